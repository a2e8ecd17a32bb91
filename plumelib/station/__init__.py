"""Ships' share of a station's particles: sliding background, day types and air masses."""

from plumelib._moved import submodules

__getattr__ = submodules(__name__)
