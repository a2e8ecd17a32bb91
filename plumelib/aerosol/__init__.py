"""Particles: size distributions, optics, soot and cloud condensation nuclei."""

from plumelib._moved import submodules

__getattr__ = submodules(__name__)
