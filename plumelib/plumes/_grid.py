"""Putting analysers with different rates and clocks on one even time grid."""

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from plumelib.plumes._series import covered, quantile

# A dropout up to this long, or of one sample, is bridged and not called a gap.
_DROPOUT_S = 3.0


def even_grid(
    record: pd.DataFrame, tracer: str, *, bridge: bool = True
) -> tuple[pd.Timestamp, float, dict[str, Array]]:
    """The first time, the step [s] and each column of `record` on the tracer's step.

    The step is 1 s or more. A faster analyser is averaged, and a slower one interpolated.
    Without `bridge`, a record that is even already is taken as it is.
    """
    ticks = record.index.as_unit("us").asi8
    has_tracer = record[tracer].notna().to_numpy()
    own = ticks if has_tracer.all() else ticks[has_tracer]
    step_s = max(round(_usual_step(own) / 1e6, 1), 1.0)
    step = round(step_s * 1e6)
    first = own[0] - (own[0] - ticks[0]) // step * step  # in phase with the tracer
    n = round((ticks[-1] - first) / step) + 1
    aligned = bool((np.diff(ticks) == step).all())
    series = {}
    for column in record:
        values = record[column].to_numpy(dtype=float)
        present = np.isfinite(values)
        if aligned and (present.all() or not bridge):
            series[column] = values
        else:
            position = (ticks[present] - first) / step
            series[column] = _resampled(position, values[present], n, _DROPOUT_S / step_s)
    return pd.Timestamp(first, unit="us", tz="UTC"), step_s, series


def own_step(record: pd.DataFrame, column: str) -> float:
    """The usual time [s] between a column's readings."""
    present, ticks = ~np.isnan(record[column].to_numpy(dtype=float)), record.index.asi8
    return _usual_step(ticks if present.all() else ticks[present]) / 1e6


def _usual_step(times: Array) -> float:
    if len(times) < 2:
        return 1.0
    first = np.arange(0, len(times) - 1, max(len(times) // 5000, 1))
    return quantile(times[first + 1] - times[first], 0.5)


def _resampled(position: Array, values: Array, n: int, dropout: float) -> Array:
    if not len(values):
        return np.full(n, np.nan)
    step = _usual_step(position)
    if step < 0.7:
        bins = np.rint(position).clip(0).astype(int)
        count = np.bincount(bins)
        used = np.flatnonzero(count)
        position = np.bincount(bins, position)[used] / count[used]
        values, step = np.bincount(bins, values)[used] / count[used], 1.0
    result = np.interp(np.arange(n), position, values)
    # Beyond each end there is a gap too.
    position = np.concatenate([[-np.inf], position, [np.inf]])
    spacing = np.diff(position)
    before = np.flatnonzero(spacing > step + max(1.5 * step, dropout))
    # Where an analyser was logged more slowly for a while, its step there is what counts.
    local = np.median(np.take(spacing, before + np.arange(-3, 4)[:, None], mode="clip"), axis=0)
    before = before[(spacing[before] > 2.5 * local) | (local > 20 * dropout)]
    start = np.floor(position[before] + step / 2).clip(-1, n).astype(int) + 1
    stop = np.ceil(position[before + 1] - step / 2).clip(0, n).astype(int)
    result[covered(n, start, stop)] = np.nan
    return result
