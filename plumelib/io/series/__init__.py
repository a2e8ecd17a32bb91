"""Time series, a module for each family of formats."""

from plumelib._moved import submodules

__getattr__ = submodules(__name__)
