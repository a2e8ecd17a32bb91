import contextlib

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from plumelib.errors import InputError
from plumelib.io.models.folders import read_launches
from plumelib.io.models.sounding import is_sounding, read_sounding
from plumelib.running.inspect import table_csv
from plumelib.settings import Settings
from plumelib.transport.boundary_layer import boundary_layer_height, sounding_profile

LIST = """\
<H2>00000 XXX Nowhere Observations at 00Z 03 Jul 2021</H2><PRE>
--------------------------------------------------------
   PRES   HGHT   TEMP   DWPT   RELH   MIXR   DRCT   SKNT
    hPa     m      C      C      %    g/kg    deg   knot
--------------------------------------------------------
 1000.0    -15
  995.0     25    4.0    1.0     81   4.15    350     10
  960.0    318    5.5                         355     20
  925.0    620    3.0   -2.0     70   3.58
</PRE>
                           Station latitude: 70.50
                          Station longitude: -20.25
"""
CSV = """\
time,longitude,latitude,pressure_hPa,geopotential height_m,temperature_C,dew point temperature_C,\
wind direction_degree,wind speed_m/s
2021-07-03 00:00:00,-20.2500,70.5000, 995.0,   25,  4.0,  1.0,350, 5.1
2021-07-03 00:01:00,-20.2500,70.5000, 960.0,  318,  5.5,     ,355,10.3
2021-07-03 00:02:00,-20.2500,70.5000, 925.0,  620,  3.0, -2.0,   ,
"""
IGRA = """\
#ZZM00000001 2021 07 03 00 9999    3 ncdc-gts ncdc-gts  705000  -202500
21 -9999  99500B   25    40B-9999    30   350    51
20 -9999  96000   318A   55B-9999 -8888   355   103
10 -9999  92500   620B   30B-9999    50 -9999 -9999
"""
EXPECTED = {
    "lat": [70.5] * 3,
    "lon": [-20.25] * 3,
    "alt_m": [25, 318, 620],
    "pressure_hpa": [995, 960, 925],
    "temperature_c": [4, 5.5, 3],
    "dewpoint_c": [1, np.nan, -2],
    "wind_speed_ms": [5.1, 10.3, np.nan],
    "wind_dir_deg": [350, 355, np.nan],
}
LAUNCH = pd.Timestamp("2021-07-03", tz="UTC")


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("sounding") / "launch"

    def read(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return read_sounding(path)

    return read


def check(levels):
    assert (levels.launch == LAUNCH).all()
    np.testing.assert_allclose(levels[list(EXPECTED)], pd.DataFrame(EXPECTED), atol=0.05)


@pytest.mark.parametrize("text", [LIST, CSV, IGRA], ids=["list", "csv", "igra"])
def test_every_text_format_gives_the_same_launch(read, text):
    assert is_sounding(text)
    check(read(text)[0])
    check(read(text.replace("\n", "\r\n"), "utf-16")[0])


def test_arm_netcdf_gives_the_same_launch_without_its_bad_values(tmp_path):
    names = ["lat", "lon", "alt", "pres", "tdry", "dp", "wspd", "deg"]
    units = ["degree_N", "degree_E", "m", "hPa", "C", "C", "m/s", "deg"]
    file = xr.Dataset(
        {
            name: (
                "time",
                np.nan_to_num(values, nan=-9999),
                {"units": unit, "missing_value": -9999},
            )
            for name, unit, values in zip(names, units, EXPECTED.values(), strict=True)
        },
        {"time": ("time", [0.0, 60, 120], {"units": "seconds since 2021-07-03 00:00:00 0:00"})},
        {"qc_bit_2_assessment": "Bad", "qc_bit_4_assessment": "Indeterminate"},
    )
    file["dp"][1] = 3.0
    file["qc_dp"] = ("time", [8, 2, 0])
    file.to_netcdf(tmp_path / "sonde.cdf")
    check(read_sounding(tmp_path / "sonde.cdf")[0])


def test_a_folder_passes_over_other_files_and_says_so(tmp_path):
    (tmp_path / "a.txt").write_text(IGRA)
    (tmp_path / "notes.txt").write_text("The balloon burst early.")
    launches, notes = read_launches(tmp_path)
    check(launches[LAUNCH])
    assert notes == ["notes.txt is no sounding, and was passed over."]
    with pytest.raises(InputError, match="this is no sounding"):
        read_launches(tmp_path / "notes.txt")


def test_csv_cells_and_columns_that_cannot_be_used_are_reported(read):
    warnings = read(CSV.replace("5.5", "5.5-").replace("wind speed_m/s", "other"))[1].warnings
    assert warnings == [
        "1 cells of 'temperature_C' are no numbers, from line 3",
        "the file gives no wind_speed_ms",
    ]


def test_a_level_below_ground_is_reported(read):
    assert read(LIST)[1].ignored == ["1 levels with neither temperature nor wind"]


def test_a_page_of_several_launches_and_wind_in_metres_a_second(read):
    later = LIST.replace("00Z 03", "12Z 03").replace("SKNT", "SPED").replace("70.50", "71.00")
    first = read(LIST + later)[0].groupby("launch").first()
    assert first.index.hour.tolist() == [0, 12]
    np.testing.assert_allclose(
        first[["lat", "wind_speed_ms"]], [[70.5, 5.144], [71, 10]], atol=1e-3
    )


@pytest.mark.parametrize(
    ("hours", "launch"),
    [
        ("00 2315", "02 23:15"),
        ("23 0010", "04 00:10"),
        ("99 0699", "03 06:00"),
        ("12 9999", "03 12:00"),
    ],
)
def test_igra_release_times(read, hours, launch):
    levels, _ = read(IGRA.replace("00 9999", hours))
    assert levels.launch.iloc[0] == pd.Timestamp(f"2021-07-{launch}", tz="UTC")


def test_igra_cut_short_costs_a_line_and_warns(read):
    levels, meta = read(IGRA[:-20])
    assert len(levels) == 2
    assert meta.warnings == [
        "line 4 is cut short, and was left out",
        "line 1 promises 3 levels, and 2 follow",
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LIST.replace("Observations at", ""), "line 3: no time above"),
        (LIST.replace("    5.5   ", " 5.5 "), "line 8: values are not under their names"),
        (LIST.replace("03 Jul", "33 Jul"), "line 1: the date is impossible"),
        (IGRA.replace("  96000", " 96000"), "line 3: columns"),
        (IGRA.split("\n")[0] + "\n", "no level has"),
        (CSV.replace("wind speed_m/s", "wind speed_mph"), "wind speed_mph"),
        ("time,co2_ppm\n2021-07-03,400\n", "this is no sounding"),
    ],
    ids=range(7),
)
def test_faults_are_named(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@given(
    st.sampled_from([LIST, CSV, IGRA]),
    st.integers(0, 500),
    st.integers(0, 60),
    st.text("#-.,9 x\n", max_size=4),
)
def test_mangled_text_gives_levels_or_our_own_error(read, text, at, cut, junk):
    at %= len(text)
    with contextlib.suppress(InputError):
        levels, _ = read(text[:at] + junk + text[at + cut :])
        assert levels.launch.notna().all()


@pytest.mark.parametrize(
    ("name", "count", "launches", "low", "high"),
    [
        ("wyoming_bna_day1.txt", 80, ["2014-02-20 12:00"], 100, 900),
        ("wyoming_csv_boise_2010120912.csv", 132, ["2010-12-09 11:06"], 1, 88),
        ("igra2_barrow.txt", 315, ["2010-05-31 23:03", "2010-06-01 11:00"], 50, 700),
        ("arm_sgp_20190101_0532.cdf", 4176, ["2019-01-01 05:32"], 300, 1200),
    ],
)
def test_real_soundings(field_data, name, count, launches, low, high):
    levels, _ = read_sounding(field_data / "sounding" / name)
    assert len(levels) == count
    assert list(levels.launch.unique()) == [pd.Timestamp(t, tz="UTC") for t in launches]
    for _, launch in levels.groupby("launch"):
        assert low < boundary_layer_height(sounding_profile(launch)) < high


def test_theta_and_humidity_agree_with_wyomings_own_columns(field_data):
    path = field_data / "sounding" / "wyoming_bna_day1.txt"
    theirs = np.loadtxt(path, skiprows=7)
    profile = sounding_profile(read_sounding(path)[0])
    np.testing.assert_allclose(profile.theta_k, theirs[:, 8], atol=0.15)
    np.testing.assert_allclose(1000 * profile.vapour_kgkg, theirs[:, 5], rtol=0.01, atol=0.01)


def test_the_printed_table_reads_back(tmp_path):
    (tmp_path / "a").write_text(IGRA)
    (tmp_path / "b").write_text(printed := table_csv(tmp_path / "a", Settings()))
    assert is_sounding(printed)
    pd.testing.assert_frame_equal(
        read_sounding(tmp_path / "b")[0], read_sounding(tmp_path / "a")[0]
    )
