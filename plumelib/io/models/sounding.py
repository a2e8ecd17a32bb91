"""Radiosondes: the University of Wyoming's text and CSV, NOAA's IGRA 2, and ARM's netCDF."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from plumelib.constants import KNOT_MS
from plumelib.errors import InputError
from plumelib.io._table.cells import read_cells
from plumelib.io._table.numbers import parse_numbers
from plumelib.io._table.text import WrongKindError, read_text
from plumelib.io._table.times import parse_times
from plumelib.io.metadata import Metadata
from plumelib.io.models._exported import is_exported, read_exported
from plumelib.io.series._netcdf import is_netcdf, open_netcdf, parse_netcdf
from plumelib.settings import ReadSettings

if TYPE_CHECKING:
    import xarray as xr

# A column, and the range outside which a value is no measurement.
_RANGES = {
    "lat": (-90, 90),
    "lon": (-180, 360),
    "alt_m": (-500, 60_000),
    "pressure_hpa": (0.01, 1100),
    "temperature_c": (-120, 60),
    "dewpoint_c": (-150, 50),
    "wind_speed_ms": (0, 200),
    "wind_dir_deg": (0, 360),
}
_IGRA_HEADER = re.compile(r"^#\w{11} \d{4} \d\d \d\d \d\d \d{4} ", re.MULTILINE)
_LIST_HEADER = re.compile(r"\bPRES\s+HGHT\s+TEMP\b")
_CSV_HEADER = re.compile(r"geopotential height_m\b", re.IGNORECASE)
_LIST_TIME = re.compile(r"at (\d\d) ?(?:Z|UTC) (\d\d?) ([A-Z][a-z]{2}) (\d{4})")
_NO_SOUNDING = "this is no sounding. Give Wyoming's text or CSV, IGRA 2, or ARM's netCDF."
_MONTHS = "JanFebMarAprMayJunJulAugSepOctNovDec"

# Each format's name for a column. Wyoming's wind is in knots or in m/s, as its name says.
_LIST_NAMES = {
    "HGHT": "alt_m",
    "PRES": "pressure_hpa",
    "TEMP": "temperature_c",
    "DWPT": "dewpoint_c",
    "SKNT": "wind_speed_kt",
    "SPED": "wind_speed_ms",
    "DRCT": "wind_dir_deg",
}
_CSV_NAMES = {
    "latitude": "lat",
    "longitude": "lon",
    "geopotential height_m": "alt_m",
    "pressure_hpa": "pressure_hpa",
    "temperature_c": "temperature_c",
    "dew point temperature_c": "dewpoint_c",
    "wind speed_knot": "wind_speed_kt",
    "wind speed_m/s": "wind_speed_ms",
    "wind direction_degree": "wind_dir_deg",
}
_ARM_NAMES = dict(
    zip(["lat", "lon", "alt", "pres", "tdry", "dp", "wspd", "deg"], _RANGES, strict=True)
)
# First and last character, and the stored units in one of ours.
_IGRA_FIELDS = {
    "pressure_hpa": (10, 15, 100),
    "alt_m": (17, 21, 1),
    "temperature_c": (23, 27, 10),
    "depression": (35, 39, 10),
    "wind_dir_deg": (41, 45, 1),
    "wind_speed_ms": (47, 51, 10),
}


def is_sounding(head: str) -> bool:
    """Whether the start of a text file is that of a Wyoming or IGRA 2 sounding."""
    headers = (_IGRA_HEADER, _LIST_HEADER, _CSV_HEADER)
    return any(pattern.search(head) for pattern in headers) or is_exported(head, "launch")


def is_arm_sounding(dataset: "xr.Dataset") -> bool:
    """Whether an opened netCDF file is one of ARM's radiosondes."""
    return {"pres", "tdry", "wspd", "deg", "alt"} <= set(dataset.variables)


def read_sounding(
    path: str | Path, settings: ReadSettings | None = None
) -> tuple[pd.DataFrame, Metadata]:
    """The launches in a file of any of these formats, a row a level, in the file's order.

    The columns are launch (UTC), lat, lon, alt_m (above sea level), pressure_hpa, temperature_c,
    dewpoint_c, wind_speed_ms and wind_dir_deg. The index is each level's time in ARM's files and
    Wyoming's CSV, else the launch's. Levels with neither temperature nor wind are left out.
    Of `settings` only the order of day and month counts, for a CSV saved by a spreadsheet.
    """
    path = Path(path)
    meta = Metadata(path=path, format="")
    if is_netcdf(path):
        meta.format, levels = "ARM sounding", _arm(path, meta)
    elif _IGRA_HEADER.search(text := read_text(path)):
        meta.format, levels = "IGRA 2 sounding", _igra(text, meta)
    elif is_exported(text, "launch"):
        levels = read_exported(path, ["time", "launch"], [], list(_RANGES)).set_index("time")
        meta.format = "sounding (CSV)"
    elif _LIST_HEADER.search(text):
        meta.format, levels = "Wyoming sounding (text)", _wyoming_list(text, meta)
    elif _CSV_HEADER.search(text):
        meta.format, levels = (
            "Wyoming sounding (CSV)",
            _wyoming_csv(path, settings or ReadSettings(), meta),
        )
    else:
        raise WrongKindError(f"{path}: {_NO_SOUNDING}")
    knots = np.asarray(levels.get("wind_speed_kt", np.nan), float)
    levels = levels.reindex(columns=["launch", *_RANGES]).astype(dict.fromkeys(_RANGES, float))
    levels["wind_speed_ms"] = np.where(np.isnan(knots), levels.wind_speed_ms, knots * KNOT_MS)
    for column, (low, high) in _RANGES.items():
        if (wild := (levels[column] < low) | (levels[column] > high)).any():
            meta.ignored.append(f"{wild.sum()} values of {column} outside {low} to {high}")
            levels[column] = levels[column].mask(wild)
    if (empty := levels.temperature_c.isna() & levels.wind_speed_ms.isna()).all():
        raise InputError(f"{path}: no level has a temperature or a wind. Is the file whole?")
    if empty.any():
        meta.ignored.append(f"{empty.sum()} levels with neither temperature nor wind")
    if absent := [column for column in _RANGES if levels[column].isna().all()]:
        meta.warnings.append(f"the file gives no {', '.join(absent)}")
    levels["lon"] = levels.lon.where(levels.lon <= 180, levels.lon - 360)
    return levels[~empty].rename_axis("time"), meta


def _wyoming_list(text: str, meta: Metadata) -> pd.DataFrame:
    """Columns of seven characters, where a blank is a missing value. A page may hold many."""
    rows: list[dict] = []
    stations: dict[pd.Timestamp, dict] = {}
    names: list[str] = []
    launch = None
    lines = re.sub(r"<[^<>\n]*>", "", text).split("\n")
    for number, line in enumerate(lines, 1):
        where = f"{meta.path}, line {number}"
        if title := _LIST_TIME.search(line):
            hour, day, month, year = title.groups()
            launch, names = _date(where, year, _MONTHS.find(month) // 3 + 1, day, hour), []
        elif _LIST_HEADER.search(line):
            if launch is None:
                raise InputError(
                    f"{where}: no time above. Keep the title ('... at 12Z 20 Feb 2014')."
                )
            names, ends = line.split(), [word.end() for word in re.finditer(r"\S+", line)]
        elif names and re.match(r"\s*\d+[.,]\d", line):
            words = {word.end(): word[0] for word in re.finditer(r"\S+", line)}
            if len(words) == len(names):
                words = dict(zip(ends, words.values(), strict=True))
            elif not words.keys() <= set(ends):
                if "".join(lines[number:]).strip():
                    raise InputError(f"{where}: values are not under their names. Keep the spaces.")
                meta.warnings.append(f"line {number} is cut short, and was left out")
                continue
            cells = {name: words.get(end, "") for name, end in zip(names, ends, strict=True)}
            values = {
                _LIST_NAMES[n]: _number(c, where) for n, c in cells.items() if n in _LIST_NAMES
            }
            rows.append(values | {"launch": launch})
        for axis, value in re.findall(r"(?i)(lat|lon)g?itude: *(-?\d+\.?\d*)", line):
            stations.setdefault(launch, {})[axis.lower()] = float(value)
    meta.columns = {
        new.replace("_kt", "_ms"): old for old, new in _LIST_NAMES.items() if old in names
    }
    rows = [row | stations.get(row["launch"], {}) for row in rows]
    return pd.DataFrame(rows, [row["launch"] for row in rows])


def _wyoming_csv(path: Path, settings: ReadSettings, meta: Metadata) -> pd.DataFrame:
    cells, account = read_cells(path)
    meta.ignored, meta.warnings = account.ignored, account.warnings
    names = {name: _CSV_NAMES[name.lower()] for name in cells if name.lower() in _CSV_NAMES}
    for name in cells:
        if name not in names and name.lower().startswith(("wind speed", "temperature")):
            raise InputError(f"{path}: the unit of {name!r} is not Wyoming's. Use m/s, knot or C.")
    stamps = [name for name in cells if name.lower() in ("date", "time")]
    if not stamps or cells.empty:
        raise InputError(f"{path}: there are no levels with a time. Keep Wyoming's column 'time'.")
    in_utc = ReadSettings(date_order=settings.date_order)
    time = parse_times(cells[stamps].agg(" ".join, axis=1), path, in_utc, name="time")
    if time.hasnans:
        meta.warnings.append(f"{time.isna().sum()} rows left out: they have no time")
    levels = pd.DataFrame({new: parse_numbers(cells[old]) for old, new in names.items()}, time)
    for old, new in names.items():
        if len(lines := cells.index[levels[new].isna().to_numpy() & (cells[old] != "")]):
            meta.warnings.append(
                f"{len(lines)} cells of {old!r} are no numbers, from line {lines[0]}"
            )
    levels = levels[time.notna()]
    meta.columns = {new.replace("_kt", "_ms"): old for old, new in names.items()}
    # Old launches give every level the time of release, and new ones each level its own.
    times = pd.Series(levels.index.unique().sort_values())
    launches = times.where(~(times.diff() <= pd.Timedelta("30min"))).ffill().set_axis(times)
    return levels.assign(launch=launches[levels.index].array)


def _igra(text: str, meta: Metadata) -> pd.DataFrame:
    """Fixed columns, with quality letters against the numbers; −9999 and −8888 are missing."""
    lines = pd.Series(text.split("\n")).rename(lambda row: row + 1).str.rstrip()
    lines = lines[lines != ""]
    is_header = lines.str.startswith("#")
    owner = pd.Series(lines.index.where(is_header), lines.index).ffill().dropna()[~is_header]
    if len(owner) and len(lines[owner.index[-1]]) < 51:
        meta.warnings.append(f"line {owner.index[-1]} is cut short, and was left out")
        owner = owner.iloc[:-1]
    counts, launches = owner.value_counts(), {}
    for number, line in lines[is_header].items():
        where, found = f"{meta.path}, line {number}", counts.get(number, 0)
        launch, promised = _igra_launch(line, where), _number(line[32:36], where)
        if found != promised:
            meta.warnings.append(f"line {number} promises {promised:g} levels, and {found} follow")
        lat, lon = (_number(cell, where) / 1e4 for cell in (line[55:62], line[63:71]))
        launches[number] = {"launch": launch, "lat": lat, "lon": lon}
    levels = pd.DataFrame.from_dict(launches, "index").loc[owner]
    for name, (first, last, scale) in _IGRA_FIELDS.items():
        cells = lines[owner.index].str[first - 1 : last]
        if not (
            good := cells.str.fullmatch(r" *-?[0-9]+") & (cells.str.len() > last - first)
        ).all():
            raise InputError(
                f"{meta.path}, line {good.idxmin()}: columns {first} to {last} hold no whole"
                " number. Give IGRA's sounding data as downloaded, with its spaces."
            )
        values = cells.astype(float)
        levels[name] = values.mask(values.isin([-9999, -8888])).to_numpy() / scale
        meta.columns[name.replace("depression", "dewpoint_c")] = f"columns {first} to {last}"
    levels["dewpoint_c"] = levels.temperature_c - levels.depression
    return levels.set_index("launch", drop=False)


def _igra_launch(header: str, where: str) -> pd.Timestamp:
    """The release time if given, on the day that puts it nearest the nominal hour; 99 is none."""
    if not _IGRA_HEADER.match(header):
        raise InputError(
            f"{where}: this is no IGRA 2 header. Remove the line or fetch the file again."
        )
    year, month, day, nominal, release = header[13:31].split()
    hour, minute = release[:2], release[2:].replace("99", "00")
    if hour == "99":
        return _date(where, year, month, day, nominal.replace("99", "00"))
    launch = _date(where, year, month, day, hour, minute)
    days = 0 if nominal == "99" else round((int(nominal) - int(hour)) / 24)
    return launch + pd.Timedelta(days=days)


def _arm(path: Path, meta: Metadata) -> pd.DataFrame:
    with open_netcdf(path) as file:
        if not is_arm_sounding(file):
            raise WrongKindError(f"{path}: {_NO_SOUNDING}")
    raw = parse_netcdf(path, ReadSettings())
    meta.ignored, meta.warnings = raw.meta.ignored, raw.meta.warnings
    columns = {
        _ARM_NAMES[column.name]: column for column in raw.columns if column.name in _ARM_NAMES
    }
    meta.columns = {name: f"{column.name} ({column.unit})" for name, column in columns.items()}
    levels = pd.DataFrame({name: column.values for name, column in columns.items()}, raw.time)
    return levels[raw.time.notna()].assign(launch=raw.time.min())


def _number(cell: str, where: str) -> float:
    try:
        return float(cell.replace(",", ".")) if cell.strip() else np.nan
    except ValueError:
        raise InputError(f"{where}: {cell!r} is not a number. Mend or remove the line.") from None


def _date(where: str, *parts: str | int) -> pd.Timestamp:
    try:
        return pd.Timestamp(*map(int, parts), tz="UTC")
    except ValueError as error:
        raise InputError(f"{where}: the date is impossible ({error}). Mend the line.") from None
