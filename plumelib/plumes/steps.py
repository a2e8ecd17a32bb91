"""The steps of `analyse`, one at a time: pandas objects in, pandas objects out.

They run the same code as `analyse_record`, and chained they give its table:

>>> import plumelib as pl
>>> record = pl.open_campaign().record
>>> plumes = pl.find_plumes(record)
>>> analysers = pl.fit_analysers(record, plumes)
>>> aligned = pl.align(record, analysers)
>>> table = pl.emission_factors(pl.ratios(aligned, plumes, analysers))
>>> table.equals(pl.analyse_record(record).table)
True

That is exact for up to four days. A longer record has lags for each block of days, which `align`
joins, so a few errors, and with them the choice of an estimator, can come out differently.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from plumelib.errors import InputError, unknown
from plumelib.plumes import _block, _record
from plumelib.plumes._block import Grid, Period
from plumelib.plumes._grid import even_grid
from plumelib.plumes._response import Analyser, slowed
from plumelib.plumes._table import with_emission_factors
from plumelib.settings import PlumeSettings, Settings
from plumelib.species import SPECIES, name_of, species_columns

_Settings = Settings | PlumeSettings | None
_SEEN = "tracer_seen"
_quietly = np.errstate(divide="ignore", invalid="ignore")  # what cannot be had becomes NaN


@_quietly
def find_plumes(record: pd.DataFrame, settings: _Settings = None) -> pd.DataFrame:
    """The plumes in the tidy table `record`: their ``start``, ``peak`` and ``end``, in UTC.

    A plume is a rise of the tracer (NOx, else particle number, else CO2) by 6σ above its running
    background that falls again. σ is the scatter of the air nearby. Plumes that touch are parted
    where a ratio changes. Aliabadi et al. (2016), doi:10.5194/acp-16-7899-2016, Sect. 3.4, use a
    fixed rise, which is the setting ``threshold``.

    >>> from plumelib.simulate.shore import shore_record
    >>> record, truth = shore_record(hours=1, zero_checks=False)
    >>> plumes = find_plumes(record)
    >>> list(plumes), len(plumes) == len(truth)
    (['start', 'peak', 'end'], True)
    """
    own, tables = _own(settings), []
    for period, part, tracer in _blocks(record, own):
        grid = _block.gridded(part, tracer, own)
        found = _block.detected(grid, own)
        grid = _block.aligned(grid, _block.fitted(grid, found, own))
        table = grid.windows(_block.parted(_block.signals_of(grid, found, own), found))
        tables.append(_record.own_rows(table, table["peak"], None, period))
    return pd.concat(tables, ignore_index=True)


@_quietly
def fit_analysers(
    record: pd.DataFrame, plumes: pd.DataFrame | None = None, settings: _Settings = None
) -> pd.DataFrame:
    """Each analyser's lag behind the tracer, ``lag_s``, and its response time, ``response_s``.

    An analyser is taken to report y, where τ dy/dt = x(t − lag) − y for the air x. Lag and τ are
    those that maximise ``r2`` against the tracer in `plumes` and in those that are found; the lag
    alone is the method of Aliabadi et al. (2016), Sect. 3.4. Where no lag stands clear of its
    rivals, ``r2`` is empty and the lag 0. A long record has a set of rows for each block of
    days, from ``since``. docs/outputs.md explains the other columns.

    >>> from plumelib.simulate.shore import shore_record
    >>> record, _ = shore_record(lags_s=(90, 0, 5), responses_s=(0, 0, 0))
    >>> round(fit_analysers(record).at["co2", "lag_s"])
    90
    """
    own, tables = _own(settings), []
    for period, part, tracer in _blocks(record, own):
        grid = _block.gridded(part, tracer, own)
        given = (
            None
            if plumes is None
            else grid.spans(_record.windows_near(_record.window_times(plumes), period))
        )
        analysers = _block.fitted(grid, _block.detected(grid, own, given), own)
        tables.append(_block.analyser_table(replace(grid, analysers=analysers), period[0]))
    return pd.concat(tables)


@_quietly
def align(
    record: pd.DataFrame,
    analysers: pd.DataFrame,
    settings: _Settings = None,
    *,
    like: str | None = None,
) -> pd.DataFrame:
    """The species of `record` on one even time grid, with the lags of `analysers` undone.

    Each becomes y(t + lag), and zero checks become gaps. A slow response cannot be taken out
    without amplifying noise, so it is undone by slowing the faster analyser to match: `ratios`
    does that for each pair, and `like` (a species, such as ``"so2"``) does it for all, to look at.
    Where needed, the columns ``<name>_saturated`` and ``tracer_seen`` tell `ratios` about gaps.

    >>> from plumelib.simulate.shore import shore_record
    >>> record, _ = shore_record(lags_s=(90, 0, 5), zero_checks=False)
    >>> aligned = align(record, fit_analysers(record))
    >>> [bool(t["nox_ppb"].corr(t["co2_ppm"]) > 0.5) for t in (record, aligned)]
    [False, True]
    """
    own, tables = _own(settings), []
    for period, part, tracer in _blocks(record, own):
        grid = _block.gridded(part, tracer, own)
        grid = _block.aligned(grid, _analysers_in(analysers, grid, period))
        columns = dict(grid.series)
        if like is not None:
            responses = {name_of(c): a.response for c, a in grid.analysers.items()}
            if like not in responses:
                raise unknown("species", like, responses)
            columns = {
                c: slowed(x, responses[name_of(c)], responses[like]) for c, x in columns.items()
            }
        columns |= {f"{name_of(c)}_saturated": at for c, at in grid.saturated.items()}
        if not np.array_equal(grid.seen, grid.series[tracer], equal_nan=True):
            columns[_SEEN] = grid.seen
        table = pd.DataFrame(columns, grid.times(np.arange(len(grid.seen))).rename("time"))
        tables.append(table[(table.index >= period[0]) & (table.index < period[1])])
    return pd.concat(tables)


def background(
    aligned: pd.DataFrame,
    plumes: pd.DataFrame,
    analysers: pd.DataFrame | None = None,
    settings: _Settings = None,
) -> pd.DataFrame:
    """The air under each of `plumes`, as a line through the nearest clean air on both sides.

    For each species, b(t) = ``<name>_background`` + ``<name>_trend`` × (t − the plume's middle),
    in the species' unit and that unit per second. After Aliabadi et al. (2016), Sect. 2.2.6.

    >>> from plumelib.simulate.shore import shore_record
    >>> record, _ = shore_record(hours=1, drift_scale=0, zero_checks=False)
    >>> round(background(record, find_plumes(record))["co2_background"].mean())
    415
    """
    table, trends = _measured(aligned, plumes, analysers, _own(settings), None)
    columns: dict[str, pd.Series] = {}
    for column in trends:
        name = name_of(column)
        columns |= {
            f"{name}_background": table[f"{name}_background"],
            f"{name}_trend": trends[column],
        }
    return pd.DataFrame(columns)


def ratios(
    aligned: pd.DataFrame,
    plumes: pd.DataFrame,
    analysers: pd.DataFrame | None = None,
    settings: _Settings = None,
    *,
    backgrounds: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Each species' excess in `plumes`, and its ratio to CO2 [its unit/ppm], with 1σ errors.

    By areas, the ratio is ∫(y − b_y) dt / ∫(CO2 − b_CO2) dt (Aliabadi et al. 2016, Sect. 2.2.6).
    In busy air it is the slope of changes over a few seconds, if that has the smaller error.
    ``<name>_method`` says which, and the setting ``method`` fixes one. Without CO2, ratios are
    to the tracer. Without `analysers`, all are taken to be alike and areas are used.
    `backgrounds`, a table like that of `background`, replaces the levels under the areas.

    >>> from plumelib.simulate.shore import shore_record
    >>> record, truth = shore_record(hours=1, peak_ppm=(20, 30), zero_checks=False)
    >>> analysers = fit_analysers(record)
    >>> table = ratios(align(record, analysers), find_plumes(record), analysers)
    >>> np.allclose(table["nox_per_co2"], truth["nox_per_co2"], rtol=0.05)
    True
    """
    own = _own(settings)
    table, trends = _measured(aligned, plumes, analysers, own, None)
    if backgrounds is not None:
        names = {c: key for c in trends if (key := f"{name_of(c)}_background") in backgrounds}
        if not names or not backgrounds.index.equals(plumes.index):
            raise InputError(
                "backgrounds needs the plumes' index, and columns like co2_background."
            )
        lift = pd.DataFrame({c: backgrounds[key] - table[key] for c, key in names.items()})
        table, _ = _measured(aligned, plumes, analysers, own, lift.fillna(0))
    return table


def emission_factors(
    ratios: pd.DataFrame, settings: _Settings = None, *, species: Iterable[str] = ()
) -> pd.DataFrame:
    """The table `ratios` with ``ef_<name>`` [g, count or m² per kg of fuel] and fuel sulfur [%].

    All the fuel's carbon is taken to leave as CO2. For a gas, EF = ratio × M / M_C × w_C, with
    the ratio in ppb/ppm and the carbon fraction w_C (Aliabadi et al. 2016, Eqs. 4 to 6; see
    `emission_factor`). A ratio's unit is not in its name, so for species that plumelib does not
    know, give the record's columns as `species`. With a sulfur limit there are verdicts.

    >>> table = pd.DataFrame({"so2_per_co2": [4.306], "so2_per_co2_sd": [0.1]})
    >>> emission_factors(table)[["ef_so2", "fuel_sulfur_pct"]].round(1)
       ef_so2  fuel_sulfur_pct
    0    20.0              1.0
    """
    units = {name_of(column): column for column in (*SPECIES, *species_columns(species))}
    names = [c.removesuffix("_per_co2") for c in ratios if str(c).endswith("_per_co2")]
    if lacking := [name for name in names if name not in units]:
        raise InputError(f"the unit of {lacking[0]} is unknown. Give species=record.columns.")
    errors = {key: np.nan for name in names if (key := f"{name}_per_co2_sd") not in ratios}
    return with_emission_factors(ratios.assign(**errors), [units[n] for n in names], _own(settings))


def _own(settings: _Settings) -> PlumeSettings:
    return settings.plumes if isinstance(settings, Settings) else settings or PlumeSettings()


def _blocks(
    record: pd.DataFrame, settings: PlumeSettings, *, keep_empty: bool = False
) -> Iterator[tuple[Period, pd.DataFrame, str]]:
    """Each block of days that has the tracer, its part of `record`, and the tracer's name."""
    load, days, species = _record.in_memory(record)
    species = species_columns(record) if keep_empty else species
    species, tracer = _record.species_and_tracer(species, settings)
    marks = [c for c in record if c == _SEEN or str(c).endswith("_saturated")]
    parts = (
        (period, _record.loaded(load, period, [*species, *marks], tracer))
        for period in _block.block_periods(days)
    )
    usable = [(period, part, tracer) for period, part in parts if part is not None]
    if not usable:
        raise _record.too_few(tracer)
    return iter(usable)


def _analysers_in(table: pd.DataFrame | None, grid: Grid, period: Period) -> dict[str, Analyser]:
    """The analysers of `grid` as `table` has them for `period`. What it lacks stays as it is."""
    table = pd.DataFrame() if table is None else table
    if "since" in table:
        table = table[table["since"] == table["since"].where(table["since"] < period[1]).max()]
    analysers = {}
    for column, own in grid.analysers.items():
        row = table.loc[name_of(column)].dropna() if name_of(column) in table.index else {}
        given: dict = {k: row[k] for k in ("r2", "resolution", "clipped") if k in row}
        given |= {
            k: row[f"{k}_s"] / grid.step_s for k in ("lag", "response", "step") if f"{k}_s" in row
        }
        analysers[column] = own._replace(response=0.0)._replace(**given)
    return analysers


@_quietly
def _measured(
    aligned: pd.DataFrame,
    plumes: pd.DataFrame,
    analysers: pd.DataFrame | None,
    settings: PlumeSettings,
    lift: pd.DataFrame | None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table of `plumes` up to the ratios, and the backgrounds' slopes, on the plumes' index."""
    times, blocks = _record.window_times(plumes, _record.in_memory(aligned)[1]), []
    for period, part, tracer in _blocks(aligned, settings, keep_empty=True):
        origin, step_s, series = even_grid(part.astype(float), tracer, bridge=False)
        seen = series.pop(_SEEN, series[tracer])
        seen = np.where(np.isnan(seen), series[tracer], seen)
        marks = {c: series.pop(f"{name_of(c)}_saturated", None) for c in species_columns(series)}
        saturated = {c: at > 0 for c, at in marks.items() if at is not None}
        grid = Grid(
            origin, step_s, tracer, series, seen, saturated, dict.fromkeys(series, Analyser())
        )
        grid = replace(grid, analysers=_analysers_in(analysers, grid, period))
        near = _record.windows_near(times, period)
        spans = grid.spans(near)
        signals = _block.signals_of(grid, _block.detected(grid, settings, spans), settings)
        if lift is not None:
            signals.lift = {c: lift[c].to_numpy()[near.index] for c in lift}
        table, trends = _block.measured(grid, signals, spans)
        blocks.append([_record.own_rows(t, table["peak"], near, period) for t in (table, trends)])
    table, trends = (pd.concat(parts) for parts in zip(*blocks, strict=True))
    table, trends = _record.in_given_order(table, times), trends.reindex(times.index)
    return table.set_axis(plumes.index), trends.set_axis(plumes.index)
