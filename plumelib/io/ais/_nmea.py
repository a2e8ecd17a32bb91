"""AIS reports in raw NMEA sentences. `plumelib.io.ais.read_ais` tidies them.

pyais decodes the payloads. Checksums, times and the joining of fragments are done here, so that
each fault is counted and costs only its own message.
"""

import re
from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime
from functools import reduce
from operator import xor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from plumelib.errors import InputError
from plumelib.io._table.text import read_text
from plumelib.io.metadata import Metadata

SENTENCE = re.compile(
    r"!(?P<body>(?P<talker>[A-Z-]{2}VD[MO]),(?P<count>[1-9]),(?P<number>[1-9]),(?P<id>[0-9]*),"
    r"(?P<channel>\w?),(?P<payload>[0-W`-w]+),(?P<fill>[0-5]))\*(?P<checksum>[0-9A-Fa-f]{2})"
)
_TAG_BLOCK = re.compile(r"\\([^\\*]*)\*([0-9A-Fa-f]{2})\\")
_PGHP = re.compile(r"\$(PGHP,1,((?:[0-9]{1,4},){7})[^*]*)\*([0-9A-Fa-f]{2})")
_EPOCH = re.compile(r"(?<![\w.])([0-9]{10}(?:\.[0-9]+)?|[0-9]{13})(?![\w.])")
# The bits that a message must have for the fields used here, by its type (ITU-R M.1371).
_POSITION_BITS = {1: 128, 2: 128, 3: 128, 18: 124, 19: 301, 27: 94}
_STATIC_BITS = {5: 270, 19: 301, 24: 160}


def read_ais_nmea(path: Path) -> tuple[pd.DataFrame, Metadata]:
    """Each vessel's positions, with the last name, type and size that it sent."""
    faults: Counter[str] = Counter()
    rows, static = [], dict[int, dict[str, Any]]()
    for time, payload, fill in _messages(read_text(path), faults):
        kind = ord(payload[0]) - 48
        if kind not in _POSITION_BITS | _STATIC_BITS:
            faults["message(s) that hold no vessel's position or name"] += 1
        elif (m := _decode(payload, fill, (_POSITION_BITS | _STATIC_BITS)[kind])) is None:
            faults["message(s) too short or malformed"] += 1
        else:
            if kind in _POSITION_BITS:
                coarse = kind == 27  # its "not available" is 63 knots
                speed = np.nan if coarse and m.speed == 63 else m.speed
                lon = m.lon if abs(m.lon) <= 180 else np.nan
                rows.append((time, m.mmsi, m.lat, lon, speed, m.course))
            if kind in _STATIC_BITS:
                static.setdefault(m.mmsi, {}).update(_particulars(m))
    raw = pd.DataFrame(rows, columns=["time", "mmsi", "lat", "lon", "sog", "cog"], dtype=float)
    if len(raw) and raw["time"].isna().all():
        raise InputError(
            f"{path}: the sentences have no times. Log each with a tag block (\\c:1635731889*hh\\),"
            " a $PGHP line before it, or the Unix time after the checksum."
        )
    vessels = pd.DataFrame(static.values(), list(static), ["name", "type", "length", "width"])
    raw = raw.astype({"mmsi": int}).join(vessels.astype({"length": float, "width": float}), "mmsi")
    raw.index = pd.to_datetime((1000 * raw["time"]).round(), unit="ms", utc=True).dt.as_unit("us")
    ignored = [f"{count} {fault}" for fault, count in faults.items() if count]
    return raw, Metadata(path=path, format="AIS, NMEA", ignored=ignored)


def _messages(text: str, faults: Counter[str]) -> Iterator[tuple[float, str, int]]:
    """The time, payload and fill bits of each whole message."""
    orphans = "fragment(s) whose other parts are missing"
    waiting: dict[tuple, tuple[float, list[str]]] = {}
    announced = np.nan
    for line in filter(str.strip, text.split("\n")):
        if header := _PGHP.search(line):
            announced = _pghp_time(header)
        sentence = SENTENCE.search(line)
        if header and not sentence:
            continue
        time, announced = announced, np.nan  # it dates one sentence, and no later one
        if not sentence:
            faults["line(s) that are no AIS sentence"] += 1
            continue
        block = _TAG_BLOCK.search(line, 0, sentence.start())
        if not _sums(sentence["body"], sentence["checksum"]):
            faults["sentence(s) with a bad checksum"] += 1
            continue
        if block and not _sums(block[1], block[2]):
            faults["sentence(s) with a bad checksum in the tag block"] += 1
            continue
        tags = dict(tag.partition(":")[::2] for tag in block[1].split(",")) if block else {}
        before = "" if block or header else line[: sentence.start()]
        if epoch := _EPOCH.search(f"{tags.get('c', '')} {line[sentence.end() :]} {before}"):
            time = float(epoch[1]) / (1000 if float(epoch[1]) > 1e11 else 1)

        group = tags.get("g", "").rpartition("-")[2]
        key = (group, *sentence.group("talker", "count", "id", "channel"))
        first_time, parts = waiting.pop(key, (time, []))
        if int(sentence["number"]) != len(parts) + 1:
            faults[orphans] += len(parts) + (sentence["number"] != "1")
            if sentence["number"] != "1":
                continue
            first_time, parts = time, []
        parts.append(sentence["payload"])
        if len(parts) == int(sentence["count"]):
            yield (
                time if np.isnan(first_time) else first_time,
                "".join(parts),
                int(sentence["fill"]),
            )
        else:
            waiting[key] = (first_time, parts)
    faults[orphans] += sum(len(parts) for _, parts in waiting.values())


def _sums(text: str, checksum: str) -> bool:
    return reduce(xor, text.encode(), 0) == int(checksum, 16)


def _pghp_time(header: re.Match[str]) -> float:
    year, month, day, hour, minute, second, ms = map(int, header[2].split(",")[:7])
    try:
        time = datetime(year, month, day, hour, minute, second, tzinfo=UTC).timestamp()
    except ValueError:
        return np.nan
    return time + ms / 1000 if _sums(header[1], header[3]) else np.nan


def _decode(payload: str, fill: int, bits: int) -> Any:
    from pyais import decode
    from pyais.exceptions import AISBaseException

    if 6 * len(payload) - fill < bits:
        return None
    try:
        return decode(f"!AIVDM,1,1,,A,{payload},{fill}*00")
    except (AISBaseException, ValueError):
        return None


def _particulars(message: Any) -> dict[str, Any]:
    """Type 24 sends them in two parts, so only those that are there count."""

    def field(name: str) -> Any:
        return getattr(message, name, None) or 0

    found = {
        "name": field("shipname"),
        "type": int(field("ship_type")),
        "length": field("to_bow") + field("to_stern"),
        "width": field("to_port") + field("to_starboard"),
    }
    return {key: value for key, value in found.items() if value}
