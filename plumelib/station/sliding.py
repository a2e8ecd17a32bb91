"""Parting a station's series into background and plumes by a sliding percentile.

After Kivekäs et al. (2014), Sect. 3.4, doi:10.5194/acp-14-8255-2014. The paper counts 5 min
points. Here every span is a time, so any step will do and a gap is never bridged. Series have a
time index, ascending and without repeats.
"""

from itertools import pairwise

import numpy as np
import pandas as pd

_MIN_COVERAGE = 0.25  # of a window; the ends of a record have half
_GAP_STEPS = 1.5
_MOST_TO_SORT = 200  # points in a window; beyond it pandas' skip list is quicker
_BATCH = 4096  # windows sorted at a time, so that they stay in the CPU's cache


def time_steps(times: pd.DatetimeIndex) -> np.ndarray:
    """The time [s] that each point stands for: the median of the 21 steps around it."""
    steps = pd.Series(_seconds(times)).diff()
    return np.asarray(steps.rolling(21, center=True, min_periods=1).median())


def sliding_percentile(
    table: pd.DataFrame,
    window_s: float = 12_000,
    percentile: float = 25,
    *,
    at: np.ndarray | None = None,
) -> pd.DataFrame:
    """For each time t and column, the percentile of the values from t − w/2 up to t + w/2.

    The end is left out, so 3 h 20 min hold 40 points at 5 min. Empty values are passed over, and
    ranks are interpolated linearly. `at` is a mask of the rows wanted, if not all are.
    """
    rows = np.arange(len(table)) if at is None else np.flatnonzero(at)
    first, end = _windows(table.index, window_s, rows)
    longest = (end - first).max(initial=1)
    if longest > _MOST_TO_SORT:
        rolling = table.rolling(pd.Timedelta(seconds=window_s), center=True, closed="left")
        return rolling.quantile(percentile / 100).iloc[rows]
    columns = table.to_numpy(dtype=float).T
    result = np.empty((len(columns), len(rows)))
    for part in (slice(start, start + _BATCH) for start in range(0, len(rows), _BATCH)):
        # Each window as a row of positions. Short ones are filled up with NaN, which sorts last.
        windows = first[part, None] + np.arange(longest)
        filling, each = np.flatnonzero(windows >= end[part, None]), np.arange(len(windows))
        for values, own in zip(columns, result, strict=True):
            ordered = values.take(windows, mode="clip")
            ordered.put(filling, np.nan)
            ordered.sort(axis=1)
            count, short = np.full(len(each), longest), np.isnan(ordered[:, -1])
            count[short] -= np.isnan(ordered[short]).sum(axis=1)
            rank = (count - 1).clip(min=0) * percentile / 100
            below = rank.astype(int)
            low, high = ordered[each, below], ordered[each, below + (rank > below)]
            own[part] = low + (high - low) * (rank - below)
    return pd.DataFrame(result.T, table.index[rows], table.columns, copy=False)


def window_is_covered(step_s: pd.Series, window_s: float) -> np.ndarray:
    """True where data fill a quarter of the window. `step_s` is 0 where a value is empty."""
    covered_s = _window_sums(step_s.to_numpy(), *_windows(step_s.index, window_s))
    return covered_s >= _MIN_COVERAGE * window_s


def background_change(background: pd.Series, smoothing_s: float = 1800) -> pd.DataFrame:
    """How fast the background moves: ``change_per_h`` in its unit, and ``change_pct_per_h``.

    Both are means over the steps that end in (t − s/2, t + s/2]: six steps of 5 min by default.
    A step longer than `smoothing_s` and than the usual step is a gap, and has no rate.
    """
    known = background.dropna()
    hours = pd.Series(_seconds(known.index), known.index).diff() / 3600
    longest_s = np.fmax(smoothing_s, _GAP_STEPS * hours.median() * 3600)
    steps = pd.DataFrame(
        {
            "hours": hours,
            "change_per_h": known.diff(),
            "change_pct_per_h": 100 * known.diff() / known.shift().where(lambda b: b > 0),
        }
    ).where(hours * 3600 <= longest_s)
    sums = steps.rolling(pd.Timedelta(seconds=smoothing_s), center=True, closed="right").sum()
    return sums.drop(columns="hours").div(sums["hours"], axis=0).reindex(background.index)


def unanalysable(
    change: pd.DataFrame,
    max_per_h: float = 672,
    max_pct_per_h: float = 60,
    margin_s: float = 3000,
) -> pd.Series:
    """True where the `background_change` passes a limit, before such a rise and after a fall.

    A low percentile follows a rise late and a fall early, and the difference would pass for a
    plume. The defaults are the paper's 56 cm⁻³ and 5 % in 5 min, and its ten points.
    """
    limits = pd.Series({"change_per_h": max_per_h, "change_pct_per_h": max_pct_per_h})
    rises, falls = (change > limits).any(axis=1), (change < -limits).any(axis=1)
    t = _seconds(change.index)
    here = np.arange(len(t))
    ahead = _window_sums(rises.to_numpy(), here, t.searchsorted(t + margin_s, "right"))
    behind = _window_sums(falls.to_numpy(), t.searchsorted(t - margin_s), here + 1)
    return pd.Series(ahead + behind > 0, change.index)


def number_plumes(
    excess: pd.Series, in_plume: pd.Series, step_s: pd.Series, peak_spacing_s: float = 240
) -> pd.Series:
    """Each point's plume, counted from 1; 0 outside plumes.

    An unbroken run of `in_plume` points is split after the lowest `excess` between two peaks. A
    peak within `peak_spacing_s` of a higher point is none, or noise would shred a fast record.
    """
    inside, t = in_plume.to_numpy(), _seconds(excess.index)
    follows = np.diff(t, prepend=-np.inf) <= _GAP_STEPS * step_s.to_numpy()
    joined = (inside & np.roll(inside, 1) & follows)[inside]  # to the point before
    height = excess[inside]
    e = height.to_numpy()
    span = pd.Timedelta(seconds=2 * peak_spacing_s + 1e-3)
    is_peak = e >= height.rolling(span, center=True, closed="both").max().to_numpy()
    # A flat step is neither up nor down: it keeps the slope that led to it.
    slope = np.where(joined, np.sign(e - np.roll(e, 1)), 1)
    rising = pd.Series(slope).replace(0, np.nan).ffill().to_numpy() > 0
    is_peak &= rising & ~np.roll(joined & rising, -1)

    starts = ~joined
    run, peaks = starts.cumsum(), np.flatnonzero(is_peak)
    for left, right in pairwise(peaks):
        if run[left] == run[right]:
            starts[left + e[left:right].argmin() + 1] = True
    numbers = np.zeros(len(t), dtype=int)
    numbers[inside] = starts.cumsum()
    return pd.Series(numbers, excess.index)


def _microseconds(times: pd.DatetimeIndex) -> np.ndarray:
    return (times if times.unit == "us" else times.as_unit("us")).asi8


def _seconds(times: pd.DatetimeIndex) -> np.ndarray:
    return _microseconds(times) / 1e6


def _windows(
    times: pd.DatetimeIndex, window_s: float, rows: np.ndarray | slice = slice(None)
) -> tuple[np.ndarray, np.ndarray]:
    """The first position in the window of each of `rows`, and the one after its last."""
    t, half = _microseconds(times), round(window_s * 5e5)
    return t.searchsorted(t[rows] - half), t.searchsorted(t[rows] + half)


def _window_sums(values: np.ndarray, first: np.ndarray, end: np.ndarray) -> np.ndarray:
    running = np.concatenate([[0], values.cumsum()])
    return running[end] - running[first]
