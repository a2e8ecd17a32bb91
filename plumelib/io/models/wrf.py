"""The history files of the Weather Research and Forecasting model (wrfout)."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from plumelib.errors import InputError
from plumelib.io.metadata import Metadata
from plumelib.io.models.gridded import box_near, require, text_times, times_near, weather_dataset
from plumelib.io.series._netcdf import open_netcdf

if TYPE_CHECKING:
    import xarray as xr

TIME_LAYOUT = "%Y-%m-%d_%H:%M:%S"
_GRAVITY = 9.81  # WRF's own value
_BASE_THETA_K = 300.0  # T is the departure from it
_NEEDED = ("Times", "XLAT", "XLONG", "U", "V", "T", "PH", "PHB")
_OPTIONAL = ("QVAPOR", "U10", "V10", "T2", "PSFC", "Q2", "COSALPHA", "SINALPHA")


def is_wrf(dataset: "xr.Dataset") -> bool:
    """Whether an opened netCDF file is on WRF's staggered grid."""
    return "west_east_stag" in dataset.sizes


def read_wrf(
    path: str | Path, *, near: pd.DataFrame | None = None
) -> tuple["xr.Dataset", Metadata]:
    """A wrfout file as the Dataset of `plumelib.io.models.gridded`.

    Winds are averaged to the cells' centres and turned from the grid's axes to true east and
    north. The 2 m temperature and the 10 m wind, if present, become the lowest levels. `near`, a
    table of lat and lon by time, limits the reading to its surroundings.
    """
    path = Path(path)
    with open_netcdf(path) as file:
        require(file, _NEEDED, path, "Give a wrfout file that holds WRF's usual output.")
        names = [name for name in _NEEDED + _OPTIONAL if name in file.variables]
        meta = Metadata(path=path, format="WRF output")
        if others := len(file.variables) - len(names):
            meta.ignored.append(f"{others} variables that are not wind, temperature or humidity")
        times = text_times(file, TIME_LAYOUT, path)
        steps = times_near(times, near)
        part = file.isel(Time=steps)
        rows, columns = box_near(part.XLAT.to_numpy(), part.XLONG.to_numpy(), near)
        for axis, cut in (("south_north", rows), ("west_east", columns)):
            if file.sizes.get(f"{axis}_stag") != file.sizes[axis] + 1:
                raise InputError(
                    f"{path}: {axis}_stag must be one longer than {axis}. Crop the file again,"
                    " keeping one more staggered point."
                )
            part = part.isel(
                {axis: cut, f"{axis}_stag": slice(cut.start, cut.stop and cut.stop + 1)}
            )
        raw = {name: part[name].to_numpy() for name in names[1:]}
        attributes = dict(file.attrs)

    faces = (raw["PH"] + raw["PHB"]) / _GRAVITY
    values = {
        "alt_m": (faces[:, 1:] + faces[:, :-1]) / 2,
        "u_ms": (raw["U"][..., 1:] + raw["U"][..., :-1]) / 2,
        "v_ms": (raw["V"][..., 1:, :] + raw["V"][..., :-1, :]) / 2,
        "theta_k": raw["T"] + _BASE_THETA_K,
        "vapour_kgkg": raw.get("QVAPOR", np.full_like(raw["T"], np.nan)),
    }
    ground = faces[:, 0]
    for height, level in _surface_levels(raw).items():
        if (values["alt_m"][:, 0] > ground + height).all():
            level["alt_m"] = ground + height
            values = {
                name: np.concatenate([level.get(name, ground * np.nan)[:, None], aloft], axis=1)
                for name, aloft in values.items()
            }
    turn = _grid_angle(raw, path)[..., None, :, :]
    wind = (values["u_ms"] + 1j * values["v_ms"]) * np.exp(1j * turn)
    values |= {"u_ms": wind.real, "v_ms": wind.imag, "ground_m": ground}
    values |= {"lat": raw["XLAT"], "lon": raw["XLONG"]}
    meta.columns = {"alt_m": "PH + PHB", "u_ms": "U", "v_ms": "V", "theta_k": "T + 300 K"}
    model = "WRF" if "WRF" in str(attributes.get("TITLE", "WRF")) else attributes["TITLE"].strip()
    return weather_dataset(times[steps], values, model, path), meta


def _surface_levels(raw: dict[str, np.ndarray]) -> dict[int, dict[str, np.ndarray]]:
    """The diagnosed values by height [m], highest first."""
    levels = {}
    if {"U10", "V10"} <= raw.keys():
        levels[10] = {"u_ms": raw["U10"], "v_ms": raw["V10"]}
    if {"T2", "PSFC"} <= raw.keys():
        levels[2] = {"theta_k": raw["T2"] * (1e5 / raw["PSFC"]) ** (2 / 7)}
        if "Q2" in raw:
            levels[2]["vapour_kgkg"] = raw["Q2"]
    return levels


def _grid_angle(raw: dict[str, np.ndarray], path: Path) -> np.ndarray:
    """The angle [rad] from true east to the grid's x axis, anticlockwise.

    Without SINALPHA and COSALPHA it is measured along the rows of XLAT and XLONG, which needs no
    knowledge of the projection.
    """
    if {"SINALPHA", "COSALPHA"} <= raw.keys():
        return np.arctan2(raw["SINALPHA"], raw["COSALPHA"])
    lat, lon = np.radians(raw["XLAT"], dtype=float), np.radians(raw["XLONG"], dtype=float)
    if lat.shape[-1] < 3:
        raise InputError(f"{path}: the grid is too narrow to orient. Keep SINALPHA and COSALPHA.")
    north, east = np.gradient(np.array([lat, np.unwrap(lon)]), axis=-1, edge_order=2)
    return np.arctan2(north, east * np.cos(lat))
