"""From single plumes to a fleet: which plumes count, whose they are, and their averages.

After Lack et al. (2009), Sects. 2.3 and 3.1, doi:10.1029/2008JD011300.
"""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd


def well_correlated(
    plumes: pd.DataFrame, names: Iterable[str], *, min_r2: float = 0.85
) -> pd.DataFrame:
    """`plumes`, with the results for each species in `names` emptied unless its R² > `min_r2`.

    The rule favours strong emitters, so the averages of what is left are biased high.
    """
    kept = plumes.copy()
    for name in names:
        results = [c for c in plumes if c.startswith((f"{name}_per_co2", f"ef_{name}_"))]
        kept.loc[~(plumes[f"{name}_r2"] > min_r2), [f"ef_{name}", *results]] = np.nan
    return kept


def with_encounters(plumes: pd.DataFrame, log: pd.DataFrame) -> pd.DataFrame:
    """`plumes`, with the further columns of the row of `log` whose start and end hold its peak.

    They stay empty for a plume that no row claims, or that several do.
    """
    peak, start, end = (
        pd.DatetimeIndex(times).as_unit("ms").asi8
        for times in (plumes["peak"], log["start"], log["end"])
    )
    holds = (start <= peak[:, None]) & (peak[:, None] <= end)
    row = np.where(holds.sum(axis=1) == 1, holds @ np.arange(len(log)), -1)
    further = log.drop(columns=plumes.columns, errors="ignore").reset_index(drop=True)
    return plumes.join(further.reindex(row).set_axis(plumes.index))


def group_averages(
    plumes: pd.DataFrame, quantities: Iterable[str], groups: Mapping[str, pd.Series]
) -> pd.DataFrame:
    """The ``mean``, ``sd`` between plumes and count ``n`` of each ``quantity`` in each ``group``.

    `groups` maps a name to the mask of its plumes; groups may overlap. A quantity that `plumes`
    lacks has a count of 0.
    """
    rows = []
    for quantity, values in plumes.reindex(columns=list(quantities)).items():
        for group, members in groups.items():
            own = values[members].dropna()
            rows.append((quantity, group, own.mean(), own.std(), len(own)))
    return pd.DataFrame(rows, columns=["quantity", "group", "mean", "sd", "n"])
