"""From a tidy table to a table of plumes with their ratios and emission factors.

This runs the steps of `_block` on a few days at a time. `steps` offers the same ones singly.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from plumelib.plumes import _block, _record
from plumelib.plumes._block import Period, block_periods
from plumelib.plumes._grid import own_step
from plumelib.plumes._notes import advice_on, notes_on
from plumelib.plumes._record import Load, add_nox, between, days_with_data
from plumelib.plumes._table import with_emission_factors
from plumelib.settings import PlumeSettings

__all__ = [
    "PlumeAnalysis",
    "add_nox",
    "analyse_in_blocks",
    "analyse_record",
    "between",
    "days_with_data",
    "with_own_columns",
]


@dataclass(frozen=True)
class PlumeAnalysis:
    """What `analyse_record` found. docs/outputs.md explains the columns and flags."""

    table: pd.DataFrame  # a row for each plume
    analysers: pd.DataFrame  # by species: since, lag_s, response_s, r2; a set for each block
    trends: pd.DataFrame  # by plume and species column: the background's slope [unit/s]
    tracer: str
    notes: list[str]
    advice: list[str] = field(default_factory=list)  # what went wrong, and what to try


class Block(NamedTuple):
    table: pd.DataFrame
    trends: pd.DataFrame
    analysers: pd.DataFrame
    zero_checks: dict[str, int]
    unsearched_s: float  # the time in which other species have data and the tracer has none


def analyse_record(
    record: pd.DataFrame,
    settings: PlumeSettings | None = None,
    windows: pd.DataFrame | None = None,
) -> PlumeAnalysis:
    """Find the plumes in the tidy table `record`, and measure every species in each.

    With `windows` (columns ``start`` and ``end``), those are measured instead, in their order,
    and their other columns are carried through.

    >>> from plumelib.simulate.shore import shore_record
    >>> record, truth = shore_record(hours=1, zero_checks=False)
    >>> len(analyse_record(record).table) == len(truth)
    True
    """
    return analyse_in_blocks(*_record.in_memory(record), settings, windows)


def analyse_in_blocks(
    load: Load,
    days: pd.DatetimeIndex,
    species: Sequence[str],
    settings: PlumeSettings | None = None,
    windows: pd.DataFrame | None = None,
    *,
    mapper: Callable[..., Iterable[Block | None]] = map,
) -> PlumeAnalysis:
    """`analyse_record` for a record that need not fit in memory.

    `load(start, end)` returns that part of it, `days` are the midnights of the days with data,
    and `species` its species columns. `mapper` is called like `map`, and may work in parallel.
    """
    settings = settings or PlumeSettings()
    species, tracer = _record.species_and_tracer(species, settings)
    times = None if windows is None else _record.window_times(windows, days)
    periods = block_periods(days)
    work = partial(_analysed, load, species, tracer, settings, times)
    blocks = [block for block in mapper(work, periods) if block]
    if not blocks:
        raise _record.too_few(tracer)
    table, trends, analysers = (pd.concat([block[i] for block in blocks]) for i in range(3))
    if times is None:
        table, trends = table.reset_index(drop=True), trends.reset_index(drop=True)
    else:
        table, trends = _record.in_given_order(table, times), trends.reindex(times.index)
    table = with_emission_factors(table, species, settings)
    # An analyser that was off, or met no plume, has no lag to find.
    in_use = pd.concat(
        own[[rows[f"{name}_excess"].notna().any() for name in own.index]]
        for rows, _, own, *_ in blocks
    )
    advice = advice_on(table, tracer, settings, in_use) if windows is None or len(table) else []
    if windows is not None:
        table = with_own_columns(table, windows)
    checks = sum((Counter(block.zero_checks) for block in blocks), Counter[str]())
    notes = notes_on(species, tracer, settings, in_use, checks)
    if skipped := len(periods) - len(blocks):
        notes.append(f"{skipped} of {len(periods)} blocks of days lack {tracer} and were skipped.")
    if windows is None and (minutes := sum(block.unsearched_s for block in blocks) / 60) >= 10:
        notes.append(
            f"For {minutes:.0f} min there is no {tracer} but other species, and no plumes were "
            "sought then. [plumes] tracer chooses another."
        )
    return PlumeAnalysis(table, analysers, trends, tracer, notes, advice)


@np.errstate(divide="ignore", invalid="ignore")  # what cannot be had becomes NaN, and a flag
def _analysed(
    load: Load,
    species: list[str],
    tracer: str,
    settings: PlumeSettings,
    windows: pd.DataFrame | None,
    period: Period,
) -> Block | None:
    """The plumes that peak, or the `windows` that lie, within `period`."""
    if (record := _record.loaded(load, period, species, tracer)) is None:
        return None
    grid = _block.gridded(record, tracer, settings)
    windows = None if windows is None else _record.windows_near(windows, period)
    given = None if windows is None else grid.spans(windows)
    found = _block.detected(grid, settings, given)
    grid = _block.aligned(grid, _block.fitted(grid, found, settings))
    signals = _block.signals_of(grid, found, settings)
    table, trends = _block.measured(grid, signals, given or _block.parted(signals, found))
    return Block(
        _record.own_rows(table, table["peak"], windows, period),
        _record.own_rows(trends, table["peak"], windows, period),
        _block.analyser_table(grid, period[0]),
        grid.zero_checks,
        _unsearched_s(record, tracer, period),
    )


def _unsearched_s(record: pd.DataFrame, tracer: str, period: Period) -> float:
    """The time in `period` in which other species have data and the tracer has none."""
    own = between(record, *period)
    if not own[tracer].hasnans:
        return 0.0
    width = max(own_step(own, tracer) * 2, 60) * 1e6
    others, seen = (
        np.unique(own.index.asi8[has] // width)
        for has in (own.notna().any(axis=1), own[tracer].notna())
    )
    return (len(others) - len(seen)) * width / 1e6


def with_own_columns(table: pd.DataFrame, windows: pd.DataFrame) -> pd.DataFrame:
    """`table` with the further columns of `windows` after its times.

    A name that `table` has too gets ``window_`` in front, so that neither column is lost.
    """
    own = windows.drop(columns=["start", "end"]).reset_index(drop=True)
    names: list[str] = []
    for name in own:
        while name in table or name in names:
            name = f"window_{name}"
        names.append(name)
    return pd.concat([table.iloc[:, :3], own.set_axis(names, axis=1), table.iloc[:, 3:]], axis=1)
