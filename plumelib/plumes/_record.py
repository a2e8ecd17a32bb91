"""A record and a table of windows, as the blocks of the analysis take them."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd

from plumelib.errors import InputError, unknown
from plumelib.plumes._block import MARGIN, Period
from plumelib.settings import PlumeSettings
from plumelib.species import CO2, name_of, species_columns

Load = Callable[[pd.Timestamp, pd.Timestamp], pd.DataFrame]
_TRACERS = ("nox_ppb", "cn_cm3", CO2)  # by how far a ship's plume stands above the air
_FEWEST_SAMPLES = 5


def species_and_tracer(species: Sequence[str], settings: PlumeSettings) -> tuple[list[str], str]:
    """The species to measure, and that in which plumes are sought."""
    species = _with_nox(list(species))
    tracer = _tracer(species, settings)
    _check_names(species, settings)
    return species, tracer


def loaded(load: Load, period: Period, columns: list[str], tracer: str) -> pd.DataFrame | None:
    """The `columns` of a block with its margins, or None if the tracer is all but missing."""
    record = add_nox(load(period[0] - MARGIN, period[1] + MARGIN)).reindex(columns=columns)
    return record if record[tracer].count() >= _FEWEST_SAMPLES else None


def too_few(tracer: str) -> InputError:
    return InputError(f"{tracer} has too few values to find plumes in. Choose another tracer.")


def in_memory(record: pd.DataFrame) -> tuple[Load, pd.DatetimeIndex, list[str]]:
    """What `analyse_in_blocks` needs to know of `record`."""
    if not isinstance(getattr(record, "index", None), pd.DatetimeIndex):
        raise InputError("the record needs an index of times. Read it with plumelib.read_record.")
    times = record.index.tz_convert("UTC") if record.index.tz else record.index.tz_localize("UTC")
    record = record.set_axis(times.as_unit("us"))
    if not record.index.is_monotonic_increasing:
        record = record.sort_index(kind="stable")
    species = [c for c in species_columns(record) if record[c].notna().any()]
    return partial(between, record), days_with_data(record.index), species


def between(record: pd.DataFrame, start: pd.Timestamp, end: pd.Timestamp) -> pd.DataFrame:
    """The rows from `start` to `end`. Unlike ``.loc``, this need not index a long record first."""
    times = record.index
    first, last = (t.floor(times.unit).as_unit(times.unit) for t in (start, end))
    return record.iloc[times.searchsorted(first) : times.searchsorted(last, side="right")]


def days_with_data(times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """The UTC midnights that begin the days on which the ascending `times` fall."""
    if times.empty:
        return times
    edges = pd.date_range(times[0].floor("D"), times[-1].floor("D") + pd.Timedelta(days=1))
    return edges[:-1][np.diff(times.searchsorted(edges)) > 0]


def add_nox(record: pd.DataFrame) -> pd.DataFrame:
    """`record` with NOx as the sum of NO and NO2, if it has those two but no NOx of its own."""
    if "nox_ppb" in record or "nox_ppb" not in _with_nox(list(record)):
        return record
    no, no2 = record["no_ppb"], record["no2_ppb"]
    if (no + no2).count() < min(no.count(), no2.count()) / 2:  # measured in turn
        no, no2 = (x.interpolate("time", limit=2, limit_area="inside") for x in (no, no2))
    return record.assign(nox_ppb=no + no2)


def _with_nox(species: list[str]) -> list[str]:
    summed = "nox_ppb" not in species and {"no_ppb", "no2_ppb"} <= set(species)
    return [*species, "nox_ppb"] if summed else species


def _tracer(species: list[str], settings: PlumeSettings) -> str:
    if not species:
        raise InputError(
            "the record holds no species. Name columns like nox_ppb or co2_ppm, or map them in a "
            "settings file; `plumelib inspect FILE` shows what was read."
        )
    if settings.tracer is None:
        return next(c for c in (*_TRACERS, *sorted(species, key="o3_ppb".__eq__)) if c in species)
    for column in species:
        if settings.tracer in (column, name_of(column)):
            return column
    raise unknown("tracer", settings.tracer, map(name_of, species))


def _check_names(species: list[str], settings: PlumeSettings) -> None:
    names = [name_of(column) for column in species]
    if twice := [c for c in species if names.count(name_of(c)) > 1]:
        raise InputError(f"{' and '.join(twice)} share a name. Rename one, as in bc2_cm3.")
    for key in ("lags_s", "response_s", "calibration_pct"):
        for name in getattr(settings, key).keys() - set(names):
            raise unknown(f"species in [plumes] {key}:", name, names)
    if settings.so2_per_no and not {"no", "nox"} & set(names):
        raise InputError("[plumes] so2_per_no needs NO or NOx in the record. Remove the setting.")


def window_times(windows: pd.DataFrame, days: Sequence[pd.Timestamp] = ()) -> pd.DataFrame:
    if not {"start", "end"} <= set(windows):
        raise InputError("the windows need the columns start and end.")
    times = pd.DataFrame({c: pd.to_datetime(windows[c].array, utc=True) for c in ("start", "end")})
    if len(wrong := np.flatnonzero(~(times["start"] <= times["end"]))):
        raise InputError(f"window {wrong[0] + 1} lacks a time, or ends before it starts.")
    # The time that decides which block measures a window that has no peak.
    on_record = times["start"].dt.normalize().isin(days)
    return times.assign(anchor=times["start"].where(on_record, times["end"]))


def windows_near(windows: pd.DataFrame, period: Period) -> pd.DataFrame:
    """The windows that reach into a block, in the order of time.

    The plumes in its margins are found anew, so that a run on its own windows repeats itself.
    """
    near = (windows["end"] >= period[0]) & (windows["start"] < period[1])
    return windows[near].sort_values("start", kind="stable")


def own_rows(
    table: pd.DataFrame, peak: pd.Series, windows: pd.DataFrame | None, period: Period
) -> pd.DataFrame:
    """The rows that are this block's to give. The others, in its margins, are its neighbours'."""
    if windows is not None:
        table, peak = table.set_axis(windows.index), peak.set_axis(windows.index)
        # Two blocks agree on the peak of a window that both see whole.
        whole = peak.notna() & (windows["end"] - windows["start"] < MARGIN)
        peak = peak.where(whole, windows["anchor"])
    return table[peak.between(*period, inclusive="left").to_numpy()]


def in_given_order(table: pd.DataFrame, times: pd.DataFrame) -> pd.DataFrame:
    """A row for each window, with its own times, also where the record does not reach it."""
    table = table.reindex(times.index).assign(start=times["start"], end=times["end"])
    table["flags"] = table["flags"].astype("str").where(table["duration_s"] > 0, "no_data")
    return table
