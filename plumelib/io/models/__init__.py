"""Weather and models: soundings, WRF, latitude-longitude grids, HYSPLIT and FLEXPART."""

from plumelib._moved import submodules

__getattr__ = submodules(__name__)
