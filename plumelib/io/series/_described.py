"""What an archive says of a variable beside its name: a standard name, or a description."""

import re
from collections.abc import Sequence

from plumelib.constants import MOLAR_MASS
from plumelib.io._table.columns import Column
from plumelib.io._table.names import meaning
from plumelib.io._table.units import conversion, unit_named
from plumelib.settings import ReadSettings
from plumelib.species import name_of, unit_of

_AIR_G_MOL = 28.965
_COUNTED_AS = {"nitrogen": 14.007, "sulfur": MOLAR_MASS["s"], "carbon": MOLAR_MASS["c"]}
_COUNTED_AS |= {"nitrogen monoxide": MOLAR_MASS["no"], "nitrogen dioxide": MOLAR_MASS["no2"]}
# Words that leave the quantity what it is. With any other word, a description is not relied on.
_FILLER = re.compile(
    r"\b(expressed as .*|atmospheric|ambient|aerosol( particles)?|non refr?actory|particulate"
    r"|matter|light|coefficient|(in )?(dry )?air|at|stp|msl|gyro(compass)?|from$|(mass|mole) "
    r"fraction)\b"
)
_PHRASES = {
    "cn_cm3": r"total particles|num conc|condensation nuclei( concentration)?",
    "supersaturation_pct": r"(ccn |cloud condensation nuclei )?super ?saturation",
    "rel_wind_speed_ms": r"wind speed rel(ative)?( to( the)? (ship|platform))?",
    "rel_wind_dir_deg": r"wind dir(ection)? rel(ative)?( to( the)? (ship|bow|platform))?",
    "heading_deg": r"platform orientation",
    "speed_ms": r"platform speed wrt ground",
}
_CUT_SIZE = re.compile(r"(?:\b(?:Dp?|diameters?) *)?(?:>|above|larger than) *(\d+(?:\.\d+)?) *nm")


def name_columns(columns: Sequence[Column], standard: Sequence[str], long: Sequence[str]) -> None:
    """Let `standard` names, and then `long` ones, fill the tidy columns that no name claims.

    Counters with different cut sizes are kept apart: the one above 3 nm becomes ``cn3_cm3``,
    unless it is the only one, or the one that the file calls CN.
    """
    for texts in (standard, long):
        taken = {target_of(column) for column in columns}
        found = [described(text, column.unit) for column, text in zip(columns, texts, strict=True)]
        for column, target in zip(columns, found, strict=True):
            is_sure = texts is standard or (found.count(target) == 1 and not target_of(column))
            if is_sure and target and target not in taken and not column.means:
                column.means = target
    counters = [
        (target_of(column) != "cn_cm3", float(cut[1]), column)
        for column, text in zip(columns, long, strict=True)
        if (cut := _CUT_SIZE.search(text))
        and (target_of(column) or described(_CUT_SIZE.sub("", text), column.unit)) == "cn_cm3"
    ]
    for *_, column in counters:
        column.means = "counter"
    for _, size, column in sorted(counters, key=lambda counter: counter[:2]):
        is_taken = "cn_cm3" in map(target_of, columns)
        column.means = f"cn{size:g}_cm3".replace(".", "p") if is_taken else "cn_cm3"


def described(text: str, unit: str) -> str | None:
    """The tidy column that `text` describes beyond doubt, if `unit` fits it."""
    words = " ".join(re.findall("[a-z0-9]+", text.lower()))
    words = " ".join(_FILLER.sub("", words).split())
    said = meaning(words)
    target = said.column if said.is_plain or unit_of(said.column or "") == "Mm" else None
    target = next((c for c, phrase in _PHRASES.items() if re.fullmatch(phrase, words)), target)
    return target if _fits(unit, target) else None


def target_of(column: Column) -> str | float | None:
    """The tidy column that `column` will claim."""
    named = meaning(re.sub(r" #\d+$", "", column.name)).column
    fits = not unit_named(column.unit) or _fits(column.unit, named)
    return None if column.left_out else column.means or (named if fits else None)


def to_own_mass(column: Column, counted_as: str) -> None:
    """Turn a mass that counts only a part, such as NO₂'s nitrogen, into that of the species."""
    _rescale(column, _COUNTED_AS.get(counted_as), 1, f"its unit counts only the {counted_as} in it")


def to_mole_fraction(column: Column) -> None:
    """Turn a gas's mass per mass of dry air into moles per mole."""
    is_gas = unit_of(str(target_of(column))) in ("ppm", "ppb")
    _rescale(column, _AIR_G_MOL if is_gas else None, -1, "it is a fraction by mass")


def _rescale(column: Column, g_mol: float | None, power: int, why: str) -> None:
    own = MOLAR_MASS.get(name_of(str(target_of(column))))
    if own and g_mol:
        column.values = column.values * (own / g_mol) ** power
    else:
        column.left_out = column.left_out or why


def _fits(unit: str, target: str | None) -> bool:
    name = unit_named(unit)
    return bool(name and target and conversion(name, target, ReadSettings()))
