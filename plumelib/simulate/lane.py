"""A shore station beside a two-way shipping lane, with wind, position and an AIS log."""

from pathlib import Path

import numpy as np
import pandas as pd

from plumelib.io.ais import write_ais
from plumelib.io.series.delimited import write_csv
from plumelib.simulate.signals import drift, plume_shape
from plumelib.simulate.traffic import (
    ais_reports,
    anemometer,
    bearing,
    heading,
    invented_ships,
    wandering,
)

_START = pd.Timestamp("2023-06-01", tz="UTC")
_LAT, _LON = 54.0, 7.9
_STEP_S = 5
_LEAD_S = 7200  # wind before the record starts, which carries its first plumes


def simulate_lane(
    *,
    seed: int = 0,
    hours: float = 6.0,
    interval_min: float = 15.0,
    at_random: bool = False,
    distance_m: float = 2500.0,
    angle_deg: float = 70.0,
    wind_error_deg: float = 3.0,
    report_s: float = 60.0,
    silent_share: float = 0.0,
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The station's position and wind, the AIS reports, and the truth about each plume.

    A plume arrives every `interval_min`, up to 35 % of that early or late, or else wholly
    `at_random`, so that some coincide. Ships make 4 to 10 m/s. The lane's middle is
    `distance_m` away, its two directions are 30 % of that apart, and it lies at `angle_deg` to a
    westerly wind of 6 m/s. The anemometer errs by `wind_error_deg`, and by twice as many % in
    speed. A `silent_share` of the ships send no AIS. A plume's ``peak`` is off its centre, as
    that of a ragged plume is.
    """
    rng = np.random.default_rng(seed)
    clock = np.arange(-_LEAD_S, hours * 3600, _STEP_S)
    wind = 6 * heading(90) * wandering(rng, len(clock), _STEP_S, 6, 3 * 3600)
    blown = np.cumsum(wind) * _STEP_S
    ships = invented_ships(rng, round(hours * 60 / interval_min))
    count, along = len(ships), heading(90 + angle_deg)
    spaced = (np.arange(count) + rng.uniform(0.15, 0.85, count)) / count
    arrived = 300 + (hours * 3600 - 600) * (np.sort(rng.random(count)) if at_random else spaced)
    side = rng.choice([-1, 1], count)
    offset = distance_m * (1 + 0.15 * side + 0.05 * rng.normal(size=count))

    # Follow the air back from its arrival until it has crossed to the ship's side of the lane.
    across = np.maximum.accumulate((blown / along).imag)
    emitted = np.interp(np.interp(arrived, clock, across) - offset, across, clock)
    place = np.interp(emitted, clock, blown) - np.interp(arrived, clock, blown)
    velocity = side * along * rng.uniform(4, 10, count)
    ships = ships.assign(lat=_LAT, lon=_LON, emitted_s=emitted, place=place, velocity=velocity)
    heard = rng.random(count) >= silent_share
    reports = ais_reports(rng, ships[heard], _START, report_s, 2400)

    # The plume is as wide as σ = 0.1 x^0.9, and passes at the wind's speed across its axis.
    local = np.interp(arrived, clock, wind)
    sweep = abs((local * velocity.conjugate()).imag) / abs(local - velocity)
    half = (3 * 0.1 * abs(place) ** 0.9 / sweep).clip(15, 280)
    moments = {"start": -half, "peak": half * rng.normal(0, 0.1, count), "end": half}
    truth = pd.DataFrame(
        {k: _START + pd.to_timedelta(np.round(arrived + v), "s") for k, v in moments.items()}
    )
    truth = truth.assign(
        mmsi=ships["mmsi"], has_ais=heard, age_s=arrived - emitted, distance_m=abs(place)
    )

    measured = anemometer(rng, wind, _STEP_S, wind_error_deg)
    platform = pd.DataFrame(
        {
            "lat": _LAT,
            "lon": _LON,
            "wind_speed_ms": abs(measured),
            "wind_dir_deg": bearing(-measured),
        },
        pd.DatetimeIndex(_START + pd.to_timedelta(clock, "s"), name="time"),
    )
    return platform[clock >= 0], reports, truth


def write_lane(folder: Path, *, seed: int = 0, hours: float = 6.0) -> None:
    """Write station.csv (gases at 1 Hz), weather.csv, ais.csv and truth/plumes.csv."""
    platform, reports, truth = simulate_lane(seed=seed, hours=hours)
    rng = np.random.default_rng([seed, 1])
    n = round(hours * 3600)
    truth["nox_per_co2"] = rng.uniform(10, 28, len(truth))
    truth["so2_per_co2"] = rng.choice([0.35, 2.0], len(truth), p=[0.8, 0.2])
    record = {
        "co2_ppm": 418 + drift(rng, n, 7200) + rng.normal(0, 0.1, n),
        "nox_ppb": 3 + 0.5 * drift(rng, n, 7200) + rng.normal(0, 0.3, n),
        "so2_ppb": 0.5 + 0.1 * drift(rng, n, 7200) + rng.normal(0, 0.1, n),
    }
    for plume in truth.itertuples():
        first, last = (round((t - _START).total_seconds()) for t in (plume.start, plume.end))
        excess = rng.uniform(2, 10) * plume_shape(rng, last - first, 0.3)
        for column, ratio in zip(record, (1, plume.nox_per_co2, plume.so2_per_co2), strict=True):
            record[column][first:last] += ratio * excess
    (folder / "truth").mkdir(parents=True, exist_ok=True)
    times = pd.date_range(_START, periods=n, freq="s", name="time")
    write_csv(pd.DataFrame(record, times), folder / "station.csv")
    write_csv(platform, folder / "weather.csv")
    write_ais(reports, folder / "ais.csv")
    truth.to_csv(folder / "truth" / "plumes.csv", index=False)
