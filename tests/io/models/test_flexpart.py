import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from plumelib.errors import InputError
from plumelib.io.models.flexpart import read_flexpart
from plumelib.io.models.flexpart_input import write_available, write_flexwrf_input
from plumelib.io.track import read_track
from plumelib.transport.dispersion import release_points
from plumelib.transport.geometry import distance
from plumelib.transport.grid import tracer_mass

OUTPUT = "flxout_d01_20200101_010000.nc"


def write_run(folder, unit="ng m-3"):
    """Two files of one time each. A cell of 1 km² × 100 m holds 1 kg of species 1 for each hour."""
    flat, attributes = ("south_north", "west_east"), {"NUMRELEASES": 2, "units": "ppt by mass"}
    lon, lat = np.meshgrid([10.0, 10.1, 10.2], [60.0, 60.1])
    cells = {"XLAT": (flat, lat), "XLONG": (flat, lon), "GRIDAREA": (flat, 1e6 + 0 * lat)}
    header = xr.Dataset(cells | {"ZTOP": ("bottom_top", [50.0, 150])}, attrs=attributes)
    header.to_netcdf(folder / "header_d01.nc")
    for hour in (1, 2):
        values = np.zeros((1, 1, 2, 2, 2, 2, 3))
        values[0, 0, :, :, 1, 1, 2] = [[5e3 * hour], [5e4]]
        dims = ("Time", "ageclass", "species", "releases", "bottom_top", *flat)
        times = ("Time", np.array([f"20200101_0{hour}0000"], "S15"))
        output = xr.Dataset(
            {"Times": times, "CONC": (dims, values, {"units": unit})}, attrs=attributes
        )
        output.to_netcdf(folder / f"flxout_d01_20200101_0{hour}0000.nc")


def test_flexpart_wrf_output_takes_its_cells_from_the_header(tmp_path):
    write_run(tmp_path)
    grid, meta = read_flexpart(tmp_path / OUTPUT)
    assert tracer_mass(grid.isel(time=0)) == pytest.approx((1, 60.1, 10.2))
    assert (grid.model, meta.format) == ("FLEXPART-WRF", "FLEXPART-WRF output")
    second, _ = read_flexpart(tmp_path / OUTPUT, species=2)
    assert tracer_mass(second.isel(time=0))[0] == pytest.approx(10)


@pytest.mark.parametrize("name", ["header_d01.nc", "."])
def test_the_header_or_the_folder_stands_for_the_whole_run(tmp_path, name):
    write_run(tmp_path)
    assert read_flexpart(tmp_path / name)[0].time.dt.hour.to_numpy().tolist() == [1, 2]
    late, _ = read_flexpart(tmp_path / name, times=[pd.Timestamp("2020-01-01 01:40Z")])
    assert tracer_mass(late.squeeze("time"))[0] == pytest.approx(2)


def test_faults_of_a_run_are_named(tmp_path):
    write_run(tmp_path, unit="s")
    with pytest.raises(InputError, match="CONC is in 's'"):
        read_flexpart(tmp_path / OUTPUT)
    write_run(tmp_path)
    with pytest.raises(InputError, match="no species 3"):
        read_flexpart(tmp_path / OUTPUT, species=3)
    (tmp_path / "header_d01.nc").unlink()
    with pytest.raises(InputError, match="Put both in one folder"):
        read_flexpart(tmp_path / OUTPUT)


def test_flexparts_cells_cover_the_earth(tmp_path):
    dims = ("nageclass", "pointspec", "time", "height", "latitude", "longitude")
    axes = {
        "height": [100.0],
        "latitude": np.arange(-85.0, 90, 10),
        "longitude": np.arange(5.0, 360, 10),
    }
    axes["time"] = ("time", [3600], {"units": "seconds since 2020-01-01 09:00"})
    tracer = (dims, np.ones((2, 1, 1, 1, 18, 36)), {"units": "ng m-3"})
    xr.Dataset({"spec001_mr": tracer}, axes, {"loutstep": 3600}).to_netcdf(
        tmp_path / "grid_conc_1.nc"
    )
    grid, _ = read_flexpart(tmp_path)
    assert tracer_mass(grid.isel(time=0))[0] == pytest.approx(2 * 100 * 510.07, rel=1e-4)
    assert (grid.model, int(grid.time.dt.hour[0])) == ("FLEXPART", 10)


def test_the_real_flexpart_wrf_run_closes(field_data):
    grid, _ = read_flexpart(field_data / "flexpart-wrf" / "flxout_d01_20050921_001000.nc")
    mass, lat, lon = tracer_mass(grid.sel(time="2005-09-21 02:00"))
    assert (f"{mass:.3f}", f"{lat:.4f}", f"{lon:.4f}") == ("60.000", "30.0629", "87.2110")


def test_the_real_flexpart_run_holds_what_it_released_near_its_source(field_data):
    grid, _ = read_flexpart(field_data / "flexpart" / "flexpart9_grid_conc.nc")
    assert dict(grid.sizes) == {"time": 33, "level": 1, "y": 40, "x": 60}
    mass, lat, lon = tracer_mass(grid.isel(time=0))
    assert mass == pytest.approx(0.5, rel=0.15)  # the mean of a first hour at 1 kg/h
    assert distance(lat, lon, 41.384, 2.116) < 30e3


def values_of(line):
    """What the model reads from a line: its leading numbers, or a rule, a path or a name."""
    numbers = []
    for word in line.split():
        try:
            numbers.append(float(word))
        except ValueError:
            break
    return numbers or ("rule" if line.startswith("=====") else line)


def test_the_input_matches_the_one_that_the_model_accepted(field_data, tmp_path):
    folder = field_data / "flexpart-wrf"
    points = release_points(read_track(folder / "track.csv"))
    write_flexwrf_input(points, tmp_path / "input", cell_deg=(0.005, 0.005))
    ours, theirs = (
        p.read_text().splitlines() for p in (tmp_path / "input", folder / "flexwrf.input")
    )
    for number, (a, b) in enumerate(zip(ours, theirs, strict=True), 1):
        if 46 <= number <= 49:  # the extent of the output grid is a choice
            assert len(values_of(a)) == len(values_of(b)) == 1
            assert ("." in a.split()[0]) == ("." in b.split()[0])
        elif isinstance(values_of(b), list):
            assert values_of(a) == pytest.approx(values_of(b), abs=2e-6, rel=0), number
        elif number != 67:  # the legend of the species, which the model skips
            assert values_of(a) == values_of(b), number


def test_available_matches_the_one_that_the_model_accepted(field_data, tmp_path):
    copy = tmp_path / "wrfout_d01_2005-09-21.nc"
    shutil.copyfile(field_data / "wrf" / "wrfout_salem_allvars_cropped.nc", copy)
    write_available([copy], tmp_path / "AVAILABLE")
    ours, theirs = (
        (f / "AVAILABLE").read_text().splitlines() for f in (tmp_path, field_data / "flexpart-wrf")
    )
    assert ours[3:] == theirs[3:]


def minutes(lon=(-93.0, -92.9)):
    return pd.DataFrame(
        {"lat": 74.0, "lon": lon}, pd.date_range("2014-07-20 23:58Z", periods=2, freq="min")
    )


def test_the_input_has_a_100_m_box_each_minute_inside_its_run_and_grid(tmp_path):
    write_flexwrf_input(minutes(), tmp_path / "input")
    lines = (tmp_path / "input").read_text().splitlines()
    read = [values_of(line) for line in lines]
    assert all(line.strip() for line in lines)
    assert read[7:9] == [[20140720, 235000], [20140721, 10000]]
    assert read[-25] == [2]
    start, end, [west], [south], [east], [north], *rest = read[-12:]
    assert (start, end) == ([20140720, 235900], [20140721, 0])
    assert distance([south, 74], [-92.9, west], [north, 74], [-92.9, east]) == pytest.approx(
        100, rel=0.01
    )
    assert rest == [[1], [0], [100], [1000], [1], "ship_0002"]
    [left], [bottom], [columns], [rows], _, [width], [height] = read[45:52]
    assert left < -94.6 < -91.3 < left + columns * width
    assert bottom < 73.56 < 74.44 < bottom + rows * height
    species = lines[67]
    assert (species[4:14].strip(), float(species[14:24]), float(species[96:104])) == (
        "AIRTRACER",
        -999.9,
        29,
    )


def test_available_lists_each_time_once_in_order(tmp_path):
    for name, hours in (("b", [0, 1]), ("a", [1, 2])):
        times = np.array([f"2020-01-01_0{hour}:00:00" for hour in hours], "S19")
        xr.Dataset({"Times": ("Time", times)}).to_netcdf(tmp_path / name)
    write_available([tmp_path / "a", tmp_path / "b"], tmp_path / "AVAILABLE")
    rows = [line.split()[1:3] for line in (tmp_path / "AVAILABLE").read_text().splitlines()[3:]]
    assert rows == [["000000", "'b'"], ["010000", "'b'"], ["020000", "'a'"]]


def test_inputs_that_would_stop_the_model_are_refused(tmp_path):
    with pytest.raises(InputError, match="before the last release"):
        write_flexwrf_input(minutes(), tmp_path / "input", end=minutes().index[-1])
    with pytest.raises(InputError, match="date line"):
        write_flexwrf_input(minutes((179.99, -179.99)), tmp_path / "input")
    with pytest.raises(InputError, match="need a lat and a lon"):
        write_flexwrf_input(minutes()[:0], tmp_path / "input")


def test_a_track_needs_positions(tmp_path):
    (tmp_path / "track.csv").write_text(
        "time,co2_ppm\n2020-01-01T00:00:00Z,400\n2020-01-01T00:00:01Z,401\n"
    )
    with pytest.raises(InputError, match="no latitude and longitude"):
        read_track(tmp_path / "track.csv")
