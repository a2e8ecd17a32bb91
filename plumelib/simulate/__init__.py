"""Campaigns with known truth, written as the files that instruments would write."""

from plumelib._moved import submodules

__getattr__ = submodules(__name__)
