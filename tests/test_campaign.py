"""The door from a folder to a notebook, on small files."""

import warnings

import numpy as np
import pandas as pd
import pytest

import plumelib as pl
from plumelib.campaign import mark_simulated, weather_inputs
from plumelib.io.track import read_track

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
START = pd.Timestamp("2021-03-02 23:50", tz="UTC")
CUT_SHORT = (
    "time,lat,lon\n2021-03-02T12:00Z,50,1\n2021-03-02T12:01Z,50.001,1\n2021-03-02T12:02Z,50.0"
)


def write(path, speed_ms=None, *, after_s=0, step_s=1, length_s=1200, **columns):
    """A file whose platform, if it has a speed, heads east across the date line."""
    seconds = np.arange(after_s, after_s + length_s, step_s)
    table = pd.DataFrame(columns, pd.Index(START + pd.to_timedelta(seconds, "s"), name="time"))
    if speed_ms is not None:
        lon = 179.99 + speed_ms * seconds / 55_600
        table = table.assign(lat=60.0 + speed_ms / 1000, lon=(lon + 180) % 360 - 180)
    path.parent.mkdir(exist_ok=True)
    table.to_csv(path)
    return path


def simulate(folder, seed):
    write(folder / "gas.csv", co2_ppm=400.0 + seed)
    write(folder / "truth" / "plumes.csv", ratio=20.0)


def test_a_simulated_campaign_has_its_seed_its_label_and_its_truth():
    campaign = pl.open_campaign(simulate=simulate, seed=3)
    assert (campaign.basis, campaign.record.co2_ppm.iloc[0]) == ("simulated", 403)
    assert campaign.truth("plumes").ratio[0] == 20
    assert campaign.truth("other") is None
    assert pl.open_campaign(campaign.folder).basis == "simulated"


def test_a_users_folder_is_measured_and_has_no_truth_ais_or_track(tmp_path):
    simulate(tmp_path, 0)
    campaign = pl.open_campaign(tmp_path, simulate=simulate, seed=3)
    assert (campaign.basis, campaign.record.co2_ppm.iloc[0]) == ("measured", 400)
    assert campaign.truth("plumes") is campaign.ais is campaign.track() is None
    assert campaign.sources(pd.DataFrame()) is None


def test_a_parameter_beats_the_settings_file_which_beats_the_paper(tmp_path):
    (tmp_path / "settings.toml").write_text("[plumes]\ntemperature_k = 280\npressure_hpa = 900\n")
    (tmp_path / "other.toml").write_text("[plumes]\ntemperature_k = 300\n")
    choices = {
        "defaults": {"plumes": {"temperature_k": 273, "pressure_hpa": 1000, "threshold": 2}},
        "overrides": {"plumes": {"temperature_k": None, "pressure_hpa": 950}},
    }
    air = pl.open_campaign(tmp_path, **choices).settings.plumes
    assert (air.temperature_k, air.pressure_hpa, air.threshold) == (280, 950, 2)
    air = pl.open_campaign(tmp_path, tmp_path / "other.toml", **choices).settings.plumes
    assert air.temperature_k == 300


def test_a_missing_or_empty_folder_is_an_error_that_names_the_parameter(tmp_path):
    for folder in (tmp_path / "absent", tmp_path):
        with pytest.raises(pl.InputError, match="data_dir"):
            _ = pl.open_campaign(folder).record


def test_warnings_show_once_whichever_way_a_file_is_read(tmp_path):
    (tmp_path / "ship").mkdir()
    path = tmp_path / "ship" / "log.csv"
    path.write_text(CUT_SHORT)
    (expected,) = (f"log.csv: {note}" for note in pl.io.read(path)[1].warnings)
    campaign = pl.open_campaign(tmp_path)
    ways = [campaign.track, lambda: read_track(path), lambda: pl.read_record(path)]
    for way in [*ways, lambda: pl.open_campaign(paths={"flight": path}).record]:
        with pytest.warns(UserWarning) as caught:
            way()
        assert [str(warning.message) for warning in caught] == [expected]
    campaign.track()
    assert campaign.warnings == [expected]


def test_a_file_that_is_passed_over_is_named(tmp_path):
    write(tmp_path / "gas.csv", co2_ppm=400.0)
    (tmp_path / "vessels.csv").write_text("mmsi,gross_tonnage\n211000001,5000\n")
    assert list(pl.open_campaign(tmp_path).record) == ["co2_ppm"]  # and no warning
    (tmp_path / "nox.xls").write_bytes(b"\xd0\xcf\x11\xe0")
    with pytest.warns(UserWarning, match=r"nox\.xls: the record leaves out .*old Office"):
        _ = pl.open_campaign(tmp_path).record


def test_settings_that_match_nothing_are_warned_of(tmp_path):
    write(tmp_path / "gas.csv", co2_ppm=400.0)
    (tmp_path / "settings.toml").write_text('[read.columns]\nNOX = "nox_ppb"\n')
    with pytest.warns(UserWarning, match="'NOX' that no file has"):
        _ = pl.open_campaign(tmp_path).record


@pytest.mark.parametrize("after_s", [-600, 300], ids=["ship first", "aircraft first"])
@pytest.mark.parametrize("columns", [{}, {"wind_speed_ms": 5.0}], ids=["bare", "with wind"])
def test_a_ships_track_beside_the_flight_is_told_by_its_speed(tmp_path, after_s, columns):
    write(tmp_path / "a.csv", 8, after_s=after_s, step_s=60, **columns)
    write(tmp_path / "a next day.csv", 8, after_s=86_400, step_s=60, **columns)
    write(tmp_path / "b.csv", 70, alt_m=50.0)
    write(tmp_path / "gas.csv", co2_ppm=400.0)
    campaign = pl.open_campaign(tmp_path)
    with pytest.warns(UserWarning) as caught:
        record = campaign.record
    assert any(str(w.message).startswith("a.csv: too slow") for w in caught)
    assert (len(record), set(record.lat)) == (1200, {60.07})
    assert (len(campaign.track()), set(campaign.track().lat)) == (40, {60.008})


def test_an_aircraft_on_the_ground_and_a_ships_own_receiver_are_no_followed_ship(tmp_path):
    write(tmp_path / "air" / "taxi.csv", 5, after_s=-1200, wind_speed_ms=5.0)
    write(tmp_path / "air" / "flight.csv", 70, wind_speed_ms=5.0)
    write(tmp_path / "sea" / "weather.csv", 5, wind_speed_ms=5.0)
    write(tmp_path / "sea" / "gas.csv", 5, co2_ppm=400.0)
    assert pl.open_campaign(tmp_path / "air").track() is None
    assert pl.open_campaign(tmp_path / "sea").track() is None


def test_a_track_that_is_named_is_kept_out_of_the_record_whatever_its_speed(tmp_path):
    write(tmp_path / "chase boat.csv", 12, co2_ppm=400.0)
    track = write(tmp_path / "ship.csv", 8)
    campaign = pl.open_campaign(tmp_path, paths={"ship_track": track})
    assert (set(campaign.record.lat), set(campaign.track().lat)) == ({60.012}, {60.008})


def test_a_track_without_positions_is_an_error(tmp_path):
    write(tmp_path / "ship" / "log.csv", co2_ppm=400.0)
    with pytest.raises(pl.InputError, match=r"log\.csv: there is no latitude"):
        pl.open_campaign(tmp_path).track()


def test_inputs_are_found_in_a_folder_and_never_mixed_with_a_simulation(tmp_path):
    ours, theirs = tmp_path / "ours", tmp_path / "theirs"
    write(ours / "gas.csv", co2_ppm=400.0)
    track, sonde = write(ours / "ship" / "track.csv", 8), write(theirs / "sonde.csv", 0)
    (ours / "soundings").mkdir()
    mark_simulated(ours)
    nothing = dict.fromkeys(["flight", "ship_track", "sounding"])
    assert weather_inputs(ours, nothing) == ({"flight": ours, "ship_track": track}, "simulated")
    assert weather_inputs(None, nothing | {"sounding": sonde}) == ({"sounding": sonde}, "measured")
    assert weather_inputs(None, {"ship_track": track})[1] == "simulated"
    assert weather_inputs(theirs, {"ship_track": track})[1] == "simulated"
    assert weather_inputs(tmp_path, nothing) == ({}, "measured")


def test_ais_is_found_among_the_files_and_in_a_folder_of_its_own(tmp_path):
    write(tmp_path / "gas.csv", co2_ppm=400.0)
    write(tmp_path / "log.csv", 8, step_s=600, mmsi=211000001)
    write(tmp_path / "ais" / "log.csv", 8, step_s=600, mmsi=211000002)
    campaign = pl.open_campaign(tmp_path)
    with warnings.catch_warnings(action="ignore"):
        assert set(campaign.ais.mmsi) == {"211000001", "211000002"}
    assert list(campaign.record) == ["co2_ppm"]
