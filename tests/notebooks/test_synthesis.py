"""Notebooks 61 and 62, run in this process so that their inputs can be changed."""

import shutil

import matplotlib.pyplot as plt
import nbformat
import pandas as pd
import pytest

from plumelib.constants import PAPERS
from plumelib.errors import InputError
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


@pytest.fixture(scope="module")
def studies():
    return run("62")


def test_no_plume_is_counted_twice(studies):
    table = studies["table"]
    counted = table[table["counted"]]
    assert not table.duplicated(["study", "species", "split", "group"]).any()
    assert (counted.groupby(["study", "species"])["split"].nunique() == 1).all()
    # Texas black carbon is printed in all three papers, under three names.
    assert not table["study"].isin(["TexAQS 2006", "Lack et al. (2008)"]).any()
    texas = counted.query("study == 'Lack et al. (2009)' and species == 'bc'")
    assert list(texas["printed_value"]) == [0.85]
    assert len(table.query("study == 'Petzold et al. (2008)' and species == 'cn'")) == 1
    assert table["doubtful"].sum() == 7


def test_common_units_and_carbon_fraction(studies):
    value = studies["table"].set_index(["study", "species", "group"])["value"]
    assert value["Celik et al. (2020)", "nox", "all"] == pytest.approx(51 * 0.87 / 0.865)
    assert value["Lack et al. (2009)", "cn", "all"] == pytest.approx(1.27e16 * 0.87 / 0.865)
    assert value["Aliabadi et al. (2016)", "ccn", "plume 1"] == pytest.approx(3.03e14)
    assert value["Williams et al. (2009)", "nox", "all"] == 68  # its carbon fraction is unknown
    assert set(studies["bases"].values()) == {"recomputed"}


@pytest.mark.parametrize(
    ("basis", "unflagged_only", "shown", "median"),
    [("simulated", False, "simulated", 60), ("", True, "measured", 55)],
)
def test_overlay(tmp_path, basis, unflagged_only, shown, median):
    rows = {"ef_nox": [50, 60, 400, None], "ef_so2": [-0.1, -0.2, 0.1, 0], "ef_hcho": 1.0}
    path = tmp_path / "plumes.csv"
    pd.DataFrame(rows | {"basis": basis, "flags": ["", "", "overlapping", ""]}).to_csv(path)
    names = run("62", plumes_file=str(path), unflagged_only=unflagged_only)
    assert names["summary"].at["nox", "your_median"] == median
    assert names["summary"].at["so2", "your_median"] < 0
    assert names["summary"].at["hcho", "your_median"] == 1
    assert set(names["bases"].values()) == {shown}


def test_a_file_without_emission_factors_is_refused(tmp_path):
    path = tmp_path / "plumes.csv"
    path.write_text("start,nox_excess\n2023-06-01T00:13:08Z,52\n")
    with pytest.raises(InputError, match="no column such as ef_nox"):
        run("62", plumes_file=str(path))
