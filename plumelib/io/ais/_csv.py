"""AIS reports in CSV, as they stand in the file. `plumelib.io.ais.read_ais` tidies them."""

import csv
import dataclasses
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from plumelib.errors import InputError
from plumelib.io._table.numbers import parse_numbers
from plumelib.io._table.text import read_utf8
from plumelib.io._table.times import parse_times
from plumelib.io.metadata import Metadata
from plumelib.settings import ReadSettings

# A column's names, in lower case and with letters only. Speeds are knots in all of them.
_NAMES = {
    "time": ("basedatetime", "timestamp", "time", "datetime", "datetimeutc", "timeutc"),
    "mmsi": ("mmsi",),
    "lat": ("lat", "latitude"),
    "lon": ("lon", "longitude", "long"),
    "sog": ("sog", "sogkn", "speedknots"),
    "cog": ("cog", "course", "coursedeg"),
    "name": ("vesselname", "shipname", "name"),
    "type": ("vesseltype", "shiptype"),
    "length": ("length", "lengthm"),
    "width": ("width", "widthm"),
    "mobile": ("typeofmobile",),
}
_NUMBERS = ("lat", "lon", "sog", "cog", "length", "width")
_NO_VESSEL = re.compile("base station|aton|airborne|transponder|overboard|emergency", re.I)


def find_header(head: str) -> tuple[int, str, list[str], dict[str, int]] | None:
    """The header's line (from 0), delimiter and cells, and the place of each known column."""
    for number, line in enumerate(head.split("\n", 30)[:30]):
        if "mmsi" in line.lower() and len(line) < 5000:
            delimiter = max(",;\t|", key=line.count)
            cells = next(csv.reader([line], delimiter=delimiter))
            plain = [re.sub("[^a-z]", "", cell.lower()) for cell in cells]
            found = {
                k: [plain.index(n) for n in names if n in plain] for k, names in _NAMES.items()
            }
            if found["mmsi"] and found["lat"] and found["lon"]:
                return number, delimiter, cells, {k: at[0] for k, at in found.items() if at}
    return None


def read_ais_csv(path: Path, settings: ReadSettings) -> tuple[pd.DataFrame, Metadata]:
    """The known columns under the keys of `_NAMES`, indexed by time."""
    import pyarrow as pa

    data = read_utf8(path)
    header = find_header(data[: 1 << 18].decode(errors="replace"))
    if not header or "time" not in header[3]:
        raise InputError(f"{path}: no column of times. Name it BaseDateTime, Timestamp or time.")
    line, delimiter, cells, places = header
    danish = "mobile" in places or cells[places["time"]].startswith("#")
    metadata = Metadata(path=path, format=f"AIS, {'Danish ' * danish}CSV")
    metadata.columns = {key: cells[place].strip() for key, place in places.items()}
    if unused := [cell for place, cell in enumerate(cells) if place not in places.values()]:
        metadata.ignored.append(f"columns not needed: {', '.join(unused)}")

    keys = {place: key for key, place in places.items()}
    layout = (line + 1, delimiter, [keys.get(p, str(p)) for p in range(len(cells))], list(places))
    try:
        raw, broken = _parse(data, *layout, pa.float64())
        if b'"' in data and len(raw) + broken < data.count(b"\n") - line - 1:
            raise pa.ArrowInvalid("an open quote may have swallowed lines")
    except pa.ArrowInvalid:
        raw, broken = _parse_with_care(path, data, layout)
    if broken:
        metadata.ignored.append(f"{broken} line(s) without the header's {len(cells)} fields")

    if "mobile" in raw:
        kinds = raw.pop("mobile")
        other = kinds.isin([kind for kind in kinds.cat.categories if _NO_VESSEL.search(kind)])
        if other.any():
            metadata.ignored.append(f"{other.sum()} report(s) of base stations, buoys or aircraft")
            raw = raw[~other]
    order = "dmy" if danish else settings.date_order
    in_utc = dataclasses.replace(settings, timezone="UTC", date_order=order)
    # A Danish day has 200 reports a second, and its dates are slow to parse: do each once.
    codes, stamps = raw["time"].factorize() if danish else (slice(None), raw["time"])
    times = parse_times(pd.Series(stamps).str.strip(), path, in_utc, name=cells[places["time"]])
    raw.index = times[codes]
    absent = {key: np.nan for key in (*_NUMBERS, "name", "type") if key not in raw}
    return raw.assign(**absent), metadata


def _parse(
    data: bytes, skip: int, delimiter: str, names: list[str], wanted: list[str], number: Any
) -> tuple[pd.DataFrame, int]:
    """The `wanted` columns, with numbers read as the type `number`, and how many lines failed."""
    import pyarrow as pa
    from pyarrow import csv as arrow_csv

    broken = []

    def count(row: Any) -> str:
        broken.append(bool(row.text.strip(delimiter + " ")))
        return "skip"

    types = {key: pa.dictionary(pa.int32(), pa.string()) for key in wanted}
    types |= dict.fromkeys(_NUMBERS, number) | {"time": pa.string()}
    table = arrow_csv.read_csv(
        pa.BufferReader(data),
        arrow_csv.ReadOptions(skip_rows=skip, column_names=names, block_size=1 << 23),
        arrow_csv.ParseOptions(delimiter=delimiter, invalid_row_handler=count),
        arrow_csv.ConvertOptions(include_columns=wanted, column_types=types),
    )
    return table.to_pandas(split_blocks=True, self_destruct=True), sum(broken)


def _parse_with_care(path: Path, data: bytes, layout: tuple) -> tuple[pd.DataFrame, int]:
    """The slow way, for decimal commas, words among the numbers, or a quote that never closes."""
    import pyarrow as pa

    if b'"' in data:
        lines = data.split(b"\n")
        data = b"\n".join(s.replace(b'"', b"") if s.count(b'"') % 2 else s for s in lines)
    skip, delimiter, names, wanted = layout
    try:
        raw, broken = _parse(data + b"\n\n", skip, delimiter, names, wanted, pa.string())
    except pa.ArrowInvalid as error:
        raise InputError(
            f"{path}: not a table of AIS reports ({error}). Export it again."
        ) from None
    return raw.assign(
        **{k: parse_numbers(raw[k].str.strip()) for k in _NUMBERS if k in raw}
    ), broken
