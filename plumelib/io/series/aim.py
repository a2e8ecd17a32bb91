"""Size distributions exported by TSI's Aerosol Instrument Manager (AIM), by row or by column."""

import re
from itertools import zip_longest
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from plumelib.errors import InputError
from plumelib.io._table.numbers import parse_numbers
from plumelib.io._table.text import WrongKindError, read_utf8
from plumelib.io._table.times import parse_times
from plumelib.io.metadata import Metadata
from plumelib.settings import ReadSettings

_HEADER = re.compile(r'^[" ]*(?:Sample\s#|Scan\sNumber)[" ]*([,;\t])', re.M | re.I)
_MARK = re.compile(r'^"?Channels/Decade|Diameter Midpoint|DateTime Sample Start', re.M | re.I)
_NUMBER = re.compile(r"\d{1,6}(\.\d*)?([eE][-+]?0*\d)?")
# A particle of 1 nm in AIM's units (mm, nm², nm³, and µg/m³ at 1 g/cm³), and the power of Dp.
_WEIGHTS = {
    "number": (1.0, 0),
    "diameter": (1e-6, 1),
    "surface": (np.pi, 2),
    "volume": (np.pi / 6, 3),
    "mass": (np.pi / 6 * 1e-9, 3),
}
_AGAIN = "Export it again from AIM, as dw/dlogDp by number."


def is_aim(head: str) -> bool:
    """Whether a file that starts with `head` is an AIM export."""
    if _HEADER.search(head):
        return bool(_MARK.search(head))
    # An edited export must not pass for a plain CSV, whose reader knows no Units or Weight.
    return "Channels/Decade" in head and "Diameter Midpoint" in head


def read_aim(
    path: Path | str, settings: ReadSettings | None = None
) -> tuple[pd.DataFrame, Metadata]:
    """The scans as dN/dlogDp [cm⁻³] at their start times, whatever the export's unit and weight.

    Each scan is checked against AIM's own total. Scans with a status other than normal are kept,
    with a warning.
    """
    metadata = Metadata(path=Path(path), format="TSI AIM")
    about, names, lines, delimiter = _layout(metadata)
    bins = _bin_places(names, path)
    diameters = np.array([float(names[i]) for i in bins])
    place = {
        key: [i for i, name in enumerate(names) if re.match(pattern, name, re.I)]
        for key, pattern in {
            "time": r"date$|start time|datetime",
            "total": r"total conc",
            "density": r"(aerosol )?density",
            "status": r"status flag|(instrument|classifier) errors|detector status",
        }.items()
    }
    if not place["time"]:
        raise InputError(f"{path}: the scans have no Date and Start Time. {_AGAIN}")
    fields = np.array([line.count(delimiter) + 1 for line in lines.values()])
    numeric = [*bins, *place["total"][:1], *place["density"][:1]]
    textual = place["time"] + place["status"]
    cells = _cells(list(lines.values()), fields, delimiter, len(names), numeric, textual)

    values = cells[bins].to_numpy(dtype=float)
    per_decade = _per_decade(about, diameters)
    if _is_per_bin(about, path):
        values = values * per_decade
    filled = ~np.isnan(values)
    summed = values.sum(axis=1, where=filled) / per_decade
    total = cells[place["total"][0]].to_numpy() if place["total"] else np.full(len(cells), np.nan)
    agrees = np.isclose(summed, total, rtol=0.02)
    whole = agrees | (fields == len(names)) | (fields == bins[-1] + 1)
    # In a row of another length, the cells may have moved. Its total must be found behind them.
    rows = list(lines.values())
    for row in np.flatnonzero(~whole):
        behind = pd.Series(rows[row].decode().split(delimiter.decode())[bins[-1] + 1 :], dtype=str)
        whole[row] = np.isclose(parse_numbers(behind), summed[row], rtol=0.001).any()
    if count := (~agrees & (fields == len(names)) & np.isfinite(total)).sum():
        metadata.warnings.append(
            f"the bins of {count} scan(s) do not add up to AIM's total; "
            "check the Units line and the bins"
        )

    stamps = cells[place["time"][0]].str.strip()
    for more in place["time"][1:2]:
        stamps = stamps + " " + cells[more].str.strip()
    numbers = np.array(list(lines))
    readable = whole & stamps.str.contains(r"\d").to_numpy(dtype=bool) & filled.any(axis=1)
    if not readable.any():
        raise InputError(f"{path}: no whole scan follows the header. {_AGAIN}")
    times = parse_times(stamps.set_axis(numbers)[readable], path, settings, name="Date")
    readable[readable] = times.notna()
    if not readable.all():
        lost = numbers[~readable]
        metadata.warnings.append(
            f"left out {len(lost)} scan(s) cut short, out of line or without a time "
            f"(first at {about['across']} {lost[0]})"
        )
    for column in place["status"]:
        for status, count in cells[column][readable].str.strip().value_counts().items():
            if status.lower() not in ("", "normal scan", "none", "no errors", "0"):
                metadata.warnings.append(f"{count} scan(s) have the status {status!r}; kept")

    weight = about.get("weight", "number").lower().removesuffix(" area")
    if weight != "number":
        density = cells[place["density"][0]].to_numpy()[:, None] if place["density"] else None
        unit = names[place["total"][0]] if place["total"] else ""
        values = values / _particle_weight(weight, diameters, density, unit, path)
    metadata.columns = {"size distribution": f"{about['units']} by {weight}, {len(bins)} bins"}
    metadata.ignored.append(f"{len(names) - len(bins)} columns of settings and statistics")
    values = values if readable.all() else values[readable]
    return pd.DataFrame(values, times.dropna().rename("time"), diameters, copy=False), metadata


def _layout(metadata: Metadata) -> tuple[dict[str, str], list[str], dict[int, bytes], bytes]:
    """The lines above the table, its column names, each scan's line by number, the delimiter."""
    data, path = read_utf8(metadata.path), metadata.path
    head = data[: 1 << 18].decode(errors="replace")
    if not (header := _HEADER.search(head)):
        raise WrongKindError(f"{path}: no line starts with 'Sample #' or 'Scan Number'. {_AGAIN}")
    delimiter, top = header[1].encode(), head.count("\n", 0, header.start())
    every = _plain_numbers(data, delimiter).replace(b'"', b"").split(b"\n")
    pairs = (line.decode().split(header[1]) for line in every[:top])
    about = {cells[0].strip().lower(): cells[1].strip() for cells in pairs if len(cells) > 1}
    lines = {i: line for i, line in enumerate(every[top:], top + 1) if line.strip(b",;\t ")}
    first = lines.pop(top + 1)
    if again := [i for i, line in lines.items() if line.startswith(first[:8])]:
        raise InputError(
            f"{path}, line {again[0]}: a second export starts. Give each its own file."
        )
    about["across"] = "line"
    if not re.search(rb"(?i)date|time", first):
        turned = zip_longest(*(r.split(delimiter) for r in (first, *lines.values())), fillvalue=b"")
        first, *scans = (delimiter.join(cells) for cells in turned)
        lines = {i: line for i, line in enumerate(scans, 2) if line.strip(b",;\t ")}
        about["across"] = "column"
    if not lines:
        raise InputError(f"{path}: the header is there, but no scan. {_AGAIN}")
    metadata.format += ", by row" if about["across"] == "line" else ", by column"
    return about, [name.strip() for name in first.decode().split(header[1])], lines, delimiter


def _plain_numbers(data: bytes, delimiter: bytes) -> bytes:
    """`data` with decimal points, and without the marks for thousands that a spreadsheet adds."""
    if delimiter == b",":
        return re.sub(rb'"\d{1,3}(,\d{3})+(\.\d*)?"', lambda m: m[0].replace(b",", b""), data)
    if re.search(rb"[;\t]\d{1,3}(\.\d{3})+,\d+[;\t\n]", data[: 1 << 18]):
        grouped = rb"(?<=[;\t])\d{1,3}(\.\d{3})+(?=[,;\t\n])"
        data = re.sub(grouped, lambda m: m[0].replace(b".", b""), data)
    return data.replace(b",", b".")


def _bin_places(names: list[str], path: Path | str) -> list[int]:
    """The first run of ascending diameters. Raw counts may follow under the same names."""
    bins: list[int] = []
    for i, name in enumerate(names):
        if _NUMBER.fullmatch(name) and float(name) > (float(names[bins[-1]]) if bins else 0):
            bins.append(i)
        elif bins:
            break
    if len(bins) < 2:
        raise InputError(f"{path}: the header names no diameters. {_AGAIN}")
    before, after = names[: bins[0]][-2:], names[bins[-1] + 1 :][:2]
    damaged = before[1:] if before and "midpoint" in before[0].lower() else []
    if after[1:] and _NUMBER.fullmatch(after[1]) and float(after[1]) > float(names[bins[-1]]):
        damaged = after
    if damaged:
        raise InputError(f"{path}: {damaged[0]!r} is out of place among the diameters. {_AGAIN}")
    if float(names[bins[0]]) < 0.8 or any("aerodynamic" in name.lower() for name in names):
        raise InputError(
            f"{path}: the diameters are not an SMPS's, in nm. APS exports are not read."
        )
    return bins


def _cells(
    rows: list[bytes],
    fields: np.ndarray,
    delimiter: bytes,
    width: int,
    numeric: list[int],
    textual: list[int],
) -> pd.DataFrame:
    """The columns wanted, labelled by place. Rows are first cut or padded to `width` fields."""
    for row in np.flatnonzero(fields != width):
        extra = fields[row] - width
        rows[row] = rows[row].rsplit(delimiter, max(extra, 0))[0] + delimiter * -extra
    text = b"\n".join([*rows, b""])

    def parse(number_type: pa.DataType) -> pd.DataFrame:
        types = {str(i): number_type for i in numeric} | {str(i): pa.string() for i in textual}
        table = csv.read_csv(
            pa.BufferReader(text),
            csv.ReadOptions(column_names=[str(i) for i in range(width)], block_size=1 << 22),
            csv.ParseOptions(delimiter=delimiter.decode(), quote_char=False),
            csv.ConvertOptions(column_types=types, include_columns=list(types)),
        )
        return table.to_pandas(use_threads=False).rename(columns=int)

    try:
        return parse(pa.float64())
    except pa.ArrowInvalid:
        cells = parse(pa.string())
        return pd.DataFrame({i: parse_numbers(c) if i in numeric else c for i, c in cells.items()})


def _per_decade(about: dict[str, str], diameters: np.ndarray) -> float:
    stated = about.get("channels/decade", "")
    if _NUMBER.fullmatch(stated) and float(stated):
        return float(stated)
    return float((len(diameters) - 1) / np.log10(diameters[-1] / diameters[0]))


def _is_per_bin(about: dict[str, str], path: Path | str) -> bool:
    units = about.get("units", "").lower().replace(" ", "")
    if re.fullmatch(r"d[wn]/dlogdp", units):
        return False
    if units in ("dw", "concentration(dw)", "concentration"):
        return True
    cause = (
        f"Units {about['units']!r} are no concentration" if units else "the Units line is missing"
    )
    raise InputError(f"{path}: {cause}. {_AGAIN}")


def _particle_weight(
    weight: str, diameters: np.ndarray, density: np.ndarray | None, unit: str, path: Path | str
) -> np.ndarray:
    """What one particle in each bin adds to the exported quantity. `unit` names the total's."""
    if weight not in _WEIGHTS:
        raise InputError(f"{path}: unknown Weight {weight!r}. {_AGAIN}")
    factor, power = _WEIGHTS[weight]
    if weight == "mass":
        if density is None or not (density > 0).any():
            raise InputError(f"{path}: mass is given, but no density. {_AGAIN}")
        return factor * diameters**power * np.where(density > 0, density, np.nan)
    if re.search(r"\([µμu]m", unit):
        factor = 1e-3 if weight == "diameter" else factor * 1e-3**power
    return factor * diameters**power
