"""What a column's name says: the quantity, and often the unit."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from plumelib.io._table.units import unit_named
from plumelib.species import AUXILIARY, PLATFORM, name_of, species_columns, unit_of

# A tidy column, and the words for it. A name may hold more words, such as an instrument's.
_SPECIES = {
    "co2_ppm": r"x?co2d?|carbon dioxide",
    "nox_ppb": r"no ?x|nitrogen oxides|oxides of nitrogen",
    "no2_ppb": r"no2|nitrogen dioxide",
    "no_ppb": r"no|nitric oxide|nitrogen monoxide",
    "so2_ppb": r"so2|sul(f|ph)ur dioxide",
    "co_ppb": r"co|carbon monoxide",
    "o3_ppb": r"o3|ozone",
    "hcho_ppb": r"hcho|ch2o|h2co|formaldehyde|methanal",
    "ch4_ppb": r"x?ch4|methane",
    "nh3_ppb": r"nh3|ammonia",
    "ccn_cm3": r"n?ccn|cloud condensation nuclei",
    "cn_cm3": r"u?(cn|cpc)(gt)?\d*(nm)?|pnc?|n ?tot(al)?|particle number|number concentration",
    "bc_ugm3": r"[er]?bc|(equivalent )?black carbon",
    "org_ugm3": r"org|organics?|oa|pom",
    "so4_ugm3": r"so4|sul(f|ph)ate",
    "no3_ugm3": r"no3|nitrate",
    "nh4_ugm3": r"nh4|ammonium",
    "pah_ugm3": r"p?pahs?",
    "pm1_ugm3": r"pm ?1( 0)?",
}
# These must be the whole name.
_OTHERS = {
    "lat": r"lat(itude)?",
    "lon": r"lon(gt?|gitude)?",
    "alt_m": r"alt(itude)?|height above (msl|sea level)",
    "wind_speed_ms": r"wind ?(speed|spd)|ws|wspd|wns|tws",
    "wind_dir_deg": r"wind ?(from )?dir(ection)?|wd|wdir|wnd|twd",
    "rel_wind_speed_ms": r"(rel|relative|apparent) (wind ?speed|ws)|aws|rws",
    "rel_wind_dir_deg": r"(rel|relative|apparent) (wind ?dir(ection)?|wd)|awa|rwd",
    "heading_deg": r"heading|hdg|yaw( angle)?",
    "course_deg": r"course( over ground)?|cog|trk|track angle",
    "speed_ms": r"sog|speed over ground|(ground|grd) ?(speed|spd)",
    "supersaturation_pct": r"(ccn |current )?(supersaturation|ss)",
}
_OPTICAL = {
    "abs": r"b? ?abs(orption)?|bap",
    "ext": r"b? ?ext(inction)?|bep",
    "sca": r"b? ?sca(t|ttering)?|bsp",
}
_PLAIN = r"dry|d|wet|n?conc|concentration|mixing ?ratio|vmr|mr|mole fraction|mass|number|mean|avg|"
_PLAIN += r"total|corr|corrected|of|in air"
# Words that make it another quantity than the species itself.
_DERIVED = (
    r"\d?(sd|sig|sigma)|std|stdev|stddev|err|error|unc|uncertainty|precision|lod|flags?|numflag|"
)
_DERIVED += r"status|flux|ratio|per|min|minimum|max|maximum|median|percentile|bg|background|"
_DERIVED += r"baseline|excess|delta|ef|r2|cal|zero|span|ref|temp|temperature|pressure|flow|"
_DERIVED += r"nonvol|td|lt1um|column|\d+c|d13c|bin\d*|q[cf]|log10|ln|reactive|ice|inp|droplets?"
# A factor beside the unit, which could multiply or divide, or a rate.
_SCALED = r"((?<![a-z])x|[×*]) ?10+\b|\b10(\^|\*\*|[²³⁴⁶⁻])|pp[mbt]v? ?/ ?(s|min|h)\b"
_DIAMETER = r"(?:dn/?dl(?:og|og10|n)dp?|dn|dp?|x|n|bin|size)?[ _]?(\d+(?:[.,]\d+)?(?:e[+-]?\d+)?)"


class Meaning(NamedTuple):
    """`column` is the tidy one, if any. `is_plain` if the name holds no word that is unknown."""

    column: str | None
    unit: str
    is_plain: bool = True


def meaning(name: str) -> Meaning:
    """What the column called `name` holds: ``("nox_ppb", "pptv", True)`` for ``NOx (pptv)``."""
    name = re.sub(r" #\d+$", "", name)  # a repeated name
    if name in PLATFORM or name in AUXILIARY:
        return Meaning(name, "deg" if name in ("lat", "lon") else unit_of(name))
    if re.search(_SCALED, name, re.IGNORECASE):
        return Meaning(None, "")
    stem, unit = split_unit(re.sub(r"_(Avg|avg|mean)$", "", name))  # as in a logger's WS_ms_Avg
    words = _words(stem)
    bare = _without("gps|true|platform|ship|aircraft|mean|avg", words)
    for column, pattern in _OTHERS.items():
        if re.fullmatch(pattern, bare):
            return Meaning(column, unit)
    words = _without(r"as (no2?|nitrogen( dioxide)?|sul(f|ph)ur|[ns])|\d+ ?min", words)
    is_serial = not unit and re.search(r"\bNo\b|[ _]no\b|\bno\W+of\b", stem)  # as in Scan No.
    if is_serial or re.search(rf"\b({_DERIVED})\b", _without(_PLAIN, words)):
        return Meaning(None, unit)
    found = [c for c, pattern in _SPECIES.items() if re.search(rf"\b({pattern})\b", words)]
    if "ccn_cm3" in found:
        found = ["ccn_cm3"]
    is_tidy = bool(re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII) and species_columns([name]))
    if len(found) == 1:
        rest = _without(_PLAIN, _without(_SPECIES[found[0]], words))
        is_gas = unit_of(found[0]) in ("ppm", "ppb") and unit != "cm3"
        is_same = unit == unit_of(found[0]) and not rest and not re.search(r"(cn|cpc)\d", words)
        # A tidy name such as cn_small_cm3 is a further counter, but there is only one CO2.
        if is_gas or is_same or not is_tidy:
            return Meaning(found[0], unit, not rest)
    if is_tidy:
        return Meaning(f"{name_of(name).lower()}_{unit_of(name)}", unit)
    return Meaning(_optical(words), unit, False)


def names_a_quantity(names: Iterable[str]) -> bool:
    """Whether any of `names` is that of a tidy column or a size bin."""
    return any(meaning(name).column or diameter(name) for name in names)


def split_unit(name: str) -> tuple[str, str]:
    """``("CO2", "ppm")`` for ``CO2 [ppm]``, ``CO2_ppm`` or ``CO2 / ppm``. No unit gives ``""``."""
    for match in re.finditer(r"[(\[{]([^()\[\]{}]*)[)\]}]", name):
        if unit_named(match[1]):
            return f"{name[: match.start()]} {name[match.end() :]}".strip(), match[1].strip()
    for match in re.finditer(r"(?<=\S)( in |[\s_/,.:-]+)", name[:200]):
        if unit_named(unit := name[match.end() :]):
            return name[: match.start()], unit
    if inside := re.search(r"[\s_]?(pp[mbt]v?)(?![a-z])", name, re.IGNORECASE):
        return name[: inside.start()] + name[inside.end() :], inside[1]
    return name, ""


def diameter(name: str) -> tuple[float, str] | None:
    """The number and its unit, if any, in the name of a size bin such as ``dp_10.5nm``."""
    text = unicodedata.normalize("NFKC", name).lower().replace("μ", "u")
    match = re.fullmatch(rf"{_DIAMETER}[ _(\[]*(nm|um)?[)\]]?(?: ?[(\[].*cm.*[)\]])?", text)
    if not match or (not match[2] and re.fullmatch(r"\D+\d+", text)):  # bin7 is only a count
        return None
    return float(match[1].replace(",", ".")), match[2] or ""


def bin_numbers(names: Sequence[str]) -> list[int]:
    """The places of three or more names that count size bins, as 1, 2, 3 or ``Bin0``, ``Bin1``."""
    found = (re.fullmatch(r"(?:bin|ch|channel)?[ _]?(\d+)", name.lower()) for name in names)
    numbers = {place: int(match[1]) for place, match in enumerate(found) if match}
    counts = list(numbers.values())
    is_count = (
        len(counts) > 2
        and counts[0] < 2
        and counts == list(range(counts[0], counts[0] + len(counts)))
    )
    return list(numbers) if is_count else []


def _optical(words: str) -> str | None:
    humidity = re.search(r"rh ?(\d\d)\b", words)
    words = _without(r"rh ?\d\d", re.sub(r"(?<=[a-z])(?=\d{3})|(?<=\d{3})(?=[a-z])", " ", words))
    wavelength = re.search(r"\b([3-9]\d\d|10\d\d)\b", words)
    if not wavelength or re.search(r"\b(amb|ambient|wet|back|ae|\w*rh)\b", words):
        return None
    for kind, pattern in _OPTICAL.items():
        if re.match(rf"({pattern})\b", words):
            return f"{kind}{wavelength[1]}{f'rh{humidity[1]}' if humidity else ''}_Mm"
    return None


def _words(text: str) -> str:
    text = re.sub("</?sub>", "", unicodedata.normalize("NFKC", text).lower())
    return " ".join(re.findall(r"[a-z0-9]+", re.sub(r"(?<=\d)(?=dry|wet)", " ", text)))


def _without(pattern: str, words: str) -> str:
    return " ".join(re.sub(rf"\b({pattern})\b", " ", words).split())
