"""The record of a moving platform, where its position is known."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from plumelib.constants import EARTH_RADIUS_M
from plumelib.errors import InputError
from plumelib.io._record import Piece, read_record
from plumelib.settings.reading import ReadSettings
from plumelib.species import species_columns

_FLYING_MS = 25.0  # 49 knots: above a fast ferry, below a research aircraft


def read_track(path: str | Path, settings: ReadSettings | None = None) -> pd.DataFrame:
    """The rows of a file, or of a folder's merged files, that have a ``lat`` and a ``lon``.

    The readers' warnings are issued.
    """
    record, files = read_record([path], settings)
    for note in (f"{meta.path.name}: {note}" for meta in files for note in meta.warnings):
        warnings.warn(note, stacklevel=2)
    return _placed(record, path)


def _placed(record: pd.DataFrame, path: str | Path) -> pd.DataFrame:
    placed = record.reindex(columns=["lat", "lon"]).notna().all(axis=1)
    if not placed.any():
        raise InputError(
            f"{path}: there is no latitude and longitude. Add the file that holds them, or name"
            " their columns in a settings file."
        )
    return record[placed]


def _ships_tracks(pieces: list[Piece]) -> list[Piece]:
    """Files without species that stay slow while another flies, and those laid out like them."""
    placed = [piece for piece in pieces if {"lat", "lon"} <= set(piece[0])]
    speeds = [(piece, _speed_ms(piece[0])) for piece in placed if len(placed) > 1]
    flights = [table.index for (table, _), speed in speeds if speed > _FLYING_MS]
    slow = [p for p, speed in speeds if speed <= _FLYING_MS and not species_columns(p[0])]
    layouts = [
        list(t) for t, _ in slow for f in flights if t.index[0] < f[-1] and f[0] < t.index[-1]
    ]
    return [piece for piece in slow if list(piece[0]) in layouts]


def _speed_ms(table: pd.DataFrame) -> float:
    """The upper quartile from minute to minute, which neither taxiing nor a stray fix sways."""
    fixes = np.radians(table[["lat", "lon"]].dropna())
    fixes = fixes[~fixes.index.floor("min").duplicated()]
    east = ((fixes.lon.diff() + np.pi) % (2 * np.pi) - np.pi) * np.cos(fixes.lat)
    seconds = fixes.index.to_series().diff().dt.total_seconds()
    return (EARTH_RADIUS_M * np.hypot(east, fixes.lat.diff()) / seconds).quantile(0.75)
