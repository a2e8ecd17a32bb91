"""What a table says outside its header row, and what is suggested where it says nothing."""

import numpy as np
import pandas as pd
import pytest

from plumelib.errors import InputError
from plumelib.io import read
from plumelib.io.ais import read_ais
from plumelib.io.side_table import read_side_table
from plumelib.running.inspect import table_csv
from plumelib.settings import ReadSettings, Settings

START = pd.Timestamp("2023-05-15 09:30", tz="UTC")
SIZES = "10,17.8,31.6,56.2,100"  # four bins a decade


def lines(header, row, count=8):
    return "\n".join([header, *(row.format(i=i) for i in range(count)), ""])


def stamped(header, values):
    return lines(header, "2023-05-15 09:30:0{i}," + values)


@pytest.mark.parametrize(
    ("header", "values", "expected"),
    [
        ("BC units = ng/m^3\nFlow units = ppb\ntime,BC", "1200", {"bc_ugm3": 1.2}),
        ("# CO2 in ppm, NO: ppt\ntime,CO2,NO", "410,500", {"co2_ppm": 410, "no_ppb": 0.5}),
        ("All concentrations in ppt\ntime,NO,SO2", "500,100", {"no_ppb": 0.5, "so2_ppb": 0.1}),
        ("time,NO,unit,SO2,unit", "5,ppb,100,ppt", {"no_ppb": 5, "so2_ppb": 0.1}),
        ("time,NO,SO2,NO_unit,SO2_unit", "5,100,ppb,ppt", {"no_ppb": 5, "so2_ppb": 0.1}),
        ("time,unit,NO,SO2", "ppb,5,1", {"no_ppb": 5, "so2_ppb": 1}),
        ("time,BC,Status", "1200,V ngm-3", {"bc_ugm3": 1.2}),
        (
            "time,Parameter Name,Value,Units of Measure",
            "Ozone,30,Parts per billion",
            {"o3_ppb": 30},
        ),
        ("Wavelength: 870 nm\ntime,Babs (1/Mm)", "4", {"abs870_Mm": 4}),
        ("time,wavelength (nm),scattering (km-1)", "532,0.03", {"sca532_Mm": 30}),
        ("Missing value: -1\ntime,no_ppb,so2_ppb", "2,-1", {"no_ppb": 2}),
        ("time,co2_ppm,co2_dry_ppm", "405,410", {"co2_ppm": 410}),
        ("time,CO2 (ppm),CO2dry (ppm)", "405,410", {"co2_ppm": 410}),
        ("time,BC,uom", "1200,ng/m3", {"bc_ugm3": 1.2}),
        ("time,Lat (deg S),Lon (degrees_west)", "33,70", {"lat": -33, "lon": -70}),
        ("time,Lat (degs),Lon (°E)", "33,70", {"lat": 33, "lon": 70}),
        ("dN/dlogDp (#/L)\ntime,10,40,160", "1e3,2e3,3e3", {10: 1, 40: 2, 160: 3}),
    ],
)
def test_units_and_quantities(header, values, expected, saved):
    table, meta = read(saved(stamped(header, values)))
    assert table.iloc[0].dropna().to_dict() == pytest.approx(expected)
    assert not meta.warnings


@pytest.mark.parametrize(
    ("header", "time"),
    [
        ("UTC offset: +5.5\ntime", "2023-05-15 15:00:0{i}"),
        ("Times are local (UTC offset: -4 h)\ntime", "2023-05-15 05:30:0{i}"),
        ("TZ=Europe/Oslo\ntime", "2023-05-15 11:30:0{i}"),
        ("Time (seconds since 2023-05-15 11:30 UTC+2)", "{i}"),
        ("Timezone,+02:00\ntime", "2023-05-15 11:30:0{i}"),
        ("Timezone: Etc/GMT-1\ntime", "2023-05-15 10:30:0{i}"),
        ("Time (Europe/Oslo)", "2023-05-15 11:30:0{i}"),
        ("Timezone: Europe/Oslo\ntime (UTC)", "2023-05-15 09:30:0{i}"),
        ("time,UTC offset (h)", "2023-05-15 11:30:0{i},2"),
        ("time_utc,timezone", "2023-05-15 09:30:0{i},+02:00"),
        ("Date: 2023-06-01\nStart date: 2023-05-15\ntime", "09:30:0{i}"),
        ("Start: 15.05.2023 09:30:00\nElapsed time", "00:00:0{i}"),
        ("Test Start Time,11:30:00 AM\nStart Date,05/15/2023\nTime zone,UTC+2\nt (min)", "{i}"),
        ("pcdate,pctime,time,date", "2023-05-15,09:30:0{i},09:29,05-15-23"),
        ("Year,m,d,Time", "2023,5,15,09:3{i}"),
        ("Date,Hour,Minute", "2023-05-15,9,3{i}"),
    ],
)
def test_zones_and_starts(header, time, saved):
    table, _ = read(saved(lines(f"{header},co2_ppm", f"{time},410")))
    assert (table.index[0], len(table)) == (START, 8)


@pytest.mark.parametrize(
    ("header", "time", "cause", "answer"),
    [
        ("Time zone: W. Europe\ntime", "2023-05-15 11:30:0{i}", "local time", "+02:00"),
        ("Times are local, not UTC\ntime", "2023-05-15 11:30:0{i}", "local time", "+02:00"),
        ("Calibration start: 2023-01-20\ntime", "09:30:0{i}", "no date", "2023-05-15"),
        ("Start: 2023-05-01\nFile start: 2023-05-15\ntime", "09:30:0{i}", "no date", "2023-05-15"),
        ("Elapsed time", "00:00:0{i}", "what they count", "seconds since 2023-05-15 09:30"),
    ],
)
def test_what_the_title_leaves_in_doubt_is_a_blank(header, time, cause, answer, saved, settled):
    path = saved(lines(f"{header},co2_ppm", f"{time},410"))
    assert settled(read, path, cause, answer)[0].index[0] == START


def test_a_row_for_each_species_and_for_each_site(saved):
    rows = [f"2023-05-15 0{h}:00,{name},{h}0,ppb" for name in ("NO2", "SO2") for h in (1, 2)]
    table, _ = read(saved("\n".join(["time,parameter,value,unit", *rows, ""])))
    assert table.to_dict("list") == {"no2_ppb": [10, 20], "so2_ppb": [10, 20]}
    with pytest.raises(InputError, match="several sites"):
        read(saved("\n".join(["time,site,no2_ppb,note", *rows, ""])))


def test_a_unit_that_changes_is_refused(saved):
    with pytest.raises(InputError, match="unit of 'NO2' changes"):
        read(saved(stamped("time,NO2,unit", "5,ppb") + "2023-05-15 09:31:00,9,ug/m3\n"))


def test_nccsv_with_a_long_head(saved):
    head = '*GLOBAL*,Conventions,"NCCSV-1.2"\n' + 'x,comment,"a, b; at 12:30"\n' * 500
    head += 'time,units,"seconds since 2023-05-15T09:30:00Z"\nv,units,1e-9\nv,_FillValue,0.0f\n'
    head += "v,standard_name,mole_fraction_of_ozone_in_air\nv,scale_factor,0.5f\n*END_METADATA*\n"
    table, _ = read(saved(lines(head + "time,v", "{i},{i}") + "*END_DATA*\n"))
    assert table.index[0] == START
    np.testing.assert_array_equal(table.o3_ppb[:3], [np.nan, 0.5, 1])


@pytest.mark.parametrize(
    ("header", "total", "factor", "warning"),
    [
        (f"dN (#/cm3)\ntime,{SIZES},rh", 0, 4, ""),
        (f"dN/dlogDp\ntime,{SIZES},rh", 0, 1, ""),
        (f"dN/dlnDp\ntime,{SIZES},rh", 0, np.log(10), ""),
        (f"time,{SIZES},rh\nUTC,dN,dN,dN,dN,dN,", 0, 4, ""),
        (f"time,{SIZES},Total Conc", 150, 4, ""),
        (f"time,{SIZES},Total Conc", 37.5, 1, ""),
        (f"dN/dlogDp\ntime,{SIZES},Total", 150, 4, "its total shows dN"),
        (f"dN\ntime,{SIZES},Total", 999.5, 4, "do not add up"),
        (f"time,{SIZES},rh", 0, 1, "assumed to hold dN/dlogDp.* 4 times too low"),
        (f"dN\ntime,Bin1,Bin2,Bin3,Bin4,Bin5,rh\nDiameter (nm),{SIZES},", 0, 4, ""),
        (f"dN\nDp (nm),{SIZES},\ntime,1,2,3,4,5,rh", 0, 4, ""),
    ],
)
def test_what_size_bins_hold(header, total, factor, warning, saved):
    table, meta = read(saved(stamped(header, f"10,50,40,30,20,{total}")))
    assert list(table) == [10, 17.8, 31.6, 56.2, 100]
    np.testing.assert_allclose(table.iloc[0], factor * np.array([10, 50, 40, 30, 20]))
    assert pd.Series(["".join(meta.warnings)]).str.contains(warning or "^$").all()


def test_the_settings_say_what_bins_hold_and_mass_is_refused(saved):
    path = saved(stamped(f"time,{SIZES}", "1,1,1,1,1"))
    table, meta = read(path, ReadSettings(size_bins="dN"))
    assert (table == 4).all(axis=None) and not meta.warnings
    with pytest.raises(InputError, match="hold dM"):
        read(saved(stamped(f"dM/dlogDp\ntime,{SIZES}", "1,1,1,1,1")))


def test_bin_numbers_are_no_diameters(saved, settled):
    path = saved(stamped("time," + ",".join(map(str, range(1, 41))), "5," * 39 + "5"))
    sizes = list(range(20, 60))
    assert list(settled(read, path, "numbers but no diameters", sizes)[0]) == sizes


def test_unnamed_days_below_numbers_and_diameters(saved, settled):
    header = "DMPS,,,\n,1,2,3,4,5,6\n1,0.02,0.04,0.08,0.16,0.32,0.64"
    path = saved(lines(header, "135.{i}5,3,9,8,7,2,1"))
    table, _ = settled(read, path, "what they count", "days since 2022-12-31")
    assert table.index[0] == pd.Timestamp("2023-05-15 01:12Z")
    assert table.iloc[0].to_dict() == {20: 3, 40: 9, 80: 8, 160: 7, 320: 2, 640: 1}


@pytest.mark.parametrize(
    ("name", "time", "column", "value"),
    [
        ("atomic-2020/ATOMIC_nsd_dmps_v0.csv", "2020-01-07 22:50", 25.58, 341.2),
        ("calnex-2010/CALNEX_nsd_dmps_v1.csv", "2010-05-14 15:05", 25.6, 400),
        ("calnex-2010/CalNex_Atlantis_gas_chemistry_v0.csv", "2010-05-14 12:00", "o3_ppb", 40.552),
    ],
)
def test_the_first_row_of_real_cruises(name, time, column, value, field_data):
    settings = ReadSettings(time_unit="days since 2009-12-31" if "CALNEX" in name else None)
    table, _ = read(field_data / name, settings)
    assert table.index[0] == pd.Timestamp(time, tz="UTC")
    assert table[column].iloc[0] == pytest.approx(value)


def test_all_problems_come_at_once(saved, settled):
    header = "Date,Time (local),CO2,NOx,SO2 a (ppb),SO2 b (ppb)"
    path = saved(lines(header, "03/05/2023,11:30:0{i},410,3,1,2"))
    cause = "day and month.*local time.*'CO2' has no unit.*'NOx' has no unit.*each be so2_ppb"
    table, _ = settled(read, path, cause, "dmy", "+02:00", "ppt", "ignore", "so2_ppb")
    assert table.index[0] == pd.Timestamp("2023-05-03 09:30Z")
    assert table.iloc[0].to_dict() == {"co2_ppm": 410, "nox_ppb": 0.003, "so2_ppb": 2}


def test_the_name_suggested_keeps_its_subscript(saved):
    _, meta = read(saved(stamped("time,co2_ppm,H₂O_(mmol_mol⁻¹)", "410,12")))
    assert '= "h2o_ppm"' in meta.ignored[-1]


@pytest.mark.parametrize("cell", ["c", "2023-05-15 09:30"])
def test_the_limit_of_columns_is_named(cell, saved):
    with pytest.raises(InputError, match="limit of 5000 columns"):
        read(saved("time" + f",{cell}" * 6000 + "\n2023-05-15 09:30" + ",1" * 6000 + "\n"))


@pytest.mark.parametrize(
    ("name", "column", "value"),
    [
        ("NOx as N (ug/m3)", "nox_ppb", 17.17),  # 10 µg is 0.714 µmol, in 41.57 mol of air
        ("NO2 (µg N/m³)", "no2_ppb", 17.17),
        ("NOx as NO (ug/m3)", "nox_ppb", 8.017),
        ("SO2 (ug S m-3)", "so2_ppb", 7.503),
        ("SO4-S (ug/m3)", "so4_ugm3", 29.96),
        ("SO4 (ug Sm-3)", "so4_ugm3", 10),
        ("BC (ugC/m3)", "bc_ugm3", 10),
        ("NOx as N (ppb)", "nox_ppb", 10),
    ],
)
def test_a_mass_that_counts_only_a_part(name, column, value, saved):
    table, _ = read(saved(stamped(f"time,{name},OA (ug C/m3)", "10,1")))
    assert table.iloc[0].to_dict() == pytest.approx({column: value}, rel=1e-3)


@pytest.mark.parametrize("title", ["Units,dW\nWeight,Mass", "Mass concentration (µg/m³)"])
def test_bins_that_the_title_calls_mass_are_refused(title, saved):
    with pytest.raises(InputError, match="Give dN/dlogDp"):
        read(saved(stamped(f"{title}\ntime,{SIZES}", "1,2,3,2,1")))


def test_a_west_that_is_already_negative_keeps_its_sign(saved):
    table, meta = read(saved(stamped("time,Lon (°W)", "-70")))
    assert table.lon.iloc[0] == -70 and "keeps its sign" in meta.warnings[0]


def test_a_lone_second_analyser_is_not_renamed_in_silence(saved):
    path = saved(stamped("time,nox_b_ppb", "5"))
    assert "'nox_b_ppb' is taken for nox_ppb" in read(path)[1].warnings[0]
    table, meta = read(path, ReadSettings(columns={"nox_b_ppb": "nox_b_ppb"}))
    assert list(table) == ["nox_b_ppb"] and not meta.warnings


def test_a_zone_in_an_ais_log_counts(saved, settled):
    sentence = "!AIVDM,1,1,,A,13@ne;h01s0iqG0OhN83RBl00000,0*3F"
    for zone in ("CEST", "UTC+2", "UTC+02:00"):
        assert read_ais(saved(f"2023-05-15 11:30:00 {zone} {sentence}\n"))[0].index[0] == START
    header = "MMSI,Time (CEST),Latitude (deg),Longitude (deg),SOG (m/s)"
    path = saved(lines(header, "257000111,2023-05-15 11:30:0{i},60,5,6"))
    reports, _ = settled(read_ais, path, "local time")
    assert reports.index[0] == START and reports.speed_ms.iloc[0] == pytest.approx(6)


@pytest.mark.parametrize("title", ["Tests", "2023 tests", "Exported 15.05.2023 09:30"])
def test_a_title_above_rows_that_start_with_empty_cells(title, saved):
    record, _ = read(saved(lines(f"{title}\nnote,time,co2_ppm", ",168414300{i},410")))
    assert record.index[0] == START and len(record) == 8
    table = read_side_table(saved(lines(f"{title}\na,b,mean", ",,{i}")), numbers=["mean"])
    assert table["mean"].tolist() == list(range(8))


def test_small_size_bins_read_back(saved):
    path = saved(stamped("time,3 nm,6 nm,12 nm", "1,2,3"))
    assert read(saved(table_csv(path, Settings()), "back.csv"))[0].equals(read(path)[0])


@pytest.mark.parametrize(
    ("name", "unit", "ppb"),
    [
        ("mass_concentration_of_sulfur_dioxide_expressed_as_sulfur_in_air", "ug m-3", 7.503),
        ("mass_fraction_of_sulfur_dioxide_in_air", "1e-9", 10 * 28.965 / 64.06),
    ],
)
def test_a_standard_name_counts_in_a_title_as_in_netcdf(name, unit, ppb, saved):
    title = f"*GLOBAL*,Conventions,NCCSV-1.2\nx,standard_name,{name}\nx,units,{unit}"
    table, _ = read(saved(stamped(f"{title}\n*END_METADATA*\ntime,x", "10")))
    assert table.so2_ppb.iloc[0] == pytest.approx(ppb, rel=1e-3)
