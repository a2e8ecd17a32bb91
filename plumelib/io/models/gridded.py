"""What the readers of model grids share.

A weather model is returned as an xarray Dataset with ``alt_m`` (above sea level, rising with
``level``), ``u_ms`` and ``v_ms`` (true east and north), ``theta_k`` and ``vapour_kgkg`` on (time,
level, y, x), and ``lat``, ``lon`` and ``ground_m`` on (time, y, x), since a nest may move. What
the file lacks is NaN. Times are UTC, and the attribute ``model`` names the source.
"""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from plumelib.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

_MARGIN_DEG = 1.0  # of latitude, kept round the places of interest
_MARGIN_TIME = pd.Timedelta("6h")


def require(dataset: "xr.Dataset", names: Iterable[str], path: Path, remedy: str) -> None:
    """Refuse a file that lacks any of the variables `names`."""
    if missing := [name for name in names if name not in dataset.variables]:
        raise InputError(f"{path}: the variables {', '.join(missing)} are missing. {remedy}")


def text_times(dataset: "xr.Dataset", layout: str, path: Path) -> pd.DatetimeIndex:
    """The variable ``Times`` of WRF and FLEXPART-WRF, which is text in the given `layout`."""
    try:
        return pd.to_datetime(
            ["".join(np.atleast_1d(t).astype(str)) for t in dataset.Times.to_numpy()], format=layout
        )
    except ValueError:
        raise InputError(f"{path}: Times is not written as {layout}. Is the file whole?") from None


def times_near(times: pd.DatetimeIndex, near: pd.DataFrame | None) -> np.ndarray:
    """The positions of those `times` that lie within 6 h of a time of `near`; all without it."""
    if near is None:
        return np.arange(len(times))
    wanted = pd.DatetimeIndex(near.index).tz_convert(None).sort_values()
    before, after = times - _MARGIN_TIME, times + _MARGIN_TIME
    return np.flatnonzero(
        [((wanted >= a) & (wanted <= b)).any() for a, b in zip(before, after, strict=True)]
    )


def box_near(lat: np.ndarray, lon: np.ndarray, near: pd.DataFrame | None) -> tuple[slice, slice]:
    """The rows and columns of a grid (..., y, x) that reach about 100 km beyond `near`.

    That is all of them if there is no `near`, or no node lies so close.
    """
    places = pd.DataFrame() if near is None else near[["lat", "lon"]].dropna()
    if places.empty:
        return slice(None), slice(None)
    first = places.lon.iloc[0]
    east, wanted = (lon - first + 180) % 360 - 180, (places.lon - first + 180) % 360 - 180
    margin = _MARGIN_DEG / np.cos(np.radians(places.lat.abs().max()))
    close = (lat > places.lat.min() - _MARGIN_DEG) & (lat < places.lat.max() + _MARGIN_DEG)
    close = close & (east > wanted.min() - margin) & (east < wanted.max() + margin)
    *_, rows, columns = np.nonzero(close)
    if not len(rows):
        return slice(None), slice(None)
    up, across = (slice(max(i.min() - 1, 0), i.max() + 2) for i in (rows, columns))
    return up, across


def weather_dataset(
    times: pd.DatetimeIndex, values: Mapping[str, np.ndarray], model: str, path: Path
) -> "xr.Dataset":
    """The Dataset described above, from arrays that broadcast to its shapes."""
    import xarray as xr

    shape = values["u_ms"].shape
    if min(shape[1:]) < 2:
        raise InputError(
            f"{path}: a grid of {shape[1:]} levels, rows and columns cannot be interpolated."
            " Give at least two of each."
        )
    if len(shape) != 4 or values["alt_m"].shape[1:] != shape[1:]:
        raise InputError(f"{path}: its heights and winds are not on one grid. Crop it again.")
    aloft = {
        name: (("time", "level", "y", "x"), np.broadcast_to(values.get(name, np.nan), shape))
        for name in ("alt_m", "u_ms", "v_ms", "theta_k", "vapour_kgkg")
    }
    flat = {
        name: (
            ("time", "y", "x"),
            np.broadcast_to(values.get(name, np.nan), (shape[0], *shape[2:])),
        )
        for name in ("lat", "lon", "ground_m")
    }
    return xr.Dataset(aloft | flat, {"time": times}, {"model": model})
