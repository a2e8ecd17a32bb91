"""Which ship made a plume: AIS tracks, the air's way back, plume age, the table of ships."""

from plumelib._moved import submodules

__getattr__ = submodules(__name__)
