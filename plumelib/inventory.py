"""Yearly emissions of a fleet from its fuel use, and how well they are known.

The method is that of Lack et al. (2009), Sect. 4.1, doi:10.1029/2008JD011300. An inventory is a
table of terms, one row for each ``vessel_class`` and ``quantity``.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from plumelib.errors import InputError

_SAMPLE = ["group", "quantity"]


def vessel_classes(
    fuel_mt: Mapping[str, float],
    sampled_as: Mapping[str, str | Sequence[str]],
    quantities: Sequence[str],
    *,
    total_fuel_mt: float | None = None,
) -> pd.DataFrame:
    """A row for each ``vessel_class`` and ``quantity``, with its ``fuel_mt`` and ``group``.

    `fuel_mt` is the fuel that each class burns [Mt a year], scaled to `total_fuel_mt` if that is
    given. `sampled_as` names the group of sampled ships that stands for a class, or one group for
    each of `quantities`. A class that it leaves out stands for itself.
    """
    if not isinstance(fuel_mt, Mapping):
        raise InputError("fuel_mt must give each class's fuel. For one total, set total_fuel_mt.")
    amounts = pd.to_numeric(pd.Series(fuel_mt, dtype=object), errors="coerce")
    if total_fuel_mt is not None:
        amounts = amounts / amounts.sum() * pd.to_numeric(total_fuel_mt, errors="coerce")
    if not ((amounts >= 0).all() and amounts.sum() > 0):
        raise InputError("fuel_mt and total_fuel_mt must be numbers: none negative, and not all 0.")
    rows = []
    for name, amount in amounts.items():
        named = sampled_as.get(name, name)
        groups = [named] * len(quantities) if isinstance(named, str) else named
        if len(groups) != len(quantities):
            raise InputError(f"sampled_as: give {name} one group, or one each for {quantities}.")
        rows += [(name, q, amount, group) for q, group in zip(quantities, groups, strict=True)]
    return pd.DataFrame(rows, columns=["vessel_class", "quantity", "fuel_mt", "group"])


def inventory_terms(
    classes: pd.DataFrame, averages: pd.DataFrame, *, allow_missing: bool = False
) -> pd.DataFrame:
    """Give each class of vessels its emission factor, and so its emission.

    `classes` is from `vessel_classes`. `averages` has the ``mean``, ``sd`` [g/kg] and count ``n``
    of each ``group`` and ``quantity``. The result adds those, and ``emission_gg`` = fuel × mean
    [Gg a year]. A term without a positive mean is an error, or with `allow_missing` is NaN.
    """
    known = averages[[*_SAMPLE, "mean", "sd", "n"]]
    if known.duplicated(_SAMPLE).any():
        group, quantity = known[known.duplicated(_SAMPLE)].iloc[0][_SAMPLE]
        raise InputError(f"{quantity} of group {group!r} is given twice. Keep one row.")
    terms = classes.merge(known, on=_SAMPLE, how="left")
    terms["mean"] = terms["mean"].where(terms["mean"] > 0).astype(float)
    for term in terms.itertuples():
        if not (term.mean > 0 or allow_missing):
            raise InputError(
                f"{term.vessel_class}: group {term.group!r} has no positive mean of "
                f"{term.quantity}. Add it, or let another group stand for this class."
            )
    return terms.assign(emission_gg=terms["fuel_mt"] * terms["mean"])


def draw_emissions(terms: pd.DataFrame, *, draws: int = 100_000, seed: int = 0) -> pd.DataFrame:
    """Monte Carlo draws [Gg a year] of `inventory_terms`: a row a draw, a column a term.

    Each mean emission factor is lognormal about its value, with the standard error sd / √n.
    Classes that borrow one group's factor share its draw, since they share its error. Groups and
    quantities are otherwise independent, and fuel use is exact. A factor from a single ship has no
    known spread, and its draws are NaN.
    """
    if draws < 2 or draws % 1:
        raise InputError(f"draws = {draws}: a spread needs a whole number, of 2 or more.")
    sample = terms.groupby(_SAMPLE, sort=False).ngroup().to_numpy()
    normal = np.random.default_rng(seed).normal(size=(int(draws), sample.max() + 1))[:, sample]
    variance = np.log1p(terms["sd"] ** 2 / terms["n"] / terms["mean"] ** 2).to_numpy(dtype=float)
    values = terms["emission_gg"].to_numpy() * np.exp(np.sqrt(variance) * normal - variance / 2)
    labels = pd.MultiIndex.from_frame(terms[["vessel_class", *_SAMPLE]])
    return pd.DataFrame(values, columns=labels)


def variance_shares(draws: pd.DataFrame) -> pd.Series:
    """Each column's share [%] of the variance of the rows' total: cov(term, total) / var(total).

    The shares add up to 100, also where terms are correlated.
    """
    deviations = draws - draws.mean()
    total = deviations.sum(axis=1, skipna=False)
    return 100 * deviations.mul(total, axis=0).mean() / (total**2).mean()
