"""The input of FLEXPART-WRF 3.3 for a ship: a release each minute along its track.

The model reads by position, one value or date a line, and ignores the rest of the line. So no
line may be added, left out or blank. The layout is that of Brioude et al. (2013),
doi:10.5194/gmd-6-1889-2013.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from plumelib.constants import EARTH_RADIUS_M
from plumelib.errors import InputError
from plumelib.io.models.gridded import require, text_times
from plumelib.io.models.wrf import TIME_LAYOUT
from plumelib.io.series._netcdf import open_netcdf

_DATE = "%Y%m%d %H%M%S"
_DEGREE_M = np.radians(EARTH_RADIUS_M)
_OUTPUT_S = 600
_TOPS_M = (50.0, 100.0, 150.0, 250.0, 350.0, 500.0, 1000.0, 2000.0, 5000.0)
_SWITCHES = (
    (_OUTPUT_S, "LOUTSTEP: seconds between outputs"),
    (_OUTPUT_S, "LOUTAVER: seconds in each average, at least twice LSYNCTIME"),
    (60, "LOUTSAMPLE: seconds between the samples of an average"),
    (999999999, "ITSPLIT: particles are never split"),
    (30, "LSYNCTIME: seconds; release times are rounded to it"),
    (10.0, "CTL: steps in one Lagrangian time scale"),
    (10, "IFINE: vertical steps in one horizontal step"),
    (1, "IOUT: write concentrations"),
    (0, "IPOUT: no particle positions"),
    (0, "LSUBGRID: no subgrid terrain"),
    (0, "LCONVECTION: no convection scheme"),
    (3600.0, "DT_CONV: seconds, unused without convection"),
    (0, "LAGESPECTRA: no age spectra"),
    (0, "IPIN: no restart"),
    (0, "IFLUX: no fluxes"),
    (0, "IOUTPUTFOREACHRELEASE: all releases in one field"),
    (0, "MDOMAINFILL: off"),
    (1, "IND_SOURCE: mass"),
    (1, "IND_RECEPTOR: mass"),
    (0, "NESTED_OUTPUT: off, so no nest block may follow"),
    (0, "LINIT_COND: off"),
    (1, "TURB_OPTION: turbulence diagnosed as in FLEXPART"),
    (1, "LU_OPTION: land use from WRF"),
    (0, "CBL: Gaussian turbulence"),
    (0, "SFC_OPTION: surface fluxes and mixing height diagnosed; 1 takes WRF's"),
    (0, "WIND_OPTION: instantaneous winds"),
    (0, "TIME_OPTION: off"),
    (1, "OUTGRID_COORD: degrees"),
    (1, "RELEASE_COORD: degrees"),
    (2, "IOUTTYPE: netCDF"),
    (12, "NCTIMEREC: outputs in a file"),
    (0, "VERBOSE: quiet"),
)
# Name, half-life, scavenging, diffusivity ratio, density, deposition velocity and molar mass, in
# fixed columns. A negative value turns its process off, and a blank is zero.
_INERT_TRACER = (
    f"{'':4}{'AIRTRACER':10}{-999.9:10.1f}{-9.9e-9:11.1E}{'':6}{-9.9:7.1f}{'':14}"
    f"{'-9.9E09':>10}{'':16}{-9.99:8.2f}{29:8.2f}"
)


def write_flexwrf_input(
    points: pd.DataFrame,
    path: str | Path,
    *,
    end: pd.Timestamp | None = None,
    margin_m: float = 50_000.0,
    cell_deg: tuple[float, float] = (0.01, 0.05),
    tops_m: Sequence[float] = _TOPS_M,
    box_m: float = 100.0,
    per_minute: int = 1000,
) -> None:
    """Write the input for `points`, the ship's lat and lon at each minute.

    For a minute from each point, 1 kg in `per_minute` particles fills a cube of side `box_m`. The
    run lasts until `end`, by default an hour past the last release. The output grid reaches
    `margin_m` beyond the track, in cells of `cell_deg` (latitude, longitude) and layers up to
    `tops_m`. The model will look for ``output/``, ``wrf/`` and ``AVAILABLE`` where it is started.
    """
    if points.empty or points[["lat", "lon"]].isna().any(axis=None):
        raise InputError("the releases need a lat and a lon each. Check the ship's track.")
    if np.ptp(points.lon) > 180:
        raise InputError("the track crosses the date line. Write one input for each side.")
    minute, interval = pd.Timedelta("1min"), pd.Timedelta(seconds=_OUTPUT_S)
    last = points.index.max() + minute
    end = last + pd.Timedelta("1h") if end is None else end
    if end < last:
        raise InputError(f"the run ends at {end}, before the last release at {last}. End it later.")
    rows: list = [_rule("paths"), "./output/", "./wrf/", "./AVAILABLE", _rule(""), _rule("command")]
    rows += [
        (1, "LDIRECT: forward"),
        (f"{points.index.min().floor(interval):{_DATE}}", "start of the run, UTC"),
        (f"{end.ceil(interval):{_DATE}}", "end of the run"),
        *_SWITCHES,
        _rule("age classes"),
        (1, "NAGECLASS"),
        (999999, "greatest age, seconds"),
        _rule("output grid"),
        *_output_grid(points, margin_m, cell_deg),
        (len(tops_m), "NUMZGRID: layers"),
        *((float(top), "top of a layer, m") for top in tops_m),
        _rule("receptors"),
        (0, "NUMRECEPTOR"),
        _rule("species"),
        (1, "NUMTABLE: species, in fixed columns after one line of legend"),
        "    name       half-life scavenging       diffus.                 density"
        "                  v_dry  weight",
        _INERT_TRACER,
        _rule("releases"),
        (1, "NSPEC: species released"),
        (0, "EMITVAR: at a steady rate"),
        (1, "LINK: row of the species table"),
        (len(points), "NUMPOINT: releases"),
    ]
    for number, (time, lat, lon) in enumerate(points[["lat", "lon"]].itertuples(), 1):
        north = box_m / 2 / _DEGREE_M
        east = north / np.cos(np.radians(lat))
        rows += [
            (f"{time:{_DATE}}", "start"),
            (f"{time + minute:{_DATE}}", "end"),
            (f"{lon - east:.6f}", "west"),
            (f"{lat - north:.6f}", "south"),
            (f"{lon + east:.6f}", "east"),
            (f"{lat + north:.6f}", "north"),
            (1, "KINDZ: heights above ground"),
            (0.0, "bottom, m"),
            (float(box_m), "top, m"),
            (per_minute, "particles"),
            (1.0, "mass, kg"),
            f"ship_{number:04}",
        ]
    _write([row if isinstance(row, str) else f"{row[0]!s:>15}   {row[1]}" for row in rows], path)


def write_available(wrf_files: Sequence[str | Path], path: str | Path) -> None:
    """Write AVAILABLE, which tells the model the file that holds each time of a WRF run."""
    names: dict[pd.Timestamp, str] = {}
    for source in map(Path, wrf_files):
        with open_netcdf(source) as file:
            require(file, ["Times"], source, "FLEXPART-WRF needs wrfout files.")
            names |= dict.fromkeys(text_times(file, TIME_LAYOUT, source), source.name)
    header = ["WRF output by time.", "The model skips these three lines.", "date     time   file"]
    _write(
        header + [f"{t:{_DATE}}      '{name}'    ' '" for t, name in sorted(names.items())], path
    )


def _output_grid(points: pd.DataFrame, margin_m: float, cell_deg: tuple[float, float]) -> list:
    north = margin_m / _DEGREE_M
    margins = np.array([north, north / np.cos(np.radians(points.lat.abs().max()))])
    places = points[["lat", "lon"]].to_numpy()
    first = np.floor((places.min(axis=0) - margins) / cell_deg)
    count = (np.ceil((places.max(axis=0) + margins) / cell_deg) - first).astype(int)
    south, west = first * cell_deg
    return [
        (f"{west:.6f}", "OUTLONLEFT: western edge"),
        (f"{south:.6f}", "OUTLATLOWER: southern edge"),
        (count[1], "NUMXGRID: columns"),
        (count[0], "NUMYGRID: rows"),
        (0, "OUTGRIDDEF: the next two are a cell's size"),
        (cell_deg[1], "DXOUTLON: degrees of longitude"),
        (cell_deg[0], "DYOUTLAT: degrees of latitude"),
    ]


def _rule(title: str) -> str:
    return f"{title.upper():=^61}"


def _write(lines: list[str], path: str | Path) -> None:
    Path(path).write_text("\n".join(lines) + "\n", encoding="utf-8", newline="\n")
