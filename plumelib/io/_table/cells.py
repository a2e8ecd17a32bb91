"""Any table of text as cells: its delimiter, title, header, row of units and footer are found."""

import csv
import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from plumelib.errors import InputError
from plumelib.io._table.names import names_a_quantity
from plumelib.io._table.rows import parse_rows, split_line
from plumelib.io._table.text import WrongKindError, code_page_warnings, read_utf8
from plumelib.io._table.times import STAMP
from plumelib.io._table.units import is_concentration, unit_named
from plumelib.io.metadata import Metadata

TIME_NAME = re.compile(
    r"time|date|zeit|datum|epoch|(?<![a-z])(utc?|gmt|start|igor|matlab|excel|unix|posix)(?![a-z])"
    r"|^(t|secs?|seconds)(?![a-z0-9])(?!.*(c|k|f)\W*$)",
    re.IGNORECASE,
)
_STAMP = re.compile(STAMP, re.IGNORECASE)
_NUMBER = re.compile(r"[+-]?\d[\d.,]*(e[+-]?\d+)?|\d{8}[t_ ]\d{4,6}z?", re.IGNORECASE)
_HEAD_LINES = 400
_MAX_COLUMNS = 5000
_ZONE = re.compile(r"time.?zone|time (is )?in\b|\btime(stamp)?s\b|local time", re.IGNORECASE)


@dataclass(kw_only=True)
class Sheet:
    """A table as its file has it. The index of `cells` is the line number."""

    cells: pd.DataFrame
    meta: Metadata
    units: dict[str, str] = field(default_factory=dict)
    delimiter: str = ""
    zone: str = ""  # the lines of the title that speak of the time zone


def read_cells(path: Path | str) -> tuple[pd.DataFrame, Metadata]:
    """Any delimited file as text cells, blank ones as ``""``, indexed by line number."""
    sheet = parse_sheet(read_utf8(path), Metadata(path=Path(path), format="CSV"), typed=False)
    return sheet.cells, sheet.meta


def parse_sheet(data: bytes, meta: Metadata, *, typed: bool = True) -> Sheet:
    """The table in the UTF-8 text `data`. If `typed`, clean columns come as numbers or times."""
    raw_lines = data[: 1 << 20].split(b"\n", _HEAD_LINES)
    if len(raw_lines) > _HEAD_LINES or len(data) > 1 << 20:
        raw_lines.pop()
    lines = [line.decode() for line in raw_lines]
    try:
        delimiter, rows, header = _layout(lines, meta.path)
    except csv.Error:
        raise WrongKindError(f"{meta.path}: not a table of text. Export it as CSV.") from None
    meta.warnings += code_page_warnings("\n".join(lines), meta.path)
    names = rows[header]
    if len(names) > _MAX_COLUMNS:
        raise InputError(f"{meta.path}: over {_MAX_COLUMNS} columns. Put each time in a row.")
    names[0] = names[0].lstrip("#% ")
    units: list[str] = []
    first = header + 1
    while first < len(rows) and _is_above_data(rows[first], typed):
        if not units and any(map(unit_named, rows[first])):
            units = rows[first]
        elif any(rows[first]):
            meta.ignored.append(f"line {first + 1}: no data, below the header")
        first += 1
    if titles := sum(map(any, rows[:header])):
        meta.ignored.append(f"{titles} line(s) of title above the header on line {header + 1}")
    body = [row for row in rows[first:] if any(row)]
    while not names[-1] and not any(any(row[len(names) - 1 :]) for row in body):
        names.pop()
    if delimiter == " " and body and _date_and_clock_share_a_name(names, body[0]):
        names.insert(1, "clock")
        units[1:1] = [""]
    elif len(body) > 1 and all(_has_row_name(names, row) for row in body[:-1]):
        names.insert(0, "")
        units.insert(0, "")
    names = unique_names(names)
    start = sum(len(line) + 1 for line in raw_lines[:first])
    try:
        cells = parse_rows(data, start, first + 1, names, delimiter, meta, typed=typed)
    except InputError as error:
        if any(map(TIME_NAME.search, names)) and names_a_quantity(names):
            raise
        raise WrongKindError(error) from None  # more likely notes than a damaged record
    return Sheet(
        cells=cells,
        meta=meta,
        units=dict(zip(names, units, strict=False)),
        delimiter=delimiter,
        zone=" ".join(filter(_ZONE.search, lines[:header])),
    )


def unique_names(names: list[str]) -> list[str]:
    """`names` with a number after each repeat, as in ``O3 #2``, and a name for each blank."""
    unique: dict[str, None] = {}
    counts: Counter[str] = Counter()
    for position, name in enumerate(names, 1):
        name = base = " ".join(name.split())[:200] or f"column {position}"
        while name in unique:
            counts[base] += 1
            name = f"{base} #{counts[base] + 1}"
        unique[name] = None
    return list(unique)


def is_stamp(cell: str) -> bool:
    """Whether `cell` is a date, a time of day, or both."""
    return bool(cell and _STAMP.fullmatch(cell))


def _layout(lines: list[str], path: Path) -> tuple[str, list[list[str]], int]:
    """The delimiter, the cells of each line, and which line is the header."""
    sample = [line for line in lines if re.search(r'^[\s"]*\d|\d:\d\d', line)] or lines
    sample = [line for line in sample if line.strip()]
    for delimiter in "\t;,| ":
        if sum(delimiter in line.strip(" ") for line in sample) < len(sample) / 2:
            continue
        rows = [split_line(line, delimiter) for line in lines]
        header = _header(rows, needs_data=delimiter == " ")
        if header is not None and len(rows[header]) > 1:
            return delimiter, rows, header
    raise WrongKindError(
        f"{path}: no table with a row of column names was found. "
        "Add one above the data, such as time,co2_ppm,nox_ppb."
    )


def _kind(row: list[str]) -> int | None:
    """What rows of data share: the place of their time stamp, or −1 for a number in front."""
    stamps = (i for i, cell in enumerate(row[:30]) if cell[:1].isalnum() and is_stamp(cell))
    return next(stamps, -1 if row and _NUMBER.fullmatch(row[0]) else None)


def _header(rows: list[list[str]], *, needs_data: bool) -> int | None:
    shapes = {i: (_kind(row), len(row)) for i, row in enumerate(rows) if any(row) and len(row) > 1}
    of_data = [shape for shape in reversed(shapes.values()) if shape[0] is not None]
    if not of_data:
        if needs_data or not shapes:
            return None
        width = Counter(shape[1] for shape in reversed(shapes.values())).most_common(1)[0][0]
        wide = [i for i, shape in shapes.items() if shape[1] == width]
        return next((i for i in wide if sum(map(bool, rows[i])) > width / 2), wide[0])
    common = Counter(of_data).most_common(1)[0][0]
    like = [i for i, shape in shapes.items() if shape == common]
    filled = sorted(sum(map(bool, rows[i])) for i in like)[len(like) // 2]
    first = next(i for i in like if 2 * sum(map(bool, rows[i])) >= filled)
    above = [i for i, (kind, _) in shapes.items() if i < first and kind is None]

    def merit(i: int) -> tuple[bool, bool, int]:
        is_wide = sum(map(bool, rows[i])) >= 0.6 * filled
        is_title = len(rows[i]) > common[1] + 1 and any(rows[i][common[1] :])
        return is_wide and not is_title, any(map(TIME_NAME.search, rows[i])), i

    return max((i for i in above if not _is_units(rows[i])), key=merit, default=None)


def _is_units(row: list[str]) -> bool:
    units = [unit_named(cell) for cell in row[1:50] if cell]
    return any(map(is_concentration, units)) or 2 * sum(map(bool, units)) > len(units)


def _is_above_data(row: list[str], typed: bool) -> bool:
    """Whether a row below the header still belongs to it."""
    has_digits = any(cell[:1].isdigit() for cell in row)
    return not any(row) or (_kind(row) is None and (_is_units(row) or (typed and not has_digits)))


def _has_row_name(names: list[str], row: list[str]) -> bool:
    """R numbers its rows, in a column that the header leaves out."""
    is_shifted = len(row) == len(names) + 1 and row[0].isdigit() and is_stamp(row[1])
    return is_shifted and bool(row[-1] and TIME_NAME.search(names[0])) and len(row[0]) < 8


def _date_and_clock_share_a_name(names: list[str], row: list[str]) -> bool:
    return len(row) == len(names) + 1 and is_stamp(row[0]) and is_stamp(row[1])
