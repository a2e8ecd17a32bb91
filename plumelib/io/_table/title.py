"""What a table says in the lines above its header."""

import re

from plumelib.io._table.units import unit_named


def stated(title: str, key: str) -> list[str]:
    """The values that follow the pattern `key`, as in ``Wavelength: 870`` or ``no,units,"ppb"``."""
    pattern = rf'(?<![^\W_])(?:{key})(?![^\W_])[ \t"]*[:=,;\t]?[ \t"]*([^\n,;\t"]*)'
    return [value.strip(" .") for value in re.findall(pattern, title, re.IGNORECASE)]


def unit_in(title: str, name: str) -> str:
    """The unit of the column `name`, from ``BC units = ng/m3``, ``NOx in ppb`` and the like."""
    if name.lower() not in title.lower():
        return ""
    key = rf"(?<![\w/]){re.escape(name)}(?:[ :,\t]+units?)?(?: is| are)?(?: in)?"
    units = {unit_named(text): text for text in stated(title, key) if unit_named(text)}
    return units.popitem()[1] if len(units) == 1 else ""
