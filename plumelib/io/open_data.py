"""The open data of the measured chapters: where they are, and fetching them when asked to."""

import csv
import hashlib
import os
from collections.abc import Iterator
from pathlib import Path

import platformdirs

from plumelib.errors import InputError, unknown
from plumelib.paths import DATA

_REGISTRY = DATA / "open" / "registry.csv"
_URL = "https://github.com/NOAA-PMEL/ACG_datasets/raw/5c074af969669aee4b1b23df68e2177ef1f3ccf1"
_CREDIT = (
    "Measured by the Atmospheric Chemistry Group of NOAA PMEL, and in the public domain: "
    "https://github.com/NOAA-PMEL/ACG_datasets"
)


def open_data(name: str) -> Path:
    """The folder of the cruise `name`: ``calnex-2010`` or ``atomic-2020``. It never downloads.

    That is the folder of this name in ``PLUMELIB_FIELD_DATA``, or else in the cache of
    ``plumelib download``. It must hold every file of data/open/registry.csv, unchanged.
    """
    given = os.environ.get("PLUMELIB_FIELD_DATA")
    found = []
    for root in filter(None, [given, platformdirs.user_cache_path("plumelib")]):
        folder = Path(root, name).expanduser().resolve()
        if not (wrong := _wanting(name, folder)):
            return folder
        if folder.is_dir():
            found.append(f" {folder / Path(wrong[0]['path']).name} is missing or changed.")
    raise InputError(
        f"the open data {name} are not here.{''.join(found)} Run `plumelib download` "
        f"(or `make data`), or set PLUMELIB_FIELD_DATA to a folder that holds {name}/."
    )


def _absent(names: list[str] | None = None) -> list[str]:
    """Those of `names`, by default all, that `open_data` cannot give."""
    absent = []
    for name in names or _registry():
        try:
            open_data(name)
        except InputError:
            absent.append(name)
    return absent


def _download(names: list[str], url: str | None = None) -> Iterator[str]:
    """Fetch the files of `names` that are not here yet into the cache, yielding lines of news."""
    import pooch  # here, since importing it in a notebook draws a warning

    cache = platformdirs.user_cache_path("plumelib")
    files = [file for name in _absent(names) for file in _wanting(name, cache / name)]
    pooch.get_logger().setLevel("WARNING")
    for count, file in enumerate(files, 1):
        source, name = f"{(url or _URL).rstrip('/')}/{file['path']}", Path(file["path"]).name
        yield f"[{count}/{len(files)}] {name}, {int(file['bytes']) / 1e6:.1f} MB"
        try:
            pooch.retrieve(source, file["sha256"], name, cache / file["folder"])
        except (OSError, ValueError) as error:
            raise InputError(
                f"{source} was not fetched: {str(error).rstrip('.')}. Run the command again to go "
                "on from this file, or give a mirror with --url."
            ) from None
    yield from (f"{name} is in {open_data(name)}" for name in names or _registry())
    yield _CREDIT


def _wanting(name: str, folder: Path) -> list[dict[str, str]]:
    """The registry's rows for the files of `name` that `folder` lacks, or holds changed."""
    registry = _registry()
    if name not in registry:
        raise unknown("open data set", name, registry)
    return [f for f in registry[name] if _sha256(folder / Path(f["path"]).name) != f["sha256"]]


def _sha256(path: Path) -> str | None:
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else None


def _registry() -> dict[str, list[dict[str, str]]]:
    files: dict[str, list[dict[str, str]]] = {}
    for row in csv.DictReader(_REGISTRY.read_text(encoding="utf-8").splitlines()):
        files.setdefault(row["folder"], []).append(row)
    return files
