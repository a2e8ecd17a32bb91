"""What an archive says of a variable beside its name: a standard name, or a description."""

import re
from collections.abc import Sequence

from plumelib.constants import MOLAR_MASS
from plumelib.io._table.columns import Column
from plumelib.io._table.names import meaning
from plumelib.io._table.units import counted_g_mol, factor_to, unit_named
from plumelib.species import name_of, unit_of

_AIR_G_MOL = 28.965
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
    for column, *said in zip(columns, standard, long, strict=True):
        column.about = ", ".join(said)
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
    return target if target and factor_to(target, unit) else None


def target_of(column: Column) -> str | float | None:
    """The tidy column that `column` will claim."""
    named = meaning(column.name).column
    fits = not unit_named(column.unit) or (named and factor_to(named, column.unit))
    return None if column.left_out else column.means or (named if fits else None)


def to_mole_fraction(column: Column) -> None:
    """Turn a gas's mass per mass of dry air into moles per mole."""
    target = str(target_of(column))
    own = None if "expressed_as" in column.about else MOLAR_MASS.get(name_of(target))
    if unit_of(target) in ("ppm", "ppb") and (g_mol := counted_g_mol(column.about) or own):
        column.values = column.values * (_AIR_G_MOL / g_mol)
    else:
        column.left_out = column.left_out or "it is a fraction by mass"
