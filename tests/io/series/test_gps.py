from functools import reduce
from operator import xor

import numpy as np
import pandas as pd
import pytest

from plumelib.errors import InputError
from plumelib.io import read
from plumelib.settings import ReadSettings

GPX = """<?xml version="1.0" encoding="UTF-8"?>
<gpx xmlns="http://www.topografix.com/GPX/1/1"><wpt lat="1" lon="1"/><trk><trkseg>
<trkpt lat="13.5" lon="-77.25"><ele>925.5</ele><time>2019-09-25T04:29:24Z</time></trkpt>
</trkseg><trkseg><trkpt lon="-77.5" lat="13.6"><time>2019-09-25T04:29:25</time></trkpt>
</trkseg></trk></gpx>"""


def log(*bodies):
    return "".join(f"${body}*{reduce(xor, body.encode()):02X}\r\n" for body in bodies)


def test_sentences_of_one_fix_make_one_row_also_across_midnight(saved):
    text = log(
        "GNGGA,235959.00,3330.000,S,07015.000,W,1,08,0.9,12.5,M,46.9,M,,",
        "GPGSV,1,1,00",
        "GNGGA,000000.00,3330.600,S,07015.000,W,1,08,0.9,13.5,M,46.9,M,,",
        "GNRMC,000000.00,A,3330.600,S,07015.000,W,10.0,90.0,160523,,,A",
        "HEHDT,85.5,T",
        "GNRMC,000001.00,V,0000.000,N,00000.000,E,0.0,0.0,160523,,,N",
    )
    text += log("GNRMC,000002.00,A,3330.600,S,07015.000,W,1.0,9.0,160523,,,A").replace("33", "34")
    table, meta = read(saved(text + "$GNGGA,000003.00,3330.6"), ReadSettings(timezone="+02:00"))
    assert list(table.index.strftime("%d %X")) == ["15 23:59:59", "16 00:00:00"]
    assert list(table) == ["lat", "lon", "alt_m", "speed_ms", "course_deg", "heading_deg"]
    expected = [[-33.5, -70.25, 12.5, *[np.nan] * 3], [-33.51, -70.25, 13.5, 5.14444, 90, 85.5]]
    np.testing.assert_allclose(table, expected, rtol=1e-6)
    assert meta.ignored[0].startswith("4 line(s)")


def test_a_log_with_no_date_asks_for_it(saved):
    path = saved(log("GPGGA,093000,5530.000,N,01054.000,E,1,08,0.9,5.0,M,,,,"))
    with pytest.raises(InputError, match="no date"):
        read(path)
    table, _ = read(path, ReadSettings(date=pd.Timestamp("2023-05-15").date(), timezone="+02:00"))
    assert table.index[0] == pd.Timestamp("2023-05-15 09:30Z")


def test_gpx(saved):
    table, _ = read(saved(GPX), ReadSettings(timezone="Asia/Kolkata"))
    assert list(table.index.strftime("%X")) == ["04:29:24", "04:29:25"]
    np.testing.assert_array_equal(table, [[13.5, -77.25, 925.5], [13.6, -77.5, np.nan]])
    with pytest.raises(InputError, match="XML is broken"):
        read(saved(GPX[:-30]))
    with pytest.raises(InputError, match="no track with times"):
        read(saved(GPX.replace("trkpt", "rtept")))


def test_a_real_ride(field_data):
    path = next((field_data / "bangalore-2019").glob("*.gpx"))
    table, _ = read(path)
    assert len(table) == path.read_text().count("<trkpt")
    assert table.loc["2019-09-25 04:29:24Z"].tolist() == [13.0056896154, 77.6205807924, 925.96]
