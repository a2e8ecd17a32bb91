import io

import pandas as pd
import pytest

from plumelib.errors import InputError
from plumelib.running.inspect import describe, table_csv
from plumelib.settings import ReadSettings, Settings

SECONDS = [0, 1, 2, 3, 40]
RECORD = "time,NOx (pptv),pump\n"
RECORD += "".join(f"2023-05-15 09:30:{s:02},{1234.56789012 + s},1\n" for s in SECONDS)
AIS = "MMSI,BaseDateTime,LAT,LON,VesselName\n219000001,2023-05-15T09:30:00,55,1,=1+1\n"


def saved(folder, **files):
    for name, text in files.items():
        (folder / name).write_text(text)
    return folder


def test_a_file_in_words(tmp_path):
    text = describe(saved(tmp_path, a=RECORD) / "a", Settings())
    assert "5 rows, from 2023-05-15 09:30:00 to 2023-05-15 09:30:40 UTC" in text
    assert "step 1 s; 1 gaps, the longest 37 s from 2023-05-15 09:30:03" in text
    assert "nox_ppb 5 1.23457 1.23657 1.27457 NOx (pptv), in ppt" in " ".join(text.split())
    assert "left out: column(s) 'pump'" in text


def test_the_table_has_all_its_digits_and_says_what_it_lacks(tmp_path, capsys):
    lines = table_csv(saved(tmp_path, a=RECORD) / "a", Settings()).split("\n")
    assert lines[:2] == ["time,nox_ppb", "2023-05-15T09:30:00Z,1.23456789012"]
    assert "left out: column(s) 'pump'" in capsys.readouterr().err


def test_a_file_with_no_species_shows_its_own_columns(tmp_path, capsys):
    path = saved(tmp_path, a=RECORD.replace("NOx", "conc")) / "a"
    assert table_csv(path, Settings()).startswith("time,conc (pptv),pump\n")
    assert '"conc (pptv)" = "???"' in capsys.readouterr().err


def test_an_ambiguous_table_is_not_guessed(tmp_path):
    with pytest.raises(InputError, match=r"\[read.units\]"):
        table_csv(saved(tmp_path, a=RECORD.replace(" (pptv)", "")) / "a", Settings())


def test_a_folder_gives_its_record_or_else_its_ais(tmp_path):
    table = pd.read_csv(io.StringIO(table_csv(saved(tmp_path, ships=AIS), Settings())))
    assert table.name.tolist() == ["'=1+1"]
    text = describe(saved(tmp_path, a=RECORD), Settings())
    assert "5 rows" in text
    assert "ships: skipped\n  left out: the file: AIS data" in text


def test_every_real_measurement_file(field_data):
    others = ("README.md", "SOURCES.tsv", "AVAILABLE", "flexwrf.input")
    paths = [p for p in field_data.glob("*/*") if p.name not in others and p.suffix != ".json"]
    assert len(paths) > 45
    days = ReadSettings(time_unit="days since 2009-12-31")  # the one file that has no year
    settings = Settings(read=ReadSettings(files={"CALNEX_nsd_dmps_v1.csv": days}))
    assert [path for path in paths if " UTC\n" not in describe(path, settings)] == []
