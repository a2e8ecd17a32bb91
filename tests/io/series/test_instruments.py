import tomllib

import pandas as pd
import pytest

from plumelib.errors import InputError
from plumelib.io import read, read_record
from plumelib.paths import DATA
from plumelib.settings import ReadSettings

PICARRO = """\
DATE        TIME          EPOCH_TIME      ALARM_STATUS  CO       CO2      CO2_dry
2023-05-15  11:30:00.250  1684143000.250  0             1.2E-001 4.05E+002 4.10E+002
2023-05-15  11:30:01.250  1684143001.250  4             1.3E-001 4.06E+002 4.11E+002
"""
LICOR = """\
Model:\tLI-7200
Timezone:\tEurope/Oslo
DATAH\tSECONDS\tNANOSECONDS\tDATE\tTIME\tCO2 (mg/m^3)\tCO2 dry(umol/mol)\tCO2\tCH4
DATAU\tsecs\tnsecs\tdate\ttime\t\t\tppm\tppb
DATA\t1684143000\t500000000\t2023-05-15\t11:30:00\t750\t410\t405\t2000
DATA\t1684143001\t500000000\t2023-05-15\t11:30:01\t751\t411\t406\t2001
"""
AE33 = """\
AETHALOMETER

Date(yyyy/MM/dd); Time(hh:mm:ss); Status; BC61; BC6; BC7;

2023/05/15 09:30:00 0 1 1200 3 0 0
2023/05/15 09:31:00 0 1 -999 3 0 0
"""
CPC = """\
Model,3007

Sample #,1,2,
Start Date,05/15/23,05/16/23,
Start Time,09:29:59,23:59:59,

Time,Concentration (#/cm³),Time,Concentration (#/cm³),
09:30:00,1500,00:00:00,1800,
09:30:01,1600,,,

Comment for Sample 1:,
"""
CCN = """\
Date ,05/03/23
Time,23:59:59

 Time, Current SS, Temps Stabilized, Bin 1, Bin 2, Bin 3, CCN Number Conc, Alarm Code, Alarm Sum

23:59:59,0.4,1,1,2,3,120.5,0
00:00:00,0.4,1,1,2,3,121.5,0
"""


@pytest.mark.parametrize(
    ("text", "name", "time", "values"),
    [
        (PICARRO, "Picarro", "2023-05-15 09:30:01.25", {"co2_ppm": 411, "co_ppb": 130}),
        (LICOR, "LI-COR", "2023-05-15 09:30:01.5", {"co2_ppm": 411, "ch4_ppb": 2001}),
        (AE33, "AE33", "2023-05-15 09:31", {"bc_ugm3": -0.999}),
        (CPC, "TSI CPC", "2023-05-17", {"cn_cm3": 1800}),
        (CCN, "DMT CCN", "2023-05-04", {"ccn_cm3": 121.5, "supersaturation_pct": 0.4}),
    ],
    ids=range(5),
)
def test_the_last_row_of_each_log(text, name, time, values, saved):
    table, meta = read(saved(text.replace("\n", "\r\n").encode("cp1252")))
    assert meta.format == f"{name} log"
    assert table.index[-1] == pd.Timestamp(time, tz="UTC")
    assert table.iloc[-1].to_dict() == pytest.approx(values)
    assert len(meta.warnings) == (name == "Picarro")


# One row of each, at 09:30:01 UTC on 15 May 2023 unless the name is UK-AIR or ICOS.
DIALECTS = {
    "LGR": (
        "SN:1\n  Time, [CO2]_ppm, [CO2]d_ppm\n  15/05/2023 09:30:01.000, 416, 421\n\n"
        "-----BEGIN PGP MESSAGE-----\n" + "1abc\n" * 900,
        {"co2_ppm": 421},
    ),
    "Aerodyne": (
        "05/15/2023 09:30:00 0.004 3766987800.000 09:30:00 SPEC:NH3,CO2\n3766987801.0 3.5 4.2e5 \n",
        {"nh3_ppb": 3.5, "co2_ppm": 420},
    ),
    "LI-COR": (
        "Timezone:\tEtc/GMT-1\nDATAH\tSeconds\tNanoseconds\tTime\tCO2 Absorptance\tCO2 (mmol/m^3)\t"
        "CO2 (mg/m^3)\tCO2 (umol/mol)\nDATA\t1684143001\t0\t10:30:01:000\t0.1\t17\t750\t411\n",
        {"co2_ppm": 411},
    ),
    "AE51": (
        "AethLabs\nDate;Time;Ref;Sen;ATN;Status;BC\n\n2023/05/15;09:30:01;9;8;5.7;0;-999\n",
        {"bc_ugm3": -0.999},
    ),
    "microAeth": (
        "Serial,Date / time local,Timezone offset (mins),GPS lat (ddmm.mmmmm),IR BC1,IR BCc\n"
        "MA1,2023-05-15T02:30:01,-420,3407.1,1190,1201\n",
        {"bc_ugm3": 1.201},
    ),
    "TSI FMPS": (
        'Date/Time Start:,"Monday, May 15, 2023  09:30:00"\nConcentration [#/cm³],,,,,,Total\n'
        'Channel Size [nm]:,6.04,6.98,8.06,,,\n"Elapsed [s]",,,,,"Elapsed [s]",\n'
        "1.0,10,20,30,,1.0,60\n2.0,10,20,30,,2.0,60\n",
        {"cn_cm3": 60, 6.04: 160, 6.98: 320, 8.06: 480},  # 16 channels a decade
    ),
    "TSI particle counter": (
        "Model,3750\nDate-Time,Elapsed Time (s),Concentration (#/cm3)\n2023-05-15 09:30:01,1,40\n",
        {"cn_cm3": 40},
    ),
    "DiSCmini": (
        "[Data start date: 2023.05.15]\n[Data start time: 09:30:00]\n"
        "Time\tNumber\tSize\tLDSA\n1,0\t5000\t40,1\t12,3\n2,0\t5000\t40,1\t12,3\n",
        {"cn_cm3": 5000},
    ),
    "Partector": (
        "Start: 15.05.2023 09:30:00\ntime\tnumber\tdiam\tLDSA\n1\t5000\t40\t9\n2\t5000\t40\t9\n",
        {"cn_cm3": 5000},
    ),
    "Campbell": (
        "TOA5,Pier\nTIMESTAMP,WS_ms_S_WVT,WindDir_D1_WVT,WindDir_SD1_WVT\n"
        "TS,meters/second,Deg,Deg\n2023-05-15 09:30:01,4.1,221,9\n",
        {"wind_speed_ms": 4.1, "wind_dir_deg": 221},
    ),
    "NOAA GML": (
        "# dataset_parameter : co2\n# value:units : micromol mol-1\n"
        "site_code year month day hour minute second value qcflag\n"
        "XXX 2023 5 15 9 30 0 999.5 N..\nXXX 2023 5 15 9 30 1 421.5 .C.\n",
        {"co2_ppm": 421.5},
    ),
    "EEA": (
        "AirPollutant,Concentration,UnitOfMeasurement,DatetimeBegin,Validity\n"
        "NO2,90,ppb,2023-05-15 10:30:00 +01:00,-1\nNO2,20,ppb,2023-05-15 10:30:01 +01:00,1\n",
        {"no2_ppb": 20},
    ),
    "ICOS": (
        "# MEASUREMENT UNIT: µmol/mol\n#Site;SamplingHeight;Year;Month;Day;Hour;Minute;co2;Flag\n"
        "HTM;150;2023;05;14;23;00;900.1;N\nHTM;150;2023;05;15;00;00;421.1;O\n",
        {"co2_ppm": 421.1},
    ),
    "UK-AIR": (
        "All Data GMT hour ending\n,,Quay,,\nDate,time,Nitrogen oxides as nitrogen dioxide,status,"
        "unit\n \n14-05-2023,24:00,19.125,R,ugm-3\n",
        {"nox_ppb": 10},  # 1.9125 µg/m³ a ppb at 20 °C
    ),
}


@pytest.mark.parametrize("name", DIALECTS)
def test_the_first_row_in_each_dialect(name, saved):
    text, values = DIALECTS[name]
    table, meta = read(saved(text))
    time = "00:00" if name in ("UK-AIR", "ICOS") else "09:30:01"
    assert (meta.format, table.index[0]) == (f"{name} log", pd.Timestamp(f"2023-05-15 {time}Z"))
    assert table.iloc[0].to_dict() == pytest.approx(values, rel=1e-4)


def test_the_data_file_explains_every_key_that_it_uses():
    text = (DATA / "instruments" / "dialects.toml").read_text(encoding="utf-8")
    used = {key for dialect in tomllib.loads(text).values() for key in dialect}
    assert {key for key in used if f"\n# {key} " not in text} == {"time_unit"}


def test_a_real_ride_needs_no_settings(field_data):
    paths = sorted((field_data / "bangalore-2019").glob("*.csv"))
    row = read_record(paths)[0].loc[pd.Timestamp("2019-09-25 13:03:30Z")]
    assert set(row.dropna().index) == {"bc_ugm3", "cn_cm3", "co2_ppm"}
    assert row.bc_ugm3 == pytest.approx(7.088)


def test_the_zone_moves_clocks_but_not_epoch_seconds(saved):
    oslo = ReadSettings(timezone="Europe/Oslo")
    hours = [read(saved(text), oslo)[0].index[0].hour for text in (PICARRO, LICOR, AE33, CPC)]
    assert hours == [9, 9, 7, 7]


def test_tsi_s_short_dates_are_month_first_with_a_warning(saved):
    path = saved(CPC.replace("05/15", "05/03").replace("05/16", "05/04"))
    table, meta = read(path)
    assert table.index[0].month == 5
    assert "month first" in meta.warnings[0]
    assert read(path, ReadSettings(date_order="dmy"))[0].index[0].month == 3


def test_a_log_without_its_date(saved):
    with pytest.raises(InputError, match="have no date"):
        read(saved(CCN.partition("\n")[2]))


@pytest.mark.parametrize(
    ("name", "rows", "time", "column", "value"),
    [
        ("ae33_20250305.dat", 1440, "2025-03-05 00:00", "bc_ugm3", -0.155),
        ("picarro_g2301_20150831.dat", 2679, "2015-08-31 17:18:40.949", "co2_ppm", 496.17478),
        ("licor_li7810.data", 330, "2022-12-05 08:38:30.837", "co2_ppm", 459.38455),
        ("tsi_cpc_aim.txt", 6245, "2023-08-14 11:28:26", "cn_cm3", 16157),
        ("dmt_ccn100_131021124439.csv", 562, "2013-10-21 12:44:39", "ccn_cm3", 20.74408),
        ("arm_ship_met_marcus_20180201.nc", 1440, "2018-02-01 00:00", "wind_dir_deg", 328),
        ("arm_ship_nav_marcus_20180201.nc", 916, "2018-02-01 08:44", "heading_deg", 90.9668),
    ],
)
def test_the_first_row_of_real_logs(name, rows, time, column, value, field_data):
    table, _ = read(field_data / "instruments" / name)
    assert (len(table), table.index[0]) == (rows, pd.Timestamp(time, tz="UTC"))
    assert table[column].iloc[0] == pytest.approx(value)


def test_a_real_cpc_export_has_the_mean_in_its_header(field_data):
    table, _ = read(field_data / "instruments" / "tsi_cpc_aim.txt")
    assert table.cn_cm3.mean() == pytest.approx(9782.65, abs=0.01)
