"""The user's own plume windows: a table with a start and an end in each row."""

import re
from pathlib import Path

import pandas as pd

from plumelib.errors import InputError
from plumelib.io._table.cells import read_cells
from plumelib.io._table.times import parse_times
from plumelib.settings import ReadSettings

_NAMES = {"start": "start|begin|from", "end": "end|stop|to"}


def read_windows(path: Path | str, settings: ReadSettings | None = None) -> pd.DataFrame:
    """The columns `start` and `end` in UTC, then the file's others as text, in the file's order."""
    cells, meta = read_cells(path)
    if meta.warnings:
        raise InputError(f"{path}: {meta.warnings[0].replace(' left out', '')}. Correct the row.")
    start, end = (_column(cells, key, path) for key in _NAMES)
    text = pd.concat([cells[start], cells[end]])
    if date := next((name for name in cells if name.lower() == "date"), None):
        is_clock = text.str.match(r"\d\d?:")
        text = text.mask(is_clock, pd.concat([cells[date]] * 2) + " " + text)
    # Both columns at once, since either may show which of day and month comes first.
    times = parse_times(text, path, (settings or ReadSettings()).for_file(path), name=start)
    if times.hasnans:
        at = int(times.isna().argmax())
        raise InputError(
            f"{path}, line {text.index[at]}: {text.iloc[at]!r} in the column "
            f"{start if at < len(cells) else end!r} is no time. Write it as 2023-05-15 09:30:00."
        )
    windows = pd.DataFrame({"start": times[: len(cells)], "end": times[len(cells) :]}, cells.index)
    if (backward := windows["end"] <= windows["start"]).any():
        raise InputError(
            f"{path}, line {backward.idxmax()}: the end is not after the start. Correct either."
        )
    return windows.join(cells.drop(columns=[start, end])).reset_index(drop=True)


def _column(cells: pd.DataFrame, key: str, path: Path | str) -> str:
    if key in cells:
        return key
    word = r"(plume|window|date|time|t|utc|local|\(.*\)|\[.*\]|[\W_])*"
    found = [n for n in cells if re.fullmatch(f"{word}({_NAMES[key]}){word}", n[:40].lower())]
    if len(found) != 1:
        raise InputError(
            f"{path}: one column must be called {key!r}, but the header has "
            f"{', '.join(map(repr, cells))}. Name the columns start and end."
        )
    return found[0]
