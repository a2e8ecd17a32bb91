"""DMPS size distributions in the University of Helsinki's .sum format.

The first row is 0, 0 and the diameters in m. Each further row is a scan: the day of the year (1.0
at the start of 1 January), the total concentration, and dN/dlogDp in cm⁻³.
"""

import datetime as dt
import re
from pathlib import Path

import numpy as np
import pandas as pd

from plumelib.errors import InputError
from plumelib.io._table.numbers import parse_numbers
from plumelib.io._table.text import WrongKindError, read_text
from plumelib.io._table.times import parse_times
from plumelib.io.config import BLANK, file_heading, unsettled
from plumelib.io.metadata import Metadata
from plumelib.settings import ReadSettings

_MATLAB_1970 = 719_529


def is_dmps(head: str) -> bool:
    """Whether a file that starts with `head` is a .sum file."""
    return _diameters(head.lstrip().partition("\n")[0]) is not None


def read_dmps(
    path: Path | str, settings: ReadSettings | None = None
) -> tuple[pd.DataFrame, Metadata]:
    """The scans as dN/dlogDp [cm⁻³]. The year comes from the name, dmYYMMDD, or from `settings`."""
    metadata = Metadata(path=Path(path), format="DMPS .sum")
    text = read_text(path)
    lines = {i: line for i, line in enumerate(text.split("\n"), 1) if line.strip(" \t,;")}
    diameters = _diameters(lines.pop(min(lines))) if lines else None
    if diameters is None:
        raise WrongKindError(f"{path}: no .sum file, whose first line is 0, 0 and diameters in m.")
    rows = {
        i: cells for i, line in lines.items() if len(cells := _split(line)) == len(diameters) + 2
    }
    last = max(lines, default=0)
    if last in rows and last - 1 in rows and not text[-1].isspace():
        # Cut within its last number, which a fixed format shows by a lost exponent.
        shapes = [re.sub(r"^[^eE]*|[-+\d]", "0", rows[i][-1]) for i in (last - 1, last)]
        if len(shapes[1]) < len(shapes[0]):
            del rows[last]
    cells = pd.Series([cell for row in rows.values() for cell in row], dtype=str)
    values = pd.DataFrame(parse_numbers(cells).reshape(-1, len(diameters) + 2), list(rows))
    values = values[values[0].between(0, 367) | values[0].between(7e5, 8e5)]
    if values.empty:
        raise InputError(f"{path}: no whole scan follows the line of diameters. Check the file.")
    if lost := sorted(set(lines) - set(values.index)):
        metadata.warnings.append(
            f"left out {len(lost)} line(s) cut short or without a time (first at line {lost[0]})"
        )
    clock = _clock_times(values[0], metadata, settings).dt.round("s")
    times = parse_times(clock, path, settings, name="day")
    metadata.columns = {"size distribution": f"dN/dlogDp, {len(diameters)} bins"}
    metadata.ignored.append("the column of total concentration, which follows from the bins")
    table = pd.DataFrame(values.iloc[:, 2:].to_numpy(), times.rename("time"), diameters)
    return table[times.notna()], metadata


def _split(line: str) -> list[str]:
    """A comma parts cells only where nothing else does, or where it is followed by a space."""
    return re.split(r",?[\s;]+" if re.search(r"\S[\s;]+\S", line) else ",", line.strip(" \t,;"))


def _diameters(line: str) -> np.ndarray | None:
    """The diameters [nm], if `line` is the first of a .sum file."""
    try:
        first, second, *rest = (float(cell.replace(",", ".")) for cell in _split(line))
    except ValueError:
        return None
    metres = np.array(rest)
    if first > 0 or second > 0 or len(rest) < 3 or not (np.diff(metres) > 0).all():
        return None
    return np.round(metres * 1e9, 5) if metres[0] > 1e-10 and metres[-1] < 1e-3 else None


def _clock_times(days: pd.Series, metadata: Metadata, settings: ReadSettings | None) -> pd.Series:
    if (days > 367).any():
        return pd.to_datetime(days.where(days > 367) - _MATLAB_1970, unit="D")
    given = settings.date if settings else None
    date = given or _date_in(metadata.path.name)
    if date is None or not 1900 < date.year < 2200:
        cause = "its name, unlike dmYYMMDD.sum, does not give the year."
        toml = f'{file_heading(metadata.path)}\ndate = "{BLANK}"  # the first scan\'s date'
        raise unsettled(metadata.path, cause, toml)
    # A record that runs past New Year starts again at day 1.
    year = date.year + (days.diff() < -300).cumsum() - (days.diff() > 300).cumsum()
    new_year = pd.to_datetime(year.astype(str), format="%Y")
    named_day = date.timetuple().tm_yday
    if days.median() // 1 == named_day - 1 and days.max() <= named_day + 0.01 and not given:
        metadata.warnings.append("days are counted from 0, as the date in the file's name shows")
        days = days + 1
    elif not given and not days.between(named_day, named_day + 1).any():
        metadata.warnings.append(f"no scan is from {date}, the date in the name; its year is used")
    return new_year + pd.to_timedelta(days - 1, unit="D")


def _date_in(name: str) -> dt.date | None:
    for digits in re.findall(r"(?<!\d)(?:\d{8}|\d{6})(?!\d)", name):
        try:
            return dt.datetime.strptime(digits, "%Y%m%d" if len(digits) == 8 else "%y%m%d").date()
        except ValueError:
            continue
    return None
