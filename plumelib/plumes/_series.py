"""Array tools for evenly spaced series with NaN for a gap.

A span is a pair of integer arrays, `start` and `stop`, that slice the series as Python does.
"""

import numpy as np
from numpy import ndarray as Array
from numpy.lib.stride_tricks import sliding_window_view

Spans = tuple[Array, Array]
MAD_TO_SD = 1.4826


def runs(mask: Array) -> Spans:
    """The spans in which `mask` is true."""
    closed = np.zeros(len(mask) + 2, dtype=bool)
    closed[1:-1] = mask
    edges = (closed[1:] != closed[:-1]).nonzero()[0]
    return edges[::2], edges[1::2]


def covered(n: int, start: Array, stop: Array) -> Array:
    """A mask of length `n` that is true in the spans. They may overlap or overhang."""
    # Starts and stops may be sorted apart: that keeps how many spans hold each sample.
    start, stop = np.sort(np.clip([start, np.maximum(start, stop)], 0, n))
    edges = np.empty(2 * len(start) + 2, dtype=int)
    edges[0], edges[1:-1:2], edges[2:-1:2], edges[-1] = 0, start, stop, n
    edges = np.maximum.accumulate(edges)
    return (np.arange(len(edges) - 1) % 2 > 0).repeat(edges[1:] - edges[:-1])


def padded(values: Array, before: int, after: int, fill: float = np.nan) -> Array:
    """As `np.pad` with a constant, without its overhead for each call."""
    result = np.empty(before + len(values) + after)
    result[:before] = result[before + len(values) :] = fill
    result[before : before + len(values)] = values
    return result


class Samples:
    """The samples of many spans end to end, so that one array operation serves them all."""

    def __init__(self, start: Array, stop: Array):
        self.size = np.maximum(stop - start, 0)
        self.first = self.size.cumsum() - self.size
        self.index = self.spread(start - self.first)
        self.index += np.arange(len(self.index))
        self._all_filled = np.count_nonzero(self.size) == len(self.size)

    def spread(self, per_span: Array) -> Array:
        """Each span's value at each of its samples."""
        return per_span.repeat(self.size)

    def reduce(self, operation: np.ufunc, values: Array, empty: float = np.nan) -> Array:
        """`operation` over each span's values."""
        if self._all_filled:
            return operation.reduceat(values, self.first, dtype=float)
        result = np.full(len(self.size), empty)
        filled = self.size > 0
        result[filled] = operation.reduceat(values, self.first[filled], dtype=float)
        return result

    def sum(self, values: Array) -> Array:
        return self.reduce(np.add, values, 0.0)

    def count(self, mask: Array) -> Array:
        """How many of each span's samples are true in `mask`. It is quick where few are."""
        return np.diff(mask.nonzero()[0].searchsorted(np.append(self.first, len(mask))))

    def mean(self, values: Array) -> Array:
        """The mean of each span's values, leaving out the missing."""
        if not (missing := np.isnan(values)).any():
            return self.sum(values) / self.size
        return self.sum(zero_filled(values)) / (self.size - self.count(missing))

    def max(self, values: Array) -> Array:
        return self.reduce(np.fmax, values)

    def argmax(self, values: Array) -> Array:
        """The index in the series of each span's first largest value, or NaN if it has none."""
        at_top = values == self.spread(self.max(values))
        return self.reduce(np.fmin, np.where(at_top, self.index, np.nan))


def zero_filled(values: Array) -> Array:
    result = np.array(values, dtype=float)
    result[np.isnan(result)] = 0
    return result


def bridged(values: Array) -> Array:
    """`values` with a straight line across each gap."""
    start, stop = runs(np.isnan(values))
    ends = np.sort(np.append(start[start > 0] - 1, stop[stop < len(values)]))
    if not len(ends):
        return values
    result, missing = values.copy(), Samples(start, stop).index
    result[missing] = np.interp(missing, ends, values[ends])
    return result


def moving_sums(values: Array, width: int) -> Array:
    """Along the last axis, the sum of `width` samples from each one on, where there are so many.

    Doubling the width is faster than a cumulative sum, and a gap spoils only the sums that hold it.
    """
    sums, done = values, 1
    for bit in f"{width:b}"[1:]:
        sums, done = sums[..., :-done] + sums[..., done:], 2 * done
        if bit == "1":
            sums = sums[..., :-1]
            sums += values[..., done:]
            done += 1
    return sums


def smoothed(values: Array, width: int) -> Array:
    """The centred mean over `width` samples (made odd) of a series without gaps."""
    half = width // 2
    if half == 0 or not len(values):
        return values
    sums = moving_sums(np.pad(values, half, mode="reflect"), 2 * half + 1)
    return np.multiply(sums, 1 / (2 * half + 1), out=sums)


def changes(values: Array, width: int) -> Array:
    """Along the last axis: the mean of `width` samples from each one on, less that of those before.

    This high-passes a series without amplifying its noise. Near a gap or an end it is NaN.
    """
    rises = moving_sums(values[..., width:] - values[..., :-width], width)
    result = np.full(values.shape, np.nan)
    np.divide(rises, width, out=result[..., width : width + rises.shape[-1]])
    return result


def quantile(values: Array, share: float) -> float:
    """As `np.quantile`, which is several times slower than this one sort."""
    ordered = np.sort(values)
    low, part = divmod(share * (len(ordered) - 1), 1)
    below, above = ordered[int(low)], ordered[int(low) + (part > 0)]
    return np.nan if np.isnan(ordered[-1]) else float(below + part * (above - below))


def strongest(start: Array, stop: Array, excess: Array, longest: int, count: int) -> Spans:
    """The `count` pieces of the spans with most `excess` in them, none longer than `longest`."""
    parts = -((start - stop) // longest)
    pieces = Samples(0 * parts, parts)
    length = pieces.spread(-((start - stop) // np.maximum(parts, 1)))
    first = pieces.spread(start) + pieces.index * length
    last = np.minimum(first + length, pieces.spread(stop))
    inside = Samples(first, last)
    power = inside.sum(excess.take(inside.index, mode="clip") ** 2)
    chosen = np.argsort(-power, kind="stable")[:count]
    return first[chosen], last[chosen]


def coarsened(values: Array, width: int) -> Array:
    """The means of consecutive groups of `width` samples."""
    whole = values[: len(values) // width * width]
    return whole.reshape(-1, width) @ np.full(width, 1 / width)


def running_quantiles(values: Array, window: int, *shares: float, times: int = 8) -> list[Array]:
    """Quantiles of about `window` samples around each one, carried across gaps.

    They are taken `times` a window and interpolated. Each value stands at the mean position
    of the samples behind it, so that a gap or an end does not bias it on a slope.
    """
    n, hop = len(values), max(window // times, 1)
    window = min(window, 2 * n)
    windows = sliding_window_view(padded(values, window - 1, window - 1), window)
    windows = windows[::hop, :: max(window // 120, 1)]
    keys = windows.astype(np.float32)  # they sort twice as fast, and only point to the sample
    offsets = np.arange(0, window, max(window // 120, 1), dtype=np.float32)
    present = (keys == keys).astype(np.float32)  # enough for these whole numbers
    count, moment = ((present @ x).astype(float) for x in (np.ones_like(offsets), offsets))
    usable = np.flatnonzero(count >= max(count.max() / 8, 1))
    if not len(usable):
        return [np.full(n, np.nan) for _ in shares]
    position = np.maximum.accumulate(usable * hop - (window - 1) + moment[usable] / count[usable])
    ranks = np.rint(np.outer(shares, count[usable] - 1)).astype(int)
    chosen = np.zeros((len(shares), len(keys), 1), dtype=np.float32)
    chosen[:, usable, 0] = np.sort(keys)[usable, ranks]
    places = (keys == chosen).argmax(axis=2)[:, usable]
    return [np.interp(np.arange(float(n)), position, own) for own in windows[usable, places]]


def _changes(values: Array) -> Array:
    """The size of the change from one sample to the next, at up to 20,000 places."""
    hop = max(len(values) // 10_000, 1)
    change = np.abs(values[1::hop] - values[:-1:hop])
    return change[~np.isnan(change)]


def coarse_step(values: Array) -> float:
    """The step of an analyser that reports more coarsely than its noise; else 0."""
    change = _changes(values)
    moved = change[change > 0]
    if not 20 <= len(moved) <= len(change) / 2:
        return 0.0
    multiples = moved / moved.min()
    return float(moved.min()) if np.allclose(multiples, np.rint(multiples), 0, 0.01) else 0.0


def white_noise(values: Array) -> float:
    """The standard deviation of the noise from one sample to the next, or half a `coarse_step`."""
    change = _changes(values)
    if not change.any():
        return 0.0
    return float(MAD_TO_SD * quantile(change, 0.5) / np.sqrt(2)) or coarse_step(values) / 2


def steps(seconds: float, step_s: float, at_least: int = 1) -> int:
    """A time as a number of samples."""
    return max(round(seconds / step_s), at_least)
