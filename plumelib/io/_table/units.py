"""Units as files spell them, and the factors to those of the tidy table."""

import re
import unicodedata

from plumelib.constants import (
    GAS_CONSTANT,
    KNOT_MS,
    MOLAR_MASS,
    ROOM_TEMPERATURE_K,
    STANDARD_PRESSURE_HPA,
)
from plumelib.settings import ReadSettings
from plumelib.species import name_of, unit_of

_CM3 = r"(/cm3|cm-3|/cc|/ccm|/ml)"
_M3 = r"(/s?m-?3|s?m-3|m3|/cubicmet(er|re))"
_COUNT = r"(#|1|n|no|p|pt|counts?|part|particles?|number|numberofparticles)?"
# The name of a unit: its spellings once simplified, the tidy unit of its kind, and the factor.
_UNITS = {
    "ppm": (r"ppmv?|(u|micro)mol(/mol|mol-1)|parts/million|1e-0?6", "ppb", 1e3),
    "ppb": (r"ppbv?|(n|nano)mol(/mol|mol-1)|parts/billion|1e-0?9", "ppb", 1.0),
    "ppt": (r"pptv?|(p|pico)mol(/mol|mol-1)|parts/trillion|1e-12", "ppb", 1e-3),
    "mmol/mol": (r"mmol(/mol|mol-1)", "ppb", 1e6),
    "mol/mol": (r"mol(/mol|mol-1)", "ppb", 1e9),
    "mg/m3": (f"(mg|milligrams?){_M3}", "ugm3", 1e3),
    "ug/m3": (f"(ug|micrograms?){_M3}", "ugm3", 1.0),
    "ng/m3": (f"(ng|nanograms?){_M3}", "ugm3", 1e-3),
    "kg/m3": (f"kg{_M3}", "ugm3", 1e9),
    "cm-3": (f"{_COUNT}{_CM3}|#?cm3|#cc", "cm3", 1.0),
    "1/L": (f"{_COUNT}(/l|l-1)", "cm3", 1e-3),
    "m-3": (f"{_COUNT}(/m3|m-3)", "cm3", 1e-6),
    "Mm-1": (r"megam-1|1?/megam|megam", "Mm", 1.0),
    "km-1": (r"km-1|1?/km", "Mm", 1e3),
    "m-1": (r"m-1|1?/m", "Mm", 1e6),
    "m/s": (r"m/s(ec)?|ms-1|ms|mps|met(er|re)s?/s(econd)?", "ms", 1.0),
    "knots": (r"knots?|kts?|kn", "ms", KNOT_MS),
    "km/h": (r"km/hr?|kmh(-1)?|kph", "ms", 1 / 3.6),
    "mph": (r"mph", "ms", 0.44704),
    "m": (r"(m|met(er|re)s?)(asl|a?msl)?", "m", 1.0),
    "km": (r"km", "m", 1e3),
    "ft": (r"ft|feet", "m", 0.3048),
    "degS": (r"(°|deg(rees?)?)south", "deg", -1.0),
    "degW": (r"(°|deg(rees?)?)w(est)?", "deg", -1.0),
    "deg": (r"(decimal)?(°|deg(ree)?s?)(n|e|north|east|t|true|compass)?", "deg", 1.0),
    "%": (r"%|pct|percent", "pct", 1.0),
    "K": (r"k|kelvin", "k", 1.0),
    "degC": (r"(°|deg(rees?)?)c(elsius)?|celsius", "k", 1.0),
    "hPa": (r"hpa|mbar|mb", "hpa", 1.0),
    "kPa": (r"kpa", "hpa", 10.0),
    "Pa": (r"pa", "hpa", 0.01),
    "Hz": (r"hz|s(ec)?-1|1/s", "hz", 1.0),
}
_ANY = re.compile("|".join(f"(?P<u{i}>{unit[0]})" for i, unit in enumerate(_UNITS.values())))
UNIT_NAMES = tuple(_UNITS)
_ELEMENT = r"(?<=[uµμnmk]g)[ -]?([NSC])(?= ?/| m[-−⁻^*])"  # µg N/m³, but Sm³ is a standard m³
_PARTS = {"N": 14.007, "S": MOLAR_MASS["s"], "C": MOLAR_MASS["c"], "NO": MOLAR_MASS["no"]}
_PARTS |= {"nitrogen monoxide": _PARTS["NO"], "nitrogen dioxide": MOLAR_MASS["no2"]}
_PARTS |= {"nitrogen": _PARTS["N"], "carbon": _PARTS["C"]}
_PARTS |= dict.fromkeys(("sulfur", "sulphur"), _PARTS["S"])


def unit_named(text: str) -> str | None:
    """The name of the unit that `text` spells, if any: ``ug/m3`` for ``[µg m⁻³]``."""
    text = re.sub(_ELEMENT, "", unicodedata.normalize("NFKC", text)).replace("Mm", "megam")
    text = re.sub(r"(° ?|deg(rees?)?[ _]?)S\b", "°south", text).lower()
    text = re.sub(r"[−–]", "-", text).replace("μ", "u").replace("º", "°")
    text = re.sub(r"[\s_]per[\s_]|^per[\s_]?", "/", text)
    text = re.sub(r"\b(at )?stp\b|\bas no2\b|\bdry( air)?\b|[\s_^*.·,()\[\]{}]", "", text)
    match = _ANY.fullmatch(text)
    return UNIT_NAMES[int(str(match.lastgroup)[1:])] if match else None


def is_concentration(unit: str | None) -> bool:
    """Whether `unit`, as `unit_named` gives it, is one that a species has."""
    return unit is not None and _UNITS[unit][1] in ("ppb", "ugm3", "cm3", "Mm")


def tidy_unit(unit: str) -> str:
    """The ending of a tidy column in `unit`: ``ugm3`` for ``ng/m3``."""
    return "ppm" if unit == "ppm" else _UNITS[unit][1]


def counted_g_mol(text: str) -> float | None:
    """The molar mass of what a mass counts, if `text` says: ``µg N/m³``, ``as S``, ``NO3-N``."""
    said = rf"\bas ({'|'.join(_PARTS)})(?![\w/]| \w+oxide)|N[OH][2-4x]?-(N)\b|SO[24]-(S)\b"
    match = re.search(f"{_ELEMENT}|{said}", text.replace("_", " "))
    return _PARTS["".join(match.groups(""))] if match else None


def factor_to(column: str, spelling: str) -> float | None:
    """The factor from the unit in `spelling` to that of the tidy `column`, if there is one."""
    found = (unit := unit_named(spelling)) and conversion(unit, column, ReadSettings())
    return found[0] if found else None


def conversion(unit: str, column: str, settings: ReadSettings) -> tuple[float, str] | None:
    """The factor from `unit` to that of the tidy `column`, and what it assumes. None if none.

    A gas goes from µg/m³ to ppb by the molar volume R·T/p over its molar mass. T and p are 20 °C
    and 1013.25 hPa, as in European air quality reports, unless the settings give others.
    """
    _, kind, factor = _UNITS[unit]
    wanted = "deg" if column in ("lat", "lon") else unit_of(column)
    if wanted == "ppm":
        wanted, factor = "ppb", factor / 1e3
    if (kind, wanted) == ("pct", "ppb"):
        return factor * 1e7, ""
    if kind == wanted:
        return factor, ""
    if (kind, wanted) != ("ugm3", "ppb") or name_of(column) not in MOLAR_MASS:
        return None
    kelvin = settings.gas_reference_k or ROOM_TEMPERATURE_K
    hpa = settings.gas_reference_hpa or STANDARD_PRESSURE_HPA
    litres_per_mol = 10 * GAS_CONSTANT * kelvin / hpa
    return factor * litres_per_mol / MOLAR_MASS[name_of(column)], f"{kelvin:g} K and {hpa:g} hPa"
