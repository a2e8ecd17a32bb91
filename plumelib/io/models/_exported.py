"""Soundings and trajectories as ``plumelib inspect --csv`` prints them."""

import re
from pathlib import Path

import pandas as pd

from plumelib.errors import InputError
from plumelib.io._table.times import parse_times
from plumelib.io.side_table import read_side_table


def is_exported(head: str, second: str) -> bool:
    """Whether `head` starts a table whose first columns are ``time`` and `second`."""
    return bool(re.match(rf'"?time"?[,;\t]"?{second}"?[,;\t]', head))


def read_exported(
    path: Path, times: list[str], numbers: list[str], optional: list[str]
) -> pd.DataFrame:
    """The table, with its columns of `times` in UTC. Those and the `numbers` may have no blank."""
    table = read_side_table(path, text=times, numbers=numbers, optional=optional)
    for name in times:
        table[name] = parse_times(table[name].fillna(""), path, name=name)
    if (lacks := table[[*times, *numbers]].isna().any()).any():
        raise InputError(f"{path}: a row has no {lacks.idxmax()}. Mend or remove it.")
    return table
