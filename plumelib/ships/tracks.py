"""Vessels' tracks on the sphere, as straight legs between their AIS reports.

Positions are vectors from the earth's centre, so neither the date line nor a pole is special.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from plumelib.constants import EARTH_RADIUS_M
from plumelib.settings import ShipSettings
from plumelib.ships.wind import seconds

_STEP_S = 30  # closer reports add only the rounding of their times
_FASTEST_MS = 40.0  # a leg faster than this joins a false position


@dataclass(frozen=True, kw_only=True)
class Legs:
    """Stretches of steady motion, in order of `start`. Times are seconds since 1970."""

    vessel: np.ndarray  # index into `mmsi`
    start: np.ndarray
    span: np.ndarray  # [s]
    position: np.ndarray  # [m] at `start`; rows x, y, z
    velocity: np.ndarray  # [m/s]
    reckoned: np.ndarray  # 0 between two reports, 1 ahead of a report, −1 back from one
    mmsi: np.ndarray


def local_axes(lat: ArrayLike, lon: ArrayLike) -> np.ndarray:
    """Unit vectors east, north and up: an array [which, xyz, place]."""
    phi, lam = np.radians(lat), np.radians(lon)
    east = [-np.sin(lam), np.cos(lam), 0 * lam]
    north = [-np.sin(phi) * np.cos(lam), -np.sin(phi) * np.sin(lam), np.cos(phi)]
    return np.array([east, north, _up(lat, lon)])


def great_circle_crossing(one: tuple, other: tuple) -> tuple[np.ndarray, np.ndarray]:
    """How far [m] each of two travellers has to go to where their great circles cross.

    Each is (lat, lon, course) in degrees. The crossing nearer to `one` is taken, and a way back is
    negative. Sect. 2.3 of Celik et al. (2020), doi:10.5194/acp-20-4713-2020.
    """
    frames = []
    for lat, lon, course in np.reshape(np.broadcast_arrays(*one, *other), (2, 3, -1)):
        east, north, up = local_axes(lat, lon)
        frames.append((up, east * np.sin(np.radians(course)) + north * np.cos(np.radians(course))))
    poles = [np.cross(up, ahead, axis=0) for up, ahead in frames]
    point = np.cross(poles[0], poles[1], axis=0)
    point *= np.sign((point * frames[0][0]).sum(axis=0))
    point[:, np.linalg.norm(point, axis=0) < 1e-12] = np.nan  # one and the same circle
    first, second = (np.arctan2((point * to).sum(0), (point * up).sum(0)) for up, to in frames)
    return EARTH_RADIUS_M * first, EARTH_RADIUS_M * second


def reports_near(
    reports: pd.DataFrame, arrivals: pd.DataFrame, settings: ShipSettings
) -> pd.DataFrame:
    """Those `reports` that could bear on `arrivals`, which have a time, ``lat`` and ``lon``."""
    if arrivals.empty:
        return reports[:0]
    silence = max(2 * settings.max_extrapolation_s, 600)
    first = arrivals.index.min() - pd.Timedelta(seconds=settings.max_age_s + silence)
    last = arrivals.index.max() + pd.Timedelta(seconds=silence)
    reports = reports.sort_index(kind="stable").loc[first:last]
    margin = np.degrees((settings.max_distance_m + 15 * silence) / EARTH_RADIUS_M)
    south, north = arrivals["lat"].min() - margin, arrivals["lat"].max() + margin
    lon = np.unwrap(arrivals["lon"], period=360)
    half = np.ptp(lon) / 2 + margin / max(np.cos(np.radians(max(-south, north))), 1e-9)
    apart = abs(reports["lon"].to_numpy() - ((lon.min() + lon.max()) / 2 + 180) % 360 + 180)
    near = reports["lat"].between(south, north).to_numpy() & (
        (apart <= half) | (apart >= 360 - half)
    )
    return reports if near.all() else reports[near]


def track_legs(reports: pd.DataFrame, *, max_extrapolation_s: float) -> Legs:
    """The legs that join each vessel's successive `reports`, of which one in 30 s is used.

    Before a vessel's first report, after its last, and into silences of over twice
    `max_extrapolation_s`, it is taken to hold its reported speed and course for that long.
    """
    reports = reports.sort_index(kind="stable")
    identity = reports["mmsi"].astype("category").cat
    rows = _order(identity.codes.to_numpy())
    vessel, time = identity.codes.to_numpy()[rows], seconds(reports.index)[rows].round()
    slot = np.floor(time / _STEP_S)
    keep = np.ones(len(rows), bool)
    keep[1:] = (vessel[1:] != vessel[:-1]) | (slot[1:] != slot[:-1])
    rows, vessel, time = rows[keep], vessel[keep], time[keep]
    lat, lon = (reports[name].to_numpy(float)[rows] for name in ("lat", "lon"))
    # Single precision is good to half a metre, and halves the memory that is moved.
    position = np.array([EARTH_RADIUS_M * p for p in _up(lat, lon)], np.float32)

    # Nearly every report starts a leg, so these arrays are by report until the end.
    step = np.diff(time, append=np.inf).astype(np.float32)
    joined = (np.diff(vessel, append=-1) == 0) & (step <= max(2 * max_extrapolation_s, 600))
    velocity = np.diff(position, append=position[:, -1:]) / np.where(joined, step, np.inf)
    usable = np.einsum("ij,ij->j", velocity, velocity) < _FASTEST_MS**2
    lasts, firsts = np.flatnonzero(~joined), np.flatnonzero(~np.roll(joined, 1))
    velocity[:, lasts] = _reported_velocity(reports.iloc[rows[lasts]])
    step[lasts] = max_extrapolation_s
    back = _reported_velocity(reports.iloc[rows[firsts]]).astype(np.float32)

    position = np.hstack([position, position[:, firsts] - back * max_extrapolation_s])
    velocity = np.hstack([velocity, back])
    start = np.append(time, time[firsts] - max_extrapolation_s)
    span = np.append(step, step[lasts])
    reckoned = np.append(~joined, np.full(len(firsts), -1, np.int8))
    kept = np.flatnonzero(np.append(usable, usable[lasts]) & np.isfinite(velocity[0]) & (span > 0))
    order = kept[_order(start[kept] - start[:1])]
    return Legs(
        vessel=np.append(vessel, vessel[firsts])[order],
        start=start[order],
        span=span[order],
        position=position.take(order, axis=1),
        velocity=velocity.take(order, axis=1),
        reckoned=reckoned[order],
        mmsi=identity.categories.to_numpy(),
    )


def _order(whole_numbers: np.ndarray) -> np.ndarray:
    """A stable argsort for values within ±2³¹. Sorting them with their places is much faster."""
    keys = whole_numbers.astype(np.int64) << 32
    keys += np.arange(len(keys))
    keys.sort()
    return keys & 0xFFFF_FFFF


def _up(lat: ArrayLike, lon: ArrayLike) -> list[np.ndarray]:
    phi, lam = np.radians(lat), np.radians(lon)
    across = np.cos(phi)
    return [across * np.cos(lam), across * np.sin(lam), np.sin(phi)]


def _reported_velocity(reports: pd.DataFrame) -> np.ndarray:
    """A vessel that lies still often reports no course, and needs none."""
    speed, course = reports["speed_ms"].to_numpy(float), reports["course_deg"].to_numpy(float)
    east, north, _ = local_axes(reports["lat"].to_numpy(float), reports["lon"].to_numpy(float))
    heading = east * np.sin(np.radians(course)) + north * np.cos(np.radians(course))
    return np.where(speed < 0.3, 0.0, speed * heading)
