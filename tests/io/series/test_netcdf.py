import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from plumelib.errors import InputError
from plumelib.io import read

nan = np.nan


@pytest.fixture
def arm():
    sizes = np.array([[1, 2, -9999], [3, 4, -9999], [5, 6, -9999]], dtype="f4")
    about_sizes = {"long_name": "Size distribution (dN/dlogDp)", "missing_value": -9999.0}
    ozone = {"units": "1e-9", "standard_name": "mole_fraction_of_ozone_in_air"}
    variables = {
        "co2": ("time", [410.0, 900.0, 412.0], {"units": "umol mol-1"}),
        "qc_co2": ("time", [0, 2, 4]),
        "c": ("time", [1.0, 2.0, 3.0], ozone),
        "lat": ("time", [50.0, 95.0, 50.0], {"units": "degree_N", "valid_max": 90.0}),
        "alt": ((), 30.0),
        "dist": (("time", "size"), sizes, about_sizes),
        "qc_dist": ("time", [1, 0, 0], {"flag_masks": [1], "flag_assessments": "Bad"}),
    }
    axes = {
        "time": ("time", [0, 1, 2], {"units": "minutes since 2023-05-15 11:30:00 +2:00"}),
        "size": ("size", np.array([0.0106, 0.05, 0.1], dtype="f4"), {"units": "um"}),
    }
    bits = {"qc_bit_2_assessment": "Bad", "qc_bit_3_assessment": "Indeterminate"}
    return xr.Dataset(variables, axes, {"datastream": "test"} | bits)


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_flags_ranges_and_sizes(form, arm, tmp_path):
    arm.to_netcdf(tmp_path / "a.csv", format=form, engine="netcdf4")
    table, meta = read(tmp_path / "a.csv")
    assert table.index[1] == pd.Timestamp("2023-05-15 09:31Z")
    assert table.columns.tolist() == ["co2_ppm", "o3_ppb", "lat", 10.6, 50.0]
    expected = [[410, 1, 50, nan, nan], [nan, 2, nan, 3, 4], [412, 3, 50, 5, 6]]
    np.testing.assert_allclose(table, expected)
    assert meta.warnings == ["1 values with a doubt in qc_co2 are kept"]


def test_a_table_saved_by_xarray(record, tmp_path):
    record.tz_localize(None).to_xarray().to_netcdf(tmp_path / "a.nc")
    pd.testing.assert_frame_equal(read(tmp_path / "a.nc")[0], record, check_freq=False)


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_a_file_cut_short(form, record, tmp_path, saved):
    record.tz_localize(None).to_xarray().to_netcdf(tmp_path / "a.nc", format=form, engine="netcdf4")
    with pytest.raises(InputError, match="Copy or download it again"):
        read(saved((tmp_path / "a.nc").read_bytes()[:-1500]))


def test_real_scans_add_up_to_arm_s_total(field_data):
    path = field_data / "smps" / "arm_sgp_smps_20200206.nc"
    table, _ = read(path)
    with xr.open_dataset(path) as file:
        np.testing.assert_allclose(table.sum(axis=1) / 64, file["total_concentration"], rtol=1e-3)
        assert (table.index.tz_localize(None) == file["time"].values).all()


IN_THREADS = """
import gc, sys, warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from plumelib.errors import InputError
from plumelib.io import read

def first_value(path):
    gc.collect(0)
    try:
        return int(read(path)[0]["co2_ppm"].iloc[0])
    except InputError:
        return "refused"

sys.setswitchinterval(1e-5)
with ThreadPoolExecutor(8) as pool:
    print(*pool.map(first_value, sorted(Path(sys.argv[1]).iterdir()) * 5))
warnings.warn("still heard")
"""


def test_many_files_in_many_threads(record, tmp_path):
    """In a process of its own, since the fault is a crash."""
    for i in range(12):
        file = record.assign(co2_ppm=400.0 + i).tz_localize(None).to_xarray()
        file.to_netcdf(tmp_path / f"{i:02}.nc", encoding={"co2_ppm": {"zlib": True}})
    (tmp_path / "cut.nc").write_bytes((tmp_path / "00.nc").read_bytes()[:-1500])
    command = [sys.executable, "-c", IN_THREADS, tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert done.stdout.split() == [*map(str, range(400, 412)), "refused"] * 5
    assert "still heard" in done.stderr
