import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from plumelib.plotting.weather import draw_column, draw_section, draw_wind

LON, LAT = np.meshgrid([179.0, -180, -179], [60.0, 61])
PLACES = {"lat": (("y", "x"), LAT), "lon": (("y", "x"), LON)}


def across_the_date_line():
    return Figure().add_subplot(xlim=(178, 182))


def test_a_column_is_normalised_and_whole_across_the_date_line():
    ax = across_the_date_line()
    column = xr.DataArray([[0, 2.0, 8], [0, 0, 4]], PLACES, ("y", "x"))
    mesh = draw_column(ax, column, {"d": pd.DataFrame({"lat": 60.0, "lon": [179.5, -179.5]})})
    assert mesh.get_array().compressed().tolist() == [0.25, 1, 0.5]
    assert ax.lines[0].get_xdata().tolist() == [179.5, 180.5]
    assert np.ptp(mesh.get_coordinates()[..., 0]) == 3


def test_arrows_are_the_wind():
    winds = {"u_ms": 3, "v_ms": -4, "wind_speed_ms": 5}
    field = xr.Dataset({k: (("y", "x"), v + 0 * LAT) for k, v in winds.items()}, PLACES)
    shade, arrows = draw_wind(Figure().add_subplot(), field, 8)
    assert shade.axes.get_xlim() == (-181, -179)
    assert (set(arrows.U), set(arrows.V), shade.levels[-1]) == ({3}, {-4}, 8)


def test_a_sections_layers_start_at_the_ground():
    section = pd.DataFrame([[1.0, 2], [0, 4]], [50.0, 150], [0.0, 2000])
    corners = draw_section(Figure().add_subplot(), section, 4).get_coordinates()
    assert corners[:, 0, 1].tolist() == [0, 50, 150]
    assert corners[0, -1, 0] == 2
