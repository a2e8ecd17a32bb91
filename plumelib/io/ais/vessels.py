"""The user's table of what AIS does not tell: gross tonnage and engine power."""

from pathlib import Path

import pandas as pd

from plumelib.errors import InputError
from plumelib.io.ais import nine_digits
from plumelib.io.metadata import Metadata
from plumelib.io.side_table import read_side_table

_NUMBERS = ("gross_tonnage", "engine_power_kw")
_KNOWN = ("mmsi", *_NUMBERS, "name", "type")


def read_vessels(path: Path | str) -> tuple[pd.DataFrame, Metadata]:
    """A CSV of ``mmsi`` and any of ``gross_tonnage``, ``engine_power_kw``, ``name`` and ``type``.

    The result is indexed by the MMSI's nine digits.
    """
    table = read_side_table(path, text=["mmsi"], optional=_NUMBERS).rename(columns=str.lower)
    metadata = Metadata(path=Path(path), format="table of vessels")
    if unused := [column for column in table if column not in _KNOWN]:
        metadata.ignored.append(f"columns {', '.join(unused)}: only {', '.join(_KNOWN)} are read")
    given = table["mmsi"].fillna("")
    table = table.drop(columns=unused).assign(mmsi=given.map(nine_digits)).drop_duplicates()
    if (wrong := table["mmsi"].isna()).any():
        raise InputError(f"{path}: {given[wrong.idxmax()]!r} is no MMSI. Give up to nine digits.")
    if (twice := table["mmsi"].duplicated()).any():
        raise InputError(f"{path}: MMSI {given[twice.idxmax()]} has two different rows. Keep one.")
    return table.set_index("mmsi"), metadata
