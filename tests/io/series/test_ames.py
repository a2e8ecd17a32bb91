"""NASA Ames 1001 and ICARTT, which shares its header."""

import numpy as np
import pandas as pd
import pytest

from plumelib.errors import InputError
from plumelib.io import read
from plumelib.io.series.icartt import write_icartt

nan = np.nan
ICARTT_NOTES = ["PI_CONTACT_INFO: N/A", "ULOD_FLAG: -77", "LLOD_FLAG: -88", "Time, CO2, NOx"]
GASES = ["CO2, ppmv", "NOx, pptv, the sum of NO and NO2"]
EBAS_NOTES = [
    "Data definition: EBAS_1.1",
    "Station name: Ny-Ålesund",
    "Statistics: arithmetic mean",
]


def ames(variables, rows, *, scales=None, missing=None, notes=(), time="Time, seconds", step=1):
    lines = [
        "PI",
        "Lab",
        "Source",
        "Mission",
        "1, 1",
        "2023, 05, 15, 2024, 01, 02",
        str(step),
        time,
    ]
    lines += [str(len(variables)), scales or ", ".join(["1"] * len(variables))]
    lines += [missing or ", ".join(["-9999"] * len(variables)), *variables, "0", str(len(notes))]
    header = [f"{len(lines) + len(notes) + 1}, 1001", *lines, *notes]
    return "\n".join([*header, *rows, ""])


def icartt(rows, **options):
    return ames(GASES, rows, **{"notes": ICARTT_NOTES} | options)


def clock(table):
    return [f"{time:%d %X}" for time in table.index]


def test_scales_apply_once_and_after_each_column_s_own_code(saved):
    rows = ["0, 4100, -9999", "1, -999, -999", "2, 4110, -88", "3, -77, -8888"]
    table, meta = read(saved(icartt(rows, scales="0.1, 2", missing="-999, -9999.0")))
    assert meta.format == "ICARTT"
    np.testing.assert_allclose(table, [[410, nan], [nan, -1.998], [411, nan], [nan, nan]])
    assert "2 values of 'NOx': below the detection limit (-8888, -88)" in meta.ignored
    assert "'NOx' holds -999, which is not its missing code" in meta.warnings[0]


@pytest.mark.parametrize("step", [0.1, 0, -1])
def test_the_interval_does_not_make_the_times(step, saved):
    table, _ = read(saved(icartt(["10.1, 410, 1", "10.2, 410, 1", "17, 410, 1"], step=step)))
    assert (table.index - table.index[0]).total_seconds().tolist() == [0, 0.1, 6.9]


@pytest.mark.parametrize("after", [86401, 1])
def test_a_flight_past_midnight(after, saved):
    table, _ = read(saved(icartt(["86399, 410, 1", f"{after}, 411, 1"])))
    assert clock(table) == ["15 23:59:59", "16 00:00:01"]


def test_the_old_form_and_the_version_2_line(saved):
    text = icartt(["34200, 410.5, 1500", "34201, 411, -9999"])
    expected = read(saved(text))[0]
    for other in (text.replace(",", " "), text.replace("1001", "1001, V02_2016")):
        pd.testing.assert_frame_equal(read(saved(other))[0], expected)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("20, 1001", "200, 1001", "line 1: .* 200 lines, but the file ends"),
        ("20, 1001", "21, 1001", "line 1: the header has 20 lines"),
        ("20, 1001", "18, 1001", "line 16: the number of normal comments"),
        ("20, 1001", "20, 2110", "only the format index 1001"),
        ("2023, 05, 15", "2023, 15, 05", "line 7: expected the date"),
        ("\n-9999, -9999", "\n-9999", "line 13: expected 2 codes"),
    ],
)
def test_a_faulty_header(old, new, cause, saved):
    with pytest.raises(InputError, match=cause):
        read(saved(icartt(["0, 410, 1", "1, 410, 1"]).replace(old, new)))


def test_a_cut_last_line(saved):
    table, meta = read(saved(icartt(["0, 410, 1", "1, 410, 1", "2, 41"]).strip()))
    assert len(table) == 2
    assert "cut short" in meta.warnings[0]


def test_numbered_bins_take_their_diameters_from_the_comments(saved):
    bins = [f"SMPS_bin{i:02}, #/cm3" for i in range(3)]
    notes = ["DATA_INFO: dN/dlogDp", "OTHER_COMMENTS: Midpoints of bins 0 to 2: 0.02,0.05,0.1"]
    table, _ = read(saved(ames(bins, ["0, 1, 2, 3"], notes=notes)))
    assert table.iloc[0].to_dict() == {20.0: 1, 50.0: 2, 100.0: 3}
    assert "diameters_nm" in read(saved(ames(bins, ["0, 1, 2, 3"])))[1].warnings[0]


def test_what_is_written_is_read_back(record, tmp_path):
    record[["lat", "wind_speed_ms", "abs532_Mm", "bc_ugm3"]] = [74.1234567, 3.0, 2.0, 1.0]
    record[[10.0, 17.8, 50.0]] = [1.0, 2.0, 3.0]
    record.iloc[5, 0] = nan
    write_icartt(record, tmp_path / "a.ict", source="Analyser", comment="Simulated")
    pd.testing.assert_frame_equal(read(tmp_path / "a.ict")[0], record, check_freq=False)


@pytest.mark.parametrize("step", [1, 10])
def test_what_is_written_conforms(step, record, tmp_path):
    table = record[::step].copy()
    table[[10.0, 17.8, 50.0]] = [1.0, 2.0, 3.0]
    write_icartt(table, tmp_path / "a.ict")
    lines = (tmp_path / "a.ict").read_text().split("\n")
    count = int(lines[0].split(",")[0])
    names = lines[count - 1].split(", ")
    assert all(name.isidentifier() and len(name) <= 31 for name in names)
    assert (lines[7], names[1]) == (("1", "co2_ppm") if step == 1 else ("0", "Time_Stop"))
    assert step == 1 or lines[count].startswith("34200, 34210, 34205, ")
    pd.testing.assert_frame_equal(read(tmp_path / "a.ict")[0], table, check_freq=False)


@pytest.mark.parametrize("origin", ["UTC 00:00 on the flight date", "0000Z", "0 h on day 1"])
def test_ways_to_say_midnight(origin, saved):
    text = icartt(["86400, 420, 1"], time=f"Time_Start, seconds, seconds since {origin}")
    assert clock(read(saved(text))[0]) == ["16 00:00:00"]
    with pytest.raises(InputError, match="not clear"):
        read(saved(text.replace(origin, "UTC 06:00")))


def test_icartt_standard_names(saved):
    variables = [
        "XC_LICOR, ppmv, Gas_CO2_InSitu_S_DMF, carbon dioxide",
        "Y, pptv, Gas_NOy_InSitu_M_AVMR",
        "N_SMPS, cm-3, AerMP_NumConc_InSitu_RHd_Mobility_NucltoAccu_STP",
        "N_3772, cm-3, AerMP_NumConc_InSitu_RHd_None_Bulk_STP",
        "G, ft, Platform_AltitudeMSL_InSitu_None",
        "S, ng m-3, AerComp_Sulfate_InSitu_VacuumAerodynamic_Accu_MassSTP",
    ]
    table, _ = read(saved(ames(variables, ["0, 420, 1, 2, 3, 1000, 500"], notes=ICARTT_NOTES)))
    expected = {"co2_ppm": 420, "cn_cm3": 3, "alt_m": 304.8, "so4_ugm3": 0.5}
    assert table.iloc[0].to_dict() == pytest.approx(expected)


@pytest.mark.parametrize("flag", [672, 688, 689, 690, 696, 891])
def test_ebas_calibration_gas_is_not_air(flag, saved):
    text = ames(
        ["carbon_dioxide, umol/mol", "numflag"], ["0 420 0", f"1 800 0.{flag}"], notes=EBAS_NOTES
    )
    np.testing.assert_array_equal(read(saved(text))[0].co2_ppm, [420, nan])


@pytest.mark.parametrize(
    ("variable", "expected"),
    [
        ("ice_nucleating_particle_number_concentration, 1/cm3", {}),
        ("particle_number_concentration, 1/cm3", {"cn_cm3": 10}),
        ("sum_nitric_acid_and_nitrate, ug N/m3", {}),
        ("aerosol_light_scattering_coefficient, 1/Mm, Wavelength=550.0 nm", {"sca550_Mm": 10}),
        ("aerosol_absorption_coefficient, 1/Mm, Wavelength=637 nm", {"abs637_Mm": 10}),
        ("aerosol_light_backscattering_coefficient, 1/Mm, Wavelength=550 nm", {}),
        ("nitrogen_dioxide, ug N/m3", {"no2_ppb": 17.174}),
        ("sulphur_dioxide, ug S/m3", {"so2_ppb": 7.503}),
        ("sulphate_total, ug S/m3", {"so4_ugm3": 29.961}),
        ("ammonium, ug N/m3", {"nh4_ugm3": 12.879}),
        ("organic_carbon, ug C/m3", {}),
        ("equivalent_black_carbon, ug/m3, Wavelength=880 nm", {"bc_ugm3": 10}),
    ],
)
def test_ebas_components(variable, expected, saved):
    table, _ = read(saved(ames([variable], ["0 10"], notes=EBAS_NOTES)))
    assert table.iloc[0].to_dict() == pytest.approx(expected, rel=1e-4)


def test_a_line_before_the_header_wrapped_records_and_an_origin(saved):
    variables = ["Ozone mixing ratio (ppbV)", "Error flag", "Pressure (hPa)"]
    rows = ["1.0 459 1", "10130", "1.01042 460 2", "10120"]
    options = {"time": "time (days since 2006-01-01 00:00:00)", "scales": "0.1 1 0.1"}
    text = ames(variables, rows, notes=["Flag = 2 Invalid data"], **options).replace(",", " ")
    table, meta = read(saved("Station 7, revised\n" + text))
    assert meta.format == "NASA Ames 1001"
    assert (
        table.index.tolist() == pd.to_datetime(["2006-01-02 00:00Z", "2006-01-02 00:15Z"]).tolist()
    )
    np.testing.assert_allclose(table.o3_ppb, [45.9, nan])


def test_an_unclear_time_is_asked_about(saved, settled):
    path = saved(ames(["Ozone (ppb)"], ["60 31"], time="Clock"))
    table, _ = settled(read, path, "not clear what 'Clock' counts", "seconds since 2023-05-15")
    assert clock(table) == ["15 00:01:00"]


def test_ebas_statistics_and_flags(saved):
    variables = [
        "end_time of measurement, days from the file reference point",
        "ozone, ug/m3, Statistics=arithmetic mean",
        'ozone, nmol/mol, "Comment=a, Statistics=none", Statistics=arithmetic mean',
        "ozone, nmol/mol, Statistics=stddev",
        "numflag, no unit",
        "sulphur_dioxide, ug/m3, Volume std. temperature=273.15 K, Volume std. pressure=1013 hPa",
        "numflag sulphur_dioxide, no unit",
    ]
    flags = ["0.000", "0.247456", "0.456100", "0.559"]
    rows = [f"{i / 24:.6f} 1 60 30 0.5 {flag} 2.86 0.000" for i, flag in enumerate(flags)]
    text = ames(variables, rows, notes=EBAS_NOTES, time="days from file reference point")
    table, meta = read(saved(text))
    assert meta.format == "NASA Ames 1001 (EBAS)"
    assert clock(table) == [f"15 0{hour}:00:00" for hour in range(4)]
    np.testing.assert_allclose(table, [[30, 1], [nan, 1], [30, 1], [30, 1]], rtol=1e-3)


@pytest.mark.parametrize(
    ("name", "rows", "time", "column", "value"),
    [
        ("icartt/discoveraq_p3b_10s_20140720.ict", 1729, "2014-07-20 14:09:15", "lon", -105.12683),
        ("icartt/blueflux_ghg_20220419.ict", 13, "2022-04-19 16:04:56", "alt_m", 87),
        ("icartt/firexaq_aop_optical_1hz_20190819.ict", 7800, "2019-08-19 17:52:29", "abs405_Mm",
         -0.1265),
        ("icartt/firexaq_large_smps_20190819.ict", 133, "2019-08-19 17:52:30", 241.0, 0),
        ("nasa_ames/badc_sonde_scalefactors.na", 3, "2000-09-20 22:00", "Pressure (hPa)", 1017.6),
        ("nasa_ames/ceda_capeverde_o3_200711.na", 2916, "2007-11-01 00:15", "o3_ppb", 46.06),
        ("nasa_ames/ebas_macehead_o3_2012.nas", 8784, "2012-01-01 01:00", "o3_ppb", 82 / 1.9953),
        ("nasa_ames/ebas_neumayer_o3_multicol.nas", 14, "2020-01-01 01:00", "o3_ppb", 15.9),
        ("nasa_ames/ebas_zeppelin_wind_2005.nas", 8760, "2005-01-01 01:00", "wind_speed_ms", 0.7),
    ],
)  # fmt: skip
def test_real_files(name, rows, time, column, value, field_data):
    table, _ = read(field_data / name, inspecting=True)
    assert len(table) == rows
    assert table.loc[pd.Timestamp(time, tz="UTC"), column] == pytest.approx(value, rel=1e-4)
    assert table.min().min() > -7000


def test_the_lines_printed_for_a_real_merge_settle_it(field_data, settled):
    path = field_data / "icartt" / "discoveraq_p3b_10s_20140720.ict"
    table, _ = settled(read, path, "each be cn_cm3", "cn_cm3", "ignore", "ccn_cm3", "ignore")
    assert {"cn_cm3", "co2_ppm"} <= set(table)


@pytest.mark.parametrize(
    ("note", "flag"),
    [
        ("LLOD_FLAG: -8888", "-8888.88"),
        ("ULOD_FLAG: -7777", "-7777.7"),
        ("LLOD_FLAG: -888 (below 5 pptv)", "-888"),
        ("LLOD_FLAG = -888", "-888"),
        ("LLOD_FLAG: -8.8e5", "-880000"),
    ],
)
def test_limit_flags_however_they_are_declared(note, flag, saved):
    table, _ = read(saved(icartt([f"0, 410, {flag}", "1, 411, 5"], notes=[note])))
    np.testing.assert_allclose(table.nox_ppb, [np.nan, 0.005])


@pytest.mark.parametrize(
    ("time", "value"),
    [("Time, s", 1684152000), ("Time, s", 3766996800), ("DOY, days", 134.5), ("Day, days", 135.5)],
)
def test_a_time_that_does_not_start_on_the_files_date_is_asked_for(time, value, saved, settled):
    table, _ = settled(read, saved(icartt([f"{value}, 410, 1"], time=time)), "not clear what")
    assert str(table.index[0]) == "2023-05-15 12:00:00+00:00"


@pytest.mark.parametrize("time", ["Seconds since 00:00 UTC", "Time (s)", "sec since midnight 15/5"])
def test_seconds_of_the_day_by_other_names(time, saved):
    table, _ = read(saved(ames(["CO2 (ppm)"], ["60 410"], time=time)))
    assert str(table.index[0]) == "2023-05-15 00:01:00+00:00"


def test_a_missing_time_costs_its_row(saved):
    table, meta = read(saved(icartt(["-9999, 410, 1", "1, 411, 5"])))
    assert table.co2_ppm.tolist() == [411] and "time cannot be read" in meta.warnings[0]


def test_values_or_codes_that_do_not_match_the_variables(saved):
    with pytest.raises(InputError, match="fewer than the 3 values"):
        read(saved(icartt(["0, 410", "1, 411", "2, 412"])))
    with pytest.raises(InputError, match="expected 2 codes"):
        read(saved(icartt(["0, 410, -99"], missing="-9999, -9999, -99")))


@pytest.mark.parametrize("remark", [", V02_2016", ", 2.0", " {NLHEAD FFI}"])
def test_a_version_or_a_remark_on_the_first_line(remark, saved):
    text = icartt(["0, 410, 1"], missing="NaN, NaN").replace("1001", f"1001{remark}", 1)
    assert read(saved(text))[1].format == "ICARTT"


def test_a_count_of_1001_is_no_format_index(saved):
    table, _ = read(saved("time,cn_cm3\n1684143000,1001\n1684143001,1002\n"))
    assert table.cn_cm3.tolist() == [1001, 1002]


def plain(rows, time="Time (s)"):
    return ames(["CO2 (ppm)", "NOx (ppb)"], rows, missing="9999 999", time=time)


@pytest.mark.parametrize("gap", [" ", "\n"])
def test_remarks_after_records(gap, saved):
    table, meta = read(saved(plain([f"0 410{gap}1  take-off, runway 2", f"1 411{gap}2 {{ok}}"])))
    assert table.to_numpy().tolist() == [[410, 1], [411, 2]]
    assert meta.format == "NASA Ames 1001" and not meta.warnings


def test_nines_above_the_missing_code_are_missing(saved):
    table, _ = read(saved(plain(["0 410 1", "1 99999 999.9", "2 412 3"])))
    np.testing.assert_array_equal(table, [[410, 1], [nan, nan], [412, 3]])
    assert read(saved(plain(["0 410 1200"])))[0].nox_ppb.tolist() == [1200]


def test_a_wrapped_record_that_lost_a_line_shifts_no_column(saved):
    with pytest.raises(InputError, match="times do not rise"):
        read(saved(plain(["60 410", "1", "61 411", "62 412", "3", "63 413", "4"])))


@pytest.mark.parametrize(
    ("time", "cause"),
    [("Local time (seconds)", "local time"), ("Seconds since take-off", "not clear what")],
)
def test_a_time_that_is_not_utc_of_the_day_is_asked_for(time, cause, saved, settled):
    answers = ["+01:00"] if "Local" in time else ["seconds since 2023-05-15"]
    table, _ = settled(read, saved(plain(["7200 410 1"], time)), cause, *answers)
    assert clock(table) == ["15 01:00:00" if "Local" in time else "15 02:00:00"]


def test_the_time_of_day_is_no_count_of_days(saved):
    table, _ = read(saved(plain(["0 410 1", "1 411 2"], "Time of day in seconds")))
    assert clock(table) == ["15 00:00:00", "15 00:00:01"]


def test_old_ebas_names_its_component_in_the_comments(saved):
    notes = ["Data definition: EBAS_1", "Component: ozone"]
    rows = ["0 30 0.000", "1 31 0.147190220247456"]
    text = ames(["value, nmol/mol", "numflag, no unit"], rows, notes=notes, time="days")
    np.testing.assert_array_equal(read(saved(text))[0].o3_ppb, [30, nan])


def test_ebas_diameters_in_micrometres(saved):
    bins = [f"particle_number_size_distribution, 1/cm3, D={d}" for d in ("400 nm", "0.7 um")]
    assert list(read(saved(ames(bins, ["0 1 2"], notes=EBAS_NOTES)))[0]) == [400, 700]


def test_size_bins_have_a_unit_too(saved):
    def scan(unit):
        return saved(ames([f"dp_{d}nm, {unit}" for d in (10, 20, 40)], ["0, 1e9, 2e9, 3e9"]))

    np.testing.assert_allclose(read(scan("m-3"))[0], [[1000, 2000, 3000]])
    for unit in ("um3/cm3", "ug m-3"):
        with pytest.raises(InputError, match="by number"):
            read(scan(unit))


def test_a_name_that_contradicts_the_unit(saved):
    table, meta = read(saved(ames(["NOx_ppb, pptv"], ["0, 2000"])))
    assert table.nox_ppb.tolist() == [2] and "its name says otherwise" in meta.warnings[0]
