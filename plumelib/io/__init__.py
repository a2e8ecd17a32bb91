"""Readers: one module a format. `read` takes one file of any, and `read_record` merges several."""

from plumelib._moved import submodules
from plumelib.io._formats import read
from plumelib.io._record import list_files, merge, read_piece, read_record

__all__ = ["list_files", "merge", "read", "read_piece", "read_record"]
__getattr__ = submodules(__name__)
