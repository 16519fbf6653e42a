"""Choosing traces and times, and giving them positions."""

import numpy as np
import obspy
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from obspy.core.inventory import Channel, Inventory, Network, Station
from support.archives import START, after, counts, trace, write_prodml, write_traces
from support.field_files import assert_holds
from support.signals import noise, quakes

import gpupick
from gpupick import GpupickError, GpupickWarning
from gpupick._cli import main
from gpupick._io.storage.files import LocalFile

NAMES = ["CI.A..HHZ", "CI.B.00.HHZ", "CI.B.00.HNZ", "NC.A..EHZ"]
VALUES = counts(4, 1000)
STREAM = obspy.Stream([trace(row, name) for row, name in zip(VALUES, NAMES, strict=True)])


@pytest.fixture(params=["stream", "file", "opened", "loaded"])
def stations(request, tmp_path):
    opened = gpupick.open(STREAM)
    sources = {"stream": STREAM, "opened": opened, "loaded": opened.compute()}
    return sources[request.param] if request.param in sources else write_traces(tmp_path / "a", *STREAM)


@pytest.mark.parametrize(
    ("select", "rows"),
    [
        ("CI", [0, 1, 2]),
        ("*.a", [0, 3]),
        ("*.*.--", [0, 3]),
        (["NC.*", "*.*.*.HN?"], [2, 3]),
        (slice(1, 3), [1, 2]),
    ],
)
def test_globs_choose_channels(stations, select, rows):
    assert_holds(gpupick.open(stations, select=select), VALUES[rows], 100)


@pytest.mark.parametrize(
    ("start", "end"),
    [(2, 4.5), ("2024-03-01T00:00:01.995", 4.509), (obspy.UTCDateTime(2024, 3, 1, 0, 0, 2), after(4.5)),
     ("2024-03-01T01:00:02+01:00", pd.Timestamp(after(4.5)).to_pydatetime())],
)  # fmt: skip
def test_both_ends_of_a_period_are_included(stations, start, end):
    assert_holds(gpupick.open(stations, start=start, end=end), VALUES[:, 200:451], 100, 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"select": "BK.*"}, r"matches nothing; there are CI\.A\.\.HHZ, CI\.B"),
        ({"start": "2025-01-01"}, "the data run from 2024-03-01T00:00:00 to 2024-03-01T00:00:09.99"),
        ({"start": "2024-03-02", "end": "2024-03-01"}, "lies after"),
        ({"end": "yesterday"}, "neither seconds"),
        ({"select": 3}, "neither a glob"),
    ],
)
def test_a_selection_of_nothing_shows_what_there_is(stations, options, message):
    with pytest.raises(GpupickError, match=message):
        gpupick.open(stations, **options)


@pytest.mark.parametrize("channels", [slice(1, 3), slice(None, None, 2), slice(-1, None)])
def test_a_slice_chooses_the_channels_of_a_fibre_or_an_array(tmp_path, channels):
    data = gpupick.open(write_prodml(tmp_path / "a", VALUES), select=channels, end=1)
    assert_holds(data, VALUES[channels, :101], 100)
    assert_array_equal(data.distance, 2 * np.arange(4)[channels])
    assert_array_equal(
        gpupick.open(VALUES, sampling_rate=100, select=channels, start=9), VALUES[channels, 900:]
    )


def test_the_picks_of_a_selection_are_those_of_the_same_slice(tmp_path):
    data = quakes([20.0, 21.0, 22.0])[:, 0]
    path, options = write_prodml(tmp_path / "a", data), {"select": slice(0, 3, 2), "start": 5, "end": 40}
    for mode in ("continuous", "event"):
        expected = gpupick.pick(gpupick.open(path)[::2, 500:4001], "sta_lta", mode=mode)
        pd.testing.assert_frame_equal(gpupick.pick(path, "sta_lta", mode=mode, **options), expected)
    assert expected["station"].tolist() == ["0", "2"]
    assert gpupick.characteristic(path, "sta_lta", **options).sizes["time"] == 3501
    assert gpupick.plot(path, **options).axes[0].get_xlim() == pytest.approx((5, 40), abs=0.01)


@pytest.fixture
def sds(tmp_path):
    """Ten seconds at noon, and ten across the midnight that follows, on three days."""
    for day in (60, 61, 62):
        for name in NAMES[:2]:
            net, sta, _, cha = name.split(".")
            times = [(day - 61 + x) * 86400 - 5 for x in (0.5, 1)]
            path = tmp_path / f"2024/{net}/{sta}/{cha}.D/{name}.D.2024.{day:03}"
            write_traces(path, *(trace(VALUES[0], name, at) for at in times))
    return tmp_path


def test_one_hour_of_an_sds_tree_opens_only_that_day(sds, monkeypatch):
    opened, original = set(), LocalFile.open
    monkeypatch.setattr(LocalFile, "open", lambda file: opened.add(file.name) or original(file))
    data = gpupick.open(sds, select="CI.A", start="2024-03-01T12:00", end="2024-03-01T13:00")
    assert_holds(data, VALUES[:1, 500:], 100, 43200)
    assert opened == {"CI.A..HHZ.D.2024.061"}


def test_what_runs_on_past_midnight_is_found(sds):
    assert_holds(gpupick.open(sds, start=START, end="2024-03-01T01:00"), VALUES[[0, 0], 500:], 100)


def test_unopened_files_still_show_what_there_is(sds):
    with pytest.raises(GpupickError, match="run from 2024-02-29T00:00:00 to 2024-03-03"):
        gpupick.open(sds, start="2025-01-01")
    with pytest.raises(GpupickError, match=r"there are CI\.A\.\.HHZ, CI\.B\.00\.HHZ"):
        gpupick.open(sds, select="BK")


ZNE = noise(3, 1000).astype(float)


def inventory(*epochs):
    """Of XX.A, from epochs of (start in seconds, latitude, {code: (azimuth, dip)})."""
    dates = [obspy.UTCDateTime(str(after(start))) for start, _, _ in epochs]
    channels = [
        Channel(code, "", latitude, 12, 300, 0, azimuth=azimuth, dip=dip, start_date=start, end_date=end)
        for (_, latitude, directions), start, end in zip(epochs, dates, [*dates[1:], None], strict=True)
        for code, (azimuth, dip) in directions.items()
    ]
    return Inventory([Network("XX", [Station("A", 47, 12, 300, channels)])])


def recorded(directions):
    """ZNE as sensors in these directions record it, by ObsPy's rotation."""
    from obspy.signal.rotate import rotate2zne

    arguments = [
        x for row, direction in zip(ZNE, directions.values(), strict=True) for x in (row, *direction)
    ]
    return np.array(rotate2zne(*arguments, inverse=True))


def stream_of(rows, codes):
    return obspy.Stream([trace(row, f"XX.A..{code}") for row, code in zip(rows, codes, strict=True)])


TURNED = {"HHZ": (0, -90), "HH1": (30, 0), "HH2": (120, 0)}
LEFT_HANDED = {"HHZ": (0, 90), "HH1": (250, 0), "HH2": (160, 0)}
TILTED = {"HH1": (0, -35.26), "HH2": (120, -35.26), "HH3": (240, -35.26)}


@pytest.mark.parametrize("directions", [TURNED, LEFT_HANDED, TILTED])
def test_stationxml_in_the_archive_places_and_turns_a_sensor(tmp_path, directions):
    write_traces(tmp_path / "a.mseed", *stream_of(recorded(directions), directions))
    inventory((-9, 47.5, directions)).write(str(tmp_path / "stations.xml"), "STATIONXML")
    data = gpupick.open(tmp_path, strict=True)
    assert_allclose(data[..., 5:], ZNE[None, :, 5:], atol=1e-6)
    assert (data.latitude.item(), data.elevation.item(), "oriented" in data.coords) == (47.5, 300, False)


def test_a_sensor_that_was_moved_and_turned_is_a_new_trace():
    rows = np.hstack([recorded(TURNED)[:, :400], recorded(LEFT_HANDED)[:, 400:]])
    data = gpupick.open(
        stream_of(rows, TURNED), stations=inventory((-9, 1, TURNED), (2, 1, TURNED), (4, 2, LEFT_HANDED))
    )
    assert data.latitude.values.tolist() == [1, 2]
    assert_allclose(data.sum("trace"), ZNE, atol=1e-6)
    assert data[1, 0].isnull().sum() == 400


def test_a_filled_gap_in_one_horizontal_is_not_turned_into_the_other():
    rows = recorded(TURNED)
    rows[1, 300:400] = 0
    data = gpupick.open(stream_of(rows, TURNED), stations=inventory((-9, 1, TURNED)))
    assert data.isnull().sum("time").values.tolist() == [[0, 100, 100]]
    assert data[..., 390:].isnull().sum() == 20


def test_unoriented_horizontals_are_marked():
    data = gpupick.open(stream_of(ZNE, TURNED) + obspy.Stream([trace(ZNE[0], "XX.B..HHZ")]))
    assert data.oriented.values.tolist() == [False, True]


def test_stations_without_a_position_are_named():
    table = pd.DataFrame({"station": ["CI.A", "B"], "x": [1, 2], "y": [3, 4]})
    with pytest.warns(GpupickWarning, match=r"no position for NC\.A\."):
        assert_array_equal(gpupick.open(STREAM, stations=table).x, [1, 2, 2, np.nan])
    with pytest.raises(GpupickError, match=r"no position for any of NC\.A\..* it lists B, CI\.A"):
        gpupick.open(STREAM, select="NC", stations=table)


def test_the_command_selects_and_places(tmp_path):
    rows = quakes([20.0, 20.0])[:, 0]
    write_traces(tmp_path / "in/a", trace(rows[0], "XX.A..HHZ"), trace(rows[1], "XX.B..HHZ"))
    (tmp_path / "sites.csv").write_text("Station;Lat;Lon\nB;47,5;12,25\n")
    options = ["--select", "*.B,*.C", "--start", "5", "--stations", str(tmp_path / "sites.csv"), "--quiet"]
    assert main(["pick", str(tmp_path / "in"), "-o", str(tmp_path / "a.csv"), *options]) == 0
    first = gpupick.read_picks(tmp_path / "a.csv").iloc[0]
    assert (first["station"], first["latitude"]) == ("XX.B.", 47.5)
    assert first["sample"] == pytest.approx(1500, abs=5)
