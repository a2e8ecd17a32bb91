import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from plumelib.errors import InputError
from plumelib.transport.dispersion import wind_from_model
from plumelib.transport.model_weather import bias_and_rmse, lowest_wind, model_at, model_profile

NOON = pd.Timestamp("2020-01-01 12:00", tz="UTC")


def truth(hours, alt, lat, lon):
    return 2 * hours + 0.01 * alt + 3 * (lat - 74) - (lon + 93)


def field(hours):
    """u is linear in everything, on levels that follow a slope."""
    lon, lat = np.meshgrid(np.arange(-94, -91.9, 0.1), np.arange(73.5, 74.51, 0.05))
    ground = 100 * (lat - 73.5)
    alt = ground + np.array([20, 100, 400])[:, None, None]
    aloft = {"alt_m": alt, "u_ms": truth(hours, alt, lat, lon), "v_ms": 0 * alt}
    aloft |= {"theta_k": 280 + 0 * alt, "vapour_kgkg": np.nan * alt}
    flat = {"lat": lat, "lon": lon, "ground_m": ground}
    return xr.Dataset(
        {k: (("level", "y", "x"), v) for k, v in aloft.items()}
        | {k: (("y", "x"), v) for k, v in flat.items()},
        {"time": (NOON + pd.Timedelta(hours=hours)).tz_convert(None)},
    )


FIELDS = [field(0), field(1), field(4), field(24)]


def points(hours, alt, lat=74.0, lon=-93.0):
    time = NOON + pd.to_timedelta(np.atleast_1d(hours), "h")
    return pd.DataFrame({"lat": lat, "lon": lon, "alt_m": alt}, time)


@given(st.floats(0, 4), st.floats(121, 399), st.floats(73.5, 74.5), st.floats(-94, -92))
def test_a_linear_field_is_reproduced(hours, alt, lat, lon):
    found = model_at(FIELDS, points(hours, alt, lat, lon)).u_ms.iloc[0]
    assert found == pytest.approx(truth(hours, alt, lat, lon), abs=2e-3)


@pytest.mark.parametrize(
    "place",
    [
        points(-0.1, 200),
        points(10, 200),
        points(1, 460),
        points(1, 60),
        points(1, np.nan),
        points(1, 200, 75),
    ],
    ids=["before", "gap", "above", "below", "unknown", "beside"],
)
def test_nothing_is_extrapolated(place):
    assert model_at(FIELDS, place).isna().all(axis=None)


def test_the_lowest_level_is_held_only_as_far_as_asked():
    found = model_at(FIELDS, points([0, 0], [45, 35]), hold_m=30)
    np.testing.assert_allclose(found.u_ms, [0.7, np.nan], atol=1e-3)
    assert found.wind_dir_deg.iloc[0] == pytest.approx(270)


def test_a_profile_keeps_the_models_levels():
    profile = model_profile(FIELDS, NOON + pd.Timedelta("2h"), 74.0, -93.0)
    np.testing.assert_allclose(
        profile[["alt_m", "u_ms"]].T, [[70, 150, 450], [4.7, 5.5, 8.5]], atol=0.01
    )
    assert model_profile(FIELDS, NOON, 60.0, -93.0).empty
    assert model_profile([], NOON, 74.0, -93.0).empty


def test_the_lowest_wind_is_that_of_the_nearest_time():
    found = lowest_wind(FIELDS, NOON + pd.Timedelta("3h"))
    np.testing.assert_allclose(found.wind_speed_ms, FIELDS[2].u_ms[0])


def test_the_particles_wind_follows_the_ground_and_holds_beyond_the_edge():
    wind = wind_from_model(FIELDS, points([0, 2], 0), 300, 50e3)
    assert wind.u_ms.notnull().all()
    middle = wind.isel(time=-1, height_m=-1, lat=10, lon=10)
    assert middle.u_ms == pytest.approx(truth(2, 350, 74, -93), abs=0.01)
    with pytest.raises(InputError, match="does not cover"):
        wind_from_model(FIELDS, points([3, 5], 0), 300, 50e3)


def test_bias_and_rmse():
    model, measured = pd.Series([355.0, 3, np.nan]), pd.Series([2.0, 2, 2])
    assert bias_and_rmse(model, measured, angle=True) == {"n": 2, "bias": -3, "rmse": 5}
    assert bias_and_rmse(model, measured)["bias"] == 177
    assert bias_and_rmse(model[2:], measured[2:])["n"] == 0
