"""Notebooks 10 to 13 on a user's files. nbval runs them on the simulated campaign.

The cells run in this process, and figures are drawn but not saved: a kernel and a PDF for each
would take most of the time, and tests/running checks both.
"""

from dataclasses import replace

import matplotlib.pyplot as plt
import nbformat
import pandas as pd
import pytest

from plumelib.errors import InputError
from plumelib.plotting import Items
from plumelib.running.notebook import find_notebook
from plumelib.simulate.atmosphere import write_soundings
from plumelib.simulate.flights import FLIGHTS, simulate_flight

# Past midnight, and across the date line.
FLIGHT = replace(FLIGHTS[1], start="2021-03-02 23:45", lat=-40.0, lon=179.99, patchiness=0.05)


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs a notebook, and gives by name each table that it saved and each figure's basis."""
    figures = {}

    def draw(self, figure, item, basis, caption):
        figure.set_layout_engine("none")
        figure.draw_without_rendering()
        plt.close(figure)
        figures[item] = basis

    def run(notebook, **parameters):
        names = {}
        with plt.rc_context():
            for cell in nbformat.read(find_notebook(notebook), 4).cells:
                if cell.cell_type == "code":
                    exec(cell.source, names)
                if "parameters" in cell.metadata.get("tags", []):
                    assert set(parameters) <= set(names)
                    names |= {k: str(v) for k, v in parameters.items()}
                    names["out_dir"] = str(tmp_path / "out")
        return figures | {path.stem: pd.read_csv(path) for path in tmp_path.glob("out/*/*.csv")}

    monkeypatch.setattr(Items, "figure", draw)
    return run


@pytest.fixture
def mine(tmp_path):
    tables, track, _ = simulate_flight(FLIGHT)
    record = pd.concat([tables[name] for name in ("AIMMS", "CO2", "CPC")], axis=1)
    record.drop(columns="alt_m").to_csv(tmp_path / "my flight.csv")
    track.to_csv(tmp_path / "boat.csv")
    return tmp_path


def test_emission_factors(run, mine):
    (mine / "boat.csv").unlink()
    items = run("10", data_dir=mine)
    assert "table01" not in items  # no gas was measured
    (line,) = items["table02"].itertuples()
    assert (line.basis, line.n) == ("measured", 12)
    assert line.slope == pytest.approx(3000, rel=0.15)
    assert items["table03"]["value"][0] == 43.0
    assert items["table04"].loc[2, ["value", "printed_value"]].tolist() == [8.38, 8.13]
    assert items["table06"]["value"][0] == 2.41
    assert (items["fig15"], items["flights_cn"]) == ("recomputed", "measured")


def test_expansion(run, mine):
    rates = run("11", data_dir=mine, ship_track_file=mine / "boat.csv")["expansion_rates"]
    gamma = rates[rates["basis"] == "measured"].set_index("age_from")["gamma"]
    assert gamma["ship's track"] == pytest.approx(1.0, abs=0.1)
    assert gamma["first intercept"] < 0.9


@pytest.mark.parametrize("notebook", ["11", "12"])
def test_a_ships_track_does_not_pass_for_the_aircrafts(run, mine, notebook):
    with pytest.raises(InputError, match=r"positions .*boat\.csv"):
        run(notebook, data_dir=mine)


def test_soundings_alone_give_their_heights_and_nothing_else(run, tmp_path):
    write_soundings(tmp_path)
    items = run("12", sounding_file=tmp_path)
    assert set(items) == {"fig04", "boundary_layer"}
    assert items["boundary_layer"].sonde_m.tolist() == pytest.approx([387, 177], rel=0.3)
    assert "true_m" not in items["boundary_layer"]


def test_a_track_and_a_sounding_give_a_plume_and_the_models_input(run, tmp_path):
    write_soundings(tmp_path)
    track = tmp_path / "track.csv"
    track.write_text("time,lat,lon\n2014-07-21T17:00Z,74.0,-94.0\n2014-07-21T17:20Z,74.01,-94.0\n")
    files = {"ship_track_file": track, "sounding_file": tmp_path, "flexwrf_dir": tmp_path / "run"}
    row = run("13", **files)["dispersion"].iloc[0]
    assert (row.mass_kg, row.wind_from) == (20, "sounding")
    assert row.centre_lat < 74 and row.centre_lon > -94  # the wind is from the north-west
    assert (tmp_path / "run" / "flexwrf.input").read_text().endswith("ship_0021\n")


def test_the_real_run_takes_the_built_in_models_place(run, field_data):
    folder = field_data / "flexpart-wrf"
    row = run("13", flexpart_file=folder, ship_track_file=folder / "track.csv")["dispersion"].iloc[
        0
    ]
    assert (row.mass_kg, row.centre_lat, row.centre_lon) == (60, 30.0629, 87.211)
    assert row.basis == "measured"
