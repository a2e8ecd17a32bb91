import numpy as np
import pandas as pd

from plumelib.io.ais import read_ais
from plumelib.io.models.hysplit import read_trajectories
from plumelib.io.series.aim import read_aim
from plumelib.simulate.coast import simulate_station, write_station
from plumelib.station.airmass import classify_trajectories, ships_per_day


def test_the_files_give_back_the_scans_the_wind_and_the_ships(tmp_path):
    write_station(tmp_path, seed=3, days=6, whole_year=False)
    station = simulate_station(6, seed=3)

    scans, metadata = read_aim(tmp_path / "smps.txt")
    assert not metadata.warnings
    assert scans.index.equals(station.scans.index)
    np.testing.assert_allclose(scans, station.scans, atol=0.5)

    exhaust = pd.read_parquet(tmp_path / "truth" / "exhaust.parquet").sum(axis=1) / 64
    true = station.truth["n_ship"]
    np.testing.assert_allclose(exhaust.reindex(true.index, fill_value=0), true, atol=1)

    endpoints, _ = read_trajectories([tmp_path / "trajectories"])
    assert set(endpoints.groupby("trajectory")["age_h"].min()) == {-48}
    types, _ = classify_trajectories(endpoints)
    wind = station.wind.loc[types.index]
    turn = (types["bearing_deg"] - wind["from_deg"] + 180) % 360 - 180
    assert turn[wind["speed_ms"] > 2].abs().max() < 2

    reports, _ = read_ais(tmp_path / "ais" / "ais.csv")
    counted = ships_per_day(reports, (56.4, 56.6), (6.5, 8.2)).sum()
    # A ship in the box at midnight counts on both days.
    assert len(station.ships) <= counted < 1.1 * len(station.ships)


def test_a_seed_repeats_and_no_ships_means_no_exhaust():
    first, again = (simulate_station(1, seed=1, ships_per_day=0, onshore=True) for _ in range(2))
    pd.testing.assert_frame_equal(first.scans, again.scans)
    assert first.truth["n_ship"].sum() == 0
