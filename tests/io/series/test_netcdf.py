import subprocess
import sys

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from plumelib.errors import InputError
from plumelib.io import read, read_record
from plumelib.settings import ReadSettings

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


@pytest.fixture
def stored(tmp_path):
    """Write variables, each as (values, attributes), exactly as given, and read the file."""

    def write(settings=None, common=None, **variables):
        with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
            file.setncatts(common or {})
            file.createDimension("time", 3)
            file.createDimension("flags", 2)
            clock = {"time": ([0, 1, 2], {"units": "seconds since 2023-06-07 12:00:00"})}
            for name, (values, attributes) in (clock | variables).items():
                values = np.asarray(values)
                variable = file.createVariable(
                    name, values.dtype, ("flags", "time")[-values.ndim :]
                )
                variable[:] = values
                variable.setncatts(attributes)
        return read(tmp_path / "a.nc", settings)

    return write


def test_times_are_utc_whatever_the_timezone(stored):
    co2 = ([420.0] * 3, {"units": "ppm"})
    table, meta = stored(ReadSettings(timezone="Europe/Oslo"), co2=co2)
    assert table.index[0] == pd.Timestamp("2023-06-07 12:00Z")
    assert "timezone is not applied" in meta.warnings[0]
    own = ReadSettings(timezone="Europe/Oslo", time_unit="seconds since 2023-06-07 12:00")
    assert stored(own, co2=co2)[0].index[0] == pd.Timestamp("2023-06-07 10:00Z")


@pytest.mark.parametrize(
    ("values", "attributes"),
    [
        (np.int16([4200, 32000, 4220]), {"scale_factor": 0.1, "valid_range": np.int16([0, 4220])}),
        (np.int16([4200, 32000, 4220]), {"scale_factor": 0.1, "valid_range": [300.0, 1000.0]}),
        (np.int16([20, -5, 22]), {"add_offset": 400.0, "valid_min": np.int16(0)}),
        (np.int16([4200, -32767, 4220]), {"scale_factor": np.float32(0.1)}),
        (np.int32([420, -2147483647, 422]), {}),
        (np.float32([420, 1, 422]), {"valid_min": "300", "valid_max": ""}),
        (np.float32([840, 1, 844]), {"missing_value": "1", "scale_factor": ".5", "add_offset": ""}),
    ],
)
def test_ranges_and_default_fills(values, attributes, stored):
    table, _ = stored(co2=(values, {"units": "ppm"} | attributes))
    np.testing.assert_allclose(table.co2_ppm, [420, nan, 422], rtol=1e-6)


@pytest.mark.parametrize(
    ("codes", "flags"),
    [
        ([1, 7, 2], {"flag_masks": [3] * 3, "flag_values": [1, 2, 3], "flag_meanings": "a b bad"}),
        ([1, 4, 3], {"flag_values": [1, 3, 4], "flag_meanings": "PASS SUSPECT FAIL"}),
        ([1, 3, 0], {"flag_masks": [1, 2], "flag_meanings": "no_failure pump_failure"}),
        ([0, 2, 1], {"flag_values": "0, 1, 2", "flag_meanings": "ok calibrated in_calibration"}),
    ],
)
def test_cf_flags(codes, flags, stored):
    co2 = ([420.0, 421, 422], {"units": "ppm", "ancillary_variables": "state"})
    np.testing.assert_allclose(stored(co2=co2, state=(codes, flags))[0].co2_ppm, [420, nan, 422])


def test_ebas_flags_along_their_own_dimension(stored):
    ozone, flags = ([30.0, 31, 32], {"units": "nmol/mol"}), [[0, 559, 100], [0, 456, 456]]
    table, _ = stored(None, {"ebas_data_definition": "EBAS_1.1"}, ozone=ozone, ozone_qc=(flags, {}))
    np.testing.assert_allclose(table.o3_ppb, [30, nan, 32])


@pytest.mark.parametrize(
    ("name", "unit", "expected"),
    [
        ("mass_concentration_of_nox_expressed_as_nitrogen_in_air", "ug m-3", {"nox_ppb": 17.174}),
        ("mole_fraction_of_nox_expressed_as_nitrogen_in_air", "1e-9", {"nox_ppb": 10}),
        (
            "mass_concentration_of_sulfate_dry_aerosol_particles_expressed_as_sulfur_in_air",
            "ug m-3",
            {"so4_ugm3": 29.961},
        ),
        ("mass_fraction_of_ozone_in_air", "1e-9", {"o3_ppb": 6.0348}),
        ("mass_fraction_of_carbon_dioxide_in_air", "kg kg-1", {"co2_ppm": 6.5816e6}),
        ("mole_fraction_of_carbon_dioxide_in_dry_air", "1e-6", {"co2_ppm": 10}),
        ("mass_fraction_of_sulfate_dry_aerosol_particles_in_air", "1e-9", {}),
        ("mole_fraction_of_ozone_in_air standard_error", "1e-9", {}),
        ("mole_fraction_of_carbon_dioxide_in_sea_water", "1e-6", {}),
        ("number_concentration_of_ice_crystals_in_air", "cm-3", {}),
        ("number_concentration_of_ambient_aerosol_particles_in_air", "cm-3", {"cn_cm3": 10}),
        ("platform_course", "degree", {"course_deg": 10}),
    ],
)
def test_standard_names(name, unit, expected, stored):
    table, _ = stored(x=([10.0] * 3, {"standard_name": name, "units": unit}))
    assert table.iloc[0].to_dict() == pytest.approx(expected, rel=1e-4)


def test_long_names_and_cut_sizes(stored):
    said = {
        "LAT_500": ("LATITUDE", "degree_north"),
        "UFCN_1": ("Total Particles Dp>3nm", "cm-3"),
        "CN_2": ("Total Particles Dp>13nm", "cm-3"),
        "RWD_3": ("Wind Dir. (rel. to bow)", "degrees"),
        "WD_4": ("Wind Direction (from)", "degrees_T"),
        "SS_5": ("Cloud Condensation Nuclei Super Saturation", "%"),
        "B_6": ("Aerosol light absorption coefficient at 530 nm", "Mm-1"),
        "doubtful": ("Water vapour with no correction", "ppb"),
    }
    _, meta = stored(**{n: ([1.0] * 3, {"long_name": t, "units": u}) for n, (t, u) in said.items()})
    assert [f"{c} {text.partition(',')[0]}" for c, text in meta.columns.items()][1:] == [
        *("lat LAT_500", "cn3_cm3 UFCN_1", "cn_cm3 CN_2", "rel_wind_dir_deg RWD_3"),
        *("wind_dir_deg WD_4", "supersaturation_pct SS_5", "abs530_Mm B_6"),
    ]


def test_a_real_cruise_needs_no_settings(field_data):
    table, _ = read_record((field_data / "calnex-2010").glob("*.cdf"))
    assert table.iloc[0][["cn_cm3", "cn3_cm3", "o3_ppb"]].tolist() == [1988, 2738, 40.552]
    assert {"ccn_cm3", "supersaturation_pct", "org_ugm3", "lat", "rel_wind_dir_deg"} < set(table)
    sizes, _ = read(field_data / "atomic-2020" / "ATOMIC_RHBrown_nsd_dmps_v0.nc")
    assert sizes[20.0].iloc[0] == pytest.approx(59.28)


IN_THREADS = """
import gc, sys, warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from plumelib.errors import InputError
from plumelib.io import read, read_record
from plumelib.settings import ReadSettings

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
