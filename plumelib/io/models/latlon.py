"""Weather models on a regular latitude-longitude grid in CF netCDF, such as ERA5's levels."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from plumelib.constants import GRAVITY
from plumelib.errors import InputError
from plumelib.io.metadata import Metadata
from plumelib.io.models.gridded import box_near, times_near, weather_dataset
from plumelib.io.series._netcdf import open_netcdf

if TYPE_CHECKING:
    import xarray as xr

# A quantity: its CF standard names and usual short names, and the factor for each unit.
_SPEED = {"ms-1": 1.0, "m/s": 1.0}
_QUANTITIES = {
    "u_ms": (("eastward_wind", "u", "uwnd", "ua"), _SPEED),
    "v_ms": (("northward_wind", "v", "vwnd", "va"), _SPEED),
    "alt_m": (
        ("geopotential", "geopotential_height", "z", "gh", "hgt", "zg", "h"),
        {"m2s-2": 1 / GRAVITY, "m2/s2": 1 / GRAVITY, "m": 1.0, "gpm": 1.0},
    ),
    "temperature_k": (("air_temperature", "t", "air", "ta"), {"k": 1.0, "degk": 1.0}),
    "humidity": (
        ("specific_humidity", "q", "shum", "hus"),
        {"kgkg-1": 1.0, "kg/kg": 1.0, "1": 1.0},
    ),
}
_HECTOPASCALS = {"hpa": 1.0, "millibars": 1.0, "millibar": 1.0, "mbar": 1.0, "mb": 1.0, "pa": 0.01}
_AXES = {"lat": ("latitude", "lat"), "lon": ("longitude", "lon")}


def is_latlon(dataset: "xr.Dataset") -> bool:
    """Whether an opened netCDF file holds a wind on axes of latitude and longitude."""
    wind = _variable(dataset, _QUANTITIES["u_ms"][0])
    return wind is not None and all(set(names) & set(wind.dims) for names in _AXES.values())


def read_latlon(
    path: str | Path, *, near: pd.DataFrame | None = None
) -> tuple["xr.Dataset", Metadata]:
    """A file of winds and geopotential on levels as the Dataset of `plumelib.io.models.gridded`.

    Axes may run either way, and longitudes from 0 to 360. θ needs temperature on pressure levels.
    `near`, a table of lat and lon by time, limits the reading to its surroundings.
    """
    path = Path(path)
    meta = Metadata(path=path, format="latitude-longitude netCDF")
    with open_netcdf(path) as file:
        found = {
            q: v
            for q, (names, _) in _QUANTITIES.items()
            if (v := _variable(file, names)) is not None
        }
        if not (is_latlon(file) and {"v_ms", "alt_m"} <= found.keys()):
            raise InputError(
                f"{path}: u, v and the geopotential z are not all there on latitude and longitude."
                " From ERA5, download them in one file on pressure levels, with t and q."
            )
        part = _on_four_axes(file, found, path)
        times = pd.DatetimeIndex(part.time)
        steps = times_near(times, near)
        # Put the seam of a global grid on the far side of the Earth.
        places = [] if near is None else near.lon.dropna().tolist()
        middle = places[0] if places else _middle(part.lon.to_numpy())
        part = part.assign_coords(lon=(part.lon - middle + 180) % 360 - 180 + middle)
        part = part.drop_duplicates("lon").sortby(["lat", "lon"])
        rows, columns = box_near(part.lat.to_numpy()[:, None], part.lon.to_numpy(), near)
        part = part.isel(time=steps, lat=rows, lon=columns).load()
        model = str(file.attrs.get("institution") or file.attrs.get("title") or "analysis")
        if others := sorted(set(map(str, file.data_vars)) - {v.name for v in found.values()}):
            meta.ignored.append(f"variables {', '.join(others)}: not wind, temperature or humidity")

    values = {}
    for quantity, variable in found.items():
        factors, unit = _QUANTITIES[quantity][1], _unit(variable)
        if unit not in factors:
            raise InputError(
                f"{path}: {variable.name} has the units {unit!r}. Use one of {', '.join(factors)}."
            )
        values[quantity] = part[quantity].to_numpy() * factors[unit]
        meta.columns[quantity] = f"{variable.name} ({variable.attrs['units']})"
    if "temperature_k" in values and _unit(part.level) in _HECTOPASCALS:
        pressure = part.level.to_numpy()[:, None, None] * _HECTOPASCALS[_unit(part.level)]
        values["theta_k"] = values["temperature_k"] * (1000 / pressure) ** (2 / 7)
    else:
        meta.warnings.append("no potential temperature: it needs temperature on pressure levels")
    if "humidity" in values:
        values["vapour_kgkg"] = values["humidity"] / (1 - values["humidity"])
    upward = np.argsort(np.nan_to_num(values["alt_m"], nan=0).sum(axis=(0, 2, 3)))
    values = {name: array[:, upward] for name, array in values.items()}
    values |= {"lat": part.lat.to_numpy()[:, None], "lon": part.lon.to_numpy()}
    model = "ECMWF" if "European Centre for Medium" in model else model
    return weather_dataset(times[steps], values, model, path), meta


def _variable(dataset: "xr.Dataset", names: tuple[str, ...]) -> "xr.DataArray | None":
    """The variable of most dimensions that bears one of `names`."""
    matches = [
        variable
        for name, variable in dataset.data_vars.items()
        if str(name).lower() in names or variable.attrs.get("standard_name") in names
    ]
    return max(matches, key=lambda variable: variable.ndim, default=None)


def _on_four_axes(file: "xr.Dataset", found: dict, path: Path) -> "xr.Dataset":
    """The `found` variables on the axes time, level, lat and lon."""
    import xarray as xr

    part = xr.decode_cf(xr.Dataset(found), decode_timedelta=False)
    # A forecast's time is that of its start, and valid_time the one that it describes.
    clock = next((part[n] for n in ("valid_time", "time") if n in part.coords), None)
    if clock is None or clock.dtype.kind != "M" or clock.ndim > 1:
        raise InputError(f"{path}: there is no single axis of dates. Give the file a CF time.")
    names = {str(d): axis for axis, known in _AXES.items() for d in part.dims if d in known}
    others = [d for d in part.dims if d not in (*names, *clock.dims)]
    levels = [d for d in others if part.sizes[d] > 1]
    if len(levels) != 1 or any(levels[0] not in part[quantity].dims for quantity in found):
        raise InputError(
            f"{path}: beside time and place the variables need one axis of several levels, but"
            f" have {levels or 'none'}. Select one member or version, on at least two levels."
        )
    part = part.squeeze([d for d in others if d not in levels])
    part = part.drop_vars([c for c in part.coords if c not in (*names, *levels)])
    part = (
        part.rename_dims({d: "time" for d in clock.dims if d != "time"})
        if clock.dims
        else part.expand_dims("time")
    )
    part = part.rename(names | {levels[0]: "level"}).assign_coords(time=np.atleast_1d(clock))
    return part.transpose("time", "level", "lat", "lon")


def _unit(variable: "xr.DataArray") -> str:
    return re.sub(r"[\s*^.]", "", str(variable.attrs.get("units", ""))).lower()


def _middle(lon: np.ndarray) -> float:
    """The longitude opposite the widest gap in `lon`."""
    ring = np.unique(lon % 360)
    gaps = np.diff(ring, append=ring[0] + 360)
    return float((ring[gaps.argmax()] + gaps.max() / 2) % 360 - 180)
