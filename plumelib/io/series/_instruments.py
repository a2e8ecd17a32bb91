"""Instruments' own logs: Picarro, LI-COR, the AE33 aethalometer, TSI's CPCs and DMT's CCN counter.

Their columns have fixed units, so none is asked for. Rows with an alarm are kept, with a warning.
"""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from plumelib.errors import InputError
from plumelib.io._table.cells import unique_names
from plumelib.io._table.columns import Column, Raw
from plumelib.io._table.names import meaning
from plumelib.io._table.numbers import parse_numbers
from plumelib.io._table.rows import parse_rows, split_line
from plumelib.io._table.text import read_utf8
from plumelib.io._table.times import parse_times
from plumelib.io.metadata import Metadata
from plumelib.io.series.delimited import numbers_in, report_timeless
from plumelib.settings import ReadSettings

# Each log is told by its line of column names.
_HEADERS = {
    "Picarro": r"DATE\W+TIME\W.*\b(FRAC_DAYS_SINCE_JAN1|EPOCH_TIME)\b.*",
    "LI-COR": r"DATAH\W.*",
    "AE33": r"Date\(yyyy/MM/dd\);.*\bBC6\b.*",
    "TSI CPC": r"Time[,;\t]\"?Concentration \(#/cm.*",
    "DMT CCN": r"Time[,;\t] *Current SS[,;\t].*",
}
_PICARRO_UNITS = {"CO2": "ppm", "CH4": "ppm", "CO": "ppm", "NH3": "ppb", "H2CO": "ppb"}


def instrument_of(head: str) -> str | None:
    """The instrument whose log starts with `head`, if any."""
    name = next((name for name in _HEADERS if _header(name, head)), None)
    return None if name == "TSI CPC" and "Start Date" not in head else name


def parse_log(instrument: str, path: Path, settings: ReadSettings) -> Raw:
    """The columns of the log of `instrument`, as `instrument_of` names it."""
    data = read_utf8(path)
    head = data[:65_536].decode(errors="replace")
    header = _header(instrument, head)
    assert header is not None
    meta = Metadata(path=path, format=f"{instrument} log")
    delimiter = next((mark for mark in "\t;," if mark in header[0].strip()), " ")
    above = [split_line(line, delimiter) for line in head[: header.start()].split("\n")]
    names = split_line(header[0].rstrip("\t;, "), delimiter)
    line = len(above) + 1
    body = b"".join(data.split(b"\n", len(above))[len(above) :])
    units: list[str] = []
    if instrument == "AE33":  # further values, of attached devices, follow the named ones
        delimiter = " "
        widths = [len(row.split()) for row in body[:20_000].split(b"\n") if b";" not in row]
        names += [""] * (max(widths, default=0) - len(names))
    elif body.startswith(b"DATAU"):
        row, _, body = body.partition(b"\n")
        units, line = split_line(row.decode(), delimiter), line + 1
    cells = parse_rows(body, 0, line, unique_names(names), delimiter, meta)
    if cells.empty:
        raise InputError(f"{path}: there is a header but no row of data. Check the file.")
    try:
        if instrument == "TSI CPC":
            cells, time = _samples(cells, above, path, settings)
        else:
            time = _times(instrument, cells, above, path, settings)
        clock = next(name for name in cells if name.lower().startswith(("time", "seconds")))
        report_timeless(cells[time.isna()], clock, len(cells), meta)
        unit_of = dict(zip(cells, units, strict=False))
        names = [name for name in cells if not re.match(r"(?i)date|time\b|datah", name)]
        columns = [c for n in names if (c := numbers_in(cells[n], unit_of.get(n, ""), None, meta))]
        _name_columns(instrument, {column.name: column for column in columns}, meta)
    except (KeyError, StopIteration) as error:
        raise InputError(f"{path}: this {meta.format} lacks {error}. Give it as logged.") from None
    return Raw(time=time, columns=columns, meta=meta)


def _header(instrument: str, head: str) -> re.Match[str] | None:
    return re.search(rf"^ *{_HEADERS[instrument]}\n", head[:16_000], re.MULTILINE)


def _stated(above: list[list[str]], key: str) -> list[str]:
    """The values on the line of the preamble that starts with `key`."""
    if values := [cell for row in above if row[:1] == [key] for cell in row[1:] if cell]:
        return values
    raise KeyError(key)


def _times(
    instrument: str, cells: pd.DataFrame, above: list[list[str]], path: Path, settings: ReadSettings
) -> pd.DatetimeIndex:
    """Epoch seconds where the log has them, since its dates may be local."""
    named = {name.upper(): cells[name] for name in cells}
    if instrument == "DMT CCN":
        settings = replace(settings, date_order=settings.date_order or "mdy")
        date, start = _stated(above, "Date")[0], _stated(above, "Time")[0]
        return _from_start(named["TIME"], date, start, path, settings)
    if instrument == "LI-COR":
        seconds = parse_numbers(named["SECONDS"]) + parse_numbers(named["NANOSECONDS"]) / 1e9
    elif "EPOCH_TIME" in named:
        seconds = parse_numbers(named["EPOCH_TIME"])
    else:
        return parse_times(cells.iloc[:, :2].astype("str").add(" ").sum(axis=1), path, settings)
    return parse_times(pd.Series(seconds), path, ReadSettings(time_unit="epoch"))


def tsi_date_order(head: str, settings: ReadSettings) -> ReadSettings:
    """TSI's older software writes 08/14/23, month first, in any country. Newer ones vary."""
    dates = re.findall(r"(?<![\d/])(\d\d)/\d\d/\d\d[,;\t\n]", head)
    is_fixed = dates and max(map(int, dates)) <= 12 and not settings.date_order
    return replace(settings, date_order="mdy") if is_fixed else settings


def _from_start(
    clocks: pd.Series, date: str, start: str, path: Path, settings: ReadSettings
) -> pd.DatetimeIndex:
    """Times of day that follow the `date` and time of `start` in the preamble."""
    day = settings.date or parse_times(pd.Series([date]), path, replace(settings, timezone=None))[0]
    if pd.isna(day):
        raise InputError(f"{path}: {date!r} in the header is no date. Set date under [read].")
    clocks = pd.concat([pd.Series([start]), clocks.astype("str")])
    return parse_times(clocks, path, replace(settings, date=pd.Timestamp(day).date()))[1:]


def _samples(
    cells: pd.DataFrame, above: list[list[str]], path: Path, settings: ReadSettings
) -> tuple[pd.DataFrame, pd.DatetimeIndex]:
    """A CPC export's samples, which stand side by side, one after the other."""
    starts = zip(_stated(above, "Start Date"), _stated(above, "Start Time"), strict=False)
    places = [i for i, name in enumerate(cells.columns[:-1]) if name.startswith("Time")]
    samples = [cells.iloc[:, [i, i + 1]].set_axis(cells.columns[:2], axis=1) for i in places]
    times = [
        _from_start(sample["Time"], date, start, path, settings)
        for sample, (date, start) in zip(samples, starts, strict=False)
    ]
    if len(times) < len(samples):
        raise KeyError("a Start Date for each sample")
    return pd.concat(samples), times[0].append(times[1:])


def _name_columns(instrument: str, columns: dict[str, Column], meta: Metadata) -> None:
    """Give the measurements their meaning and unit, and warn of the instrument's own alarms."""
    known: dict[str, tuple[str | None, str]] = {}
    if instrument == "Picarro":
        for gas, unit in _PICARRO_UNITS.items():
            names = [
                gas + end for end in ("_dry", "_dry_sync", "", "_sync") if gas + end in columns
            ]
            known |= dict.fromkeys(names[:1], (meaning(gas).column, unit))
    elif instrument == "LI-COR":
        # The dry mole fraction, where there is one, wins by coming last.
        said = {name: meaning(name) for name in sorted(columns, key=lambda n: "dry" in n.lower())}
        units = {name: columns[name].unit or m.unit for name, m in said.items() if m.is_plain}
        best = {said[n].column: n for n, unit in units.items() if re.search("pp|/mol", unit)}
        known = {name: (tidy, units[name]) for tidy, name in best.items() if tidy}
    elif instrument == "AE33":
        known = {"BC6": ("bc_ugm3", "ng/m3")}  # 880 nm, corrected for loading
    elif instrument == "TSI CPC":
        known = dict.fromkeys(list(columns)[-1:], ("cn_cm3", "cm-3"))
    else:
        known = {"CCN Number Conc": ("ccn_cm3", "cm-3"), "Current SS": ("supersaturation_pct", "%")}
    for column in columns.values():
        column.left_out = "" if column.name in known else "not among the instrument's results"
    for name, (tidy, unit) in known.items():
        columns[name].means, columns[name].unit = tidy, unit
    normal = {"ALARM_STATUS": 0, "DIAG": 0, "Status": 0, "Alarm Code": 0, "Temps Stabilized": 1}
    for name in (name for name in normal if name in columns):
        if count := (np.abs(columns[name].values - normal[name]) > 0).sum():
            meta.warnings.append(
                f"{count} rows whose {name} is not {normal[name]} are kept. "
                "To leave them out, list their periods as exclude under [read]."
            )
    if "MPVPosition" in columns and pd.Series(columns["MPVPosition"].values).nunique() > 1:
        meta.warnings.append("the valve (MPVPosition) switches, so not all rows are from one inlet")
