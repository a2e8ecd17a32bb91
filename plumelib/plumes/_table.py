"""The columns and flags of the plume table."""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from plumelib.constants import MOLAR_MASS
from plumelib.plumes._choice import take_best
from plumelib.plumes._measure import Signals
from plumelib.plumes._overlap import mixtures
from plumelib.plumes._series import Samples, Spans, zero_filled
from plumelib.plumes.emission import emission_factor, fuel_sulfur
from plumelib.plumes.sulfur import sulfur_verdict
from plumelib.settings import PlumeSettings
from plumelib.species import CO2, name_of, unit_of

Columns = dict[str, Array]
LARGE_SPREAD_PCT = 30.0  # between the papers' estimators: more than noise usually gives
TWO_SHIPS = "may_be_two_ships"
REASONS = ("no_data", "no_background", "below_detection_limit")  # for which a ratio is missing


def measured_columns(
    signals: Signals, plumes: Spans, saturated: Columns, filled: Columns
) -> tuple[Columns, Columns, Columns]:
    """The table's numbers, its flags (a mask each), and each background's slope [unit/s].

    `saturated` and `filled` mark, by species, the samples that earn a plume a flag.
    """
    size, reference, method = plumes[1] - plumes[0], signals.reference, signals.settings.method
    base, none = name_of(reference), np.full(len(size), np.nan)
    columns: Columns = {}
    flags: Columns = {}
    trends: Columns = {}
    for column in sorted(signals.series, key=lambda c: c != reference):
        name = name_of(column)
        excess, window, limit = signals.excess(column, plumes)
        # The tail's area counts, but the mean is over the part of the plume that was seen.
        seen = size * excess.samples / (window.stop - window.start)
        columns[f"{name}_background"] = excess.line.level
        columns[f"{name}_excess"] = excess.area / seen
        columns[f"{name}_excess_sd"] = excess.sd / seen
        columns[f"{name}_detection_limit"] = limit / seen
        trends[column] = excess.line.slope / signals.step_s
        present = excess.samples > 0
        flags[f"{name}_no_data"] = ~present
        flags[f"{name}_gap"] = present & (excess.samples < window.stop - window.start)
        flags[f"{name}_no_background"] = present & np.isnan(excess.area + excess.sd)
        flags[f"{name}_below_detection_limit"] = _is_faint(columns, name)
        analyser = signals.analysers[column]
        flags[f"{name}_clipped"] = analyser.clipped & (excess.line.level < 2 * analyser.resolution)
        for flag, marks in (("saturated", saturated), ("gap_filled", filled)):
            if column in marks:
                inside = Samples(window.start, window.stop)
                flags[f"{name}_{flag}"] = inside.sum(marks[column][inside.index]) > 0
        if reference != CO2:
            columns |= {f"{name}_per_co2": none, f"{name}_per_co2_sd": none, f"{name}_r2": none}
        if column != reference:
            ratio, r2 = signals.ratio(column, plumes)
            usable = ~flags[f"{base}_below_detection_limit"] & np.isfinite(ratio.value)
            key = f"{name}_per_{base}"
            columns[key], columns[f"{key}_sd"] = np.where(usable, ratio, np.nan)
            columns[f"{name}_r2"] = r2
            columns[f"{name}_method"] = np.full(len(size), method.replace("auto", "area"), object)
    if method == "auto":
        take_best(signals, plumes, columns)
    mixed, spreads = mixtures(signals, plumes)
    for column in sorted(signals.series, key=lambda c: c != reference):
        name = name_of(column)
        flags[f"{name}_below_detection_limit"] = _is_faint(columns, name)
        if column != reference:
            key, used = f"{name}_per_{base}", columns[f"{name}_method"]
            # The fine structure's own residuals show a mixture already.
            spread = np.where(used == "fine", 0, spreads.get(column, 0))
            columns[f"{key}_sd"] = np.hypot(columns[f"{key}_sd"], spread)
            used[missing := np.isnan(columns[key])] = None
            explained = [flags[f"{n}_{why}"] for n in (name, base) for why in REASONS]
            flags[f"{name}_too_few_samples"] = missing & ~np.any(explained, axis=0)
    if reference != CO2:
        flags["no_co2"] = np.ones(len(size), dtype=bool)
    elif signals.tracer != CO2:
        own = columns[f"{name_of(signals.tracer)}_per_co2"]
        spread = 100 * signals.spread(signals.tracer, plumes) / np.abs(own)
        columns["method_spread_pct"] = spread
        flags["methods_disagree"] = spread > LARGE_SPREAD_PCT
    return columns, {"ratio_changes": mixed, TWO_SHIPS: mixed} | flags, trends


def _is_faint(columns: Columns, name: str) -> Array:
    # Ozone is consumed in a plume, so a loss counts as a signal.
    excess = np.abs(columns["o3_excess"]) if name == "o3" else columns[f"{name}_excess"]
    return excess <= columns[f"{name}_detection_limit"]


def with_emission_factors(
    table: pd.DataFrame, species: list[str], settings: PlumeSettings
) -> pd.DataFrame:
    """`table` with emission factors and fuel sulfur from its ratios; SO2's ratio is corrected."""
    columns = {name: values.to_numpy() for name, values in table.select_dtypes(float).items()}
    if settings.so2_per_no and "so2_ppb" in species:
        no = "no" if "no_ppb" in species else "nox"
        false, false_sd = (settings.so2_per_no * columns[f"{no}_per_co2{s}"] for s in ("", "_sd"))
        columns["so2_per_co2"] = columns["so2_per_co2"] - false
        columns["so2_per_co2_sd"] = np.hypot(columns["so2_per_co2_sd"], false_sd)
    result: Columns = {}
    for column in (c for c in species if c != CO2):
        name, convert = name_of(column), _converter(column, settings)
        result[f"ef_{name}"] = convert(columns[f"{name}_per_co2"])
        result[f"ef_{name}_sd"] = convert(columns[f"{name}_per_co2_sd"])
        if settings.calibration_pct:
            share = math.hypot(*(settings.calibration_pct.get(n, 0.0) for n in (name, "co2"))) / 100
            result[f"ef_{name}_calibration_sd"] = np.abs(result[f"ef_{name}"]) * share
    result |= _sulfur_columns(columns | result, settings)
    if settings.so2_per_no and "so2_ppb" in species:
        result |= {name: columns[name] for name in ("so2_per_co2", "so2_per_co2_sd")}
    merged = dict(table.items()) | result
    if "flags" in merged:
        merged["flags"] = merged.pop("flags")  # it stays the last column
    return without_unsafe_verdicts(pd.DataFrame(merged))


def without_unsafe_verdicts(table: pd.DataFrame) -> pd.DataFrame:
    """`table` with no ship accused of what may be another's, or cleared by a saturated analyser."""
    if not {"sulfur_verdict", "flags"} <= set(table):
        return table
    verdict = table["sulfur_verdict"]
    unsafe = (verdict == "above") & has_flag(table, TWO_SHIPS)
    unsafe |= (verdict == "below") & has_flag(table, "so2_saturated")
    return table.assign(sulfur_verdict=verdict.mask(unsafe, "undecided"))


def has_flag(table: pd.DataFrame, flag: str) -> pd.Series:
    """Whether each plume of `table` has `flag`."""
    return (";" + table["flags"].astype("str") + ";").str.contains(f";{flag};", regex=False)


def lacks_molar_mass(column: str, settings: PlumeSettings) -> bool:
    """Whether `column` is a gas whose ratio cannot be turned into a mass."""
    known = MOLAR_MASS | settings.molar_mass
    return unit_of(column) in ("ppb", "ppm") and name_of(column) not in known


def _converter(column: str, settings: PlumeSettings) -> Callable[[Array], Array]:
    if lacks_molar_mass(column, settings):
        return lambda ratio: ratio * np.nan
    return lambda ratio: emission_factor(
        ratio,
        column,
        carbon_fraction=settings.carbon_fraction,
        temperature_k=settings.temperature_k,
        pressure_hpa=settings.pressure_hpa,
        molar_mass=settings.molar_mass.get(name_of(column)),
    )


def _sulfur_columns(columns: Columns, settings: PlumeSettings) -> Columns:
    empty = np.full(len(next(iter(columns.values()))), np.nan)

    def parts(suffix: str) -> tuple[Array, Array]:
        so2, so4 = (columns.get(f"ef_{name}{suffix}", empty) for name in ("so2", "so4"))
        return fuel_sulfur(so2), fuel_sulfur(0.0, zero_filled(so4))

    sulfur, sd = np.add(*parts("")), np.hypot(*parts("_sd"))
    result = {"fuel_sulfur_pct": sulfur, "fuel_sulfur_pct_sd": sd}
    if settings.calibration_pct:
        result["fuel_sulfur_pct_calibration_sd"] = np.hypot(*parts("_calibration_sd"))
        sd = np.hypot(sd, result["fuel_sulfur_pct_calibration_sd"])
    if settings.sulfur_limit_pct is not None:
        least = columns.get("so2_detection_limit", empty) / columns.get("co2_excess", empty)
        result["sulfur_verdict"] = sulfur_verdict(
            sulfur,
            sd,
            settings.sulfur_limit_pct,
            detection_limit_pct=fuel_sulfur(_converter("so2_ppb", settings)(least)),
            confidence=settings.confidence,
        )
    return result


def flag_text(flags: Columns, rows: int) -> list[str]:
    """For each plume, the names of its flags joined by semicolons."""
    names: list[list[str]] = [[] for _ in range(rows)]
    for name, mask in flags.items():
        for row in np.flatnonzero(mask).tolist():
            names[row].append(name)
    return [";".join(own) for own in names]
