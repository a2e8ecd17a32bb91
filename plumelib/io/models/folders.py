"""Soundings and a weather model's output, from a file or a whole folder."""

from itertools import pairwise
from pathlib import Path

import pandas as pd
import xarray as xr

from plumelib.errors import InputError
from plumelib.io import list_files
from plumelib.io._table.text import WrongKindError
from plumelib.io.metadata import Metadata
from plumelib.io.models.latlon import read_latlon
from plumelib.io.models.sounding import read_sounding
from plumelib.io.models.wrf import is_wrf, read_wrf
from plumelib.io.series._netcdf import is_netcdf, open_netcdf
from plumelib.settings import ReadSettings


def read_launches(
    path: str | Path, settings: ReadSettings | None = None
) -> tuple[dict[pd.Timestamp, pd.DataFrame], list[str]]:
    """The levels of each launch in a file or folder of soundings, and what the user should know."""
    launches: dict[pd.Timestamp, pd.DataFrame] = {}
    notes = []
    for file in list_files([path]):
        try:
            levels, meta = read_sounding(file, settings)
        except WrongKindError:
            if not Path(path).is_dir():
                raise
            notes.append(f"{file.name} is no sounding, and was passed over.")
        else:
            launches |= dict(list(levels.groupby("launch")))
            notes += [f"{file.name}: {warning}." for warning in meta.warnings]
    return launches, notes


def model_files(path: str | Path) -> list[Path]:
    """The file `path`, or the netCDF files in that folder: a run's namelists and logs are not."""
    files = list_files([path])
    return [file for file in files if file.stat().st_size and is_netcdf(file)] or files


def read_weather(
    path: str | Path, *, near: pd.DataFrame | None = None, files: list[Metadata] | None = None
) -> list[xr.Dataset]:
    """The fields in a file, or in a folder of one model's files: a Dataset a time, in order.

    `gridded` describes them. With `near`, a table of lat and lon by time, only what
    lies within 6 h and about 100 km is read, so the list may be empty. The account of each file is
    added to `files`.
    """
    fields = []
    for file in model_files(path):
        with open_netcdf(file) as dataset:
            reader = read_wrf if is_wrf(dataset) else read_latlon
        model, meta = reader(file, near=near)
        if files is not None:
            files.append(meta)
        fields += [(time, file, model.isel(time=k)) for k, time in enumerate(model.indexes["time"])]
    fields.sort(key=lambda entry: entry[0])
    for (time, file, field), (later, other, following) in pairwise(fields):
        if time == later and not field.lat.equals(following.lat):
            raise InputError(
                f"{file} and {other} both hold {time}, on different grids. Keep one domain of one"
                " model in the folder."
            )
    return list({time: field for time, _, field in fields}.values())
