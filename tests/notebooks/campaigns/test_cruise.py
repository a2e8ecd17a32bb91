import pandas as pd
import pytest

from plumelib.campaign import attribute
from plumelib.io import read_record
from plumelib.plumes import chemistry
from plumelib.plumes.analysis import analyse_record
from plumelib.settings import PlumeSettings, Settings
from plumelib.simulate.cruise import write_cruise


def test_the_truth_comes_back_from_the_files(tmp_path):
    write_cruise(tmp_path, days=2)
    record, _ = read_record([tmp_path])
    record = record.assign(
        pm1_ugm3=chemistry.pm1_from_volume(record, density_gcm3=1.53, correction=1.85),
        **chemistry.organic_elements(record["org_ugm3"], record["o_to_c"], record["h_to_c"]),
    )
    found = analyse_record(record, PlumeSettings(tracer="cn", carbon_fraction=0.865)).table
    ships = attribute(found, record, [tmp_path], Settings()).columns
    found = found.join([chemistry.plume_chemistry(found), chemistry.excess_modes(record, found)])
    found["age"] = ships["age_s"] / 60
    truth = pd.read_csv(tmp_path / "truth/plumes.csv", dtype={"mmsi": str}, parse_dates=["peak"])
    nearest = pd.DatetimeIndex(truth["peak"]).get_indexer(found["peak"], method="nearest")
    truth = truth.iloc[nearest].set_axis(found.index)

    for name in ("ef_nox", "ef_cn", "ef_pm1", "fuel_sulfur_pct", "o_to_c", "cmd", "gsd", "age"):
        assert (found[name] / truth[name]).median() == pytest.approx(1, abs=0.06), name
    right = ships["mmsi"] == truth["mmsi"]
    assert right[truth["kind"] == "one ship"].mean() > 0.5
    assert (ships["mmsi"].notna() & ~right).mean() < 0.05
