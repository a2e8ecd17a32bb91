"""The netCDF output of forward runs of FLEXPART and FLEXPART-WRF."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from plumelib.constants import EARTH_RADIUS_M
from plumelib.errors import InputError
from plumelib.io.metadata import Metadata
from plumelib.io.models.gridded import require, text_times
from plumelib.io.series._netcdf import open_netcdf

if TYPE_CHECKING:
    import xarray as xr

_AXES = {
    "FLEXPART": ("time", "height", "latitude", "longitude"),
    "FLEXPART-WRF": ("Time", "bottom_top", "south_north", "west_east"),
}
_REMEDY = "Run the model forward with IOUT = 1, IND_RECEPTOR = 1 and netCDF output."


def is_flexpart(dataset: "xr.Dataset") -> bool:
    """Whether an opened netCDF file comes from FLEXPART or FLEXPART-WRF, its header included."""
    return "NUMRELEASES" in dataset.attrs or "loutstep" in dataset.attrs


def read_flexpart(
    path: str | Path, *, times: Sequence[pd.Timestamp] | None = None, species: int = 1
) -> tuple["xr.Dataset", Metadata]:
    """Concentrations of one species, as the grid that `plumelib.transport.grid` describes.

    `path` is FLEXPART's grid_conc file or a flxout file of FLEXPART-WRF, whose header must lie
    beside it. The header, or the folder, stands for all the flxout files of its domain. Releases
    and age classes are summed. With `times`, only the output nearest to each is read.
    """
    import xarray as xr

    path = Path(path)
    if path.is_dir():
        path = min([*path.glob("header_d*.nc"), *path.glob("grid_conc_*.nc")], default=path)
    with open_netcdf(path) as file:
        if not is_flexpart(file):
            raise InputError(f"{path}: this is no output of FLEXPART or FLEXPART-WRF. {_REMEDY}")
        model = "FLEXPART-WRF" if "NUMRELEASES" in file.attrs else "FLEXPART"
        if model == "FLEXPART":
            files, cells = [path], _regular_cells(file, path)
        else:
            files, cells = _files_and_cells(file, path)
    stamps = pd.concat([_stamps(file, model) for file in files]).sort_index()
    if stamps.empty:
        raise InputError(f"{path}: no time was written. Did the model's run finish?")
    if times is not None:
        wanted = pd.DatetimeIndex(times).tz_convert(None)
        stamps = stamps.iloc[np.unique([np.abs(stamps.index - time).argmin() for time in wanted])]
    name = "CONC" if model == "FLEXPART-WRF" else f"spec{species:03}_mr"
    parts = []
    for source, steps in stamps.groupby("file", sort=False).step:
        with open_netcdf(source) as file:
            require(file, [name], source, _REMEDY)
            parts.append(_tracer(file[name], _AXES[model], steps.to_numpy(), species, source))
    tracer = np.concatenate(parts)
    if tracer.shape[1:] != (len(cells["top_m"]), *cells["lat"].shape):
        raise InputError(f"{path}: the header's grid is not the output's. Use files of one run.")
    coordinates = {k: ("level" if k == "top_m" else ("y", "x"), v) for k, v in cells.items()}
    grid = xr.Dataset(
        {"tracer_ngm3": (("time", "level", "y", "x"), tracer)},
        coordinates | {"time": stamps.index.to_numpy()},
        {"model": model},
    )
    meta = Metadata(
        path=path, format=f"{model} output", columns={"tracer_ngm3": f"{name} (ng m-3)"}
    )
    meta.ignored.append("deposition, receptors and any other species")
    return grid, meta


def _files_and_cells(file: "xr.Dataset", path: Path) -> tuple[list[Path], dict]:
    """FLEXPART-WRF's output files, and the cells, which only the header gives rightly."""
    domain = re.search(r"_(d\d\d)", path.name)
    tag = domain[1] if domain else "d01"
    is_header = "ZTOP" in file.variables and "CONC" not in file.variables
    header = path if "ZTOP" in file.variables else path.with_name(f"header_{tag}.nc")
    files = sorted(path.parent.glob(f"flxout_{tag}_*.nc")) if is_header else [path]
    if not (header.is_file() and files):
        raise InputError(
            f"{path}: FLEXPART-WRF writes the coordinates to header_{tag}.nc and the values to"
            f" flxout_{tag}_*.nc. Put both in one folder."
        )
    names = {"top_m": "ZTOP", "lat": "XLAT", "lon": "XLONG", "area_m2": "GRIDAREA"}
    with open_netcdf(header) as cells:
        require(cells, names.values(), header, "Give the header that the run wrote.")
        return files, {key: cells[name].to_numpy().astype(float) for key, name in names.items()}


def _regular_cells(file: "xr.Dataset", path: Path) -> dict:
    require(file, _AXES["FLEXPART"], path, _REMEDY)
    lon, lat = np.meshgrid(file.longitude.astype(float), file.latitude.astype(float))
    if min(lat.shape) < 2:
        raise InputError(f"{path}: the grid is one cell wide. Run the model on a wider one.")
    width, height = np.radians(np.gradient(lon, axis=1)), np.radians(np.gradient(lat, axis=0))
    area = EARTH_RADIUS_M**2 * width * 2 * np.sin(height / 2) * np.cos(np.radians(lat))
    return {"top_m": file.height.to_numpy().astype(float), "lat": lat, "lon": lon, "area_m2": area}


def _stamps(path: Path, model: str) -> pd.DataFrame:
    """The file and step of each output, by the time that ends its average."""
    import xarray as xr

    with open_netcdf(path) as file:
        if model == "FLEXPART":
            times = pd.DatetimeIndex(xr.decode_cf(file[["time"]]).time)
        else:
            require(file, ["Times"], path, _REMEDY)
            times = text_times(file, "%Y%m%d_%H%M%S", path)
    return pd.DataFrame({"file": path, "step": np.arange(len(times))}, times)


def _tracer(
    variable: "xr.DataArray", axes: tuple[str, ...], steps: np.ndarray, species: int, path: Path
) -> np.ndarray:
    # FLEXPART-WRF's global attribute of the same name is wrong.
    if (unit := variable.attrs.get("units")) != "ng m-3":
        raise InputError(f"{path}: {variable.name} is in {unit!r}, not in ng m-3. {_REMEDY}")
    if "species" in variable.dims:
        if not 1 <= species <= variable.sizes["species"]:
            raise InputError(
                f"{path}: no species {species}. Give 1 to {variable.sizes['species']}."
            )
        variable = variable.isel(species=species - 1)
    summed = [d for d in variable.dims if d not in axes]
    return np.array(
        [variable.isel({axes[0]: k}).sum(summed).transpose(*axes[1:]).to_numpy() for k in steps]
    )
