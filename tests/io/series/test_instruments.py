import pandas as pd
import pytest

from plumelib.errors import InputError
from plumelib.io import read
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
