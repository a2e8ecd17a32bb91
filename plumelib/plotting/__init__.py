"""One style, a base map, and showing an item with its basis."""

from plumelib._moved import submodules
from plumelib.plotting.items import Items, say

__all__ = ["Items", "say"]
__getattr__ = submodules(__name__)
