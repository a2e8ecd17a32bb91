from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from plumelib.constants import CARBON_FRACTION
from plumelib.io import read, read_record
from plumelib.simulate.flights import FLIGHTS, mean_wind, simulate_flight, write_flights
from plumelib.transport.flight import split_flights
from plumelib.transport.geometry import to_local, wind_components, wind_speed_direction


def test_the_files_read_back_as_three_flights_and_a_ship(tmp_path):
    write_flights(tmp_path, seed=3)
    flights = split_flights(read_record([tmp_path])[0])
    assert ["bc_ugm3" in flight for flight in flights] == [True, True, False]
    tables, track, _ = simulate_flight(FLIGHTS[1], seed=3)
    for table in tables.values():
        back = flights[1][table.columns].dropna()
        assert (back.index == table.index).all()
        assert back.to_numpy() == pytest.approx(table.to_numpy(), rel=5e-6)
    assert read(tmp_path / "ship" / "track.csv")[0].loc[track.index].to_numpy() == pytest.approx(
        track.to_numpy()
    )
    assert len(pd.read_csv(tmp_path / "truth" / "crossings.csv")) == 11 + 12 + 29


def test_the_plume_carries_the_carbon_that_the_ship_burns():
    flight = replace(FLIGHTS[2], patchiness=0, ship_speed_kn=0, fuel_kg_s=5)
    tables, _, truth = simulate_flight(flight)
    excess = tables["CO2"]["co2_ppm"] - tables["CO2"]["co2_ppm"].median()
    near = pd.Timedelta("35s")
    across = [excess[time - near : time + near].sum() * 70e-6 for time in truth.index]  # m
    # The paper's cross-section is π/8 × width × height.
    moles = 44 * flight.wind_speed_ms * np.pi / 8 * truth["height_m"] * across
    assert moles.to_numpy() * 0.012 / CARBON_FRACTION == pytest.approx(5, rel=0.05)


def test_a_straight_plume_lies_downwind_of_where_the_ship_was():
    flight = FLIGHTS[0]
    tables, track, truth = simulate_flight(flight)
    aircraft = tables["AIMMS"].loc[truth.index]
    released = truth.index - pd.to_timedelta(truth["age_s"].round().to_numpy(), "s")
    ship = track.resample("1s").interpolate().loc[released]
    east, north = to_local(aircraft["lat"], aircraft["lon"], ship["lat"], ship["lon"])
    assert east == pytest.approx(-11 * truth["age_s"].to_numpy(), abs=50)
    assert north == pytest.approx(0, abs=60)


def test_the_measured_wind_scatters_about_a_mean_that_veers_and_shears():
    flight = FLIGHTS[1]
    air = simulate_flight(flight)[0]["AIMMS"]
    measured = wind_components(air["wind_speed_ms"], air["wind_dir_deg"])
    errors = np.subtract(measured, mean_wind(flight, air["lat"], air["lon"], air["alt_m"]))
    assert errors.mean(axis=1) == pytest.approx(0, abs=0.25)
    speed, direction = wind_speed_direction(*mean_wind(flight, [74.36, 74], -94.3, [50, 300]))
    assert direction == pytest.approx([20, 70], abs=0.1)
    assert speed == pytest.approx([4, 4 * 6 ** (1 / 7)])
