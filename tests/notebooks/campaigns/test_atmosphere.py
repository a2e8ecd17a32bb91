import numpy as np
import pytest

from plumelib.io.models.folders import read_weather
from plumelib.io.models.sounding import read_sounding
from plumelib.io.track import read_track
from plumelib.simulate.flights import FLIGHTS
from plumelib.simulate.weather import write_soundings, write_weather
from plumelib.transport.boundary_layer import boundary_layer_height, sounding_profile
from plumelib.transport.model_weather import bias_and_rmse, model_at


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    folder = tmp_path_factory.mktemp("weather")
    write_weather(folder)
    return folder


def test_soundings_give_the_true_heights_over_many_seeds(tmp_path):
    errors = []
    for seed in range(20):
        write_soundings(tmp_path, seed=seed)
        errors.append(
            [
                boundary_layer_height(sounding_profile(read_sounding(tmp_path / name)[0]))
                / flight.boundary_layer_m
                - 1
                for name, flight in (
                    ("simulated_wyoming.csv", FLIGHTS[1]),
                    ("simulated_igra.txt", FLIGHTS[2]),
                )
            ]
        )
    assert np.abs(np.mean(errors, axis=0)).max() < 0.06
    assert np.std(errors, axis=0).max() < 0.12


@pytest.mark.parametrize(("kind", "turn"), [("model", 5), ("analysis", 15)])
def test_the_models_given_errors_are_found_along_the_flights(campaign, kind, turn):
    record = read_track(campaign)[::10]
    fields = read_weather(campaign / kind, near=record)
    found = model_at(fields, record, hold_m=150)
    score = bias_and_rmse(found.wind_dir_deg, record.wind_dir_deg, angle=True)
    assert score["n"] == len(record)
    assert score["bias"] == pytest.approx(turn, abs=12 if kind == "analysis" else 5)
    assert 0.7 < found.wind_speed_ms.mean() / record.wind_speed_ms.mean() < 1.05
    assert fields[0].model.startswith("simulated")
