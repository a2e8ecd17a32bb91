"""Notebook 62, run in this process so that its inputs can be changed."""

import matplotlib.pyplot as plt
import nbformat
import pandas as pd
import pytest

from plumelib.errors import InputError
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
