"""Notebook 61, run in this process so that its inputs can be changed."""

import shutil

import matplotlib.pyplot as plt
import nbformat
import pandas as pd
import pytest

from plumelib.constants import PAPERS
from plumelib.io import published
from plumelib.paths import DATA
from plumelib.plotting import Items
from plumelib.running.notebook import find_notebook


def run(number, **parameters):
    """The notebook's variables. Figures are built but not rendered: `bases` has each one's."""
    names = {"bases": {}}

    def keep(self, figure, item, basis, caption):
        names["bases"][item] = basis
        plt.close(figure)

    with pytest.MonkeyPatch.context() as patch, plt.rc_context():
        patch.setattr(Items, "figure", keep)
        for cell in nbformat.read(find_notebook(number), 4).cells:
            if cell.cell_type == "code":
                exec(cell.source, names)
                if "parameters" in cell.metadata.get("tags", []):
                    names.update(parameters)
    return names


@pytest.fixture(scope="module")
def claims(tmp_path_factory):
    out = tmp_path_factory.mktemp("audit")
    run("61", out_dir=str(out))
    return pd.read_csv(out / "claims.csv", dtype=str)


def test_claims_file(claims):
    assert list(claims)[:6] == ["paper", "where", "claim", "printed", "recomputed", "verdict"]
    assert not claims.duplicated(["paper", "where", "claim"]).any()
    assert set(claims["paper"]) == set(PAPERS)
    for _, own in claims.groupby("paper"):
        assert set(own["verdict"]) == {"agrees", "differs", "needs raw data"}
    assert claims.loc[claims["verdict"] != "needs raw data", "recomputed"].notna().all()


@pytest.mark.parametrize(
    ("claim", "where", "recomputed", "verdict"),
    [
        ("CO emission factor, plume 3", "Table 4", 4.13 * 28 / 12 * 0.87, "differs"),
        ("NOx emission factor, plume 2", "Table 3", 21.5 * 46 / 12 * 0.87, "agrees"),
        ("extrapolated plume time, 90th percentile (% of a day)", "Table 3", 52 / 1.44, "differs"),
        ("ships' share of number, mixed or missing day, high (%)", "Table 4", 8.01, "agrees"),
        ("sulfate over that of Diesch et al. (2013)", "Sect. 3.4", 4 / 0.54, "differs"),
        ("organics, high over low sulfur", "Sect. 5 (8)", 1.6 / 0.9, "differs"),
        ("total share of 2012 (%)", "Table 1", 100 * 365 / 366, "differs"),
        ("BC factor of large cargo (g/kg)", "Table 5", 0.8, "differs"),
        ("sulfate factor of bulk cargo (g/kg)", "Table 5", 0.79, "needs raw data"),
        ("drop in sulfate with low sulfur (orders of magnitude)", "Sect. 4.2", 1.544, "agrees"),
        ("factor before the emission factor per kWh", "Eq. S2", 1, "differs"),
    ],
)
def test_against_arithmetic_done_apart(claims, claim, where, recomputed, verdict):
    row = claims.set_index(["claim", "where"]).loc[claim, where]
    assert float(row["recomputed"]) == pytest.approx(recomputed, rel=0.004)
    assert row["verdict"] == verdict


def test_the_inventory_adds_up_as_the_prose_says(claims):
    sums = claims[claims["how"].isin(["fuel × emission factor", "sum over the classes"])]
    assert list(sums["verdict"]) == ["agrees"] * 20


def test_changed_cells_flip_their_verdicts_and_no_others(claims, tmp_path, monkeypatch):
    shutil.copytree(DATA / "published", tmp_path / "published")
    for file, old, new in [
        ("aliabadi2016/table01.csv", ",4.13,", ",4.00,"),
        ("kivekas2014/table01.csv", "sea,17,12.4", "sea,17,12.2"),
    ]:
        path = tmp_path / "published" / file
        path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")
    monkeypatch.setattr(published, "DATA", tmp_path)
    changed = run("61")["claims"]
    flipped = changed[changed["verdict"] != claims["verdict"]]
    assert dict(zip(flipped["claim"], flipped["verdict"], strict=True)) == {
        "CO emission factor, plume 3": "agrees",
        "share of sea days (%)": "differs",
    }
