"""The three papers' estimators of a species' excess and its ratio to CO2."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from plumelib.plumes._background import CleanAir, Line
from plumelib.plumes._series import Samples, zero_filled


class Window(NamedTuple):
    """The samples to integrate, and what a slow analyser carries across the edges.

    Where a neighbour leaves no room for the tail, its area is the excess at the edge times the
    response time. That is credited at the end of the one plume and taken from the next.
    """

    start: Array
    stop: Array
    carried_in: Array  # response time [samples] where an earlier plume's tail runs in, else 0
    carried_out: Array


class Excess(NamedTuple):
    area: Array  # the species' unit × samples
    sd: Array
    samples: Array  # those present
    line: Line


class Ratio(NamedTuple):
    value: Array
    sd: Array


def net_area(
    values: Array,
    window: Window,
    air: CleanAir,
    noise: CleanAir | None,
    other: Array | None = None,
    lift: Array | float = 0.0,
) -> Excess:
    """The area above the background (Aliabadi et al. 2016, Sect. 2.2.6), with its 1σ error.

    `air` gives the background, and `noise` the error; they differ where `values` are filtered.
    A gap in `other` counts as one in `values`, so that two analysers integrate the same air.
    `lift` raises the background.
    """
    inside = Samples(window.start, window.stop)
    line = air.line(window.start, window.stop)
    line = line._replace(level=line.level + lift)
    own = values[inside.index]
    missing = np.isnan(own if other is None else own + other[inside.index])
    own[missing] = 0
    count = inside.size - inside.count(missing)
    centre = inside.sum(inside.index * ~missing) / count if missing.any() else line.centre
    area = (inside.sum(own) / count - line.level - line.slope * (centre - line.centre)) * count
    error = noise.error if noise else lambda centre, length: np.nan * length
    variance = (
        count * error(np.tile(centre, 2), np.append(count, line.reach)).reshape(2, -1).max(axis=0)
    ) ** 2
    for edge, response in ((window.start, -window.carried_in), (window.stop, window.carried_out)):
        if response.any():
            near = np.take(values, edge + np.arange(-2, 2)[:, None], mode="clip").mean(axis=0)
            area += response * zero_filled(near - line.level - line.slope * (edge - line.centre))
            variance += (response * error(centre, np.full(len(edge), 4))) ** 2
    return Excess(area, np.sqrt(variance), count, line)


def area_ratio(species: Excess, co2: Excess) -> Ratio:
    """The ratio of two net areas, which is also that of the two mean excesses."""
    ratio = species.area / co2.area
    return Ratio(ratio, np.hypot(species.sd, ratio * co2.sd) / np.abs(co2.area))


def slope_ratio(
    species: Array, co2: Array, window: Window, co2_noise: Array, least_sd: Array
) -> tuple[Ratio, Array, Array]:
    """The least-squares slope of a species on CO2 (Lack et al. 2009, Sect. 2.3), its R², and
    the 1σ error that its residuals imply for the species' area.

    The error allows for correlated residuals, and for the flattening of the slope by the
    noise in CO2, whose standard deviation is `co2_noise`. Residuals do not show a
    background that wanders in step with the plume, so they never give less than `least_sd`.
    """
    inside = Samples(window.start, window.stop)
    y, x = species[inside.index], co2[inside.index]
    missing = np.isnan(x + y)
    n = inside.size - inside.count(missing)
    for values in (x, y):
        values[missing] = 0
        values -= inside.spread(inside.sum(values) / n)
        values[missing] = 0
    xx, xy, yy = inside.sum(x * x), inside.sum(x * y), inside.sum(y * y)
    slope = np.where(n > 2, xy / xx, np.nan)
    residual = y - inside.spread(zero_filled(slope)) * x
    squares = inside.sum(residual**2)
    memory = np.clip(zero_filled(inside.sum(residual * np.roll(residual, 1)) / squares), 0, 1)
    independent = np.maximum((n - 2) * (1 - memory) / (1 + memory), 1)
    # Longer memory than this is the background's wander, which clean air shows better.
    summed = np.sqrt(squares * np.minimum(n / independent, 4))
    share = np.clip(zero_filled(n * co2_noise**2 / xx), 0, 0.9)
    sd = np.hypot(
        np.fmax(np.sqrt(squares / xx / independent), least_sd), slope * share / (1 - share)
    )
    return Ratio(slope, sd), np.where(n > 2, xy**2 / (xx * yy), np.nan), summed
