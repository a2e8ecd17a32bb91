"""A weather model at the place and time of a measurement, and how well the two agree.

`fields` is a list from `io.models.folders.read_weather`: one Dataset a model time, in order.
Interpolation is bilinear along each model level, then linear in altitude, then in time.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from plumelib.transport.geometry import wind_speed_direction
from plumelib.transport.grid import locate, sample

_QUANTITIES = ("u_ms", "v_ms", "theta_k", "vapour_kgkg")
_LONGEST_STEP = np.timedelta64(6, "h")  # that of a global analysis; more is a gap in the files


def model_at(
    fields: Sequence[xr.Dataset], points: pd.DataFrame, *, hold_m: float = 0.0
) -> pd.DataFrame:
    """The model at `points`, a table of lat, lon and alt_m by time, such as a flight.

    Returns u_ms, v_ms, theta_k, vapour_kgkg, wind_speed_ms and wind_dir_deg, which are NaN outside
    the model's area, levels or times. A point up to `hold_m` below the lowest level takes that
    level's values.
    """
    total, weights = np.zeros((len(points), len(_QUANTITIES))), np.zeros(len(points))
    for field, rows, weight in _in_time(fields, points.index):
        columns = _columns(field, points.iloc[rows])
        alt = points.alt_m.to_numpy()[rows]
        values = [_in_height(columns["alt_m"], columns[q], alt, hold_m) for q in _QUANTITIES]
        total[rows] += (weight * values).T
        weights[rows] += weight
    total[weights == 0] = np.nan
    return _with_speed(pd.DataFrame(total, points.index, list(_QUANTITIES)))


def model_profile(
    fields: Sequence[xr.Dataset], time: pd.Timestamp, lat: float, lon: float
) -> pd.DataFrame:
    """The model's own levels over one place: alt_m and the columns of `model_at`.

    It has no rows if the place or time lies outside the model.
    """
    place = pd.DataFrame({"lat": lat, "lon": lon}, pd.DatetimeIndex([time]))
    parts = [
        pd.DataFrame({name: weight * a[:, 0] for name, a in _columns(field, place).items()})
        for field, _, weight in _in_time(fields, place.index)
    ]
    profile = sum(parts[1:], parts[0]) if parts else pd.DataFrame(columns=["alt_m", *_QUANTITIES])
    return _with_speed(profile.astype(float).dropna(subset="alt_m"))


def lowest_wind(fields: Sequence[xr.Dataset], time: pd.Timestamp) -> xr.Dataset:
    """The lowest level with a wind, at the model time nearest to `time`, with wind_speed_ms."""
    field = min(fields, key=lambda f: abs(f.time.to_numpy() - time.to_datetime64()))
    level = field.isel(level=field.u_ms.notnull().any(["y", "x"]).to_numpy().argmax())
    return level.assign(wind_speed_ms=np.hypot(level.u_ms, level.v_ms))


def bias_and_rmse(model: pd.Series, measured: pd.Series, *, angle: bool = False) -> dict:
    """n, the mean of model − measured, and its root mean square, over the pairs that have both.

    For an `angle` [°] each difference is taken the short way round.
    """
    error = model.to_numpy(float) - measured.to_numpy(float)
    error = error[np.isfinite(error)]
    if angle:
        error = (error + 180) % 360 - 180
    if not len(error):
        return {"n": 0, "bias": np.nan, "rmse": np.nan}
    return {"n": len(error), "bias": error.mean(), "rmse": np.sqrt(np.mean(error**2))}


def _in_time(
    fields: Sequence[xr.Dataset], times: pd.DatetimeIndex
) -> Iterator[tuple[xr.Dataset, np.ndarray, np.ndarray]]:
    """Each field that bears on `times`, with the rows that it bears on and its weights there."""
    wanted = times.tz_convert(None).to_numpy()
    have = [field.time.to_numpy() for field in fields]
    for k, field in enumerate(fields):
        weight = (wanted == have[k]).astype(float)
        for other in have[max(k - 1, 0) : k] + have[k + 1 : k + 2]:
            if abs(other - have[k]) <= _LONGEST_STEP:
                share = (wanted - other) / (have[k] - other)
                weight += np.where((share > 0) & (share < 1), share, 0)
        if len(rows := np.flatnonzero(weight)):
            yield field, rows, weight[rows]


def _columns(field: xr.Dataset, places: pd.DataFrame) -> dict[str, np.ndarray]:
    """The field over `places`, each quantity as (level, place)."""
    index = locate(*(a.to_numpy() for a in (field.lat, field.lon, places.lat, places.lon)))
    return {name: sample(field[name].to_numpy(), index) for name in ("alt_m", *_QUANTITIES)}


def _in_height(levels: np.ndarray, values: np.ndarray, alt: np.ndarray, hold: float) -> np.ndarray:
    held = np.isfinite(values).any(axis=1)  # the 2 m level has no wind, the 10 m level no θ
    levels, values, each = levels[held], values[held], np.arange(len(alt))
    if len(levels) < 2:
        return np.full(len(alt), np.nan)
    upper = np.clip((levels < alt).sum(axis=0), 1, len(levels) - 1)
    low, high = levels[upper - 1, each], levels[upper, each]
    share = np.maximum((alt - low) / (high - low), 0)
    between = (1 - share) * values[upper - 1, each] + share * values[upper, each]
    return np.where((alt >= levels[0] - hold - 1e-3) & (alt <= levels[-1]), between, np.nan)


def _with_speed(table: pd.DataFrame) -> pd.DataFrame:
    speed, direction = wind_speed_direction(table.u_ms, table.v_ms)
    return table.assign(wind_speed_ms=speed, wind_dir_deg=direction)
