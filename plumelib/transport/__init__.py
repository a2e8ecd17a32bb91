"""How air moves: geometry, the boundary layer, weather models and the spread of plumes."""

from plumelib._moved import submodules

__getattr__ = submodules(__name__)
