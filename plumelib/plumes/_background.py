"""The background under a plume, and how well it is known."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from plumelib.plumes._series import (
    MAD_TO_SD,
    Samples,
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
    squares: Array  # the running sum of their squared excesses
    novelty: float  # the share of each that the one before did not cover

    def near(self, at: Array, count: int) -> Array:
        """The r.m.s. excess of the `count` trials around each of `at`."""
        count = min(count, len(self.begins))
        first = np.minimum(np.maximum(at - count // 2, 0), len(self.begins) - count)
        # Few independent trials give an uncertain error; widen it as Student's t would.
        widening = 1 + 1.4 / (count * self.novelty + 1)
        return np.sqrt((self.squares[first + count] - self.squares[first]) / count) * widening


class CleanAir:
    """The plume-free samples of one series."""

    def __init__(
        self,
        values: Array,
        clean: Array,
        flank: Callable[[Array], Array],
        far: int,
        least: float,
        step_s: float,
    ):
        """`flank` gives the samples to average on each side of a window of a given length.

        Air more than `far` samples from a window says nothing about its background, and no
        error is less than `least`.
        """
        self._index = np.flatnonzero(clean & ~np.isnan(values))
        self._series = values
        self._flank, self._far, self._least = flank, far, least
        self._widest_hop = steps(_HOP_S, step_s)
        self._rungs: dict[int, _Trials | None] = {}

    def line(self, start: Array, stop: Array) -> Line:
        """The line through the means of the nearest clean samples before and after each window.

        With clean air on one side only it is level, and with none it is NaN.
        """
        flank, centre = self._flank(stop - start), (start + stop - 1) / 2
        sides, at = self._flanks(start, stop)
        before, after = sides.mean(self._series[at]).reshape(2, -1)
        back, ahead = np.abs(sides.mean(at).reshape(2, -1) - centre)
        slope = zero_filled((after - before) / (back + ahead))
        level = np.where(np.isnan(before), after, before + slope * back)
        # The error of an interpolation grows with the product of the two distances.
        reach = np.where(
            np.isnan(back + ahead), 4 * np.fmin(back, ahead), 2 * np.sqrt(back * ahead)
        )
        return Line(level, slope, centre, np.maximum(reach - flank, stop - start))

    def scatter(self, start: Array, stop: Array) -> Array:
        """The standard deviation of single samples in each window's flanks."""
        sides, at = self._flanks(start, stop)
        values = self._series[at] - self._series[at[:1]].sum()  # an offset keeps the sums precise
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
            rank = self._index.searchsorted(np.ceil(centre[known]).astype(int))
            errors = np.ones(len(known))
            for k in np.union1d(low, low + 1).astype(int).tolist():
                own = np.flatnonzero((low == k) | (low == k - 1))
                weight = np.where(low[own] == k, 1 - share[own], share[own])
                errors[own] *= self._rung_error(k, rank[own]) ** weight
            result[known] = errors
        return np.maximum(result, self._least)

    def _rung_error(self, rung: int, rank: Array) -> Array:
        if rung not in self._rungs:
            self._rungs[rung] = self._trials(2**rung)
        if trials := self._rungs[rung]:
            at = trials.begins.searchsorted(rank)
            wide, local = trials.near(at, _TRIALS), trials.near(at, _LOCAL_TRIALS)
            return np.where((local > _OTHER_AIR * wide) | (wide > _OTHER_AIR * local), local, wide)
        if rung == 0:
            return np.full(len(rank), white_noise(self._series[self._index]) or np.nan)
        # No stretch of clean air is this long: continue the trend, between white noise's
        # fall and a drift's rise.
        half = self._rung_error(rung - 1, rank)
        quarter = self._rung_error(rung - 2, rank) if rung > 1 else half
        return half * np.clip(np.nan_to_num(half / quarter, nan=1.0), 0.5**0.5, 2)

    def _trials(self, length: int) -> _Trials | None:
        flank = int(self._flank(np.array(length)))
        span = length + 2 * flank
        hop = max(length // 2, min(len(self._index) // 400, self._widest_hop), 1)
        room = max(len(self._index) - span + 1, 0)

        def every(series: Array, offset: int) -> Array:
            return series[offset : offset + room : hop]

        stretch = (every(self._index, span - 1) - every(self._index, 0)) / span
        unbroken = np.flatnonzero(stretch < 1.1)
        if len(unbroken) < _TRIALS / 4:  # in dense traffic, step over plumes as real flanks do
            unbroken = np.flatnonzero(stretch < 1.6)
        if len(unbroken) < max(3 * length / hop, 6):
            return None
        a, b, c, d = (every(self._total, k) for k in (0, flank, flank + length, span))
        excess = np.abs((c - b) / length - (b - a + d - c) / (2 * flank))[unbroken]
        # One puff of something else should not set the error of every plume near it.
        usual = np.full(len(excess), np.partition(excess, len(excess) // 2)[len(excess) // 2])
        if whole := len(excess) // _TRIALS * _TRIALS:  # unless puffs are usual there
            own = np.sort(excess[:whole].reshape(-1, _TRIALS))[:, _TRIALS // 2]
            usual[:whole] = np.maximum(own, usual[0]).repeat(_TRIALS)
        capped = np.minimum(excess, _OUTLIER_SD * MAD_TO_SD * usual) if usual.all() else excess
        return _Trials(hop * unbroken + flank, np.append(0, np.cumsum(capped**2)), hop / span)

    @cached_property
    def _total(self) -> Array:
        """The running sum of the clean samples."""
        total = np.zeros(len(self._index) + 1)
        np.cumsum(self._series[self._index], out=total[1:])
        return total

    def _flanks(self, start: Array, stop: Array) -> tuple[Samples, Array]:
        """The flanks before all windows and then those after, and where their samples are."""
        flank = self._flank(stop - start)
        # With each window's limits side by side, the search stays in the processor's cache.
        limits = np.array([start - self._far, start, stop, stop + self._far])
        a, b, c, d = self._index.searchsorted(limits.T).T
        sides = Samples(
            np.append(np.maximum(a, b - flank), c), np.append(b, np.minimum(d, c + flank))
        )
        return sides, self._index[sides.index]
