"""A large file is mapped and parsed in pieces. With the limits lowered, a small one is too."""

import gzip

import pandas as pd
import pytest

from plumelib.io import read
from plumelib.io._table import rows, text
from plumelib.simulate.shore import shore_record

RECORD = shore_record(hours=0.5, zero_checks=False)[0].round(3)
LINES = RECORD.to_csv(date_format="%Y-%m-%dT%H:%M:%SZ", lineterminator="\n").splitlines()


def file_of(changed=(), end="\n"):
    lines = dict(enumerate(LINES)) | dict(changed)
    return "".join(line + end for line in lines.values()).encode()


FILES = {
    "plain": file_of(),
    "no last line end": file_of()[:-1],
    "no zone": file_of().replace(b"Z,", b","),
    "day first": file_of().replace(b"2024-06-01T", b"21.06.2024 "),
    "Windows": file_of(end="\r\n"),
    "one late CR": file_of({1500: LINES[1500] + "\r"}),
    "cp1252 late": file_of({1500: LINES[1500] + "?"}).replace(b"?", b"\xb5"),
    "power cut": file_of() + b"\0" * 500,
    "blank lines": file_of({700: "", 701: "", 1500: ""}),
    "late text": file_of({1500: LINES[1500].rpartition(",")[0] + ",OVER"}),
    "short row": file_of({1500: LINES[1500].rpartition(",")[0]}),
    "late quotes": file_of({1500: '"' + LINES[1500].replace(",", '",', 1)}),
    "footer": file_of() + b"End of log\n",
    "packed": gzip.compress(file_of()),
}


@pytest.mark.parametrize("piece", [20, 1000])  # shorter than a line, and many lines
@pytest.mark.parametrize("name", FILES)
def test_pieces_give_the_table_and_the_notes_of_the_whole(tmp_path, monkeypatch, name, piece):
    path = tmp_path / "log.csv"
    path.write_bytes(FILES[name])
    whole, notes = read(path)
    monkeypatch.setattr(rows, "_PIECE_BYTES", piece)
    monkeypatch.setattr(text, "_MAPPED_BYTES", 0)
    monkeypatch.setattr(text, "_HEAD_BYTES", 8192)
    table, own_notes = read(path)
    pd.testing.assert_frame_equal(table, whole)
    assert own_notes == notes
    assert len(table) >= len(RECORD) - 3
    assert table["co2_ppm"].iloc[-1] == RECORD["co2_ppm"].iloc[-1]
