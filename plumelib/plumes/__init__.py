"""Methods for plumes: finding them, and their ratios and emission factors."""

from plumelib._moved import submodules

__getattr__ = submodules(__name__)
