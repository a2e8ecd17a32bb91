import pandas as pd
import pytest

from plumelib.errors import InputError
from plumelib.io import read


def same(table, expected):
    pd.testing.assert_frame_equal(table, expected, check_freq=False)


def test_a_workbook_with_notes_a_title_and_two_columns_of_time(record, tmp_path):
    cells = record.rename(columns={"co2_ppm": "CO2 [ppm]"})
    cells.insert(0, "Time", record.index.time)
    cells.insert(0, "Date", record.index.tz_localize(None).normalize())
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.DataFrame({"who": ["me"], "what": ["pump"]}).to_excel(book, sheet_name="Notes")
        cells.to_excel(book, sheet_name="Data", startrow=3, startcol=1, index=False)
        book.sheets["Data"]["A1"] = "Port of Tyne"
    table, meta = read((tmp_path / "a.xlsx").rename(tmp_path / "a.txt"))
    same(table, record)
    assert "sheet 'Notes': no time series" in meta.ignored


def test_two_sheets_are_asked_about(record, tmp_path, settled):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        record.tz_localize(None).to_excel(book, sheet_name="raw")
        (record + 1).tz_localize(None).to_excel(book, sheet_name="final")
    same(settled(read, tmp_path / "a.xlsx", "each hold a time series", "raw")[0], record)


@pytest.mark.filterwarnings("ignore:The DataFrame has column names of mixed type")
@pytest.mark.parametrize("name", ["time", None])
def test_parquet_with_sizes(name, record, tmp_path):
    record[[10.0, 17.8, 50.0]] = [1.0, 2.0, 3.0]
    saved = record.tz_convert("Europe/Oslo").rename_axis(name).assign(site="a")
    saved.astype({"cn_cm3": "Int32"}).to_parquet(tmp_path / "a")
    same(read(tmp_path / "a")[0], record)


@pytest.mark.parametrize(
    ("start", "cause"),
    [(b"PAR1", "damaged Parquet"), (b"PK\3\4", "damaged Excel"), (b"\xd0\xcf\x11\xe0", "xlsx")],
)
def test_damaged_and_old_files(start, cause, saved):
    with pytest.raises(InputError, match=cause):
        read(saved(start + bytes(100)))
