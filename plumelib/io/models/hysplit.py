"""HYSPLIT trajectory endpoints (tdump), as at https://www.ready.noaa.gov/hypub/trajinfo.html.

The table has a row for each endpoint, with a UTC index ``time``, and the columns ``trajectory``
(a number), ``start`` (for a back trajectory, its arrival), ``age_h`` (negative going back),
``lat``, ``lon``, ``height_m`` (above ground), and the file's diagnostics in lower case.
"""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from plumelib.errors import InputError
from plumelib.io._table.numbers import parse_numbers
from plumelib.io._table.text import WrongKindError, read_text
from plumelib.io._table.times import days_of
from plumelib.io.metadata import Metadata
from plumelib.io.models._exported import is_exported, read_exported

_DIRECTION = re.compile(r"^[ \t]*(\d{1,6})[ \t]*(?:FORWARD|BACKWARD)", re.M)
_FIELDS = 12  # of an endpoint, before its diagnostics
_Columns = dict[str, np.ndarray]


def is_hysplit(head: str) -> bool:
    """Whether a file that starts with `head` holds HYSPLIT endpoints."""
    is_tdump = re.match(r"\s*\d+[ \t\d]*\n", head) and _DIRECTION.search(head)
    return bool(is_tdump) or is_exported(head, "trajectory")


def read_hysplit(path: Path | str) -> tuple[pd.DataFrame, Metadata]:
    """The endpoints in one file. A header alone gives no rows, and a warning."""
    columns, metadata = _read(Path(path))
    return _table([columns]), metadata


def read_trajectories(paths: Iterable[Path | str]) -> tuple[pd.DataFrame, list[Metadata]]:
    """The endpoints in files, or in folders and their subfolders, with trajectories renumbered.

    In a folder, files of other kinds, such as CONTROL, are passed over and reported.
    """
    parts, read, given = [], [], [Path(path) for path in paths]
    for place in given:
        inside = [p for p in place.rglob("*") if p.is_file() and not p.name.startswith(".")]
        for file in sorted(inside) if place.is_dir() else [place]:
            try:
                columns, metadata = _read(file)
                parts.append(columns)
            except WrongKindError:
                if file == place:
                    raise
                metadata = Metadata(path=file, format="skipped", ignored=["no HYSPLIT endpoints"])
            read.append(metadata)
    if not any(len(part["time"]) for part in parts):
        names = ", ".join(map(str, given))
        raise InputError(f"{names}: no HYSPLIT endpoints there. Give the folder of tdump files.")
    return _table(parts), read


def _read(path: Path) -> tuple[_Columns, Metadata]:
    text = read_text(path)
    if is_exported(text, "trajectory"):
        return _from_table(path), Metadata(path=path, format="HYSPLIT endpoints (CSV)")
    if not is_hysplit(text[:100_000]) or not (direction := _DIRECTION.search(text)):
        raise WrongKindError(f"{path}: no HYSPLIT endpoints. Give the model's tdump file.")
    metadata = Metadata(path=path, format="HYSPLIT endpoints")
    count, top = int(direction[1]), text.count("\n", 0, direction.start()) + 1
    # Fortran's fixed widths leave no space before a wide negative number, and stars for overflow.
    rest = text[direction.end() :]
    rest = re.sub(r"\*+", " nan ", rest) if "*" in rest else rest
    _, *lines = rest.replace("-", " -").split("\n", count + 2)
    try:
        origins = np.array([line.split()[:4] for line in lines[:count]], float).reshape(count, 4)
        diagnostics = re.fullmatch(r"\s*(\d{1,2})([^!]*).*", lines[count])
        if not diagnostics or not count:
            raise ValueError
    except (ValueError, IndexError):
        raise InputError(
            f"{path}, line {top}: the header is cut short or damaged. It should go on with "
            f"{count} starting point(s) and a line of diagnostics. Run HYSPLIT again."
        ) from None
    body, top = "".join(lines[count + 1 :]), top + count + 1
    # Before 2005, no space parted the labels, which have eight characters.
    names, width = re.findall(r"\S{1,8}", diagnostics[2].lower()), _FIELDS + int(diagnostics[1])
    if len(names) < width - _FIELDS and (more := re.match(r"\s*[A-Za-z].*", body)):
        names, body = names + more[0].lower().split(), body[more.end() :]

    # Long records wrap onto a second line, so the numbers are taken as one stream.
    cells = body.split()
    whole = len(cells) // width
    if whole and len(cells) == whole * width and not re.search(r"(\s|\.\d+)$", body[-20:]):
        whole -= 1
    if len(cells) > whole * width:
        metadata.warnings.append("the last endpoint is cut short, and was left out")
    try:
        rows = np.array(cells[: whole * width], dtype=float).reshape(whole, width)
    except ValueError:
        numbers = pd.to_numeric(pd.Series(cells[: whole * width]), errors="coerce")
        rows = numbers.to_numpy(dtype=float).reshape(whole, width)
    time = _times(rows[:, 2:7])
    starts = _times(np.column_stack([origins, np.zeros(count)]))
    sound = np.isin(rows[:, 0], np.arange(count) + 1) & ~np.isnat(time)
    sound &= (np.abs(rows[:, 9]) <= 90) & (np.abs(rows[:, 10]) <= 360)
    if not sound.all() or np.isnat(starts).any():
        seen = np.cumsum([len(line.split()) for line in body.split("\n")])
        line = top if sound.all() else top + 1 + seen.searchsorted(sound.argmin() * width, "right")
        raise InputError(
            f"{path}, at or just before line {line}: a time or position cannot be read, or an "
            f"endpoint does not have {width} numbers. Mend the line, or run HYSPLIT again."
        )

    own = rows[:, 0].astype(int) - 1
    present, first = np.unique(own, return_index=True)
    if len(present) < count:
        metadata.warnings.append(f"{count - len(present)} of {count} trajectories have no endpoint")
    # The header has no minutes. And where starts differ, HYSPLIT dates every first point, and
    # counts every age, from the file's earliest start.
    starts[present] += rows[first, 6].astype("timedelta64[m]")
    at_origin = first[rows[first, 8] == 0]
    time[at_origin] = starts[own[at_origin]]
    columns = {
        "time": time,
        "trajectory": own + 1,
        "start": starts[own],
        "age_h": (time - starts[own]) / np.timedelta64(1, "h"),
        "lat": rows[:, 9],
        "lon": np.where(rows[:, 10] > 180, rows[:, 10] - 360, rows[:, 10]),
        "height_m": rows[:, 11],
    }
    return columns | {
        name: values
        for name, values in zip(names, rows[:, _FIELDS:].T, strict=False)
        if name not in columns
    }, metadata


def _from_table(path: Path) -> _Columns:
    numbers = ["trajectory", "age_h", "lat", "lon"]
    table = read_exported(path, ["time", "start"], numbers, ["height_m"])
    columns = {name: parse_numbers(table[name]) for name in table.columns.drop(["time", "start"])}
    times = {name: table[name].to_numpy("M8[us]") for name in ("time", "start")}
    return {"trajectory": columns.pop("trajectory").astype(int)} | times | columns


def _times(parts: np.ndarray) -> np.ndarray:
    """Times from rows of year, month, day, hour and minute. As in HYSPLIT, 40 is 1940."""
    sound = ((parts >= (0, 1, 1, 0, 0)) & (parts <= (2200, 12, 31, 24, 59))).all(axis=1)
    sound &= (parts == parts.round()).all(axis=1) & ~((parts[:, 0] > 99) & (parts[:, 0] < 1800))
    year, month, day, hour, minute = np.where(sound[:, None], parts, 1).astype(int).T
    days = days_of(year + np.select([year < 40, year < 100], [2000, 1900]), month, day)
    minutes = np.where(sound, 1440 * days + 60 * hour + minute, np.nan)
    return minutes.astype("M8[m]").astype("M8[us]")


def _table(parts: list[_Columns]) -> pd.DataFrame:
    """One frame for all files: making one for each would take longer than reading them."""
    before = 0
    for part in parts:
        part["trajectory"] += before
        before = part["trajectory"].max(initial=before)
    columns = {
        name: np.concatenate([part.get(name, np.nan * part["lat"]) for part in parts])
        for name in dict.fromkeys(name for part in parts for name in part)
    }
    time = pd.DatetimeIndex(columns.pop("time"), tz="UTC", name="time")
    table = pd.DataFrame(columns, time).sort_values("trajectory", kind="stable")
    return table.assign(start=table["start"].dt.tz_localize("UTC"))
