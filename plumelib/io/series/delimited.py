"""Time series in CSV and its kin, with a column for time and one for each quantity."""

import re
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from plumelib.errors import InputError, unknown
from plumelib.io._table.cells import TIME_NAME, Sheet, is_stamp, parse_sheet
from plumelib.io._table.columns import Column, Raw
from plumelib.io._table.names import meaning, names_a_quantity
from plumelib.io._table.numbers import BLANKS, decimal_mark, parse_numbers, undeclared_codes
from plumelib.io._table.rows import lines_text
from plumelib.io._table.text import WrongKindError, read_utf8
from plumelib.io._table.times import DAY_OF_YEAR, parse_times
from plumelib.io.config import file_heading, quoted, unsettled
from plumelib.io.metadata import Metadata
from plumelib.settings import ReadSettings
from plumelib.species import species_columns, unit_of
from plumelib.tables import csv_text

__all__ = ["write_csv"]

_PARTS = ("year|yyyy|yr", "month|mon|mo", "day|dd", "hour|hh|hr", "minute|min", "second|sec|ss")
_ZONE = re.compile(r"time.?zone|time (is )?in\b|\btime(stamp)?s\b|local time", re.IGNORECASE)


def parse_csv(path: Path, settings: ReadSettings) -> Raw:
    """The columns of a delimited text file."""
    return from_sheet(parse_sheet(read_utf8(path), Metadata(path=path, format="CSV")), settings)


def write_csv(table: pd.DataFrame, path: Path | str, *, digits: int = 6) -> None:
    """Write a tidy table with ISO times in UTC, and `digits` significant figures.

    Positions keep nine, which is a metre or better.
    """
    text = csv_text(table.rename_axis("time"), digits, {"lat": 9, "lon": 9})
    Path(path).write_text(text, encoding="utf-8", newline="")


def from_sheet(sheet: Sheet, settings: ReadSettings) -> Raw:
    """The time and the columns of numbers in any table of cells."""
    cells, meta = sheet.cells, sheet.meta
    if {"start", "peak", "end"} <= set(cells):
        raise WrongKindError(f"{meta.path}: a table of plumes, not a time series. Give the record.")
    try:
        return _series(sheet, settings)
    except InputError as error:
        if names_a_quantity(cells) or settings.diameters_nm or settings.columns.keys() & set(cells):
            raise
        raise WrongKindError(error) from None  # nothing in it would be used


def _series(sheet: Sheet, settings: ReadSettings) -> Raw:
    cells, meta = sheet.cells, sheet.meta
    if cells.empty:
        raise WrongKindError(f"{meta.path}: there is a header but no row of data. Check the file.")
    time_names = _time_columns(sheet, settings)
    rest = cells.drop(columns=time_names)
    decimal = settings.decimal or _decimal_mark(sheet, rest, settings)
    columns = [
        c
        for name in rest
        if (c := numbers_in(rest[name], sheet.units.get(name, ""), decimal, meta))
    ]
    if not columns:
        raise WrongKindError(f"{meta.path}: no column holds numbers. Give a file of measurements.")
    name = " ".join(f"{name} {sheet.units.get(name, '')}" for name in time_names)
    zone = " ".join(filter(_ZONE.search, sheet.title.split("\n")))
    name += "" if settings.timezone else f" {zone} {_zone_column(rest)}"
    time = parse_times(_joined(cells[time_names]), meta.path, settings, name=name)
    meta.columns["time"] = " and ".join(time_names)
    if time.hasnans:
        report_timeless(cells[time.isna()], time_names[0], len(cells), meta)
    if not settings.timezone and not settings.time_columns:
        _check_against_epoch(time, columns, meta.path)
    _apply_hemispheres(columns, rest, meta)
    for column in columns:
        is_signed = meaning(column.name).column in ("lon", "wind_dir_deg", "rel_wind_dir_deg")
        column.drop([c for c in undeclared_codes(column.values) if abs(c) > 360 or not is_signed])
    return Raw(time=time, columns=columns, meta=meta)


def numbers_in(cells: pd.Series, unit: str, decimal: str | None, meta: Metadata) -> Column | None:
    """A column of `cells` as numbers. One of text or times is reported, and gives None."""
    name = str(cells.name)
    if cells.dtype.kind in "Mm":
        meta.ignored.append(f"column {name!r}: times")
        return None
    if cells.dtype == np.float64:  # the usual case, in which a copy would cost time
        return Column(name, np.require(cells.array, requirements="W"), unit)
    column = Column(name, parse_numbers(cells, decimal=decimal), unit)
    if cells.dtype.kind not in "fiub":
        unread = cells[np.isnan(column.values) & cells.notna() & ~cells.isin(BLANKS)]
        if len(unread) and np.isnan(column.values).all():
            notes = meta.warnings if species_columns([meaning(name).column]) else meta.ignored
            notes.append(f"column {name!r}: text such as {unread.iloc[0][:30]!r}, not numbers")
            return None
        if len(unread):
            where = lines_text(unread.index)
            column.notes.append(f"{name!r} in {where}: {unread.iloc[0][:30]!r} is no number")
    return column


def _zone_column(cells: pd.DataFrame) -> str:
    """What a column of time zones says, in the words of a title."""
    name = next((name for name in cells if re.fullmatch("time.?zone|tz", name.lower())), None)
    zones = set(cells[name].dropna().astype("str").unique()) - set(BLANKS) if name else set()
    return f"local {zones.pop() if len(zones) == 1 else ''}" if zones else ""


def _check_against_epoch(time: pd.DatetimeIndex, columns: list[Column], path: Path) -> None:
    """Stop if epoch seconds beside the times show that those are local."""
    for column in (c for c in columns if re.search("epoch|unix|posix", c.name.lower())):
        ahead = (time[:1000] - pd.Timestamp(0, tz="UTC")).total_seconds() - column.values[:1000]
        if 600 < abs(seconds := pd.Series(ahead).median()) < 15 * 3600:
            toml = (
                f"{file_heading(path)}\ntime_columns = [{quoted(column.name)}]  # or set timezone"
            )
            raise unsettled(
                path, f"the times are {seconds / 3600:+.3g} h from {column.name!r}.", toml
            )


def _apply_hemispheres(columns: list[Column], cells: pd.DataFrame, meta: Metadata) -> None:
    """Give a position the sign of the N, S, E or W in the column after it, as a GPS logs them."""
    following = dict(pairwise(cells.columns))
    for column in columns:
        letter = {"lat": "S", "lon": "W"}.get(meaning(column.name).column or "")
        name = following.get(column.name)
        if letter and name and cells[name].dtype == "str":
            is_negative = (cells[name] == letter).to_numpy() & (np.abs(column.values) <= 180)
            if is_negative.any() and cells[name].isin([*"NSEW", *BLANKS]).all():
                column.values = np.where(is_negative, -np.abs(column.values), column.values)
                meta.warnings.append(f"{column.name!r} takes its sign from {name!r}")


def _decimal_mark(sheet: Sheet, cells: pd.DataFrame, settings: ReadSettings) -> str | None:
    """The mark for those columns that do not show their own: that of the others."""
    marks = {name: decimal_mark(cells[name]) for name in cells}
    floats = (cells[name].iloc[:1000] for name in cells if cells[name].dtype.kind == "f")
    if "," in marks.values():
        return ","
    if "." in marks.values() or any((column % 1 > 0).any() for column in floats):
        return "."
    for name in cells.columns[cells.dtypes == "str"]:
        # Between semicolons a comma is decimal, and a point in a count may mark thousands.
        mark = "." if sheet.delimiter == ";" else ","
        is_count = unit_of(meaning(name).column or "") == "cm3"
        if mark == "." and not is_count:
            continue
        doubtful = cells[name][cells[name].str.fullmatch(rf"-?\d{{1,3}}\{mark}\d{{3}}")]
        if len(doubtful):
            cause = f"{doubtful.iloc[0]} in the column {name!r} could be a decimal or thousands."
            likely = "." if is_count and mark == "," else ","
            toml = f'[read]\ndecimal = "{likely}"  # the decimal mark: "," or "."'
            raise unsettled(sheet.meta.path, cause, toml)
    return None


def _time_columns(sheet: Sheet, settings: ReadSettings) -> list[str]:
    """The column that holds the time, or those that hold its parts."""
    cells, path = sheet.cells, sheet.meta.path
    if settings.time_columns and set(settings.time_columns) <= set(cells):
        return list(settings.time_columns)
    sample = cells.iloc[:: len(cells) // 40 + 1]
    kinds = {name: _time_kind(name, sample[name]) for name in cells}
    stamps, dates, clocks, counts = (
        [name for name in cells if kinds[name] == kind]
        for kind in ("stamp", "date", "clock", "count")
    )
    parts = [[name for name in cells if re.fullmatch(p, name.lower())] for p in _PARTS]
    if dates and clocks and not stamps:
        return [_best(dates, sheet), _best(clocks, sheet)]
    if all(parts[:4]) and not stamps:
        return [found[0] for found in parts[: 6 if all(parts) else 5] if found]
    if dates and counts and not stamps and (parse_numbers(sample[counts[0]]) < 240_000).any():
        cause = f"{counts[0]!r} beside the date could be hhmmss, or a count (see time_unit)."
        names = f"{quoted(dates[0])}, {quoted(counts[0])}"
        raise unsettled(path, cause, f"[read]\ntime_columns = [{names}]  # if it is hhmmss")
    if found := stamps or counts or dates or clocks:
        return [_best(found, sheet)]
    if settings.time_columns:
        raise InputError(f"{path}: {unknown('time column', settings.time_columns[0], cells)}")
    first = parse_numbers(sample.iloc[:, 0])
    is_unnamed = cells.columns[0] == "column 1" and (first % 1 > 0).any()
    if (is_unnamed or settings.time_unit) and (np.diff(first) > 0).all():
        return [cells.columns[0]]
    if not names_a_quantity(cells):
        raise WrongKindError(f"{path}: no column of times was found. Give a time series.")
    day = next((name for name in cells if DAY_OF_YEAR.search(name)), None)
    toml = f"{file_heading(path)}\ntime_columns = [{quoted(day or cells.columns[0])}]"
    if day:
        year = np.nan_to_num(parse_numbers(sample[parts[0][0]])[0]) if parts[0] else 2000
        toml += f'\ntime_unit = "days since {year - 1:.0f}-12-31"  # the date of day 0'
    raise unsettled(path, "no column of times was found.", toml)


def _time_kind(name: str, sample: pd.Series) -> str | None:
    sample = sample.dropna()
    if sample.dtype.kind == "M":
        return "date" if len(sample) and (sample == sample.dt.normalize()).all() else "stamp"
    if sample.dtype.kind in "fiu":
        if not TIME_NAME.search(name) or re.search("zone|offset|base|lag|elapsed", name.lower()):
            return None
        return "date" if sample.between(1.9e7, 2.1e7).all() else "count"
    filled = [str(cell) for cell in sample if cell not in BLANKS]
    stamps = [cell for cell in filled if is_stamp(cell)]
    if 2 * len(stamps) <= len(filled):
        if not TIME_NAME.search(name) or 2 * sum(c[:1].isdigit() for c in filled) <= len(filled):
            return None
        return "date" if all(re.fullmatch(r"\d{8}", cell) for cell in filled) else "count"
    if all(re.match(r"\d\d?:", cell) for cell in stamps):
        return "clock"
    if not any(":" in cell for cell in stamps) and not TIME_NAME.search(name):
        return "date" if all(re.search(r"\d{4}|/", cell) for cell in stamps) else None
    return "stamp" if any(re.search(r"[1-9]\d?:\d|:\d?[1-9]", c) for c in stamps) else "date"


def _best(names: list[str], sheet: Sheet) -> str:
    """Of several columns of times, the one in UTC, the one called time, or the start."""
    for pattern in (
        "^(?!.*(end|stop|local))",
        "utc|gmt|epoch|unix",
        "^(date.?)?time(stamp)?$",
        "start",
    ):
        names = [name for name in names if re.search(pattern, name.lower())] or names
    if len(names) > 1 and not all(sheet.cells[n].equals(sheet.cells[names[0]]) for n in names):
        cause = f"the columns {' and '.join(map(repr, names))} could each be the time."
        raise unsettled(sheet.meta.path, cause, f"[read]\ntime_columns = [{quoted(names[0])}]")
    return names[0]


def _joined(parts: pd.DataFrame) -> pd.Series:
    """One column of times from a date and a clock, or from year, month, day, hour and so on."""
    if parts.shape[1] == 1:
        return parts.iloc[:, 0]
    text = [parts[name].astype("str").str.replace(r"\.0$", "", regex=True) for name in parts]
    if len(text) == 2:
        date = text[0].str.replace(r"[T ]00:00(:00)?$", "", regex=True)
        return date + " " + text[1].where(text[1] != "").str.zfill(6 * text[1].str.isdigit().all())
    hour, minute, second = [*(t.str.zfill(2) for t in text[3:]), "00", "00", "00"][:3]
    return text[0] + "-" + text[1] + "-" + text[2] + " " + hour + ":" + minute + ":" + second


def report_timeless(rows: pd.DataFrame, name: str, total: int, meta: Metadata) -> None:
    """Report the `rows`, of `total`, whose time in the column `name` cannot be read."""
    rows = rows[(rows.notna() & (rows != "")).any(axis=1)]
    for line, row in rows[rows[name] == name].iterrows():
        if [str(c) for c in row] != [re.sub(r" #\d+$|^column \d+$", "", c) for c in rows]:
            raise InputError(
                f"{meta.path}, line {line}: a second, different header. Split the file."
            )
    if len(rows) > total / 2:
        raise InputError(
            f"{meta.path}, line {rows.index[0]}: {str(rows[name].iloc[0])!r} in the column {name!r}"
            " is no time, nor are most others. Write times as 2023-05-15 09:30:00."
        )
    if len(rows):
        meta.warnings.append(f"{lines_text(rows.index)} left out: the time cannot be read")
