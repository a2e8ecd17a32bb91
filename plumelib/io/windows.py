"""The user's own plume windows: a table with a start and an end in each row."""

import csv
import io
import re
from pathlib import Path

import pandas as pd

from plumelib.errors import InputError, unknown
from plumelib.io._table.cells import read_cells, unique_names
from plumelib.io._table.text import read_text
from plumelib.io._table.times import parse_times
from plumelib.settings import ReadSettings

_NAMES = {"start": "start|begin|from", "end": "end|stop|to"}
_STATUS, _CHANGES = "review_status", ("rejected", "moved", "added")


def read_windows(path: Path | str, settings: ReadSettings | None = None) -> pd.DataFrame:
    """The columns `start` and `end` in UTC, then the file's others as text, in the file's order.

    A file with the column ``review_status`` is one that the report saved. Its times are UTC
    whatever the `settings`, and its text comes back as it was typed.
    """
    content = read_text(path)
    if is_review := _STATUS in re.split(r"\W", content.partition("\n")[0]):
        cells = _review_cells(content, path)
    else:
        cells, meta = read_cells(path)
        if meta.warnings:
            cause = meta.warnings[0].replace(" left out", "")
            raise InputError(f"{path}: {cause}. Correct the row.")
    start, end = (_column(cells, key, path) for key in _NAMES)
    text = pd.concat([cells[start], cells[end]])
    if date := next((name for name in cells if name.lower() == "date"), None):
        is_clock = text.str.match(r"\d\d?:")
        text = text.mask(is_clock, pd.concat([cells[date]] * 2) + " " + text)
    if is_review:
        times = pd.to_datetime(text.array, format="ISO8601", utc=True, errors="coerce")
    else:  # both columns at once, since either may show which of day and month comes first
        times = parse_times(text, path, (settings or ReadSettings()).for_file(path), name=start)
    if times.hasnans:
        at = int(times.isna().argmax())
        raise InputError(
            f"{path}, line {text.index[at]}: {text.iloc[at]!r} in the column "
            f"{start if at < len(cells) else end!r} is no time. Write it as 2023-05-15 09:30:00."
        )
    windows = pd.DataFrame({"start": times[: len(cells)], "end": times[len(cells) :]}, cells.index)
    backward = windows["end"] < windows["start"]
    if not is_review:  # in a slow record, a plume that was found can be a single sample
        backward |= windows["end"] == windows["start"]
    if backward.any():
        raise InputError(
            f"{path}, line {backward.idxmax()}: the end is not after the start. Correct either."
        )
    return windows.join(cells.drop(columns=[start, end])).reset_index(drop=True)


def _review_cells(content: str, path: Path | str) -> pd.DataFrame:
    """Strict CSV, since guessing at its layout would mangle a remark."""
    delimiter = next((c for c in content if c in ",;\t"), ",")  # a spreadsheet may have changed it
    reader = csv.reader(io.StringIO(content), delimiter=delimiter, strict=True)
    rows = {}
    try:
        for row in filter(any, reader):
            # The apostrophe that keeps a spreadsheet from running a cell is no part of its text.
            rows[reader.line_num] = [cell.removeprefix("'") for cell in row]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Check the quotes.") from None
    names = unique_names(rows.pop(min(rows)))
    for line, row in rows.items():
        if len(row) > len(names):
            raise InputError(f"{path}, line {line}: not {len(names)} cells. Correct the row.")
        row += [""] * (len(names) - len(row))
    cells = pd.DataFrame(list(rows.values()), list(rows), names, dtype="str")
    if _STATUS in cells:
        cells[_STATUS] = cells[_STATUS].str.lower().str.replace(" ", "")
        for line, change in cells[_STATUS].str.split(";").explode().items():
            if change and change not in _CHANGES:
                raise unknown(f"{_STATUS} in {path}, line {line}:", change, _CHANGES)
    return cells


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
