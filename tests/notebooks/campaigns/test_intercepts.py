import pandas as pd
import pytest

from plumelib.aerosol import soot
from plumelib.aerosol.ccn import ccn_by_supersaturation
from plumelib.aerosol.size import mass_concentration
from plumelib.io import read_record
from plumelib.plumes.analysis import analyse_record
from plumelib.plumes.emission import emission_factor
from plumelib.settings import PlumeSettings
from plumelib.simulate.intercepts import write_intercepts
from plumelib.species import diameter_columns

REFERENCE = {"carbon_fraction": 0.865, "temperature_k": 273.15}


@pytest.fixture(scope="module")
def campaigns(tmp_path_factory):
    results = []
    for seed in range(8):
        write_intercepts(folder := tmp_path_factory.mktemp("intercepts"), seed=seed)
        record, _ = read_record(folder)
        results.append((folder, record, analyse_record(record, PlumeSettings(**REFERENCE))))
    return results


def test_ccn_at_each_step_is_recovered_within_its_error(campaigns):
    scores = []
    for folder, record, analysis in campaigns:
        steps = ccn_by_supersaturation(record, analysis.table, lags_s=analysis.analysers["lag_s"])
        truth = pd.read_csv(folder / "truth" / "steps.csv", index_col=0)["ccn_of_cn_pct"]
        scores.append(steps.assign(truth=steps["supersaturation_pct"].map(truth)))
        assert steps.groupby("plume").size().tolist() == [2, 1, 2, 2]
    steps = pd.concat(scores)
    error = steps["ccn_of_cn_pct"] - steps["truth"]
    assert (error / steps["truth"]).abs().median() < 0.015
    assert (error.abs() < 1.96 * steps["ccn_of_cn_pct_sd"]).mean() > 0.92


def test_the_soot_instruments_against_the_truth(campaigns):
    for folder, record, analysis in campaigns:
        plumes, truth = analysis.table, pd.read_csv(folder / "truth" / "plumes.csv")
        corrected = soot.collection_corrected(plumes["ef_bc"], 0.2, 40)[0]
        assert list(corrected) == pytest.approx(list(truth["ef_bc"]), rel=0.1)

        inside, around = soot.plume_and_background(record[diameter_columns(record)], plumes)
        ratio = mass_concentration((inside - around) / 0.7, 1.8) / plumes["co2_excess"]
        seen = emission_factor(ratio, "bc_ugm3", **REFERENCE)
        small = truth["small_mode_mass_pct"] / 100
        modes = [soot.detected_share(*m, soot.sp2_efficiency)[1] for m in ((35, 1.45), (85, 1.5))]
        expected = truth["ef_bc"] * (small * modes[0] + (1 - small) * modes[1]) / 0.7
        assert list(seen) == pytest.approx(list(expected), rel=0.08)
