"""The default method: for each plume and species, the estimator whose measured error is least."""

import numpy as np
from numpy import ndarray as Array

from plumelib.plumes._fine import SCALES_S, Changes
from plumelib.plumes._measure import DETECTION_SD, Signals
from plumelib.plumes._series import Samples, Spans, steps, zero_filled
from plumelib.species import name_of

# An area holds all of the plume and hardly depends on timing, so a rival must be clearly better.
_AREA_FAVOUR = 1.5
# An area is beyond rivals if its error is under this share, or under this many times the noise's.
_GOOD_SHARE, _CALM = 0.03, 4.0
_NEIGHBOURHOOD_S, _BUSY_PERCENTILE = 600.0, 70  # a lane's ships fill less of the time than that
# Where CO2 plainly follows the tracer through the plume, its fine structure need only agree.
_PLAIN_R2, _PLAIN_SD = 0.49, 1.0
# A faint species' fine structure must stand this many times over its detection limit. Its response
# is poorly known, and one that is slower than was fitted would make it read low.
_SURE_TIMES = 2.0
_DISAGREE_SD = 2.5  # beyond which the two estimators cannot both be right


def take_best(signals: Signals, plumes: Spans, columns: dict[str, Array]) -> None:
    """Replace those ratios of areas in `columns` that the fine structure gives better.

    The excesses and detection limits follow. Where the tracer's ratio is replaced, it also says
    how much of the CO2 is the plume's, and the other species' areas are set against that.
    """
    tracer, reference = signals.tracer, signals.reference
    base = name_of(reference)
    others = sorted(signals.series.keys() - {reference}, key=lambda c: c != tracer)
    root = np.sqrt(plumes[1] - plumes[0])
    noise = {c: white / root for c, white in signals.white.items()}
    restless = {c: ~(columns[f"{name_of(c)}_excess_sd"] < _CALM * noise[c]) for c in noise}
    crowding = _crowding(signals, plumes) * (restless[reference] | restless[tracer])
    anew = np.zeros(len(plumes[0]), dtype=bool)
    for column in others:
        name = name_of(column)
        key = f"{name}_per_{base}"
        value, sd, method = (columns[k] for k in (key, f"{key}_sd", f"{name}_method"))
        if anew.any():
            amount, amount_sd = columns[f"{base}_excess"], columns[f"{base}_excess_sd"]
            amount = np.where(amount > 0, amount, np.nan)  # as in a window between higher flanks
            value[anew] = (columns[f"{name}_excess"] / amount)[anew]
            sd[anew] = (np.hypot(columns[f"{name}_excess_sd"], value * amount_sd) / amount)[anew]
            method[anew] = "area+fine"
        sd[:] = np.hypot(sd, value * crowding)
        doubtful = (restless[column] | restless[reference]) & ~(sd < _GOOD_SHARE * np.abs(value))
        if column != tracer:  # with no CO2 to be seen, there is nothing to take a ratio to
            doubtful &= columns[f"{base}_excess"] > columns[f"{base}_detection_limit"]
            most = np.abs(columns[f"{name}_excess"]) + columns[f"{name}_detection_limit"]
            doubtful &= ~(most < _SURE_TIMES * DETECTION_SD * _CALM * noise[column])
        rows = np.flatnonzero(doubtful)
        if not (len(rows) and signals.is_timed(column) and signals.is_timed(reference)):
            continue
        plain = (columns[f"{name}_r2"][rows] > _PLAIN_R2) & (column == tracer)
        needed = np.where(plain, _PLAIN_SD, DETECTION_SD)
        own = plumes[0][rows], plumes[1][rows]
        fine, fine_sd, least = _fine_ratio(signals, own, column, needed)
        # The tracer's errors compare as shares, since too much CO2 makes both look small.
        scale = np.abs(fine / value[rows]) if column == tracer else 1.0
        # Other sources under the plume spoil an area, and its flanks need not show them.
        apart = np.abs(fine - value[rows])
        spoilt = apart > _DISAGREE_SD * np.hypot(sd[rows], fine_sd)
        sd[rows] = np.where(spoilt, apart, sd[rows])
        better = np.isfinite(fine_sd) & ~(sd[rows] * scale < _AREA_FAVOUR * fine_sd)
        rows, fine, fine_sd, least = (x[better] for x in (rows, fine, fine_sd, least))
        value[rows], sd[rows], method[rows] = fine, fine_sd, "fine"
        if column == tracer:
            anew[rows] = True
            amount = columns[f"{name}_excess"][rows] / fine
            own_sd = columns[f"{name}_excess_sd"][rows]
            found = amount, np.hypot(amount * fine_sd, own_sd) / fine, amount * least / fine
            name = base
        else:
            amount = columns[f"{base}_excess"][rows]
            found = fine * amount, fine_sd * np.abs(amount), least * np.abs(amount)
        known = np.isfinite(amount)
        for suffix, values in zip(("excess", "excess_sd", "detection_limit"), found, strict=True):
            columns[f"{name}_{suffix}"][rows[known]] = values[known]


def _crowding(signals: Signals, plumes: Spans) -> Array:
    """The tracer's usual excess around each plume, as a share of that in it.

    Flanks are clean air by choice. In busy air, this much of other plumes may lie underneath.
    """
    away = np.linspace(0, steps(_NEIGHBOURHOOD_S, signals.step_s, at_least=10), 50).astype(int)
    around = np.hstack([plumes[0][:, None] - 1 - away, plumes[1][:, None] + away])
    seen = (around >= 0) & (around < len(signals.outline))
    near = np.sort(signals.outline.take(around, mode="clip") * seen, axis=1)
    # In clean air the excess is noise, whose two quantiles cancel.
    usual = near[:, _BUSY_PERCENTILE] + np.minimum(near[:, 100 - _BUSY_PERCENTILE], 0)
    inside = Samples(*plumes)
    return zero_filled(usual.clip(0) / np.abs(inside.mean(signals.outline[inside.index]))).clip(
        0, 1
    )


def _fine_ratio(signals: Signals, plumes: Spans, column: str, needed: Array) -> Array:
    """The ratio, its error and `needed` times what chance gives, at the scale of least error."""
    names = column, signals.reference, signals.tracer
    slower = max(signals.response[c] for c in names)
    best = np.full((3, len(plumes[0])), np.nan)
    for scale_s in SCALES_S:
        view = Changes(plumes, signals.outline, signals.step_s, scale_s, slower)
        own = {c: view.of(signals.series[c], signals.response[c]) for c in set(names)}
        slope = view.slope(*(own[c] for c in names))
        found = np.array([*slope.ratio, needed * slope.chance_sd])
        times = 1 if column == signals.tracer else _SURE_TIMES
        found[:, ~(np.abs(found[0]) > times * found[2])] = np.nan
        best = np.where(np.isfinite(found[1]) & ~(best[1] <= found[1]), found, best)
    return best
