import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pyproj import Geod, Proj

from plumelib.errors import InputError
from plumelib.io.models.folders import read_weather
from plumelib.io.models.latlon import read_latlon
from plumelib.io.models.wrf import read_wrf
from plumelib.transport.model_weather import model_at, model_profile

NOON = pd.Timestamp("2020-01-01 12:00", tz="UTC")


def point(lat, lon, alt, hours=0.0):
    time = pd.DatetimeIndex([NOON + pd.Timedelta(hours=hours)])
    return pd.DataFrame({"lat": lat, "lon": lon, "alt_m": alt}, time)


def wrfout(lon0=-40.0):
    """A polar grid whose wind blows along x, at 1 m/s on the first face and 1 more on each next."""
    frame = Proj(f"+proj=stere +lat_0=90 +lon_0={lon0} +R=6370000")
    x, y = frame(-80, 74)
    lon, lat = frame(*np.meshgrid(x + 2e4 * np.arange(30), y + 2e4 * np.arange(4)), inverse=True)
    t, z, j, i = "Time", "bottom_top", "south_north", "west_east"
    faces = np.ones((2, 4, 4, 30)) * np.array([50, 150, 350, 750])[:, None, None]
    variables = {
        "Times": (t, np.array(["2020-01-01_12:00:00", "2020-01-01_15:00:00"], "S19")),
        "XLAT": ((j, i), lat),
        "XLONG": ((j, i), lon),
        "U": ((t, z, j, f"{i}_stag"), np.ones((2, 3, 4, 1)) * np.arange(1, 32)),
        "V": ((t, z, f"{j}_stag", i), np.zeros((2, 3, 5, 30))),
        "T": ((t, z, j, i), np.full((2, 3, 4, 30), -20.0)),
        "PHB": ((t, f"{z}_stag", j, i), 9 * faces),
        "PH": ((t, f"{z}_stag", j, i), 0.81 * faces),
    }
    return xr.Dataset(variables)


def era5(lon=(0.0, 1, 2, 3)):
    """u is the longitude east, v the latitude plus the hour, and θ 280 K throughout."""
    hpa, lat, lon = np.array([900.0, 950, 1000]), np.array([52.0, 51, 50]), np.array(lon)
    zero, dims = (
        np.zeros((2, 3, 3, len(lon))),
        ("valid_time", "pressure_level", "latitude", "longitude"),
    )
    values = {
        "u": ((lon + 180) % 360 - 180, "m s**-1"),
        "v": (lat[:, None] + np.array([0, 6])[:, None, None, None], "m s**-1"),
        "z": (9.80665 * np.array([900, 500, 100])[:, None, None], "m**2 s**-2"),
        "t": (280 * (hpa[:, None, None] / 1000) ** (2 / 7), "K"),
        "q": (0.01, "kg kg**-1"),
    }
    axes = [
        pd.date_range("2020-01-01 12:00", periods=2, freq="6h"),
        (dims[1], hpa, {"units": "hPa"}),
        lat,
        lon,
    ]
    variables = {name: (dims, zero + v, {"units": unit}) for name, (v, unit) in values.items()}
    return xr.Dataset(variables, dict(zip(dims, axes, strict=True)) | {"number": 0})


def saved(dataset, folder, name="model.nc"):
    dataset.to_netcdf(folder / name)
    return folder / name


def test_wrf_is_destaggered_and_its_wind_turned_to_true_north(tmp_path):
    model, _ = read_wrf(saved(wrfout(), tmp_path))
    np.testing.assert_allclose(model.alt_m[0, :, 0, 0], [100, 250, 550])
    np.testing.assert_allclose([model.ground_m.mean(), model.theta_k.mean()], [50, 280])
    row = model.isel(time=0, level=0, y=1)
    np.testing.assert_allclose(np.hypot(row.u_ms, row.v_ms), np.arange(30) + 1.5)
    bearing = Geod(ellps="sphere").inv(row.lon[:-1], row.lat[:-1], row.lon[1:], row.lat[1:])[0]
    np.testing.assert_allclose(np.degrees(np.arctan2(row.u_ms, row.v_ms))[:-1], bearing, atol=0.1)


def test_wrf_surface_values_become_the_lowest_levels(tmp_path):
    flat = ("Time", "south_north", "west_east"), np.ones((2, 4, 30))
    values = {"U10": 3, "V10": 0, "T2": 270, "PSFC": 1e5, "SINALPHA": 1, "COSALPHA": 0}
    file = wrfout().assign({name: (flat[0], flat[1] * v) for name, v in values.items()})
    profile = model_profile(read_weather(saved(file, tmp_path)), NOON, 74, -80)
    np.testing.assert_allclose(profile.alt_m[:3], [52, 60, 100])
    np.testing.assert_allclose(profile.theta_k[:3], [270, np.nan, 280])
    np.testing.assert_allclose(profile.v_ms[:2], [np.nan, 3])


def test_reading_only_the_surroundings_changes_nothing(tmp_path):
    file = wrfout()
    path = saved(file, tmp_path)
    place = point(float(file.XLAT[1, 15]), float(file.XLONG[1, 15]) + 0.1, 200, 1)
    whole, part = read_weather(path), read_weather(path, near=place)
    assert part[0].sizes["x"] < whole[0].sizes["x"]
    np.testing.assert_allclose(
        model_at(part, place)[["u_ms", "v_ms"]],
        model_at(whole, place)[["u_ms", "v_ms"]],
        equal_nan=False,
    )
    assert read_weather(path, near=point(74, -80, 200, 48)) == []


def test_a_folder_is_one_model_in_time_order(tmp_path):
    saved(wrfout().isel(Time=[1]), tmp_path, "a.nc")
    saved(wrfout(), tmp_path, "b.nc")
    (tmp_path / "namelist.input").write_text("&time_control /")
    assert [int(field.time.dt.hour) for field in read_weather(tmp_path)] == [12, 15]
    saved(wrfout(lon0=0), tmp_path, "c.nc")
    with pytest.raises(InputError, match="on different grids"):
        read_weather(tmp_path)


def old_style(file):
    file = file.rename(valid_time="time", pressure_level="level").expand_dims(expver=[1])
    file.level.attrs["units"] = "millibars"
    file.v.encoding = {
        "dtype": "int16",
        "scale_factor": 1e-3,
        "add_offset": 50.0,
        "_FillValue": -32767,
    }
    return file


def cf_style(file):
    file = file.rename(valid_time="time", latitude="lat", longitude="lon", u="east", z="zg")
    file.east.attrs["standard_name"] = "eastward_wind"
    file["zg"] = (file.zg / 9.80665).assign_attrs(units="m")
    pascals = ("pressure_level", file.pressure_level.to_numpy() * 100, {"units": "Pa"})
    return file.assign_coords(pressure_level=pascals).sortby("lat").transpose("lon", ...)


@pytest.mark.parametrize("style", [lambda file: file, old_style, cf_style])
def test_latlon_dialects_agree(tmp_path, style):
    found = model_at(read_weather(saved(style(era5()), tmp_path)), point(50.3, 1.6, 300, 2)).iloc[0]
    np.testing.assert_allclose(found[:4], [1.6, 52.3, 280, 0.01 / 0.99], rtol=2e-4)


def test_one_time_of_a_forecast(tmp_path):
    file = era5().isel(valid_time=1).assign_coords(time=pd.Timestamp("2020-01-01"))
    assert read_latlon(saved(file, tmp_path))[0].time.dt.hour.to_numpy().tolist() == [18]


@pytest.mark.parametrize("lon", [np.arange(360.0), [0.0, 1, 358, 359]], ids=["global", "regional"])
def test_greenwich_is_no_edge(tmp_path, lon):
    place = point(51, -0.4, 300)
    fields = read_weather(saved(era5(lon), tmp_path), near=place if len(lon) > 4 else None)
    assert model_at(fields, place).u_ms.iloc[0] == pytest.approx(-0.4, abs=1e-3)


@pytest.mark.parametrize(
    ("file", "message"),
    [
        (wrfout().drop_vars("PHB"), "PHB are missing"),
        (wrfout().isel(west_east_stag=slice(30)), "west_east_stag must be one longer"),
        (era5().drop_vars("z"), "geopotential"),
        (era5().isel(pressure_level=[0]), "at least two levels"),
        (era5().drop_vars("number").expand_dims(number=2), "one member"),
        (era5().assign(u=era5().u.assign_attrs(units="knots")), "u has the units 'knots'"),
    ],
)
def test_faults_are_named(tmp_path, file, message):
    with pytest.raises(InputError, match=message):
        read_weather(saved(file, tmp_path))


def test_real_wrf_turns_alike_with_and_without_its_own_angles(field_data, tmp_path):
    path = field_data / "wrf" / "wrfout_salem_allvars_cropped.nc"
    model, _ = read_wrf(path)
    with xr.open_dataset(path, decode_times=False) as file:
        bare, _ = read_wrf(saved(file.drop_vars(["SINALPHA", "COSALPHA"]), tmp_path))
        np.testing.assert_allclose(model.ground_m[0], file.HGT, atol=0.1)
        np.testing.assert_allclose(model.theta_k[:, 0], file.TH2, atol=0.05)
    np.testing.assert_allclose(bare.v_ms, model.v_ms, atol=0.01)  # the wrong sign gives 0.4
    assert model.model == "WRF"


def test_real_wrf_nest_moves_with_its_hurricane(field_data):
    fields = read_weather(field_data / "wrf" / "wrfout_wrfpython_ci.nc")
    assert [int(field.time.dt.hour) for field in fields] == [12, 15, 18, 21]
    assert fields[3].lat[0, 0] > fields[0].lat[0, 0] + 0.9
    node = fields[2].isel(level=4, y=40, x=30)
    time = pd.DatetimeIndex(["2005-08-28 18:00"], tz="UTC")
    found = model_at(
        fields, pd.DataFrame({k: float(node[k]) for k in ("lat", "lon", "alt_m")}, time)
    )
    assert found.u_ms.iloc[0] == pytest.approx(float(node.u_ms), abs=1e-3)
