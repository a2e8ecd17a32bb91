import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import pandas as pd
import pyarrow as pa
import pytest

from plumelib.errors import InputError
from plumelib.io import read
from plumelib.io._table import packed, text
from plumelib.io.ais import read_ais


def zipped(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return file.getvalue()


PACKERS = {
    "gz": gzip.compress,
    "gz in two parts": lambda data: gzip.compress(data[:50]) + gzip.compress(data[50:]),
    "bz2": bz2.compress,
    "xz": lambda data: lzma.compress(data, preset=0),
    "zst": lambda data: pa.compress(data, "zstd", asbytes=True),
    "zip": lambda data: zipped({"a/": "", "a/b.csv": data, "__MACOSX/b.csv": "x", "README": "x"}),
    "ghg": lambda data: zipped({"a.metadata": "x", "a-biomet.data": "x", "a.data": data}),
}


@pytest.fixture(params=PACKERS)
def pack(request):
    return PACKERS[request.param]


def test_records_and_ais_read_as_if_unpacked(pack, record, saved):
    series = record.tz_localize(None).to_xarray()
    forms = [bytes(series.to_netcdf(engine=engine)) for engine in ("scipy", "netcdf4")]
    for data in (record.to_csv().encode("utf-16"), *forms):
        table = read(saved(pack(data)))[0]
        pd.testing.assert_frame_equal(table, record, check_freq=False, check_like=True)
    log = b"mmsi,time,lat,lon\n100000001,2023-06-01T00:00:00,54.5,7.25\n"
    assert read_ais(saved(pack(log)))[0]["lon"].tolist() == [7.25]


def test_a_file_cut_short_is_refused(pack, record, saved):
    with pytest.raises(InputError, match="damaged"):
        read(saved(pack(record.to_csv().encode())[:-40]))


def test_the_limit_is_on_the_unpacked_bytes(pack, record, saved, monkeypatch):
    data = record.to_csv().encode()
    monkeypatch.setattr(text, "MAX_BYTES", len(data) - 1)
    with pytest.raises(InputError, match="unpacks beyond the limit"):
        read(saved(pack(data)))


def test_the_refusal_comes_long_before_the_end(saved, monkeypatch):
    """The file's end is missing, which a reader that got there would report."""
    monkeypatch.setattr(packed, "_CHUNK", 1 << 20)
    endless = gzip.compress(b"1,2\n" * 2**22) * 600
    with pytest.raises(InputError, match="unpacks beyond the limit"):
        text.read_bytes(saved(endless[:-100]))


def test_archives_of_several_files_are_not_guessed_at(record, saved, tmp_path):
    with pytest.raises(text.WrongKindError, match="2 files of data"):
        read(saved(zipped({"a.csv": record.to_csv(), "b.csv": record.to_csv()})))
    with tarfile.open(tmp_path / "a.tgz", "w:gz") as archive:
        archive.add(saved(record.to_csv()))
    with pytest.raises(text.WrongKindError, match="unpack it"):
        read(tmp_path / "a.tgz")
