"""Compressed files, unpacked in memory: gzip, bzip2, xz, zstd and zip, with LI-COR's .ghg."""

import bz2
import gzip
import lzma
import re
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from plumelib.errors import InputError

_STREAMS: dict[bytes, Any] = {
    rb"\x1f\x8b\x08": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
    rb"\x28\xb5\x2f\xfd|[P-_]\x2a\x4d\x18": lambda file: pa.CompressedInputStream(file, "zstd"),
}
_ZIP = b"PK\x03\x04"
# What comes with the data in a zip. A .ghg also has slow weather data and the analyser's settings.
_NO_DATA = re.compile(
    r"/$|(^|/)(\.|__MACOSX|system_config|read_?me|licen[cs]e)|-biomet\."
    r"|\.(metadata|status|conf|xml|pdf|html?|md)$",
    re.IGNORECASE,
)
_CHUNK = 1 << 26
_HIGHEST_RATIO = 2000  # measurements pack about 5 to 50 times


class SeveralFilesError(Exception):
    """A zip holds no single file of data."""


def is_packed(path: Path | str) -> bool:
    """Whether the file starts as a compressed one does."""
    with Path(path).open("rb") as file:
        start = file.read(10)
    return any(re.match(mark, start) for mark in (*_STREAMS, _ZIP))


def unpack(path: Path, count: int, limit: int) -> bytes:
    """The first `count` bytes of a compressed file, or all for −1, if those are within `limit`.

    The whole is judged by how the part so far unpacked, so that a refusal comes early.
    """
    size, parts, done = path.stat().st_size, [], 0
    try:
        with path.open("rb") as file, _stream(file) as stream:
            if count >= 0:
                return bytes(stream.read(count))
            while part := stream.read(_CHUNK):
                parts.append(part)
                done += len(part)
                is_endless = done >= _CHUNK and done > _HIGHEST_RATIO * size
                if is_endless or done * size / file.tell() > limit:
                    raise InputError(
                        f"{path}: it unpacks beyond the limit of {limit / 1e9:.0f} GB, or "
                        f"{_HIGHEST_RATIO} times its size. Unpack it, and split it by day."
                    )
    except RuntimeError as error:  # a password, or a rare method
        raise InputError(f"{path}: it cannot be unpacked here ({error}). Unpack it.") from None
    except (EOFError, OSError, zipfile.BadZipFile, zlib.error, lzma.LZMAError) as error:
        kind = "Excel or zip" if isinstance(error, zipfile.BadZipFile) else "compressed"
        raise InputError(f"{path}: a damaged {kind} file ({error}). Copy it again.") from None
    return b"".join(parts)


def _stream(file: IO[bytes]) -> Any:
    start = file.read(10)
    file.seek(0)
    if not start.startswith(_ZIP):
        return next(_STREAMS[mark] for mark in _STREAMS if re.match(mark, start))(file)
    archive = zipfile.ZipFile(file)
    if "[Content_Types].xml" in archive.namelist() or "xl/workbook.xml" in archive.namelist():
        file.seek(0)
        return file  # a workbook, which its own reader unpacks
    names = [name for name in archive.namelist() if not _NO_DATA.search(name)]
    if len(names) != 1:
        raise SeveralFilesError(f"a zip of {len(names)} files of data, not of one")
    return archive.open(names[0])
