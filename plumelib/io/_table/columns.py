"""From a file's own columns to the tidy table's: what each one is, in which unit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from plumelib.constants import ZERO_CELSIUS_K
from plumelib.errors import InputError, unknown
from plumelib.io._table.names import diameter, meaning, split_unit
from plumelib.io._table.text import WrongKindError
from plumelib.io._table.units import UNIT_NAMES, conversion, is_concentration, tidy_unit, unit_named
from plumelib.io.config import file_heading, quoted, unsettled
from plumelib.io.metadata import Metadata
from plumelib.settings import ReadSettings
from plumelib.settings.reading import IGNORE
from plumelib.species import AUXILIARY, diameter_columns, species_columns, unit_of

# Where the median of a record lies, from remote air to a port. Outside it, the unit is suspect.
_USUAL = {
    "co2_ppm": (250, 5000),
    "ch4_ppb": (1000, 1e5),
    "co_ppb": (10, 5e4),
    "o3_ppb": (-5, 500),
    "cn_cm3": (5, 1e7),
    "wind_speed_ms": (0, 60),
    "alt_m": (-500, 4e4),
    "lat": (-90, 90),
    "lon": (-180, 360),
    **dict.fromkeys(("nox_ppb", "no_ppb", "no2_ppb", "so2_ppb", "hcho_ppb"), (-20, 1000)),
    **dict.fromkeys(("bc_ugm3", "so4_ugm3", "no3_ugm3", "nh4_ugm3"), (-5, 100)),
}
_UNIT_OF_ENDING = {"ugm3": "ug/m3", "cm3": "cm-3", "Mm": "Mm-1", "ms": "m/s", "pct": "%"}


@dataclass
class Column:
    """A column of numbers as its file has it, with missing values as NaN."""

    name: str
    values: np.ndarray
    unit: str = ""
    means: str | float | None = None  # the tidy column, where the format fixes it
    left_out: str = ""  # the reason, where the format rules it out
    reference: ReadSettings | None = None  # where the file states that of a gas in µg/m³
    notes: list[str] = field(default_factory=list)  # values left out; told if the column is used

    def drop(self, codes: Sequence[float], why: str = "missing") -> None:
        """Turn the values that are among `codes` into NaN."""
        if codes and (found := np.isin(self.values, codes)).any():
            listed = ", ".join(f"{code:.10g}" for code in np.unique(self.values[found]))
            self.mask(found, f"{why} ({listed})")

    def mask(self, where: np.ndarray, why: str) -> None:
        """Turn the values at `where` into NaN."""
        if count := (where & ~np.isnan(self.values)).sum():
            self.notes.append(f"{count} values of {self.name!r}: {why}")
            self.values = np.where(where, np.nan, self.values)


@dataclass(kw_only=True)
class Raw:
    """What a format's parser hands on. `time` is UTC, in the file's order."""

    time: pd.DatetimeIndex
    columns: list[Column]
    meta: Metadata
    is_archive: bool = False  # a format that declares its variables, often of many instruments


@dataclass
class _Questions:
    causes: list[str] = field(default_factory=list)
    tables: dict[str, list[str]] = field(default_factory=dict)

    def add(self, cause: str, table: str, lines: list[str]) -> None:
        self.causes.append(cause)
        self.tables.setdefault(table, []).extend(lines)

    def toml(self) -> str:
        return "\n\n".join("\n".join([f"[read.{t}]", *ls]) for t, ls in self.tables.items())


_Claim = tuple[Column, str, bool]  # a column, its unit, and whether its name is plain


def tidy_columns(
    raw: Raw, settings: ReadSettings, *, inspecting: bool = False
) -> dict[str | float, np.ndarray]:
    """The tidy columns of `raw`, converted. Every other column is named in its metadata."""
    meta = raw.meta
    claims = _claims(raw, settings)
    others = claims.pop("", [])
    table: dict[str | float, np.ndarray] = {}
    needed, optional = _Questions(), _Questions()
    for target, rivals in claims.items():
        if isinstance(target, float):
            if len(rivals) > 1:
                raise InputError(f"{meta.path}: two size bins are {target:g} nm. Remove one.")
            table[target] = _per_cm3(*rivals[0][:2], meta)
            continue
        if target in AUXILIARY and [column.name for column, *_ in rivals] == [target]:
            table[target] = rivals[0][0].values
            continue
        # What no result depends on is left out with a warning, rather than asked for.
        questions = needed if species_columns([target]) or "wind" in target else optional
        if winner := _choose(target, rivals, settings, meta, questions):
            table[target] = _converted(target, *winner, settings, meta)
            meta.ignored += winner[0].notes
    if noted := [
        c[0][0] for size, c in claims.items() if isinstance(size, float) and c[0][0].notes
    ]:
        meta.ignored.append(f"values in {len(noted)} size bins, such as {noted[0].notes[0]}")
    if needed.causes and not (inspecting and raw.is_archive):
        raise unsettled(meta.path, " ".join(needed.causes), needed.toml())
    for questions, effect in ((needed, "An analysis stops"), (optional, "That is left out")):
        if questions.causes:
            causes = " ".join(questions.causes)
            meta.warnings.append(f"{causes} {effect} until the settings say:\n\n{questions.toml()}")
    has_species = bool(species_columns(table) or diameter_columns(table))
    _report_others(others, meta, has_species)
    if inspecting and not has_species:
        for column, unit, _ in others:
            name = column.name if unit in column.name else f"{column.name} ({unit})"
            table[f"{name} (as in the file)" if species_columns([name]) else name] = column.values
            meta.ignored += column.notes
    return table


def _claims(raw: Raw, settings: ReadSettings) -> dict[str | float, list[_Claim]]:
    """For each tidy column, the file's columns that could be it. Those unknown are under ``""``."""
    _find_size_bins(raw, settings)
    claims: dict[str | float, list[_Claim]] = {}
    left_out: dict[str, list[str]] = {}
    for column in raw.columns:
        column.drop(settings.missing)
        said = meaning(re.sub(r" #\d+$", "", column.name))
        chosen = settings.columns.get(column.name)
        target = chosen or column.means or said.column or ""
        reason = "as the settings ask" if chosen == IGNORE else "" if chosen else column.left_out
        is_empty = np.isnan(column.values[:1]).all() and np.isnan(column.values).all()
        if is_empty and target and not chosen and not isinstance(target, float):
            reason = reason or "no values"
        if reason:
            left_out.setdefault(reason, []).append(repr(column.name))
        else:
            unit = _unit(column, said.unit, chosen, settings)
            both = {unit_named(unit), unit_named(said.unit)}
            if len(both) > 1 and all(map(is_concentration, both)) and unit == column.unit:
                raw.meta.warnings.append(
                    f"{column.name!r} is read in {unit}, as the file declares, though its name "
                    "says otherwise. If that is wrong, set it under [read.units]."
                )
            claims.setdefault(target, []).append((column, unit, said.is_plain))
    raw.meta.ignored += [f"column(s) {', '.join(names)}: {why}" for why, names in left_out.items()]
    return claims


def _unit(column: Column, in_name: str, chosen: str | None, settings: ReadSettings) -> str:
    """The unit's spelling: the settings' first, then the file's, then that of the tidy name."""
    if given := settings.units.get(column.name):
        if not unit_named(given):
            raise InputError(f"in [read.units], {unknown('unit', given, UNIT_NAMES)}")
        return given
    stated = column.unit if unit_named(column.unit) else in_name or column.unit.strip(" -")
    return stated or (meaning(chosen).unit if chosen else "")


def _choose(
    target: str,
    rivals: list[_Claim],
    settings: ReadSettings,
    meta: Metadata,
    questions: _Questions,
) -> tuple[Column, str] | None:
    """The one column, with its unit, that is `target`. If that is open, a question is added."""
    if any(settings.columns.get(column.name) for column, *_ in rivals):
        for column, *_ in (r for r in rivals if r[0].name not in settings.columns):
            meta.ignored.append(f"column {column.name!r}: the settings give {target} another")
        rivals = [rival for rival in rivals if rival[0].name in settings.columns]
    fitting, alone = [], len(rivals) == 1
    for column, unit, is_plain in rivals:
        unit = unit or _conventional_unit(target, column)
        name = unit_named(unit)
        if name and conversion(name, target, settings):
            fitting.append((column, unit))
        elif column.name in settings.columns or (
            (is_plain or alone) if not unit else (is_plain and alone and not name)
        ):
            fitting.append((column, ""))  # a unit is missing, and is asked for below
        else:
            meta.ignored.append(f"column {column.name!r}: {unit or 'no unit'} is not for {target}")
    if len(fitting) > 1:
        lines = [f"{quoted(c.name)} = {quoted(IGNORE)}" for c, _ in fitting[1:]]
        names = " and ".join(repr(column.name) for column, _ in fitting)
        first = f"{quoted(fitting[0][0].name)} = {quoted(target)}"
        questions.add(f"The columns {names} could each be {target}.", "columns", [first, *lines])
    if fitting and not fitting[0][1]:
        column = fitting[0][0]
        line = f"{quoted(column.name)} = {quoted(_likely_unit(target, column.values))}"
        cause = f"The column {column.name!r} has no unit that fits {target}."
        questions.add(cause, "units", [f"{line}  # its median is {_median(column.values):.4g}"])
    return fitting[0] if len(fitting) == 1 and fitting[0][1] else None


def _conventional_unit(target: str, column: Column) -> str:
    if target in ("lat", "lon") or unit_of(target) == "deg":
        return "deg"
    # Picarro's name, in Picarro's unit, if the values bear it out.
    if (
        column.name.lower() in ("co2_dry", "ch4_dry")
        and _likely_unit(target, column.values) == "ppm"
    ):
        return "ppm"
    return ""


def _likely_unit(target: str, values: np.ndarray) -> str:
    """The unit to propose: the tidy one, unless the values need another."""
    own = _UNIT_OF_ENDING.get(unit_of(target), unit_of(target) or "deg")
    low, high = _USUAL.get(target, (-np.inf, np.inf))
    for unit in (own, "ppm", "ppb", "ppt", "ng/m3"):
        factor = conversion(unit, target, ReadSettings())
        if factor and not factor[1] and low <= _median(values) * factor[0] <= high:
            return unit
    return own


def _converted(
    target: str, column: Column, unit: str, settings: ReadSettings, meta: Metadata
) -> np.ndarray:
    name = str(unit_named(unit))
    is_set = settings.gas_reference_k or settings.gas_reference_hpa
    reference = settings if is_set else column.reference or settings
    factor, state = conversion(name, target, reference) or (1.0, "")
    values = column.values if factor == 1 else column.values * factor
    values = values + ZERO_CELSIUS_K if name == "degC" else values
    meta.columns[target] = f"{column.name}, in {name}{state and ' at '}{state}"
    if state and not is_set and not column.reference:
        meta.warnings.append(
            f"{column.name!r} is taken as {name} at {state}. "
            "If it is not, set gas_reference_k and gas_reference_hpa under [read]."
        )
    low, high = _USUAL.get(target, (-np.inf, np.inf))
    if (median := _median(values)) < low or median > high:
        meta.warnings.append(
            f"{column.name!r} gives {target} a median of {median:.6g}, which does not fit its unit."
            f" If {name} is wrong, set it under [read.units]."
        )
    return values


def _per_cm3(column: Column, unit: str, meta: Metadata) -> np.ndarray:
    """A size bin's values in cm⁻³, which they are taken to be if no unit is given."""
    name = unit_named(unit)
    if name and (factor := conversion(name, "cn_cm3", ReadSettings())):
        return column.values if factor[0] == 1 else column.values * factor[0]
    if is_concentration(name) or re.search(r"[nuµμ]m\W*[23²³]", unit):
        raise WrongKindError(
            f"{meta.path}: the size bins are in {unit}. Give dN/dlogDp, by number."
        )
    return column.values


def _median(values: np.ndarray) -> float:
    sample = values[:: len(values) // 5000 + 1]
    sample = sample[np.isfinite(sample)]
    return float(np.median(sample)) if sample.size else np.nan


def _report_others(others: list[_Claim], meta: Metadata, has_species: bool) -> None:
    """Report the unknown columns, with the settings that would take in those in a species' unit."""
    if others:
        names = ", ".join(repr(column.name) for column, *_ in others)
        meta.ignored.append(f"column(s) {names}: the name does not say what it is")
    lines: list[str] = []
    for column, unit, _ in others:
        if is_concentration(name := unit_named(unit)):
            ending = tidy_unit(str(name))
            stem = re.sub(r"[^a-z0-9]", "", split_unit(column.name)[0].lower()) or "other"
            is_counter = ending == "cm3" and not has_species and not lines
            lines.append(f'{quoted(column.name)} = "{"cn" if is_counter else stem}_{ending}"')
    if lines:
        toml = "\n".join([file_heading(meta.path, "columns"), *lines[:5]])
        note = "columns in a species' unit that have no known name. To read one, give it a name:"
        (meta.ignored if has_species else meta.warnings).append(f"{note}\n\n{toml}")


def _find_size_bins(raw: Raw, settings: ReadSettings) -> None:
    """Mark the columns named by a diameter, and those numbered bins that the settings give one."""
    sizes = [(c, size) for c in raw.columns if c.means is None and (size := diameter(c.name))]
    numbered = [c for c in raw.columns if re.search(r"bin[ _]?\d", c.name, re.IGNORECASE)]
    given = list(settings.diameters_nm)
    for bins in ([column for column, _ in sizes], numbered):
        if given and len(bins) == len(given):
            for column, nm in zip(bins, given, strict=True):
                column.means = nm
            return
    if len(sizes) < 3:
        if len(numbered) > 2 and all(c.means is None and not c.left_out for c in numbered):
            raw.meta.warnings.append(
                f"{len(numbered)} size bins have numbers but no diameters. If they hold dN/dlogDp, "
                f"give {len(numbered)} midpoints as diameters_nm = [...] under [read]."
            )
        return
    numbers = [size[0] for _, size in sizes]
    for (column, _), nm in zip(
        sizes, in_nanometres(numbers, sizes[0][1][1], raw.meta), strict=True
    ):
        column.means = nm


def in_nanometres(sizes: list[float], unit: str, meta: Metadata) -> list[float]:
    """Diameters in nm. With no `unit`, the only one of m, µm and nm that aerosol sizes allow."""
    if not 0 < min(sizes) <= max(sizes) < 1e8:
        raise InputError(f"{meta.path}: a size bin's diameter is not above zero. Correct it.")
    if not unit and min(sizes) >= 0.5 and max(sizes) < 35:
        listed = ", ".join(f"{1000 * size:g}" for size in sizes)
        toml = f"{file_heading(meta.path)}\ndiameters_nm = [{listed}]  # if they are in µm"
        raise unsettled(meta.path, "the size bins could be in nm or in µm.", toml)
    unit = unit or ("m" if max(sizes) < 1e-3 else "um" if min(sizes) < 0.5 else "nm")
    return [float(f"{size * {'m': 1e9, 'um': 1e3, 'nm': 1}[unit]:.7g}") for size in sizes]
