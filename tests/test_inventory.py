import numpy as np
import pandas as pd
import pytest

from plumelib.errors import InputError
from plumelib.inventory import draw_emissions, inventory_terms, variance_shares, vessel_classes
from plumelib.io.published import read_published

TABLE5 = read_published("lack2009", "table05").set_index("vessel_class")
SPECIES = ["so4", "org", "bc"]


def small(groups=("a", "b"), n=4):
    classes = vessel_classes({"x": 10, "y": 20}, dict(zip("xy", groups, strict=True)), ["ef_bc"])
    averages = pd.DataFrame({"group": ["a", "b"], "quantity": "ef_bc", "mean": 2, "sd": 1, "n": n})
    return classes, averages


@pytest.fixture
def emissions():
    rows = TABLE5.drop("total").reset_index()
    factors = [f"ef_{name}" for name in SPECIES]
    long = rows.melt(["vessel_class", "fuel_mt"], factors, "quantity", "mean")
    long = long.assign(group=long["vessel_class"], sd=np.nan, n=1)
    terms = inventory_terms(long.drop(columns=["mean", "sd", "n"]), long)
    return terms.pivot(index="vessel_class", columns="quantity", values="emission_gg")


def test_every_cell_of_table_5(emissions):
    for name in SPECIES:
        printed, ours = TABLE5[f"{name}_gg"], emissions[f"ef_{name}"]
        assert ours.to_dict() == pytest.approx(printed.drop("total").to_dict(), abs=0.06)
        assert ours.sum() == pytest.approx(printed["total"], abs=0.15)
    totals = TABLE5["total_gg"].drop("total").to_dict()
    assert emissions.sum(axis=1).to_dict() == pytest.approx(totals, abs=0.15)
    assert TABLE5["fuel_mt"].drop("total").sum() == pytest.approx(TABLE5.at["total", "fuel_mt"])


def test_the_headline_numbers(emissions):
    total = emissions.sum(axis=None)
    assert round(total) == 899
    shares = (100 * emissions.sum() / total).round().to_dict()
    assert shares == {"ef_so4": 46, "ef_org": 39, "ef_bc": 15}


def test_table_6_repeats_table_2_and_gives_the_stated_changes():
    table2, table6 = (
        read_published("lack2009", name).set_index(["group", "quantity"])[["mean", "sd"]]
        for name in ("table02", "table06")
    )
    assert table6.equals(table2.loc[table6.index])
    left = table6["mean"]["low sulfur"] / table6["mean"]["high sulfur"]
    assert left[["ef_ams_bc", "ef_cn", "ef_org"]].between(0.5, 0.57).all()  # "up to 50 %" less
    assert left["ef_ccn"] < 0.1  # "an order of magnitude or more"


@pytest.mark.parametrize(
    ("groups", "sd", "first_share"), [("ab", np.hypot(5, 10), 20), ("aa", 5 + 10, 100 / 3)]
)
def test_draws_have_the_closed_form_spread(groups, sd, first_share):
    draws = draw_emissions(inventory_terms(*small(groups)))
    assert draws.sum(axis=1).mean() == pytest.approx(60, rel=0.005)
    assert draws.sum(axis=1).std() == pytest.approx(sd, rel=0.01)
    assert list(variance_shares(draws)) == pytest.approx([first_share, 100 - first_share], abs=0.5)
    assert (draws > 0).all(axis=None)


def test_too_few_draws():
    with pytest.raises(InputError, match="draws = 0"):
        draw_emissions(inventory_terms(*small()), draws=0)


def test_an_unknown_spread_is_not_taken_for_none():
    classes, averages = small(n=1)
    draws = draw_emissions(inventory_terms(classes, averages.assign(sd=[1, np.nan])), draws=10)
    assert variance_shares(draws).isna().all()


def test_bad_inputs_are_named():
    classes, averages = small()
    with pytest.raises(InputError, match="y: group 'c' has no positive mean of ef_bc"):
        inventory_terms(*small("ac"))
    with pytest.raises(InputError, match="given twice"):
        inventory_terms(classes, averages.assign(group="a"))
    with pytest.raises(InputError, match="give x one group"):
        vessel_classes({"x": 1}, {"x": ["a", "b"]}, ["ef_bc"])


@pytest.mark.parametrize("fuel", [254, {}, {"x": -1, "y": 2}, {"x": "much"}, {"x": 0}])
def test_bad_fuel_use_is_refused(fuel):
    with pytest.raises(InputError, match="fuel_mt"):
        vessel_classes(fuel, {}, ["ef_bc"])


def test_classes_are_scaled_and_given_their_groups():
    classes = vessel_classes({"x": 1, "y": 3}, {"x": ["a", "b"]}, ["q", "r"], total_fuel_mt=8)
    assert classes["fuel_mt"].tolist() == [2, 2, 6, 6]
    assert classes["group"].tolist() == ["a", "b", "y", "y"]


def test_a_missing_factor_may_be_left_empty():
    terms = inventory_terms(*small(groups=("a", "unsampled")), allow_missing=True)
    assert list(terms["emission_gg"]) == pytest.approx([20, np.nan], nan_ok=True)
