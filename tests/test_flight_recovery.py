"""From raw simulated signals to ratios and expansion rates: do the stated errors hold the truth?

With ``PLUMELIB_SEEDS=100`` and ``pytest -s``, this prints the tables of docs/methods/expansion.md.
"""

import os

import pandas as pd
import pytest

from plumelib.plumes.analysis import analyse_record
from plumelib.regression import orthogonal_fit
from plumelib.settings import PlumeSettings
from plumelib.simulate.flights import FLIGHTS, simulate_flight
from plumelib.species import name_of
from plumelib.transport.expansion import dilution_fit
from plumelib.transport.flight import centre_line_age, core_excess, locate_intercepts, track_age

SEEDS = range(int(os.environ.get("PLUMELIB_SEEDS", 12)))
RATIO_SEEDS = SEEDS[: len(SEEDS) // 3]  # a seed gives 20 ratios, but only three rates
PAPER_RULE = PlumeSettings(method="area", tracer="nox", threshold=2, background_points=3)
BY_NOISE = PlumeSettings(method="area")


def score(fit, truth):
    low, high = fit.slope_interval(0.9)
    miss = fit.slope - truth
    return {"miss": miss, "sd": fit.slope_sd, "z": miss / fit.slope_sd, "held": low < truth < high}


def ratios(flight, plumes):
    for column, truth in flight.per_co2.items():
        name, x = name_of(column), plumes["co2_excess"]
        errors = plumes["co2_excess_sd"], plumes[f"{name}_excess_sd"]
        row = score(orthogonal_fit(x, x * plumes[f"{name}_per_co2"], *errors, scatter=x), truth)
        yield row | {"species": name, "bias_pct": 100 * row["miss"] / truth}


def rates(flight, tables, track):
    """As in notebook 11."""
    record = pd.concat([tables[name] for name in ("AIMMS", "CO2", "NOx")], axis=1, sort=True)
    analysis = analyse_record(record)
    plumes = analysis.table
    lag, response = analysis.analysers.loc["co2", ["lag_s", "response_s"]]
    intercepts = locate_intercepts(record, plumes, delay_s=max(-lag, 0))
    core = core_excess(record, plumes, lag_s=lag, response_s=response)
    error = plumes["co2_excess_sd"] / plumes["co2_excess"].abs()
    age = track_age(intercepts, record, track)
    ruled = analyse_record(record, PAPER_RULE).table
    first = centre_line_age(locate_intercepts(record, ruled, delay_s=max(-lag, 0)), record)[0]
    ways = {
        "track": (age, core, error),
        "first intercept": (centre_line_age(intercepts, record)[0], core, error),
        "track, plain mean": (age, plumes["co2_excess"], error),
        "paper": (first, ruled["co2_excess"], ruled["co2_excess_sd"] / ruled["co2_excess"].abs()),
    }
    for way, points in ways.items():
        row = score(dilution_fit(*points), -flight.alpha - flight.beta)
        yield row | {"way": way, "bias": -row["miss"]}


@pytest.fixture(scope="module")
def scores():
    slopes, gammas = [], []
    for seed in SEEDS:
        for plume, flight in enumerate(FLIGHTS, 1):
            tables, track, _ = simulate_flight(flight, seed=seed)
            gammas += [row | {"plume": plume} for row in rates(flight, tables, track)]
            if seed in RATIO_SEEDS:
                record = pd.concat(tables.values(), axis=1, sort=True)
                for rule, settings in (("default", BY_NOISE), ("paper", PAPER_RULE)):
                    plumes = analyse_record(record, settings).table
                    slopes += [row | {"rule": rule} for row in ratios(flight, plumes)]
    slopes, gammas = pd.DataFrame(slopes), pd.DataFrame(gammas)
    by_species = slopes.groupby(["species", "rule"]).agg({"bias_pct": "median", "held": "mean"})
    print("\n", by_species.unstack().round(2), slopes.groupby("rule")["held"].mean(), sep="\n")
    print(gammas.groupby(["way", "plume"])[["bias", "sd", "held"]].mean().round(3))
    return slopes, gammas


@pytest.mark.parametrize("rule", ["default", "paper"])
def test_ratios_are_recovered_within_their_errors(scores, rule):
    least = 0.78  # 86 % hold over 100 seeds, and 80 ratios give that to within 4 points
    slopes = scores[0][scores[0]["rule"] == rule]
    assert least < slopes["held"].mean() < 0.96
    bias = slopes.groupby("species")["bias_pct"].median()
    assert bias[["nox", "cn", "bc"]].abs().max() < 4


@pytest.mark.parametrize("plume", [1, 2, 3], ids=["straight", "veering", "backing"])
def test_gamma_is_recovered_within_its_error(scores, plume):
    gammas = scores[1][(scores[1]["way"] == "track") & (scores[1]["plume"] == plume)]
    assert 0.6 < (gammas["z"] ** 2).mean() ** 0.5 < 1.7
    assert abs(gammas["bias"].mean()) < 0.15


@pytest.mark.parametrize("way", ["first intercept", "track, plain mean", "paper"])
def test_the_ways_that_notebook_11_flags_make_gamma_too_small(scores, way):
    gammas = scores[1][scores[1]["way"] == way]
    assert (gammas.groupby("plume")["bias"].mean() < -0.1).all()
