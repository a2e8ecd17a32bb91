"""The steps of the analysis on one block of a record: a few days, with a margin on both sides."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from plumelib.plumes import _gaps
from plumelib.plumes._detection import Detection, detect
from plumelib.plumes._grid import even_grid, own_step
from plumelib.plumes._lags import LONG_LAG_S, USUAL_LAG_S, clear_lags
from plumelib.plumes._measure import Signals
from plumelib.plumes._overlap import split
from plumelib.plumes._response import Analyser, advanced, fitted_analysers
from plumelib.plumes._series import Samples, Spans, coarse_step, covered, runs
from plumelib.plumes._table import Columns, flag_text, measured_columns
from plumelib.settings import PlumeSettings
from plumelib.species import name_of

MARGIN = pd.Timedelta(hours=3)  # holds the clean air of a plume at the block's edge
_BLOCK_DAYS = 4  # enough plumes for a lag, and short enough to follow a drifting clock
# The fit looks around a first lag by this share of a plume's length, as a broad plume fixes it
# loosely, and at least as far as a slow response moves it.
_REFINING_SHARE, _REFINING_S = 0.25, 20.0
_GLITCH_STEPS = 0.4  # an analyser faster than this fills a step with its own readings
Period = tuple[pd.Timestamp, pd.Timestamp]


@dataclass(frozen=True)
class Grid:
    """A block's species on one even time grid, with gaps where they do not read the air."""

    origin: pd.Timestamp
    step_s: float
    tracer: str
    series: dict[str, Array]
    seen: Array  # the tracer, also where it shows a plume but is unfit for a ratio
    saturated: Columns  # a mask, for each species that has such samples
    analysers: dict[str, Analyser]  # with the lags that have been undone
    zero_checks: dict[str, int] = field(default_factory=dict)

    def times(self, at: Array) -> pd.DatetimeIndex:
        since = np.rint(at * self.step_s * 1000).astype("m8[ms]")
        return pd.DatetimeIndex(self.origin.to_datetime64() + since, tz="UTC").as_unit("us")

    def spans(self, windows: pd.DataFrame) -> Spans:
        """The samples from each window's ``start`` to its ``end``."""
        first, last = (
            ((windows[c] - self.origin).dt.total_seconds().to_numpy() / self.step_s).round(6)
            for c in ("start", "end")
        )
        start, stop = np.clip([np.ceil(first), np.floor(last) + 1], 0, len(self.seen)).astype(int)
        return start, stop

    def windows(self, plumes: Spans) -> pd.DataFrame:
        """The times of `plumes`. The peak is the tracer's highest sample."""
        inside = Samples(*plumes)
        at = {
            "start": plumes[0],
            "peak": inside.argmax(self.seen[inside.index]),
            "end": plumes[1] - 1,
        }
        return pd.DataFrame({name: self.times(samples) for name, samples in at.items()})


class Measured(NamedTuple):
    table: pd.DataFrame
    trends: pd.DataFrame


def block_periods(days: pd.DatetimeIndex) -> list[Period]:
    """Periods of up to four whole days that cover `days`, the midnights of days with data.

    They depend on the days alone, so a record gives the same plumes however it is cut into files.
    """
    day = pd.Timedelta(days=1)
    periods = []
    for run in np.split(np.arange(len(days)), np.flatnonzero(days[1:] - days[:-1] > day) + 1):
        for part in np.array_split(run, -(-len(run) // _BLOCK_DAYS)):
            periods.append((days[part[0]], days[part[-1]] + day))
    return periods


def gridded(record: pd.DataFrame, tracer: str, settings: PlumeSettings) -> Grid:
    """`record` on the tracer's time step, with the lags that the settings give undone."""
    origin, step_s, raw = even_grid(record, tracer)
    floors = {c: _gaps.floor_step(c, values) for c, values in raw.items()}
    series, checks = dict(raw), {}
    if settings.find_zero_checks:
        alive = {c: _gaps.without_dead_time(c, values, step_s) for c, values in raw.items()}
        series = dict(_gaps.without_zero_checks(alive, step_s, floors))
        for c in (c for c in raw if series[c] is not raw[c]):
            checks[name_of(c)] = len(runs(np.isnan(series[c]) & ~np.isnan(raw[c]))[0])
    seen, saturated, analysers = series[tracer], {}, {}
    if name_of(tracer) in checks:
        seen = _gaps.with_plumes_kept(seen, raw[tracer])
    for c, values in raw.items():
        if c != tracer and np.fmin.reduce(values) == np.fmax.reduce(values):  # stuck
            series[c] = values * np.nan
        if len(at := _gaps.saturated(series[c])):
            saturated[c] = covered(len(values), at, at + 1)
            series[c] = np.where(saturated[c], np.nan, series[c])
        resolution, step = floors[c] or coarse_step(values), own_step(record, c) / step_s
        analysers[c] = Analyser(resolution=resolution, clipped=floors[c] > 0, step=step)
    grid = Grid(origin, step_s, tracer, series, seen, saturated, analysers, checks)
    given = {c: settings.lags_s.get(name_of(c), 0) / step_s for c in series}
    return aligned(grid, {c: a._replace(lag=given[c]) for c, a in analysers.items()})


def detected(grid: Grid, settings: PlumeSettings, windows: Spans | None = None) -> Detection:
    """Where the air is not clean: the plumes in the tracer, and the `windows`."""
    found = detect(
        grid.seen,
        grid.step_s,
        settings.background_window_s,
        settings.threshold,
        skirts=not _by_papers_rule(settings),
        glitches=grid.analysers[grid.tracer].step > _GLITCH_STEPS,
    )
    start, stop = found[:2] if windows is None else np.hstack([np.array(found[:2]), windows])
    return found._replace(busy=runs(covered(len(grid.seen), start, stop)))


def fitted(grid: Grid, found: Detection, settings: PlumeSettings) -> dict[str, Analyser]:
    """Each analyser with its lag behind the tracer and its response time."""
    tracer, step_s, series, limit_s = grid.tracer, grid.step_s, grid.series, settings.max_lag_s

    def within(seconds: float) -> int:
        return int(np.ceil((seconds if limit_s is None else min(seconds, limit_s)) / step_s))

    free = {c: series[c] for c in series if c != tracer and name_of(c) not in settings.lags_s}
    clear: dict[str, int] = {}
    likely: dict[str, int] = {}
    if free and len(found.busy[0]) and limit_s != 0:
        widest = within(LONG_LAG_S if limit_s is None else limit_s)
        clear, likely = clear_lags(series[tracer], free, found.busy, found.excess, step_s, widest)
    first = likely | clear
    length_s = np.median(found.busy[1] - found.busy[0]) * step_s if first else 0
    around = within(np.clip(_REFINING_SHARE * length_s, _REFINING_S, USUAL_LAG_S))
    max_lags = {c: around * (c in first) for c in series}
    known = settings.response_s
    responses = {c: known[name_of(c)] / step_s for c in series if name_of(c) in known}
    fit = [c for c in series if c in first or c not in free or limit_s == 0]
    near = {c: advanced(series[c], first.get(c, 0)) for c in fit}
    fits = {c: Analyser(response=responses.get(c, np.nan)) for c in series}
    fits |= fitted_analysers(near, tracer, found, step_s, max_lags, responses, clear)
    # An analyser with too little signal to fit is taken to be like the tracer's.
    alike = np.nan_to_num(fits[tracer].response)
    return {
        c: own._replace(
            lag=own.lag + (0 if np.isnan(fits[c].r2) else first.get(c, 0) + fits[c].lag),
            response=alike if np.isnan(fits[c].response) else fits[c].response,
            r2=fits[c].r2,
        )
        for c, own in grid.analysers.items()
    }


def aligned(grid: Grid, analysers: dict[str, Analyser]) -> Grid:
    """`grid` with the lags of `analysers` undone."""
    by = {c: round(analysers[c].lag - own.lag, 6) for c, own in grid.analysers.items()}
    return replace(
        grid,
        series={c: advanced(values, by[c]) for c, values in grid.series.items()},
        seen=advanced(grid.seen, by[grid.tracer]),
        saturated={c: advanced(1.0 * at, round(by[c])) > 0 for c, at in grid.saturated.items()},
        analysers=analysers,
    )


def signals_of(grid: Grid, found: Detection, settings: PlumeSettings) -> Signals:
    """The aligned `grid` made ready for measuring, with its short gaps filled if that is set."""
    series = grid.series
    if longest := settings.fill_gaps_s / grid.step_s:
        series = {c: _gaps.with_gaps_filled(x, found.busy, longest) for c, x in series.items()}
    return Signals(
        series,
        grid.analysers,
        grid.tracer,
        found.excess,
        found.least,
        found.busy,
        grid.step_s,
        settings,
    )


def parted(signals: Signals, found: Detection) -> Spans:
    """The plumes that were `found`, with those of ships that touch cut apart."""
    if not signals.settings.split_overlaps or _by_papers_rule(signals.settings):
        return found[:2]
    return split(signals, found[:2])


def measured(grid: Grid, signals: Signals, plumes: Spans) -> Measured:
    """The table of `plumes`, up to their ratios, and the slopes of their backgrounds."""
    filled = {
        c: np.isnan(values) & ~np.isnan(signals.series[c])
        for c, values in grid.series.items()
        if values is not signals.series[c]
    }
    columns, flags, trends = measured_columns(signals, plumes, grid.saturated, filled)
    size = np.maximum(plumes[1] - plumes[0], 0)
    methods = {c: pd.array(x, dtype="str") for c, x in columns.items() if x.dtype == object}
    text = pd.array(flag_text(_shape_flags(grid.seen, plumes) | flags, len(size)), dtype="str")
    rest = {"duration_s": size * grid.step_s} | columns | methods | {"flags": text}
    return Measured(
        pd.concat([grid.windows(plumes), pd.DataFrame(rest)], axis=1), pd.DataFrame(trends)
    )


def analyser_table(grid: Grid, since: pd.Timestamp) -> pd.DataFrame:
    """The analysers of `grid` in seconds, a row for each species."""
    columns = {"since": max(since, grid.origin)}
    for name in Analyser._fields:
        values = np.array([getattr(analyser, name) for analyser in grid.analysers.values()])
        in_time = name in ("lag", "response", "step")
        columns[name + "_s" * in_time] = values * grid.step_s if in_time else values
    return pd.DataFrame(columns, pd.Index(map(name_of, grid.analysers), name="species"))


def _by_papers_rule(settings: PlumeSettings) -> bool:
    return settings.background_points is not None and settings.threshold is not None


def _shape_flags(tracer: Array, plumes: Spans) -> Columns:
    start, stop = plumes
    present = ~np.isnan(tracer)
    first, last = present.argmax(), len(present) - present[::-1].argmax()
    near = Samples(np.clip(start - 2, first, last), np.clip(stop + 2, first, last))
    order = np.argsort(start, kind="stable")
    touches = np.zeros(len(start), dtype=bool)
    touches[order[1:]] = start[order[1:]] <= np.maximum.accumulate(stop[order])[:-1]
    touches[order[:-1]] |= stop[order[:-1]] >= start[order[1:]]
    return {
        "cut_by_record_edge": (start - 2 < first) | (stop + 2 > last),
        "cut_by_gap": near.sum(~present[near.index]) > 0,
        "overlapping": touches & (stop > start),
    }
