"""Station metadata, from StationXML and from tables as people save them."""

import numpy as np
import obspy
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from gpupick import GpupickError
from gpupick._tables.station_files import read_stations

TABLES = {
    "plain": "station,latitude,longitude,elevation\nXX.A,47.125,-12.5,1500\nXX.007,48,13,0\n",
    "excel": "\ufeffSites\r\n\r\nNet;Sta;Lat (°);Lon (°);Elev (km)\r\n"
    "XX;a;47,125;-12,5;1,5\r\nXX;7;48;13;0\r\n",
    "fdsn": "#Network|Station|Latitude|Longitude|Elevation|SiteName|StartTime|EndTime\n"
    "XX|A|47.125|-12.5|1500|Alm, upper|2020-01-01T00:00:00|2599-12-31T23:59:59\n"
    "XX|007|48|13|0|Valley|2020-01-01T00:00:00|\n",
    "spaces": "id lon lat elevation_m\nA   -12.5 47.125 1500\n007 13    48     0\n",
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("kind", TABLES)
def test_tables_give_the_same_positions(tmp_path, kind, encoding):
    (tmp_path / "a.csv").write_bytes(TABLES[kind].encode(encoding))
    positions = read_stations(tmp_path / "a.csv").positions(["XX.007.00", "XX.A.", "XX.B."])
    assert list(positions) == ["latitude", "longitude", "elevation"]
    assert_allclose(positions, [[48, 13, 0], [47.125, -12.5, 1500], [np.nan] * 3])


def test_a_dataframe_may_be_indexed_by_name_and_in_kilometres():
    table = pd.DataFrame({"x(km)": [1.234, 2], "y(km)": [3, np.nan]}, index=["XX.A.", "XX.B."])
    assert_allclose(read_stations(table).positions(["B", "XX.A."]), [[2000, np.nan], [1234, 3000]])


@pytest.mark.parametrize("moved", ["2022-01-01", "1 Jan 2022", "01-OCT-2021"])
def test_the_time_chooses_among_epochs(moved):
    table = pd.DataFrame({"station": "A", "x": [1, 2], "y": 0, "start": ["2020-01-01", moved]})
    stations = read_stations(table.assign(end=["2021-01-01", None]))
    times = pd.to_datetime(["2020-06-01", "2021-06-01", "2030-01-01"])
    assert_allclose(stations.positions(["A"] * 3, times)["x"], [1, np.nan, 2])
    assert stations.positions(["A"])["x"][0] == 2


def test_stationxml_agrees_with_obspy(tmp_path):
    inventory, time = obspy.read_inventory(), "2009-08-24"
    inventory.write(str(tmp_path / "a.xml"), "STATIONXML")
    expected = inventory.get_coordinates("BW.RJOB..EHZ", obspy.UTCDateTime(time))
    for source in (inventory, tmp_path, tmp_path / "*.xml"):
        (found,) = read_stations(source).positions(["BW.RJOB."], [time], ["EHZ"]).to_dict("records")
        assert found == {name: expected[name] for name in ("latitude", "longitude", "elevation")}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("station,height\nA,3\n", "latitude and longitude, x and y"),
        ("station,lat,lon\nA,120.5,40\n", "line 2: lat '120.5' is beyond 90"),
        ("station,x (furlong),y\nA,1,2\n", "unknown unit"),
        ("x,y,station\n# moved\n#REF!,2,A\n3,4,B\n", "line 3: x '#REF!' is not a number"),
        ("station,x,y\nA,1,2\nA,3,4\n", "two positions"),
        ("<html>", "cannot be read as StationXML"),
    ],
)
def test_doubtful_metadata_are_refused(tmp_path, text, message):
    (tmp_path / "a").write_text(text)
    with pytest.raises(GpupickError, match=message):
        read_stations(tmp_path / "a").positions(["XX.A."])
