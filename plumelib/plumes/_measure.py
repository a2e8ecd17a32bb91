"""Measuring every species in a set of plumes, once the analysers share a clock."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy import ndarray as Array

from plumelib.plumes._background import CleanAir
from plumelib.plumes._estimators import Excess, Ratio, Window, area_ratio, net_area, slope_ratio
from plumelib.plumes._response import Analyser, slowed
from plumelib.plumes._series import (
    Samples,
    Spans,
    changes,
    covered,
    runs,
    steps,
    white_noise,
    zero_filled,
)
from plumelib.settings import PlumeSettings
from plumelib.settings.plumes import METHODS
from plumelib.species import CO2, name_of

_TAIL_RESPONSES = 4  # leaves 2 % of a tail outside, and matching responses cancels that
_MEMORY_RESPONSES = 6  # after which an analyser has forgotten all but 0.25 % of the air before
# Flanks as long as the window, within these bounds: shorter is noisy, longer follows drift badly.
_FLANK_S = (15.0, 60.0)
DETECTION_SD = 3.0  # the usual definition of a detection limit
_MARGIN_S = 2.0  # on each side of a plume, in which its skirts may still be


@dataclass
class Signals:
    """A stretch of record on an even grid, with lags removed, and where its plumes are."""

    series: dict[str, Array]
    analysers: dict[str, Analyser]
    tracer: str
    outline: Array  # the tracer's excess
    least: Array  # the rise of the tracer that makes a plume
    busy: Spans  # all plumes, also those that are not measured
    step_s: float
    settings: PlumeSettings
    lift: dict[str, Array] = field(default_factory=dict)  # by plume, to add to a background
    _matched: dict[tuple[str, float], tuple[Array, CleanAir]] = field(default_factory=dict)
    _changes: dict[tuple[str, float, int], Array] = field(default_factory=dict)
    _levels: dict[str, tuple[Array, Array]] = field(default_factory=dict)
    _air: dict[tuple[str, int, str], CleanAir] = field(default_factory=dict)
    _ratios: dict[tuple[str, bool], tuple[Ratio, Ratio, Array]] = field(default_factory=dict)

    @cached_property
    def reference(self) -> str:
        """What ratios are taken to: CO2, or without it the tracer."""
        return CO2 if CO2 in self.series else self.tracer

    @cached_property
    def response(self) -> dict[str, float]:
        """Each analyser's response time [samples]."""
        return {column: analyser.response for column, analyser in self.analysers.items()}

    @cached_property
    def white(self) -> dict[str, float]:
        """Each analyser's noise from one sample to the next."""
        return {column: white_noise(values) for column, values in self.series.items()}

    def is_timed(self, column: str) -> bool:
        """Whether a species is known to be on the tracer's clock."""
        given = name_of(column) in self.settings.lags_s
        return column == self.tracer or given or not np.isnan(self.analysers[column].r2)

    def excess(self, column: str, plumes: Spans) -> tuple[Excess, Window, Array]:
        """A species' net area, its window, and the detection limit of its area."""
        response, method = self.response[column], self.settings.method
        window, air = self._window(plumes, response), self.air(column, response, method)
        excess = net_area(self.series[column], window, air, air, lift=self.lift.get(column, 0.0))
        sd = excess.sd
        if method == "mean":  # Celik et al. (2020), Sect. 2.4: 3σ/√n
            sd = air.scatter(window.start, window.stop) * np.sqrt(excess.samples)
        elif column == self.tracer:
            # A plume can be found by its peak too. This is the area of its shape, just so high.
            inside = Samples(*plumes)
            times = inside.max(self.outline[inside.index] / self.least[inside.index])
            sd = np.fmin(
                sd, np.where(excess.area > 0, excess.area / times.clip(0), np.nan) / DETECTION_SD
            )
        return excess, window, DETECTION_SD * sd

    def ratio(self, column: str, plumes: Spans) -> tuple[Ratio, Array]:
        """A species' ratio to the reference, and the R² of the two."""
        ratio, r2 = self._ratio(column, plumes, self.settings.method)
        return Ratio(ratio.value, np.hypot(ratio.sd, self._edge_error(plumes, ratio, column))), r2

    def spread(self, column: str, plumes: Spans) -> Array:
        """The range of the three estimators of a species' ratio to the reference."""
        values = [self._ratio(column, plumes, method)[0].value for method in METHODS]
        return np.fmax.reduce(values) - np.fmin.reduce(values)

    def _ratio(self, column: str, plumes: Spans, method: str) -> tuple[Ratio, Array]:
        key = column, method == "mean"
        if key not in self._ratios:
            self._ratios[key] = self._area_and_slope(column, plumes, method)
        area, slope, r2 = self._ratios[key]
        return slope if method == "slope" else area, r2

    def _area_and_slope(
        self, column: str, plumes: Spans, method: str
    ) -> tuple[Ratio, Ratio, Array]:
        slower = max(self.response[column], self.response[self.reference])
        window = self._window(plumes, slower)
        (species, species_air), (co2, co2_air) = (
            self.matched(c, slower, method) for c in (column, self.reference)
        )
        # A method that serves only for comparison needs no error, and `mean` then no slope.
        in_use = (method == "mean") == (self.settings.method == "mean")
        areas = [
            net_area(
                values, window, air, self.noise(c) if in_use else None, other, self.lift.get(c, 0.0)
            )
            for c, values, air, other in (
                (column, species, species_air, co2),
                (self.reference, co2, co2_air, species),
            )
        ]
        area = area_ratio(*areas)
        if method == "mean" and not in_use:
            unknown = np.full(len(area.value), np.nan)
            return area, Ratio(unknown, unknown), unknown
        noise = co2_air.scatter(window.start, window.stop)
        slope, r2, residual = slope_ratio(species, co2, window, noise, area.sd)
        # Noise that grows with the signal shows in the plume, and not in clean air.
        return Ratio(area.value, np.maximum(area.sd, residual / np.abs(areas[1].area))), slope, r2

    def matched(self, column: str, slower: float, method: str = "area") -> tuple[Array, CleanAir]:
        """A species in its plumes as an analyser of response `slower` would report it, and its air.

        The `mean` method, as published, leaves responses as they are.
        """
        if method == "mean" or slower <= self.response[column]:
            return self.series[column], self.air(column, slower, method)
        if (column, slower) not in self._matched:
            values, response = self.series[column], self.response[column]
            if self.settings.background_points:  # such flanks hold skirts, which must match too
                values = slowed(values, response, slower)
                air = self._clean_air(column, values, slower, method)
            else:
                values = self._near(slowed(values[self._near_plumes], response, slower))
                air = self.air(column, response, method)
            self._matched[column, slower] = values, air
        return self._matched[column, slower]

    def changes(self, column: str, slower: float, scale: int) -> Array:
        """A `matched` species' changes over `scale` samples, in its plumes."""
        if (key := (column, slower, scale)) not in self._changes:
            values = self.matched(column, slower)[0][self._near_plumes]
            self._changes[key] = self._near(changes(values, scale))
        return self._changes[key]

    def _near(self, values: Array) -> Array:
        """A whole series that has `values` near the plumes, which is all that is needed."""
        whole = np.full(len(self.outline), np.nan)
        whole[self._near_plumes] = values
        return whole

    def above_background(self, column: str, slower: float) -> tuple[Array, Array]:
        """A `matched` species less its background at the `busy_samples`, and its lines' reach."""
        inside = self.busy_samples
        if column not in self._levels:
            line = self.air(column, self.response[column], "area").line(*self.busy)
            from_centre = inside.index - inside.spread(line.centre)
            level = inside.spread(line.level) + inside.spread(line.slope) * from_centre
            self._levels[column] = level, line.reach
        level, reach = self._levels[column]
        return self.matched(column, slower)[0][inside.index] - level, reach

    @cached_property
    def busy_samples(self) -> Samples:
        return Samples(*self.busy)

    @cached_property
    def _near_plumes(self) -> Array:
        """The samples of the plumes and their tails, and enough before them to start a filter."""
        pad = _MEMORY_RESPONSES * int(np.ceil(max(self.response.values()))) + 4
        return np.flatnonzero(covered(len(self.outline), self.busy[0] - pad, self.busy[1] + pad))

    def noise(self, column: str) -> CleanAir:
        """The clean air in which a species' errors are measured."""
        return self.air(column, self.response[column], self.settings.method)

    def air(self, column: str, response: float, method: str) -> CleanAir:
        """A species' samples that are clear of all plumes, and of their tails at `response`."""
        key = column, self._tail(response), "mean" if method == "mean" else "area"
        if key not in self._air:
            self._air[key] = self._clean_air(column, self.series[column], response, method)
        return self._air[key]

    def _clean_air(self, column: str, values: Array, response: float, method: str) -> CleanAir:
        points = self.settings.background_points
        shortest, longest = (steps(s, self.step_s, at_least=2) for s in _FLANK_S)
        if points or method == "mean":
            shortest, longest = (points, points) if points else (3, len(values))
        start, stop = self._unclean
        margin = 0 if points else steps(_MARGIN_S, self.step_s)
        clean = ~covered(len(values), start - margin, stop + margin + self._tail(response))
        # Rounding that noise does not dither misplaces the background, however long the average.
        # Under a floor, it may be anywhere.
        analyser = self.analysers[column]
        least = analyser.resolution / (2 if analyser.clipped else np.sqrt(12))
        return CleanAir(values, clean, (shortest, longest), self._far, least, self.step_s)

    @property
    def _far(self) -> int:
        return steps(self.settings.background_window_s, self.step_s, at_least=30)

    @cached_property
    def _unclean(self) -> Spans:
        """The plumes, and the tracer's short gaps: another analyser may be in a plume there."""
        start, stop = runs(np.isnan(self.series[self.tracer]))
        short = stop - start < self._far / 2
        return np.append(self.busy[0], start[short]), np.append(self.busy[1], stop[short])

    def _tail(self, response: float) -> int:
        return int(np.ceil(_TAIL_RESPONSES * max(response - self.response[self.tracer], 0)))

    def _window(self, plumes: Spans, response: float) -> Window:
        """The plumes with an analyser's tail, which is followed until the next plume begins."""
        start, stop = plumes
        tail, n = self._tail(response), len(self.outline)
        first, last = self.busy
        following = np.append(first, n + tail)[np.searchsorted(last, stop, side="right")]
        preceding = np.append(-tail, last)[np.searchsorted(first, start)]
        extra = tail / _TAIL_RESPONSES
        end = np.clip(following, stop, stop + tail)
        return Window(
            start,
            np.minimum(end, n),
            extra * (start - preceding < tail),
            extra * (end < stop + tail),
        )

    def _edge_error(self, plumes: Spans, ratio: Ratio, column: str) -> Array:
        """What a window's edges add to a ratio's error where the plume is still present there.

        A timing error, of half a sample and a fifth of the difference in response, moves signal
        across an edge. Where two plumes touch, each also holds some of the other's air: about
        half the signal at the cut, for a quarter of the neighbour's length.
        """
        start, stop = plumes
        inside = Samples(start, stop)
        area = np.abs(inside.sum(self.outline[inside.index]))
        edges = np.abs(np.take(self.outline, [start, stop - 1], mode="clip")) / area
        timing = 0.5 + 0.2 * abs(self.response[column] - self.response[self.reference])
        variance = (ratio.value * timing) ** 2 * (edges**2).sum(axis=0)
        step = (start[1:] == stop[:-1]) * zero_filled(np.diff(ratio.value)) * 0.5 * 0.25
        variance[1:] += (step * inside.size[:-1] * edges[0, 1:]) ** 2
        variance[:-1] += (step * inside.size[1:] * edges[1, :-1]) ** 2
        return np.sqrt(np.nan_to_num(variance, posinf=0))
