import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import kstest

from plumelib.errors import InputError
from plumelib.transport.dispersion import (
    disperse,
    friction_velocity,
    grid_particles,
    release_particles,
    release_points,
    stable_turbulence,
    wind_from_profile,
)
from plumelib.transport.geometry import to_local
from plumelib.transport.grid import tracer_mass

START = pd.Timestamp("2014-07-20 18:00", tz="UTC")


def after(seconds):
    return START + pd.Timedelta(seconds=seconds)


def steady(speed=0.0, direction=270.0, heights=(10.0,)):
    profile = pd.DataFrame({"wind_speed_ms": speed, "wind_dir_deg": direction}, list(heights))
    return wind_from_profile(profile)


def puff(n, height):
    columns = {"lat": 74.0, "lon": -93.0, "height_m": height, "mass_kg": 1 / n}
    return pd.DataFrame(columns, pd.DatetimeIndex([START] * n))


def uniform(sigma, tau, top):
    columns = {"sigma_h_ms": sigma, "tau_h_s": tau, "sigma_w_ms": sigma, "tau_w_s": tau}
    return pd.DataFrame(columns, [0.0, top])


def track(seconds, lat, lon):
    return pd.DataFrame({"lat": lat, "lon": lon}, pd.DatetimeIndex([after(s) for s in seconds]))


def spread(particles):
    return np.std([*to_local(particles.lat, particles.lon, 74, -93), particles.height_m], axis=1)


@pytest.mark.parametrize(
    ("seconds", "step", "expected"),
    [
        (4, 1, 0.5 * 4),  # t ≪ τ: σ t
        (100, 10, 0.5 * 100 * np.sqrt(2 / np.e)),  # t = τ: Taylor's whole curve
        (6000, 20, 0.5 * np.sqrt(2 * 100 * 6000)),  # t ≫ τ: σ √(2 τ t)
    ],
)
def test_taylors_limits_in_homogeneous_turbulence(seconds, step, expected):
    rng = np.random.default_rng(0)
    air = uniform(0.5, 100, 2e4)
    cloud = disperse(puff(4000, 1e4), steady(), air, after(seconds), rng, step_s=step)
    np.testing.assert_allclose(spread(cloud), expected, rtol=0.04)  # sampling error: 1.1 %


def test_meander_follows_taylor_and_is_horizontal():
    rng = np.random.default_rng(0)
    cloud = disperse(
        puff(4000, 50.0),
        steady(),
        uniform(0, 30, 100),
        after(600),
        rng,
        meander_ms=0.3,
        meander_s=600,
    )
    expected = 0.3 * 600 * np.sqrt(2 / np.e)
    np.testing.assert_allclose(spread(cloud), [expected, expected, 0], rtol=0.04)


@pytest.mark.parametrize(("top", "friction"), [(177, 0.15), (350, 0.4)])
def test_a_well_mixed_layer_stays_mixed(top, friction):
    rng = np.random.default_rng(0)
    mixed = puff(6000, rng.uniform(0, top, 6000))
    cloud = disperse(mixed, steady(), stable_turbulence(top, friction), after(3600), rng)
    assert np.std(cloud.height_m - mixed.height_m) > 0.2 * top  # they did move
    assert kstest(cloud.height_m / top, "uniform").statistic < 0.025  # chance exceeds it 1 in 1000


def test_a_source_at_the_surface_fills_the_layer_and_no_more():
    rng = np.random.default_rng(0)
    cloud = disperse(puff(3000, 0.0), steady(), uniform(1.0, 50, 100), after(1500), rng)
    assert cloud.height_m.between(0, 100).all()
    assert kstest(cloud.height_m / 100, "uniform").statistic < 0.035


@pytest.mark.parametrize("lon", [-93.0, 179.99])
def test_mass_is_conserved_from_the_ship_to_the_grid(lon):
    rng = np.random.default_rng(0)
    points = release_points(track([0, 3600], [74.0, 74.05], lon), max_gap_s=3600)
    released = release_particles(points, rng, per_minute=20)
    end = after(1800)  # half of the track is still to come
    cloud = disperse(released, steady(8.0), stable_turbulence(80, 0.3), end, rng, meander_ms=0.3)
    grid = grid_particles(cloud, end, np.arange(20.0, 101, 20)).isel(time=0)
    mass, lat, centre = tracer_mass(grid)
    assert mass == pytest.approx(30.0, rel=1e-9)
    assert grid.tracer_ngm3[-1].sum() == 0  # above the lid
    assert to_local(lat, centre, 74.012, lon) == pytest.approx((8 * 900, 0), abs=100)
    assert "FLEXPART" not in grid.model
    assert "WRF" not in grid.model


def test_each_particle_takes_the_wind_of_its_height():
    wind = steady([2.0, 6.0], 180.0, heights=[0.0, 100.0])
    rng = np.random.default_rng(0)
    cloud = disperse(puff(3, [0.0, 50, 150]), wind, uniform(0, 30, 200), after(1005), rng)
    north = to_local(cloud.lat, cloud.lon, 74, -93)[1]
    np.testing.assert_allclose(north, np.array([2, 4, 6]) * 1005, rtol=0.005)


def test_the_wind_may_change_with_time():
    calm, fresh = steady(0.0, 180.0), steady(10.0, 180.0)
    times = [after(s).tz_convert(None) for s in (0, 1000)]
    wind = xr.concat([calm, fresh], "time").assign_coords(time=times)
    cloud = disperse(puff(1, 5.0), wind, uniform(0, 30, 200), after(1000), np.random.default_rng(0))
    assert to_local(cloud.lat, cloud.lon, 74, -93)[1] == pytest.approx(5000, rel=0.005)


def test_releases_cross_the_date_line_and_skip_gaps():
    points = release_points(track([-30, 210, 7200, 7260], 60.0, [179.98, -179.98, 170, 170]))
    assert list(points.index) == [after(s) for s in (0, 60, 120, 180, 7200, 7260)]
    np.testing.assert_allclose(points.lon[:4], [179.985, 179.995, -179.995, -179.985])


def test_a_release_fills_a_100_m_cube_for_a_minute():
    rng = np.random.default_rng(0)
    box = release_particles(track([0], 74.0, -93.0), rng, per_minute=2000)
    np.testing.assert_allclose(spread(box), 100 / np.sqrt(12), rtol=0.04)
    assert box.height_m.between(0, 100).all()
    assert START < box.index.min() < after(1) < after(59) < box.index.max() < after(60)


def test_friction_velocity_gives_the_seas_usual_drag_coefficient():
    assert (friction_velocity(10, 10) / 10) ** 2 == pytest.approx(1.3e-3, rel=0.1)


def test_bad_input_is_named():
    with pytest.raises(InputError, match="boundary layer of nan"):
        stable_turbulence(np.nan, 0.2)
    with pytest.raises(InputError, match="no position"):
        release_points(track([0], np.nan, np.nan))
    with pytest.raises(InputError, match="profile is empty"):
        steady(np.nan)
    with pytest.raises(InputError, match="nothing is released"):
        disperse(puff(1, 5.0), steady(), uniform(0, 30, 200), START, np.random.default_rng(0))
