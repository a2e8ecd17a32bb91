"""A platform's track as a GPS receiver logs it: NMEA 0183 sentences, or GPX."""

import re
from functools import reduce
from operator import xor
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from plumelib.errors import InputError
from plumelib.io._table.columns import Column, Raw
from plumelib.io._table.names import names_a_quantity
from plumelib.io._table.numbers import parse_numbers
from plumelib.io._table.text import WrongKindError, read_text
from plumelib.io._table.times import parse_times
from plumelib.io.metadata import Metadata
from plumelib.settings import ReadSettings

# The fields of each sentence that is read, by their place. Course and heading are true.
_FIELDS = {
    "RMC": ("clock", "status", "lat", "ns", "lon", "ew", "sog", "cog", "date"),
    "GGA": ("clock", "lat", "ns", "lon", "ew", "status", "", "", "alt"),
    "GLL": ("lat", "ns", "lon", "ew", "clock", "status"),
    "ZDA": ("clock", "day", "month", "year"),
    "VTG": ("cog", "", "", "", "sog"),
    "HDT": ("heading",),
}
_SENTENCE = re.compile(rf"\$([A-OQ-Z][A-Z]({'|'.join(_FIELDS)}),([^*$]*))(?:\*([0-9A-Fa-f]{{2}}))?")
_UNITS = {"lat": "deg", "lon": "deg", "alt": "m", "sog": "knots", "cog": "deg", "heading": "deg"}
_GPX = {"lat": "deg", "lon": "deg", "ele": "m", "speed": "m/s", "course": "deg"}
_HALF_DAY = pd.Timedelta(hours=12)


def is_nmea(head: str) -> bool:
    """Whether `head` starts a GPS log, rather than a table with a column of sentences."""
    names = re.split("[,;\t]", head.partition("\n")[0])
    has_header = names_a_quantity(name for name in names if name[:1].isalpha())
    return bool(re.search(r"\$[A-Z]{2}(RMC|GGA|GLL),", head)) and not has_header


def is_gpx(head: str) -> bool:
    """Whether `head` starts a GPX file."""
    return head.lstrip().startswith("<") and bool(re.search(r"<(\w+:)?gpx\b", head))


def sums(text: str, checksum: str) -> bool:
    """Whether `text` has NMEA's `checksum`."""
    return reduce(xor, text.encode(), 0) == int(checksum, 16)


def parse_nmea(path: Path, settings: ReadSettings) -> Raw:
    """A row for each time of a fix, with what the sentences of that time say."""
    lines = read_text(path).split("\n")
    fields = gps_sentences(lines, path, settings)
    meta = Metadata(path=path, format="GPS, NMEA", columns={"time": "the receiver's UTC"})
    numbers = fields[list(_UNITS)].apply(parse_numbers)
    for name, side, most in (("lat", "ns", 90), ("lon", "ew", 180)):
        degrees, minutes = np.divmod(numbers[name], 100)  # written as dddmm.mmm
        sign = fields[side].map({"N": 1, "E": 1, "S": -1, "W": -1})
        numbers[name] = (sign * (degrees + minutes / 60)).where((minutes < 60) & (degrees <= most))
    if lost := sum(map(bool, map(str.strip, lines))) - len(fields):
        meta.ignored.append(f"{lost} line(s) of other sentences, with no fix, or a bad checksum")
    # A sentence with no time of its own belongs to the fix before it.
    track = numbers.groupby(fields["time"].ffill()).first()
    columns = [Column(name, track[name].to_numpy(), unit) for name, unit in _UNITS.items()]
    return Raw(time=pd.DatetimeIndex(track.index), columns=columns, meta=meta)


def gps_sentences(lines: list[str], path: Path, settings: ReadSettings) -> pd.DataFrame:
    """The fields of the sound sentences as text, and their ``time``, by the place of their line."""
    found = {i: match for i, line in enumerate(lines) if (match := _SENTENCE.search(line))}
    has_sums = any(match[4] for match in found.values())  # then one without is cut short
    rows = {
        i: dict(zip(_FIELDS[match[2]], match[3].split(","), strict=False))
        for i, match in found.items()
        if not has_sums or (match[4] and sums(match[1], match[4]))
    }
    names = sorted({name for names in _FIELDS.values() for name in names})
    fields = pd.DataFrame(rows.values(), list(rows), names, dtype="str")
    fields = fields[~fields["status"].isin(["V", "0"])]
    clock = fields["clock"].str.replace(r"^(\d\d)(\d\d)(\d\d)", r"\1:\2:\3", regex=True)
    clock = clock.where(clock.str.fullmatch(r"\d\d:\d\d:\d\d(\.\d+)?"))
    date = fields["date"].fillna(fields["day"] + fields["month"] + fields["year"].str[-2:])
    of_day = pd.to_timedelta(clock, errors="coerce")
    dated = pd.to_datetime(date, format="%d%m%y", errors="coerce", utc=True) + of_day
    if dated.isna().all() and clock.notna().any():
        return fields.assign(time=parse_times(clock.fillna(""), path, settings, name="UTC"))
    # A time of day takes its date from the neighbour that has one, also across midnight.
    near = dated.ffill().bfill()
    ahead = (of_day - (near - near.dt.normalize()) + _HALF_DAY) % (2 * _HALF_DAY) - _HALF_DAY
    return fields.assign(time=near + ahead)


def parse_gpx(path: Path, settings: ReadSettings) -> Raw:
    """The points of all tracks. Waypoints and routes are plans, and are not read."""
    try:
        points = ElementTree.fromstring(read_text(path).strip()).iterfind(".//{*}trkpt")
    except ElementTree.ParseError as error:
        raise InputError(f"{path}: its XML is broken ({error}). Export the track again.") from None
    rows = [p.attrib | {e.tag.rpartition("}")[2]: e.text for e in p.iter()} for p in points]
    cells = pd.DataFrame(rows, columns=["time", *_GPX], dtype="str").fillna("")
    if (cells["time"] == "").all():
        raise WrongKindError(f"{path}: it holds no track with times. Export the recorded track.")
    meta = Metadata(path=path, format="GPS, GPX", columns={"time": "time"})
    time = parse_times(cells["time"], path, settings, name="UTC")
    if time.hasnans:
        meta.warnings.append(f"{time.isna().sum()} points left out: they have no time")
    means = {"ele": "alt_m", "speed": "speed_ms"}
    columns = [Column(n, parse_numbers(cells[n]), unit, means.get(n)) for n, unit in _GPX.items()]
    return Raw(time=time, columns=columns, meta=meta)
