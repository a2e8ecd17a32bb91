"""Notebooks 40, 41 and 50 on a user's files. nbval runs them with their defaults."""

import pandas as pd
import pytest

from plumelib.running.notebook import execute, find_notebook
from plumelib.simulate.fleet import write_fleet
from plumelib.simulate.intercepts import write_intercepts


def run(number, out_dir, **parameters):
    """The folder of the notebook's items."""
    execute(find_notebook(number), parameters | {"out_dir": str(out_dir)})
    return next(out_dir.iterdir())


def only(folder, *names):
    """A folder of just these files, under other names."""
    (mine := folder / "mine").mkdir()
    for name in names:
        (folder / f"{name}.csv").rename(mine / f"my_{name}.csv")
    return str(mine)


def test_co2_and_absorption_alone_give_black_carbon(tmp_path):
    write_fleet(tmp_path, plumes=5)
    folder = only(tmp_path, "co2", "photoacoustic")
    out = run("40", tmp_path / "out", data_dir=folder, min_r2=0.0)
    assert not list(out.glob("fig*"))
    row = pd.read_csv(out / "table02.csv").set_index(["quantity", "group"]).loc["ef_bc", "all"]
    truth = pd.read_csv(tmp_path / "truth" / "plumes.csv")
    assert (row["n"], row["basis"]) == (12, "measured")
    assert row["mean"] == pytest.approx(truth["ef_bc"].mean(), rel=0.05)


def test_an_inventory_from_own_factors_and_fuel(tmp_path):
    path = tmp_path / "factors.csv"
    path.write_text(
        "group,quantity,mean,sd,n\nferry,ef_so4,1,0.6,9\nferry,ef_org,2,0.8,4\nferry,ef_bc,3,0,4\n"
    )
    out = run(
        "41", tmp_path / "out", factors_file=str(path), fuel_mt={"ferry": 10}, sulfur_caps_pct=1
    )
    total = pd.read_csv(out / "inventory_uncertainty.csv", index_col=0).loc["total"]
    assert [total["mean_gg"], total["sd_gg"]] == pytest.approx([60, 20**0.5], rel=0.02)
    cap = pd.read_csv(out / "sulfur_caps.csv").iloc[0]
    assert cap["all_at_cap_gg"] == 10 * (1.45 + 1.15 + 3)  # the lines of Fig. 5 at 1 %


def test_a_stepping_counter_alone_gives_its_steps(tmp_path):
    write_intercepts(tmp_path)
    out = run("50", tmp_path / "out", data_dir=only(tmp_path, "co2", "counter", "ccn"))
    assert not (out / "figS2.png").exists()
    steps = pd.read_csv(out / "ccn_steps.csv", index_col="supersaturation_pct")
    truth = pd.read_csv(tmp_path / "truth" / "steps.csv", index_col=0).loc[steps.index]
    assert list(steps["ccn_of_cn_pct"]) == pytest.approx(list(truth["ccn_of_cn_pct"]), rel=0.05)
    assert steps["plume"].duplicated().sum() == 3
