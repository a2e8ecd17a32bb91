"""However a file is damaged, each parser gives a table or the project's own error."""

import contextlib
import io
import os
import random
import re
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from plumelib.errors import InputError
from plumelib.io import read
from plumelib.io._formats import OTHER_KINDS, identify
from plumelib.io.config import read_settings
from plumelib.io.windows import read_windows
from plumelib.running.inspect import describe
from plumelib.settings import Settings

ROUNDS = int(os.environ.get("PLUMELIB_MANGLE_ROUNDS", "20"))
JUNK = [*',;\t"\n -.:#', "", "0", "-1", "1e999", "nan", "9" * 25, "é", "\0", "13/13/13", "25:61"]
SETTINGS = '[read]\ntimezone = "+02:00"\ndate = 2023-05-15\nvalid = { co2_ppm = [1, 2] }\n'


def samples():
    """A small file of each format, from the tests of its reader."""
    ames, logs, sizes, hysplit, soundings = (
        runpy.run_path(str(next(Path(__file__).parent.rglob(f"test_{name}.py"))))
        for name in ("ames", "instruments", "size_formats", "hysplit", "sounding")
    )
    time = pd.date_range("2023-05-15 09:30", periods=6, freq="s", name="time")
    table = pd.DataFrame({"co2_ppm": 410.5, "NOx (ppb)": range(6), "lon": 350.0}, time)
    workbook = io.BytesIO()
    table.to_excel(workbook)
    ebas = ["end_time, days", "ozone, nmol/mol, Statistics=arithmetic mean", "numflag, no unit"]
    return {
        "CSV": table.to_csv(),
        "CSV, German": "Title\n" + table.to_csv(sep=";", decimal=",", date_format="%d.%m.%y %X"),
        "CSV, numbers": "time 10 20 50\n45061.1 1 2 3\n45061.11042 1 2 3\n45061.12083 1 2 3\n",
        "CSV, parts": "year,month,day,hour,min,o3_ppb\n2023,5,15,9,30,1\n2023,5,15,9,31,2\n",
        "Excel": workbook.getvalue(),
        "Parquet": table.to_parquet(),
        "netCDF": bytes(table.to_xarray().to_netcdf(engine="scipy")),
        "NASA Ames, ICARTT": ames["icartt"](["0, 410, 1", "1, -9999, -88", "2, 411, 3"]),
        "NASA Ames, EBAS": ames["ames"](
            ebas, ["0 1 30 0.000", "1 2 31 0.456"], notes=ames["EBAS_NOTES"], time="days"
        ),
        "Picarro": logs["PICARRO"],
        "LI-COR": logs["LICOR"],
        "AE33": logs["AE33"],
        "TSI CPC": logs["CPC"],
        "DMT CCN": logs["CCN"],
        "AIM": sizes["aim"](),
        "AIM, by column": sizes["aim"](by_column=True),
        "DMPS": sizes["dmps"](),
        "HYSPLIT": hysplit["HEADER"] + hysplit["POINTS"],
        **{f"sounding, {name}": soundings[name] for name in ("LIST", "CSV", "IGRA")},
        "AIS": "MMSI,BaseDateTime,LAT,LON,SOG\n" + "219000001,2023-05-15T09:30:00,55,1,9\n" * 2,
        "AIS, NMEA": nmea(),
    }


def nmea():
    from pyais import encode_dict

    report = {"type": 1, "mmsi": 219000001, "lat": 55.0, "lon": 1.0}
    return f"{encode_dict(report, sentence_type='VDM')[0]},1684143000\n" * 2


def mangled(content, rng):
    data = content.encode() if isinstance(content, str) else content
    for _ in range(rng.randint(1, 3)):
        kind = rng.choice(["cut", "byte", "line", "word", "word", "word"])
        parts = data.splitlines(True) if kind == "line" else re.split(rb"([\s,;]+)", data)
        if kind == "cut" or not parts:
            data = data[: rng.randint(0, len(data))]
        elif kind == "byte":
            at = rng.randint(0, len(data))
            data = data[:at] + rng.randbytes(1) + data[at + 1 :]
        else:
            others = [b"", rng.choice(parts)] if kind == "line" else [rng.choice(JUNK).encode()]
            parts[rng.randrange(len(parts))] = rng.choice(others)
            data = b"".join(parts)
    return data


SAMPLES = samples()


@pytest.mark.parametrize("name", SAMPLES)
def test_mangled_files(name, saved):
    path = saved(SAMPLES[name], "dm190523.dat")
    kind = identify(path)
    assert kind == name.partition(",")[0]
    assert " rows, from " in describe(path, Settings())
    for seed in range(ROUNDS):
        saved(mangled(SAMPLES[name], random.Random(seed)), path.name)
        try:
            if kind in OTHER_KINDS:
                describe(path, Settings())
                continue
            table, _ = read(path)
        except InputError as error:
            assert path.name in str(error), seed
        else:
            assert table.index.is_unique and table.index.is_monotonic_increasing, seed
            assert str(table.index.dtype) == "datetime64[us, UTC]", seed
            assert (table.dtypes == "float64").all(), seed


def test_mangled_windows_and_settings(saved):
    windows = "start,end,vessel\n" + "2023-05-15 09:30:00,2023-05-15 09:31:00,Tug\n" * 3
    for seed in range(3 * ROUNDS):
        with contextlib.suppress(InputError):
            table = read_windows(saved(mangled(windows, random.Random(seed))))
            assert (table.start < table.end).all(), seed
        with contextlib.suppress(InputError):
            read_settings(saved(mangled(SETTINGS, random.Random(seed))))


def grids(folder):
    """A small file of each netCDF format that is no time series."""
    weather, flexpart = (
        runpy.run_path(str(next(Path(__file__).parent.rglob(f"test_{name}.py"))))
        for name in ("weather_models", "flexpart")
    )
    flexpart["write_run"](folder)
    units = {"lat": "degree_N", "lon": "degree_E", "alt": "m", "pres": "hPa", "tdry": "C"}
    units |= {"dp": "C", "wspd": "m/s", "deg": "deg", "time": "seconds since 2021-07-03"}
    sonde = {name: ("time", [10.0, 20, 30], {"units": unit}) for name, unit in units.items()}
    return {
        "WRF": weather["wrfout"](),
        "weather grid": weather["era5"](),
        "FLEXPART": xr.load_dataset(folder / flexpart["OUTPUT"]),
        "sounding": xr.Dataset(sonde),
    }


def mangled_grid(grid, rng):
    """Damaged bytes seldom get past the library, so this damages what the file holds."""
    grid = grid.copy(deep=True)
    name, dim = rng.choice(list(grid.variables)), rng.choice(list(grid.dims))
    old = grid[name].variable
    return rng.choice(
        [
            lambda: grid.drop_vars(name),
            lambda: grid.drop_attrs(),
            lambda: grid.isel({dim: rng.choice([0, slice("time" not in dim.lower())])}),
            lambda: grid.rename({dim: "other"}),
            lambda: grid.assign({name: (old.dims, np.full(old.shape, np.nan))}),
            lambda: grid.assign({name: (old.dims, np.full(old.shape, "x"))}),
            lambda: grid.assign({name: (old.dims, np.zeros(old.shape), {"units": "furlongs"})}),
        ]
    )()


@pytest.mark.parametrize("kind", ["WRF", "weather grid", "FLEXPART", "sounding"])
def test_mangled_grids_and_sondes(kind, tmp_path):
    grid, path = grids(tmp_path)[kind], tmp_path / "flxout_d01_20200101_010000.nc"
    grid.to_netcdf(path)
    assert identify(path) == kind
    for seed in range(ROUNDS):
        mangled_grid(grid, random.Random(seed)).drop_encoding().to_netcdf(path)
        try:
            assert " UTC" in describe(path, Settings()), seed
        except InputError as error:
            assert str(tmp_path) in str(error), seed
