"""Figure layouts of notebooks 20, 21 and 71, after Kivekäs et al. (2014)."""

from collections.abc import Mapping, Sequence

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from plumelib.errors import InputError
from plumelib.plotting import contribution as draw
from plumelib.plotting.maps import draw_map
from plumelib.plotting.style import BLACK, BLUE, GREY, ORANGE, RED
from plumelib.settings import ContributionSettings
from plumelib.species import UNITS, label, unit_of
from plumelib.station.airmass import DAY_TYPES
from plumelib.station.contribution import StationAnalysis


def traffic(
    reports: pd.DataFrame,
    settings: ContributionSettings,
    count_lat: Sequence[float],
    count_lon: Sequence[float],
) -> Figure:
    """Fig. 1: the density of AIS reports, the station, the lane and where ships are counted."""
    fig, ax = plt.subplots(figsize=(7, 4.2))
    lat, lon = settings.site_lat, settings.site_lon
    extent = [(lon - 2.9, lon + 1.6), (lat - 0.9, lat + 1.4)]
    style = {"cmap": "YlGnBu", "norm": LogNorm(1), "rasterized": True}
    *_, cells = ax.hist2d(reports["lon"], reports["lat"], bins=110, range=extent, **style)
    draw_map(ax, *extent)
    draw.draw_site(ax, settings)
    ax.plot(count_lon, [np.mean(count_lat)] * 2, color=BLACK, label="where ships are counted")
    ax.legend(loc="lower right", frameon=True)
    fig.colorbar(cells, label="AIS reports in a cell")
    return fig


def trajectories(
    endpoints: pd.DataFrame,
    types: pd.DataFrame,
    day_types: pd.Series,
    settings: ContributionSettings,
) -> Figure:
    """Fig. 4: the trajectories of the first day of each type."""
    lat, lon = settings.site_lat, settings.site_lon
    fig, axes = plt.subplots(2, 2, figsize=(7, 5.4), sharex=True, sharey=True)
    for ax, day_type in zip(axes.flat, DAY_TYPES, strict=False):
        draw_map(ax, (lon - 11, lon + 8), (lat - 3.5, lat + 4.2))
        ax.set_title(f"No {day_type} day")
        for date in day_types.index[day_types == day_type][:1]:
            own = types.loc[types.index.floor("D") == date, "trajectory"]
            draw.draw_trajectories(ax, endpoints[endpoints["trajectory"].isin(own)], lon)
            ax.set_title(f"{day_type.capitalize()} day, {date:%Y-%m-%d}")
        draw.draw_site(ax, settings)
    fig.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return fig


def separation(analysis: StationAnalysis, date: str, background: pd.DataFrame) -> Figure:
    """Fig. 5: total, background and excess. `background` holds the day's size distributions."""
    day, has_sizes = _day(analysis, date), len(background) > 1 and not background.empty
    size = (7, 2.4 + 4 * has_sizes)
    fig, axes = plt.subplots(1 + 3 * has_sizes, figsize=size, sharex=True, squeeze=False)
    *panels, ax = axes[:, 0]
    if has_sizes:
        total, step_s = analysis.sizes.loc[background.index], day["step_s"].median()
        parts = {"Total": total, "Background": background, "Excess": total - background}
        for panel, (name, sizes) in zip(panels, parts.items(), strict=True):
            mesh = draw.draw_sizes(panel, draw.with_gaps(sizes, step_s), total.max(axis=None))
            panel.set_title(name)
        fig.colorbar(mesh, ax=panels, label="dN/dlogDp (cm⁻³)", pad=0.01, aspect=35)
    draw.draw_background(ax, day)
    ax.plot(day["n_excess"], color=BLUE, lw=0.7, label="excess")
    ax.set_ylabel(_quantity(analysis))
    draw.label_day(ax, date)
    _legend_above(ax)
    return fig


def background_change(
    analysis: StationAnalysis, date: str, settings: ContributionSettings
) -> Figure:
    """Fig. 6: the background, and its absolute and relative change in 5 min."""
    day, quantity = _day(analysis, date), _quantity(analysis)
    fig, axes = plt.subplots(3, figsize=(7, 5), sharex=True)
    base = day["n_background"]
    axes[0].plot(base, color=ORANGE, label="analysable")
    axes[0].plot(base.where(day["analysable"] == 0), color=BLUE, lw=2, label="unanalysable")
    axes[0].set_ylabel(f"Background\n{quantity}")
    change = base.diff() * 300 / day["step_s"].median()
    rates = [
        (change, "change_per_h", analysis.limits["max_change_per_h"], quantity),
        (100 * change / base.shift(), "change_pct_per_h", settings.max_change_pct_per_h, "(%)"),
    ]
    for ax, (steps, column, limit, unit) in zip(axes[1:], rates, strict=True):
        ax.plot(steps, ".", ms=2.5, color=GREY, label="each step")
        ax.plot(day[column] / 12, color=RED, label="smoothed")
        ax.hlines([-limit / 12, limit / 12], *day.index[[0, -1]], BLACK, lw=0.7, label="limits")
        ax.set_ylabel(f"Change in 5 min\n{unit}")
    _legend_above(axes[0])
    _legend_above(axes[1])
    draw.label_day(axes[2], date)
    return fig


def plumes(analysis: StationAnalysis, date: str) -> Figure:
    """Fig. 7: the excess, with the plumes shaded."""
    fig, ax = plt.subplots(figsize=(7, 2.8))
    draw.draw_plumes(ax, _day(analysis, date), analysis.plumes)
    ax.set_ylabel(f"Excess {_quantity(analysis)}")
    draw.label_day(ax, date)
    _legend_above(ax)
    return fig


def mean_sizes(number: pd.Series, volume: pd.Series, printed: pd.Series) -> Figure:
    """Fig. 8: the plumes' mean excess, by number and by volume."""
    fig, axes = plt.subplots(1, 2, figsize=(7, 2.8))
    curves = {
        "number": (number, BLUE, "Excess dN/dlogDp (cm⁻³)"),
        "volume": (volume, RED, "Excess dV/dlogDp (µm³ cm⁻³)"),
    }
    for ax, (name, (curve, colour, ylabel)) in zip(axes, curves.items(), strict=True):
        draw.draw_mean_sizes(ax, curve, colour)
        ax.axvline(printed[f"{name}_peak_diameter"], color=GREY, ls="--", label="printed peak")
        ax.set(ylabel=ylabel, xlim=(10, 200), title=name.capitalize())
    axes[1].legend(loc="upper left")
    return fig


def bracketing(means: pd.DataFrame) -> Figure:
    """The estimates and the truth against traffic, a panel for each noise."""
    noises = means.index.unique("noise_pct")
    fig, axes = plt.subplots(1, len(noises), figsize=(7, 2.9), sharey=True, squeeze=False)
    for ax, noise in zip(axes[0], noises, strict=True):
        _draw_range(ax, means.loc[noise])
        ax.set(title=f"Noise {noise:g} %", xlabel="Ships a day")
    axes[0, 0].set_ylabel("Ships' share of N (%)")
    axes[0, 0].legend()
    return fig


def sensitivity(sweep: pd.DataFrame, column: str, chosen: Mapping[str, float]) -> Figure:
    """The estimates against each constant. `chosen` are the values that are marked."""
    axis_of = {
        "percentile": ("Percentile", 1, "linear"),
        "window_s": ("Window (min)", 60, "log"),
        "threshold": (f"Threshold ({UNITS[unit_of(column)][0]})", 1, "log"),
    }
    names = sweep.index.unique("setting")
    fig, axes = plt.subplots(1, len(names), figsize=(7, 2.9), sharey=True, squeeze=False)
    for ax, name in zip(axes[0], names, strict=True):
        xlabel, per_unit, scale = axis_of[name]
        ticks = sweep.loc[name].index / per_unit
        _draw_range(ax, sweep.loc[name].set_axis(ticks))
        ax.axvline(chosen[name] / per_unit, color=GREY, lw=0.8, ls=":", label="printed choice")
        ax.set(xlabel=xlabel, xscale=scale)
        ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        ax.minorticks_off()
    axes[0, 0].set(ylabel="Plumes' share (%)", ylim=(0, None))
    fig.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return fig


def _draw_range(ax: Axes, rows: pd.DataFrame) -> None:
    ax.fill_between(rows.index, rows["low_pct"], rows["high_pct"], color="0.92")
    ax.plot(rows["high_pct"], "^-", color=RED, label="high estimate")
    ax.plot(rows["low_pct"], "v-", color=BLUE, label="low estimate")
    if "true_pct" in rows:
        ax.plot(rows["true_pct"], "--", color=BLACK, label="truth")


def _day(analysis: StationAnalysis, date: str) -> pd.DataFrame:
    day = draw.with_gaps(analysis.series.loc[date:date], analysis.series["step_s"].median())
    if day.empty:
        raise InputError(f"example_day: the record has no data on {date}.")
    return day


def _quantity(analysis: StationAnalysis) -> str:
    return "N (cm⁻³)" if analysis.column == "cn_cm3" else label(analysis.column)


def _legend_above(ax: Axes) -> None:
    ax.legend(ncols=5, loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0)
