import numpy as np
import pandas as pd
import pytest

from plumelib.plumes.averages import group_averages, well_correlated, with_encounters


def at(*seconds):
    return pd.to_datetime(list(seconds), unit="s", utc=True)


def test_the_rule_empties_only_the_species_that_fails():
    plumes = pd.DataFrame({"cn_r2": [0.86, 0.85, np.nan], "cn13_r2": 0.1})
    plumes[["ef_cn", "ef_cn_sd", "cn_per_co2", "ef_cn13"]] = 1.0
    kept = well_correlated(plumes, ["cn"])
    assert kept[["ef_cn", "ef_cn_sd", "cn_per_co2"]].count(axis=1).tolist() == [3, 0, 0]
    assert kept["ef_cn13"].count() == plumes["ef_cn"].count() == 3


def test_a_plume_takes_the_one_encounter_that_holds_its_peak():
    plumes = pd.DataFrame({"start": at(0, 0, 0, 0), "peak": at(5, 15, 25, 35)}, index=[3, 5, 7, 9])
    log = pd.DataFrame({"start": at(30, 0, 20, 22), "end": at(40, 10, 28, 29), "vessel": [*"abcd"]})
    named = with_encounters(plumes, log)
    assert named["vessel"].fillna("").tolist() == ["b", "", "", "a"]
    assert named["start"].equals(plumes["start"])
    assert with_encounters(plumes, log[:0])["vessel"].isna().all()


def test_averages_count_what_was_measured():
    plumes = pd.DataFrame({"ef_bc": [1, 3, np.nan, 8]})
    groups = {"first": plumes.index < 3, "none": plumes.index > 9}
    result = group_averages(plumes, ["ef_bc", "ef_org"], groups)
    assert result.iloc[0].tolist() == ["ef_bc", "first", 2, pytest.approx(2**0.5), 2]
    assert result["n"].tolist() == [2, 0, 0, 0]
