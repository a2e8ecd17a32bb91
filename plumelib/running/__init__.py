"""The pipelines, the notebook runner, the report and the command line."""

from plumelib._moved import submodules

__getattr__ = submodules(__name__)
