"""Writing a run's files so that a failure costs nothing, and the run.json that describes it."""

import dataclasses
import hashlib
import json
import os
import platform
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from plumelib import __version__
from plumelib.errors import InputError

if TYPE_CHECKING:
    from plumelib.io.metadata import Metadata

RUN_FORMAT = 1
_begun: dict[Path, Future] = {}


@contextmanager
def staged(out: Path, names: Sequence[str] = (), inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """A scratch folder whose files move into `out` only if the block finishes.

    `names` are the files that the command may write. None of them may be one of `inputs`. One
    that the block does not write is removed from `out`, since it would describe another run.
    """
    for source in inputs:
        for target in (out / name for name in names):
            if target.exists() and source.exists() and target.samefile(source):
                raise InputError(f"{source} is an input and would be overwritten. Change --out.")
    if blocked := [name for name in names if (out / name).is_dir()]:
        raise InputError(f"{out / blocked[0]} is a folder, where a file must go. Change --out.")
    is_new = not out.exists()
    try:
        out.mkdir(parents=True, exist_ok=True)
        stage = _scratch_folder(out)
    except OSError as error:
        raise InputError(f"{out}: cannot write there ({error.strerror}). Change --out.") from None
    try:
        yield stage
        stale = [name for name in names if not (stage / name).exists()]
        for file in sorted(path for path in stage.rglob("*") if path.is_file()):
            target = out / file.relative_to(stage)
            target.parent.mkdir(parents=True, exist_ok=True)
            file.replace(target)
        for name in stale:
            (out / name).unlink(missing_ok=True)
    finally:
        shutil.rmtree(stage, ignore_errors=True)
        if is_new and not any(out.iterdir()):
            out.rmdir()


def _scratch_folder(parent: Path | None = None) -> Path:
    """A new hidden folder in `parent`, by default the system's place for temporary files.

    Its name tells its machine and process. Those left there by killed runs are removed.
    """
    parent = parent or Path(tempfile.gettempdir())
    prefix = f".plumelib-{platform.node()}-"
    for folder in parent.glob(".plumelib-*"):
        if owner := re.fullmatch(rf"{re.escape(prefix)}(\d+)-\w+", folder.name):
            import psutil

            if not psutil.pid_exists(int(owner[1])):
                shutil.rmtree(folder, ignore_errors=True)
    return Path(tempfile.mkdtemp(prefix=f"{prefix}{os.getpid()}-", dir=parent))


def describe_inputs(paths: Iterable[Path]) -> list[dict[str, Any]]:
    """The path, size and SHA-256 of each file."""
    with ThreadPoolExecutor() as pool:
        futures = [_begun.get(path) or pool.submit(_described, path) for path in paths]
        return [future.result() for future in futures]


@contextmanager
def _described_ahead(path: Path) -> Iterator[None]:
    """A head start for `describe_inputs`, on a core that is idle while pandas is imported."""
    with ThreadPoolExecutor(1) as pool:
        if os.path.isfile(path):  # noqa: PTH113 (it never raises: the readers say what is wrong)
            _begun[path] = pool.submit(_described, path)
        try:
            yield
        finally:
            _begun.clear()


def _described(path: Path) -> dict[str, Any]:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while part := file.read(1 << 22):  # in small parts, it would mostly wait for the GIL
            digest.update(part)
        return {"path": str(path), "bytes": file.tell(), "sha256": digest.hexdigest()}


def write_run(
    folder: Path,
    command: str,
    settings: Any,
    inputs: list[dict[str, Any]],
    read: Iterable["Metadata"] = (),
    more: Mapping[str, Any] | None = None,
) -> None:
    """Write run.json. `inputs` come from `describe_inputs`; `more` adds keys of the command's."""
    libraries = {
        name: import_module(name).__version__ for name in ("numpy", "pandas", "scipy", "pyarrow")
    }
    run = {
        "format": RUN_FORMAT,
        "command": command,
        "settings": settings,
        "versions": {"plumelib": __version__, "python": platform.python_version()} | libraries,
        "inputs": inputs,
        "read": list(read),
        **(more or {}),
    }
    text = json.dumps(run, indent=2, ensure_ascii=False, default=_plain)
    (folder / "run.json").write_text(text + "\n", encoding="utf-8")


def _plain(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    return value.item() if hasattr(value, "item") else str(value)
