"""Released import paths, where they lead now, and the loading of submodules on first use."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

# A module that was split has several homes, which are searched in this order. Those in
# campaigns/ and plots/ are beside the notebooks.
MOVED = {
    "aerosol.background": "station.sliding",
    "aerosol.contribution": "station.contribution",
    "aerosol.contribution_summary": "station.summary",
    "aerosol.properties": "plumes.properties",
    "aerosol.scans": "station.scans",
    "io.aim": "io.series.aim",
    "io.delimited": "io.series.delimited",
    "io.dmps": "io.series.dmps",
    "io.flexpart": "io.models.flexpart",
    "io.flexpart_input": "io.models.flexpart_input",
    "io.gridded": "io.models.gridded",
    "io.hysplit": "io.models.hysplit",
    "io.icartt": "io.series.icartt",
    "io.latlon": "io.models.latlon",
    "io.sounding": "io.models.sounding",
    "io.vessels": "io.ais.vessels",
    "io.weather": "io.models.folders",
    "io.wrf": "io.models.wrf",
    "plotting.contribution": "plots.station",
    "plotting.literature": "plots.literature",
    "plotting.plumes": "plots.plumes",
    "plotting.ships": "plots.sources",
    "plotting.weather": "plots.fields",
    "plumes.fleet": "plumes.averages",
    "running.ships": "ships.naming campaign",
    "simulate.campaign": "campaign",
    "simulate.cruise": "campaigns.celik",
    "simulate.fleet": "campaigns.lack",
    "simulate.flights": "campaigns.aliabadi",
    "simulate.intercepts": "campaigns.cappa",
    "simulate.station": "simulate.coast",
    "simulate.weather": "campaigns.aliabadi_weather campaign",
    "transport.airmass": "station.airmass",
    "transport.particles": "transport.dispersion",
    "transport.source": "ships.source",
    "transport.source_choice": "ships.source_choice",
    "transport.tracks": "ships.tracks",
    "transport.weather": "transport.model_weather",
    "transport.wind": "ships.wind",
}


class MovedModules:
    """The finder and loader, for `sys.meta_path`, of the paths in `MOVED`."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        moved = name.startswith("plumelib.") and name.removeprefix("plumelib.") in MOVED
        return ModuleSpec(name, self) if moved else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        homes = MOVED[module.__name__.removeprefix("plumelib.")].split()
        first, *others = map(_home, homes)
        if not others:
            sys.modules[module.__name__] = first
            return
        for home in reversed([first, *others]):
            vars(module).update({k: v for k, v in vars(home).items() if not k.startswith("__")})


def _home(name: str) -> ModuleType:
    from plumelib._beside import FOLDERS, own

    return own(name) if name.partition(".")[0] in FOLDERS else import_module(f"plumelib.{name}")


def submodules(package: str) -> Callable[[str], ModuleType]:
    """A ``__getattr__`` for `package`, so that ``plumelib.a.b`` needs no import of its own."""

    def load(name: str) -> ModuleType:
        if name.startswith("_") or not name.isidentifier() or not find_spec(f"{package}.{name}"):
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return import_module(f"{package}.{name}")

    return load
