"""The background under a plume, and how well it is known."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from plumelib.plumes._series import (
    MAD_TO_SD,
    Samples,
    padded,
    runs,
    steps,
    white_noise,
    zero_filled,
)

# Window positions behind each error: enough to know it to about 10 %.
_TRIALS = 120
# The nearest few decide where they differ from those by more than chance allows: it is other air.
_LOCAL_TRIALS, _OTHER_AIR = 24, 1.6
_OUTLIER_SD = 5.0
_HOP_S = 45.0  # between them at most, for short windows, so that they cover about 1.5 h


class Line(NamedTuple):
    """A straight background under each window."""

    level: Array  # at the window's centre
    slope: Array  # per sample
    centre: Array
    reach: Array  # the length of a window whose adjoining flanks would be as far apart


class _Trials(NamedTuple):
    """Windows of one length, laid over clean air, where the true excess is zero."""

    begins: Array  # as ranks among the clean samples
    errors: Array  # before the first trial, and then after each


class CleanAir:
    """The plume-free samples of one series."""

    def __init__(
        self,
        values: Array,
        clean: Array,
        flanks: tuple[int, int],
        far: int,
        least: float,
        step_s: float,
    ):
        """A window's flanks have as many samples as it has, within the bounds `flanks`.

        Air more than `far` samples from a window says nothing about its background, and no
        error is less than `least`.
        """
        clean = clean & ~np.isnan(values)
        # Clean samples are counted by rank. They come in runs, so a few numbers give their places.
        start, stop = runs(clean)
        self._values = values[clean]
        self._ranks = np.append(0, np.cumsum(stop - start))  # at which the runs begin, and the end
        self._skipped = start - self._ranks[:-1]  # the other samples before each run
        self._edges = np.concatenate([[-1], np.ravel([start, stop], "F"), [len(values) + 1]])
        self._bounds, self._far, self._least = flanks, far, least
        self._widest_hop = steps(_HOP_S, step_s)
        self._lines: dict[bytes, Line] = {}
        self._rungs: dict[int, _Trials | None] = {}

    def line(self, start: Array, stop: Array) -> Line:
        """The line through the means of the nearest clean samples before and after each window.

        With clean air on one side only it is level, and with none it is NaN.
        """
        if (key := start.tobytes() + stop.tobytes()) not in self._lines:
            self._lines[key] = self._line(start, stop)
        return self._lines[key]

    def _line(self, start: Array, stop: Array) -> Line:
        flank, centre = self._flank(stop - start), (start + stop - 1) / 2
        first, last = ends = self._flanks(start, stop)
        before, after = _span_sums(self._values, first, last) / (last - first)
        moments = np.append(0, np.cumsum(self._skipped * np.diff(self._ranks)))
        skipped = np.diff(np.interp(ends, self._ranks, moments), axis=0)[0] / (last - first)
        back, ahead = np.abs((first + last - 1) / 2 + skipped - centre)
        slope = zero_filled((after - before) / (back + ahead))
        level = np.where(np.isnan(before), after, before + slope * back)
        # The error of an interpolation grows with the product of the two distances.
        reach = np.where(
            np.isnan(back + ahead), 4 * np.fmin(back, ahead), 2 * np.sqrt(back * ahead)
        )
        return Line(level, slope, centre, np.maximum(reach - flank, stop - start))

    def scatter(self, start: Array, stop: Array) -> Array:
        """The standard deviation of single samples in each window's flanks."""
        sides = Samples(*self._flanks(start, stop).reshape(2, -1))
        values = self._values[sides.index]
        values -= values[:1].sum()  # an offset keeps the sums precise
        sums = (sides.size, sides.sum(values), sides.sum(values**2))
        count, total, squares = (x.reshape(2, -1).sum(axis=0) for x in sums)
        return np.sqrt(np.maximum(squares - total**2 / count, 0) / (count - 1))

    def error(self, centre: Array, length: Array) -> Array:
        """The 1σ error of the mean excess in windows of `length` samples at `centre`.

        It is measured, not modelled: a window with its flanks is moved over the nearest clean
        air, where the true excess is zero. So it holds correlated noise and the background's
        wander. Lengths that double are tried, and the error is interpolated between them.
        """
        rung = np.log2(np.maximum(length, 1))
        result = np.full(len(centre), np.nan)
        known = np.flatnonzero(np.isfinite(rung + centre))
        if len(known):
            low, share = np.divmod(rung[known], 1)
            rank = self._rank(np.ceil(centre[known]))
            below, above = np.empty((2, len(known)))
            for k in np.unique(low).astype(int).tolist():
                own = (low == k).nonzero()[0]
                below[own], above[own] = (self._rung_error(k + up, rank[own]) for up in (0, 1))
            result[known] = below ** (1 - share) * above**share
        return np.maximum(result, self._least)

    def _rung_error(self, rung: int, rank: Array) -> Array:
        if rung not in self._rungs:
            self._rungs[rung] = self._trials(2**rung)
        if trials := self._rungs[rung]:
            return trials.errors[trials.begins.searchsorted(rank)]
        if rung == 0:
            return np.full(len(rank), white_noise(self._values) or np.nan)
        # No stretch of clean air is this long: continue the trend, between white noise's
        # fall and a drift's rise.
        half = self._rung_error(rung - 1, rank)
        quarter = self._rung_error(rung - 2, rank) if rung > 1 else half
        return half * np.clip(np.nan_to_num(half / quarter, nan=1.0), 0.5**0.5, 2)

    def _trials(self, length: int) -> _Trials | None:
        flank = int(self._flank(length))
        span = length + 2 * flank
        hop = max(length // 2, min(len(self._values) // 400, self._widest_hop), 1)
        count = len(range(0, len(self._values) - span + 1, hop))
        # The samples skipped before each trial's first one, and before its last.
        tried = np.clip(-(([[0], [span - 1]] - self._ranks) // hop), 0, count)
        first, last = (self._skipped.repeat(own) for own in np.diff(tried))
        stretch = (last - first + span - 1) / span
        unbroken = np.flatnonzero(stretch < 1.1)
        if len(unbroken) < _TRIALS / 4:  # in dense traffic, step over plumes as real flanks do
            unbroken = np.flatnonzero(stretch < 1.6)
        if len(unbroken) < max(3 * length / hop, 6):
            return None
        total, unit = self._total
        a, b, c, d = (total[k::hop][:count] for k in (0, flank, flank + length, span))
        inside = c - b
        excess = np.abs(inside / length - (d - a - inside) / (2 * flank))[unbroken] * unit
        # One puff of something else should not set the error of every plume near it.
        usual = np.full(len(excess), np.partition(excess, len(excess) // 2)[len(excess) // 2])
        if whole := len(excess) // _TRIALS * _TRIALS:  # unless puffs are usual there
            own = np.sort(excess[:whole].reshape(-1, _TRIALS))[:, _TRIALS // 2]
            usual[:whole] = np.maximum(own, usual[0]).repeat(_TRIALS)
        capped = np.minimum(excess, _OUTLIER_SD * MAD_TO_SD * usual) if usual.all() else excess
        squares = padded(np.cumsum(capped**2), 1, 0, 0.0)
        wide, local = (_rms_around(squares, n, hop / span) for n in (_TRIALS, _LOCAL_TRIALS))
        is_other = (local > _OTHER_AIR * wide) | (wide > _OTHER_AIR * local)
        return _Trials(hop * unbroken + flank, np.where(is_other, local, wide))

    @cached_property
    def _total(self) -> tuple[Array, float]:
        """The running sum of the clean samples, in whole multiples of a tiny unit, and that unit.

        Whole numbers add up faster, and without rounding, so a constant gives no excess at all.
        """
        unit = 2 ** np.ceil(np.log2(np.abs(self._values).sum() + 1e-200) - 52)  # a float's last bit
        total = np.zeros(len(self._values) + 1, dtype=np.int64)
        np.multiply(self._values, 1 / unit, out=total[1:], casting="unsafe")
        return total.cumsum(out=total), unit

    def _flank(self, length: Array | int) -> Array:
        return np.minimum(np.maximum(length, self._bounds[0]), self._bounds[1])

    def _rank(self, at: Array) -> Array:
        """How many clean samples come before each of `at`."""
        return np.interp(at, self._edges, self._ranks.repeat(2)).astype(int)

    def _flanks(self, start: Array, stop: Array) -> Array:
        """The ranks at which flanks begin, and at which they end: before and after each window."""
        flank = self._flank(stop - start)
        a, b, c, d = self._rank(np.array([start - self._far, start, stop, stop + self._far]))
        return np.array([[np.maximum(a, b - flank), c], [b, np.minimum(d, c + flank)]])


def _rms_around(squares: Array, count: int, novelty: float) -> Array:
    """The r.m.s. of the `count` trials around each place, from their running sum of `squares`.

    Few independent trials give an uncertain error, so it is widened as Student's t would.
    `novelty` is the share of each trial that the one before did not cover.
    """
    count = min(count, len(squares) - 1)
    rms = np.sqrt((squares[count:] - squares[:-count]) / count) * (1 + 1.4 / (count * novelty + 1))
    result = padded(rms, count // 2, count - count // 2, rms[-1])
    result[: count // 2] = rms[0]
    return result


def _span_sums(values: Array, start: Array, stop: Array) -> Array:
    """The sum of each span, with no index of its samples. It is quick if spans are in order."""
    if not len(values):
        return np.zeros(start.shape)
    # `reduceat` cannot stop at the end, and gives an empty span the value at its start.
    edges = np.minimum([start, stop], len(values) - 1)
    sums = np.add.reduceat(values, edges.ravel("F"))[::2].reshape(start.shape, order="F")
    return sums * (edges[1] > edges[0]) + values[-1] * ((stop > edges[1]) & (stop > start))
