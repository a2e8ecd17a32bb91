"""The modules that live beside the notebooks, because they belong to one chapter."""

import os
import sys
from importlib import import_module
from pathlib import Path
from types import ModuleType

from plumelib.errors import unknown
from plumelib.paths import NOTEBOOKS

FOLDERS = ("campaigns", "plots", "tables")


def beside(name: str) -> ModuleType:
    """The module `name` from beside the notebook, or else the project's own.

    ``plots.celik`` is ``plots/celik.py``. There are figure layouts in ``plots/``, bookkeeping in
    ``tables/`` and invented campaigns in ``campaigns/``. They belong to the notebooks, and may
    change. The notebook is taken to be in the current folder, unless `reproduce` runs it.

    >>> Path(beside("plots.lack").__file__).name
    'lack.py'
    """
    here = Path(os.environ.get("PLUMELIB_NOTEBOOK_DIR", ".")).resolve()
    return _load("_plumelib_beside", [here, NOTEBOOKS], name)


def own(name: str) -> ModuleType:
    """The project's own module `name`, whatever the current folder holds."""
    return _load("_plumelib_own", [NOTEBOOKS], name)


def _load(root: str, places: list[Path], name: str) -> ModuleType:
    files = (
        file for place in places for folder in FOLDERS for file in place.glob(f"{folder}/[!_]*.py")
    )
    if name not in (known := {f"{file.parent.name}.{file.stem}" for file in files}):
        raise unknown("module beside the notebooks", name, known)
    # A package of our own, since many users have a folder or a module called plots.
    sys.modules.setdefault(root, ModuleType(root)).__path__ = []
    for folder in FOLDERS:
        package = sys.modules.setdefault(f"{root}.{folder}", ModuleType(f"{root}.{folder}"))
        package.__path__ = [str(place / folder) for place in places]
    return import_module(f"{root}.{name}")
