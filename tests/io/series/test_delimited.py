"""One clean CSV, written as people write it, must give one table."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from plumelib.errors import InputError
from plumelib.io import read
from plumelib.io._table import text as _text
from plumelib.io._table.cells import read_cells
from plumelib.io.series.delimited import write_csv
from plumelib.settings import ReadSettings


def same(table, expected, rtol=1e-9):
    pd.testing.assert_frame_equal(table, expected, check_freq=False, check_like=True, rtol=rtol)


def as_csv(record, **options):
    return record.to_csv(**{"date_format": "%Y-%m-%d %H:%M:%S", "lineterminator": "\n"} | options)


def with_lines(csv, at, *lines):
    rows = csv.split("\n")
    return "\n".join([*rows[:at], *lines, *rows[at:]])


def with_time(record, **columns):
    return pd.DataFrame(columns, record.index).join(record).to_csv(index=False)


def counts(record, zero, step):
    return (record.index.asi8 / 1e6) / step + zero


def notes(meta):
    return "\n".join(meta.ignored + meta.warnings)


NAMES = "time,co2_ppm,nox_ppb,cn_cm3"
FORMS = {
    "byte-order mark": lambda r: as_csv(r).encode("utf-8-sig"),
    "UTF-16": lambda r: as_csv(r, sep="\t", lineterminator="\r\n").encode("utf-16"),
    "UTF-16 unmarked": lambda r: as_csv(r).encode("utf-16-be"),
    "cp1252": lambda r: as_csv(r).replace("cn_cm3", "CN (#/cm³)").encode("cp1252"),
    "old Mac": lambda r: as_csv(r, lineterminator="\r"),
    "no last line end": lambda r: as_csv(r).strip(),
    "decimal commas": lambda r: as_csv(r, sep=";", decimal=","),
    "quoted commas": lambda r: as_csv(r, decimal=","),
    "thousands": lambda r: as_csv(r.assign(cn_cm3=r.cn_cm3.map("{:,.0f}".format))),
    "thousands with points": lambda r: as_csv(
        r.assign(cn_cm3=[f"{n / 1000:.3f}" for n in r.cn_cm3]), sep=";", decimal=","
    ),
    "spaces": lambda r: as_csv(r).replace(",", "   "),
    "padding": lambda r: as_csv(r).replace(",", " , "),
    "trailing delimiter": lambda r: as_csv(r).replace("\n", ",\n"),
    "all quoted": lambda r: as_csv(r, quoting=1),
    "title": lambda r: "Port of Tyne, May\nExported,2023-05-16\n\n" + as_csv(r),
    "padded title": lambda r: "Time series,,,\n2023-05-16,,,\n,,,\n" + as_csv(r),
    "commented header": lambda r: "# a, b, c, d\n# " + as_csv(r),
    "units row": lambda r: as_csv(r).replace(NAMES, "Time,CO2,NOx,CN\nUTC,ppm,ppbv,1/cm3"),
    "logger header": lambda r: as_csv(r).replace(
        NAMES, "TOA5,site,CR1000,1,a,b,c,d\nTIMESTAMP,CO2,NOx,CN\nTS,ppm,ppb,cm-3\n,Smp,Smp,Smp"
    ),
    "empty rows": lambda r: with_lines(as_csv(r), 7, "", ",,,", "  ") + "\n\n",
    "footer": lambda r: as_csv(r) + "\nMean,410,3,3000\n120 rows, end of export\n",
    "header again": lambda r: with_lines(as_csv(r), 60, NAMES),
    "names": lambda r: as_csv(r).replace(NAMES, "Date Time,CO₂ [ppm],NOx (ppbV),CPC / cm⁻³"),
    "Picarro's name": lambda r: as_csv(r).replace("co2_ppm", "co2_dry"),
    "pptv": lambda r: as_csv(r.assign(nox_ppb=r.nox_ppb * 1000)).replace("nox_ppb", "NOx (pptv)"),
    "LI-850": lambda r: (
        "2023-05-15 at 09:30\n"
        + as_csv(r.assign(CO2_Absorption=0.1), sep="\t")
        .replace(" ", "\t")
        .replace("time", "System_Date_(Y-M-D)\tSystem_Time_(h:m:s)")
        .replace("co2_ppm", "CO₂_(µmol_mol⁻¹)")
    ),
    "day first": lambda r: as_csv(r, date_format="%d.%m.%Y %H:%M:%S"),
    "month first": lambda r: as_csv(r, date_format="%m/%d/%y %I:%M:%S %p"),
    "month's name": lambda r: as_csv(r, date_format="%d-%b-%Y %H:%M:%S.%f"),
    "compact": lambda r: as_csv(r, date_format="%Y%m%d%H%M%S"),
    "compact with T": lambda r: as_csv(r, date_format="%Y%m%dT%H%M%SZ"),
    "offset": lambda r: as_csv(r.tz_convert("Asia/Kolkata"), date_format=None),
    "offset, day first": lambda r: as_csv(r.tz_convert("-05:00"), date_format="%d/%m/%Y %X %z"),
    "zone in the name": lambda r: as_csv(r.tz_convert("+02:00")).replace("time", "time (UTC+2)"),
    "zone in the title": lambda r: "Time zone: UTC-3\n" + as_csv(r.tz_convert("-03:00")),
    "two columns": lambda r: with_time(
        r, Date=r.index.strftime("%d/%m/%Y"), Time=r.index.strftime("%X")
    ),
    "six columns": lambda r: with_time(
        r, **{p: getattr(r.index, p) for p in ("year", "month", "day", "hour", "minute", "second")}
    ),
    "local beside UTC": lambda r: with_time(
        r, time_local=r.index.strftime("%F 11:%M:%S"), time_utc=r.index.strftime("%F %X")
    ),
    "row numbers": lambda r: r.reset_index().to_csv(),
    "epoch": lambda r: with_time(r, time=counts(r, 0, 1).astype(int)),
    "epoch ms": lambda r: with_time(r, timestamp=counts(r, 0, 1e-3).round().astype(int)),
    "Excel": lambda r: with_time(r, time=counts(r, 25569, 86400).round(6)),
    "MATLAB": lambda r: with_time(r, datenum=counts(r, 719529, 86400)),
    "Igor": lambda r: with_time(r, t_series=counts(r, 2082844800, 1)),
    "out of order": lambda r: as_csv(r.sample(frac=1, random_state=0)),
    "repeated": lambda r: as_csv(pd.concat([r, r[:30]])),
    "each row twice": lambda r: as_csv(pd.concat([r, r]).sort_index()),
    "1970": lambda r: with_lines(as_csv(r), 9, "1970-01-01 00:00:00,410,3,3000"),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_table(form, record, saved):
    same(read(saved(FORMS[form](record)))[0], record)


@pytest.mark.parametrize("code", ["-9999", "-999.9", "9.99e37", "NA", "#N/A", "", "inf", "#DIV/0!"])
def test_missing_codes_are_no_data(code, record, saved):
    cells = record.astype(str)
    cells.iloc[70, 0] = code
    record.iloc[70, 0] = np.nan
    same(read(saved(as_csv(cells)))[0], record)


def test_round_numbers_are_no_codes(saved):
    table, _ = read(saved("time,cn_cm3,bc_ugm3\n2023-05-15 09:30,1000,-100\n"))
    assert table.iloc[0].tolist() == [1000, -100]


def test_a_counter_may_pass_through_9999(record, saved):
    record.iloc[50:53, 2] = [7000, 9999, 8000]
    same(read(saved(as_csv(record)))[0], record)


def test_units_are_converted(saved):
    names = (
        "time,SO2 (µg/m³),BC [ng m-3],wind speed (knots),Longitude,Alt_ft,CO2_ppb,babs_532 (1/Mm)"
    )
    path = saved(f"{names}\n2023-05-15 09:30,2.66,1500,10,350,1000,410000,7\n")
    table, meta = read(path)
    # 2.66 µg/m³ for 1 ppb of SO2 at 20 °C, and 2.86 at 0 °C, are the factors of air quality law.
    expected = {"so2_ppb": 1, "bc_ugm3": 1.5, "wind_speed_ms": 5.144, "lon": -10, "alt_m": 304.8}
    expected |= {"co2_ppm": 410, "abs532_Mm": 7}
    assert table.iloc[0].to_dict() == pytest.approx(expected, rel=2e-3)
    assert "293.15 K" in meta.warnings[0]
    cold, meta = read(path, ReadSettings(gas_reference_k=273.15))
    assert cold.so2_ppb.iloc[0] == pytest.approx(2.66 / 2.86, rel=2e-3)
    assert not meta.warnings


def test_values_that_do_not_fit_their_unit_get_a_warning(record, saved):
    _, meta = read(saved(as_csv(record.assign(co2_ppm=410_000.0))))
    assert "410000, which does not fit its unit" in meta.warnings[0]
    assert not read(saved(as_csv(record)))[1].warnings


def test_tidy_names_are_kept_and_others_reported(record, saved):
    own = record.assign(opc_cm3=1.0, cn_small_cm3=2.0, ext532rh85_Mm=3.0, supersaturation_pct=0.4)
    table, meta = read(saved(as_csv(own.assign(co2_sd_ppm=0.1, rain_mm=0.0, remark="ok"))))
    same(table, own)
    assert all(name in notes(meta) for name in ("co2_sd_ppm", "rain_mm", "remark"))


@pytest.mark.parametrize("cut", [3, 9, 15, 22])
def test_a_cut_last_line_costs_that_line(cut, record, saved):
    table, meta = read(saved(as_csv(record)[:-cut]))
    same(table, record[:-1])
    assert "cut short" in meta.warnings[0]


def test_damaged_rows_are_named_by_line(record, saved):
    csv = with_lines(as_csv(record), 5, "", "2023-05-15 09:40:00,41", "2023-05-1x 09:41:00,1,2,3")
    table, meta = read(saved(csv))
    same(table, record)
    assert "line 7 left out: not 4 cells" in notes(meta)
    assert "line 8 left out: the time" in notes(meta)


def test_rows_without_their_last_empty_cells_are_kept(record, saved):
    record.iloc[np.arange(120) % 10 > 0, 2] = np.nan
    same(read(saved(as_csv(record).replace(",\n", "\n")))[0], record)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"\n \n", "empty"),
        (bytes(range(256)) * 4, "binary"),
        ("Dear all, the pump broke.\n", "no row of data"),
        ("<html><body>404</body></html>", "HTML"),
        ("time,co2_ppm\n", "no row of data"),
        ("2023-05-15 09:30:00,410\n2023-05-15 09:30:01,411\n", "column names"),
        ("time,co2_ppm\n2023-05-15 09:30:00,410,5\n", "line 2: the rows have 3 cells"),
        ("time,co2_ppm\n30:00.0,410\n30:01.0,410\n", "line 2: '30:00.0'.* is no time"),
        ("time,co2_ppm\n13/05/2023 09:30,410\n05/14/2023 09:30,410\n", "some dates have the day"),
        ('time,co2_ppm,a\n2023-05-15,1,"x\n2023-05-16,2,y\n2023-05-17,3,z\n', "line 2: a quot"),
        (
            "time,a_ppb,b_ppb\n2023-05-15,1,2\ntime,b_ppb,a_ppb\n2023-05-16,2,1\n",
            "line 3: a second",
        ),
    ],
)
def test_faults_name_file_and_cause(content, cause, saved):
    with pytest.raises(InputError, match=f"file.dat.*{cause}"):
        read(saved(content))


def test_a_file_beyond_the_limit_is_refused_unread(record, saved, monkeypatch):
    monkeypatch.setattr(_text, "MAX_BYTES", 1000)
    with pytest.raises(InputError, match="beyond the limit"):
        read(saved(as_csv(record)))


def test_day_and_month_are_asked_for(record, saved, settled):
    record.index -= pd.Timedelta(days=12)
    csv = as_csv(record, date_format="%d/%m/%Y %X")
    same(settled(read, saved(csv), "cannot be told apart", "dmy")[0], record)
    same(read(saved(csv, "site_20230503.csv"))[0], record)
    assert read(saved(csv), ReadSettings(date_order="mdy"))[0].index[0].month == 3


def test_midnight_tells_day_from_month(record, saved):
    record.index += pd.Timestamp("2023-05-03 23:59", tz="UTC") - record.index[0]
    same(read(saved(as_csv(record, date_format="%m/%d/%Y %X")))[0], record)


def test_missing_units_are_asked_for(record, saved, settled):
    csv = as_csv(record).replace(NAMES, "time,CO2,NOx,CN")
    same(settled(read, saved(csv), "'CO2' has no unit.*'NOx' has no unit", "ppb")[0], record)


@pytest.mark.parametrize("rival", ['CO2 "B" [ppm]', "co2_ppm"])
def test_two_columns_for_one_species_are_asked_about(rival, record, saved, settled):
    both = pd.concat([record, (record.co2_ppm + 5).rename(rival)], axis=1)
    same(
        settled(read, saved(as_csv(both)), "could each be co2_ppm", "co2_ppm", "ignore")[0], record
    )


def test_lost_seconds_are_asked_for(record, saved, settled):
    csv = as_csv(record[20:], date_format="%d.%m.%Y %H:%M")
    same(settled(read, saved(csv), "lost their seconds")[0], record[20:])


def test_a_minute_that_lacks_rows_cannot_get_its_seconds(record, saved):
    slow = record.set_axis(pd.date_range(record.index[0], periods=120, freq="10s", name="time"))
    csv = as_csv(slow.drop(slow.index[8]), date_format="%F %H:%M")
    table, meta = read(saved(csv), ReadSettings(step_s=10))
    same(table, slow.drop(slow.index[6:12]))
    assert "5 rows left out" in meta.warnings[0]


def test_a_time_without_its_date_is_asked_about(record, saved, settled):
    clock = saved(as_csv(record, date_format="%X"), "log_2023-05-15.csv")
    same(settled(read, clock, "no date")[0], record)
    seconds = saved(with_time(record, time=34200 + np.arange(120)), "log_20230515.csv")
    same(settled(read, seconds, "what they count", "seconds since 2023-05-15")[0], record)
    digits = with_time(record, date=20230515, time=record.index.strftime("%H%M%S").astype(int))
    same(settled(read, saved(digits), "could be hhmmss")[0], record)
    unnamed = saved(with_time(record, x=counts(record, 0, 1)))
    same(settled(read, unnamed, "no column of times")[0], record)


def test_a_clock_runs_through_midnight(saved):
    path = saved("time,co2_ppm\n23:59:59,410\n00:00:00,411\n")
    table, _ = read(path, ReadSettings(date=dt.date(2023, 5, 15)))
    assert table.index[1] == pd.Timestamp("2023-05-16", tz="UTC")


def test_local_time_is_asked_about(record, saved, settled):
    csv = as_csv(record.tz_convert("+01:00")).replace("time", "Time (local)")
    same(settled(read, saved(csv), "local time", "+01:00")[0], record)


def test_a_zone_follows_its_change_of_clocks(record, saved):
    record.index = pd.date_range("2023-10-28 22:00Z", periods=120, freq="3min", name="time")
    oslo = ReadSettings(timezone="Europe/Oslo")
    same(read(saved(as_csv(record.tz_convert("Europe/Oslo"))), oslo)[0], record)
    with pytest.raises(InputError, match="skips or repeats"):
        read(saved(as_csv(record)), oslo)


def test_a_comma_that_could_be_either_is_asked_about(saved, settled):
    path = saved("time\tnox_ppb\n2023-05-15 09:30\t1,234\n2023-05-15 09:31\t12,500\n")
    assert settled(read, path, "decimal or thousands", ",")[0].nox_ppb.tolist() == [1.234, 12.5]
    assert read(path, ReadSettings(decimal="."))[0].nox_ppb.tolist() == [1234, 12500]


def test_ranges_periods_and_codes_from_the_settings(record, saved):
    record.iloc[3, 1] = -1.0
    period = (dt.datetime(2023, 5, 15, 9, 31), dt.datetime(2023, 5, 15, 10))
    settings = ReadSettings(valid={"co2_ppm": (0, 411)}, exclude=(period,), missing=(-1,))
    table, meta = read(saved(as_csv(record)), settings)
    same(
        table, record[:60].mask(record == -1).assign(co2_ppm=record.co2_ppm[record.co2_ppm <= 411])
    )
    assert len(meta.ignored) == 3


@pytest.mark.parametrize("names", ["20,50.5,100", "0.02,0.0505,0.1", "dp_20nm,dp_50.5nm,dp_100nm"])
def test_columns_named_by_diameter_are_a_size_distribution(names, saved):
    table, _ = read(saved(f"time,{names}\n2023-05-15 09:30,1,2,3\n2023-05-15 09:35,4,5,6\n"))
    assert table.iloc[1].to_dict() == {20.0: 4, 50.5: 5, 100.0: 6}


def test_diameters_that_could_be_micrometres_are_asked_about(saved, settled):
    path = saved("time,0.7,1.5,10\n2023-05-15 09:30,1,2,3\n")
    assert list(settled(read, path, "nm or in µm", [700, 1500, 1e4])[0]) == [700, 1500, 1e4]


def test_what_is_written_is_read_back_and_can_be_changed(record, tmp_path):
    record[[10.0, 17.8, 50.0]] = [1.0, 2.0, np.nan]
    record.insert(0, "lat", 74.1234567)
    record.index += pd.Timedelta(milliseconds=100)
    write_csv(record, tmp_path / "a.csv")
    table, _ = read(tmp_path / "a.csv")
    same(table, record)
    table.iloc[0] = 0.0


def test_cells_stay_text(saved):
    cells, _ = read_cells(saved("Fleet;;\n\nname;mmsi;note\nNA;002470001;\n\n=Ørn;1e5\n"))
    assert cells.to_dict("index") == {
        4: {"name": "NA", "mmsi": "002470001", "note": ""},
        6: {"name": "=Ørn", "mmsi": "1e5", "note": ""},
    }


def test_the_tyne_record(field_data):
    path = field_data / "ship-plumes" / "tyne_2023-05-15.csv"
    same(read(path)[0], pd.read_csv(path, index_col="time", parse_dates=True))
