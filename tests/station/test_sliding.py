import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from plumelib.station import sliding as background


def at_seconds(seconds):
    return pd.Timestamp("2012-03-12", tz="UTC") + pd.to_timedelta(seconds, unit="s")


def regular(values, step_s=300):
    return pd.Series(values, at_seconds(step_s * np.arange(len(values))), dtype=float)


@given(st.integers(0, 999), st.sampled_from([20, 150, 300, 600]), st.sampled_from([0, 10, 25, 50]))
def test_background_equals_a_plain_loop_on_gappy_data(seed, step_s, percentile):
    rng = np.random.default_rng(seed)
    steps = step_s * rng.choice([1, 2, 15, 100], 300, p=[0.93, 0.05, 0.015, 0.005])
    t = np.cumsum(steps + rng.integers(-2, 3, 300) * (seed % 2))
    values = np.where(rng.random(300) < 0.1, np.nan, rng.lognormal(7, 1, 300))
    wanted = ~np.isnan(values)
    slow = [
        np.nanpercentile(values[(t >= s - 6000) & (t < s + 6000)], percentile) for s in t[wanted]
    ]
    table = pd.DataFrame({"n": values}, at_seconds(t))
    fast = background.sliding_percentile(table, 12_000, percentile, at=wanted)
    np.testing.assert_allclose(fast["n"], slow, rtol=1e-12)


def test_the_default_window_is_40_points_at_5_min():
    table = regular(np.random.default_rng(0).random(200)).to_frame()
    by_count = table.rolling(40, center=True).quantile(0.25).dropna()
    pd.testing.assert_frame_equal(
        background.sliding_percentile(table).loc[by_count.index], by_count
    )


@pytest.mark.parametrize("step_s", [150, 300, 600])
def test_rates_are_per_time(step_s):
    hours = np.arange(60) * step_s / 3600
    change = background.background_change(regular(5000 + 700 * hours, step_s))
    assert change["change_per_h"].to_numpy() == pytest.approx(700)
    assert change["change_pct_per_h"].iloc[30] == pytest.approx(
        7e4 / (5000 + 700 * hours[30]), 0.03
    )
    assert background.unanalysable(change).all()
    assert not background.unanalysable(change * 0.95).any()


def test_a_step_across_a_gap_is_no_change():
    base = regular([1000] * 50 + [9000] * 50).drop(at_seconds(300 * np.arange(40, 60)))
    assert not background.unanalysable(background.background_change(base)).any()


@pytest.mark.parametrize(("levels", "marked"), [((1, 2), (37, 52)), ((2, 1), (47, 62))])
def test_ten_points_are_lost_before_a_rise_and_after_a_fall(levels, marked):
    # The step into point 50 is in the six-step means of points 47 to 52.
    change = background.background_change(regular(np.repeat(levels, 50)))
    lost = np.flatnonzero(background.unanalysable(change))
    assert lost.tolist() == list(range(marked[0], marked[1] + 1))


@pytest.mark.parametrize(
    ("excess", "plumes"),
    [
        ([0, 6, 0, 7, 9, 6, 0], [0, 1, 0, 2, 2, 2, 0]),
        ([9, 7, 6, 8, 9, 5, 7], [1, 1, 1, 2, 2, 2, 3]),
        ([6, 6, 8, 8, 7, 7, 6], [1, 1, 1, 1, 1, 1, 1]),
        ([0, 0, 0], [0, 0, 0]),
    ],
)
def test_plumes_split_at_the_minimum_between_peaks(excess, plumes):
    excess = regular(excess)
    assert background.number_plumes(excess, excess >= 5, excess * 0 + 300).tolist() == plumes


def test_a_gap_ends_a_plume():
    excess = pd.Series([6.0, 7, 8, 9], at_seconds([0, 300, 3000, 3300]))
    assert background.number_plumes(excess, excess > 0, excess * 0 + 300).tolist() == [1, 1, 2, 2]


def test_noise_does_not_shred_a_plume_at_1_hz():
    bell = 1000 * np.exp(-(((np.arange(400) - 200) / 120) ** 2))
    excess = regular(bell + np.random.default_rng(0).normal(0, 10, 400), 1)
    assert background.number_plumes(excess, excess > 0, excess * 0 + 1).max() == 1


def test_steps_follow_a_change_of_rate_and_pass_over_gaps():
    times = at_seconds(np.cumsum([150] * 30 + [9000] + [150] * 30 + [600] * 30))
    assert background.time_steps(times)[[0, 30, 40, 90]].tolist() == [150, 150, 150, 600]
