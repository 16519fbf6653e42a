"""Messy input gives the picks of the clean recording, or a message."""

import numpy as np
import obspy
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from obspy import Stream
from support.archives import START, after, trace, write_prodml, write_traces
from support.signals import quakes

import gpupick
from gpupick import GpupickError, GpupickWarning

RATE, N_SAMPLES = 100, 24_000
ONSETS = (50, 130, 200)  # seconds


def earthquakes(n_traces, rate=RATE):
    """Noise of 100 counts, with a decaying 8 Hz arrival at each of ONSETS."""
    seconds = np.arange(round(N_SAMPLES * rate / RATE)) / rate
    since = np.maximum(seconds - np.array(ONSETS)[:, None], 0)
    signal = (40 * np.sin(2 * np.pi * 8 * since) * np.exp(-since)).sum(axis=0)
    return np.rint(100 * (signal + np.random.default_rng(1).normal(size=(n_traces, len(seconds))))).astype(
        "i4"
    )


CLEAN = earthquakes(3)


@pytest.fixture(scope="module", params=["sta_lta", "swt_kurtosis"])
def pick(request):
    return lambda data, **options: gpupick.pick(data, request.param, **options)


def stations(*parts, values=CLEAN):
    """Vertical stations in parts: (first, stop) samples, and perhaps how many samples late the part is."""
    return [
        trace(row[first:stop], f"XX.S{i}..HHZ", (first + sum(late)) / RATE)
        for i, row in enumerate(values)
        for first, stop, *late in parts
    ]


@pytest.fixture(scope="module")
def clean(pick):
    picks = pick(Stream(stations((0, N_SAMPLES))))
    assert_allclose(picks["sample"] / RATE, ONSETS * 3, atol=0.06)
    return picks


def assert_same_onsets(picks, clean, tolerance=0):
    assert picks["trace"].tolist() == clean["trace"].tolist()
    assert_allclose(picks["sample"], clean["sample"], rtol=0, atol=tolerance)


def assert_times(picks, seconds, tolerance=0.06):
    assert_allclose(
        (picks["time"] - pd.Timestamp(START, tz="UTC")).dt.total_seconds(), seconds, rtol=0, atol=tolerance
    )


GAP = (np.arange(N_SAMPLES) >= 8000) & (np.arange(N_SAMPLES) < 10_000)
OFFSET = CLEAN + 10**6
ARRAYS = {
    "nan gap": np.where(GAP, np.nan, OFFSET),
    "infinite gap": np.where(GAP, np.inf, OFFSET),
    "zero gap": np.where(GAP, 0, OFFSET),
    "masked gap": np.ma.masked_array(np.where(GAP, -(2**31), OFFSET), np.tile(GAP, (3, 1))),
    "int16": CLEAN.astype(np.int16),
    "big-endian": CLEAN.astype(">f4"),
    "tiny": (CLEAN * 1e-17).astype(np.float32),
    "huge": CLEAN * 1e6,
    "offset counts": CLEAN + 2 * 10**9,
    "drift": CLEAN + np.linspace(0, 1e6, N_SAMPLES),
    "strided and read-only": np.broadcast_to(np.repeat(CLEAN, 2, axis=1)[:, ::2], CLEAN.shape),
    "prime length": CLEAN[:, :23_993],
    "time first": xr.DataArray(CLEAN.T.copy(), dims=("time", "channel")),
}


@pytest.mark.parametrize("name", ARRAYS)
def test_messy_arrays(pick, clean, name):
    before = ARRAYS[name].copy()
    assert_same_onsets(pick(ARRAYS[name], sampling_rate=RATE), clean, tolerance=1)
    np.testing.assert_array_equal(ARRAYS[name], before)


@pytest.mark.parametrize("value", [0, 7, np.nan, np.inf])
def test_a_dead_trace_is_named_and_the_others_are_picked(pick, clean, value):
    values = np.where([[False], [True], [False]], value, CLEAN)
    with pytest.warns(GpupickWarning, match=r"dead.*XX\.S1\."):
        assert_same_onsets(pick(Stream(stations((0, N_SAMPLES), values=values))), clean[clean["trace"] != 1])


def test_zero_traces_give_an_empty_table(pick, clean):
    picks = pick(CLEAN[:0], sampling_rate=RATE)
    assert picks.empty
    assert set(picks.columns) == set(clean.columns) - {"channel"}


PARTS = {
    "unsorted": [(13_010, 24_000), (0, 4999), (4999, 13_010)],
    "overlapping and repeated": [(0, 14_000), (4000, 24_000), (4000, 24_000), (12_990, 13_100)],
    "jittering": [(0, 5002), (5002, 12_990, 0.4), (12_990, 20_001, -0.45), (20_001, 24_000, 0.3)],
    "missing": [(0, 8000), (10_000, 24_000)],
}


@pytest.mark.parametrize("name", PARTS)
@pytest.mark.parametrize("format", ["MSEED", "SAC", "PRODML"])
def test_messy_archives(pick, clean, tmp_path, name, format):
    for number, part in enumerate(PARTS[name]):
        if format == "PRODML":
            write_prodml(
                tmp_path / str(number), CLEAN[:, part[0] : part[1]], (part[0] + sum(part[2:])) / RATE
            )
        for station in stations(part) if format != "PRODML" else ():
            write_traces(tmp_path / f"{number}.{station.id}", station, format=format)
    if format == "PRODML":
        clean = pick(write_prodml(tmp_path / ".clean", CLEAN))
    picks = pick(tmp_path)
    assert_same_onsets(picks, clean)
    assert picks["time"].tolist() == clean["time"].tolist()
    pd.testing.assert_frame_equal(pick(gpupick.open(tmp_path)), picks)


def test_thousands_of_fragments(pick, clean):
    fragments = stations(*((first, first + 12) for first in range(0, N_SAMPLES, 12)), values=CLEAN[:1])
    pd.testing.assert_frame_equal(pick(Stream(fragments[::-1])), clean[clean["trace"] == 0])


def test_a_disputed_overlap_is_named_and_not_picked(pick, clean, tmp_path):
    write_traces(tmp_path / "raw", *stations((0, 10_000)))
    write_traces(
        tmp_path / "other", *stations((9000, N_SAMPLES), values=np.where(GAP, 50 * CLEAN + 1, CLEAN))
    )
    with pytest.warns(GpupickWarning, match=r"other: trace XX\.S0\. overlaps .*raw"):
        assert_same_onsets(pick(tmp_path), clean)


@pytest.mark.parametrize("mode", ["continuous", "event"])
@pytest.mark.parametrize("change", [lambda x: x, xr.DataArray.load, lambda x: x.chunk(trace=1, time=7001)])
def test_unequal_starts_between_samples(pick, mode, change):
    stream = Stream(
        stations((0, 9000))[:1] + stations((1234, 7000, 0.37))[1:2] + stations((11_000, 15_000, -0.2))[2:]
    )
    picks = pick(stream, mode=mode)
    assert_times(picks, [50, 50, 130])
    starts = pd.to_datetime([after(x) for x in (0, 12.3437, 109.998)], utc=True)
    assert (
        picks["time"].tolist() == (starts + pd.to_timedelta(picks["sample"].to_numpy() * 10, "ms")).tolist()
    )
    pd.testing.assert_frame_equal(pick(change(gpupick.open(stream)), mode=mode), picks)


def test_components_of_unequal_length_beside_a_pressure_channel(pick):
    parts = {"HH2": (700, 23_000), "HDF": (0, 9000), "HHZ": (0, N_SAMPLES), "hh1": (300, 22_000)}
    rows = earthquakes(4)
    stream = Stream(
        [
            trace(row[a:b], f"XX.A..{x}", a / RATE)
            for row, (x, (a, b)) in zip(rows, parts.items(), strict=True)
        ]
    )
    with pytest.warns(GpupickWarning, match="HDF"):
        assert_times(pick(stream), ONSETS)


def test_mixed_rates_are_picked_as_they_are_or_resampled(pick):
    rates = (100, 199.976, 50)
    stream = Stream(
        [trace(earthquakes(1, rate)[0], f"XX.S{i}..HHZ", rate=rate) for i, rate in enumerate(rates)]
    )
    for picks in (pick(stream), pick(gpupick.open(stream, sampling_rate=50))):
        assert picks["trace"].tolist() == [0, 0, 0, 1, 1, 1, 2, 2, 2]
        assert_times(picks, ONSETS * 3, tolerance=0.1)


def test_files_years_apart(pick, tmp_path):
    for at in (0, 1e8):
        write_traces(tmp_path / str(at), trace(CLEAN[0], at=at))
    assert_times(pick(tmp_path), np.add.outer([0, 1e8], ONSETS).ravel())


def test_a_time_coordinate_with_a_jump(pick):
    time = START + np.arange(N_SAMPLES) * np.timedelta64(10, "ms")
    assert_times(pick(xr.DataArray(CLEAN[0], {"time": time}, ["time"])[~GAP]), ONSETS)


def test_bad_files_are_named_and_the_rest_is_picked(pick, clean, tmp_path):
    write_traces(tmp_path / "good [é].mseed", *stations((0, N_SAMPLES)))
    (tmp_path / "empty.mseed").touch()
    with pytest.warns(GpupickWarning, match=r"empty\.mseed: the file is empty"):
        opened = gpupick.open(tmp_path)
    for source in (tmp_path, opened):
        with pytest.warns(GpupickWarning, match=r"empty\.mseed: the file is empty"):
            pd.testing.assert_frame_equal(pick(source), clean)


def test_an_array_without_a_rate_is_refused(pick):
    with pytest.raises(GpupickError, match="sampling_rate=100"):
        pick(CLEAN)


def test_the_picks_of_a_real_stream_do_not_depend_on_its_order(pick):
    pd.testing.assert_frame_equal(pick(obspy.read()[::-1], mode="event"), pick(obspy.read(), mode="event"))


def test_the_picks_of_a_stacked_array_can_be_written(pick, tmp_path):
    grid = xr.DataArray(CLEAN[None], {"line": ["a"], "node": [7, 8, 9]}, ("line", "node", "time"))
    gpupick.write(pick(grid.stack(place=("line", "node")), sampling_rate=RATE), tmp_path / "picks.parquet")
    traces = gpupick.read_picks(tmp_path / "picks.parquet").drop_duplicates("trace")
    assert traces[["station", "line", "node"]].values.tolist() == [[f"a.{n}", "a", n] for n in (7, 8, 9)]


@pytest.mark.parametrize(
    ("change", "seconds"),
    [
        (lambda x: x.assign_coords(time=x.time.values + np.timedelta64(30, "s")), [80, 160]),
        (lambda x: x.assign_coords(time=x.time - np.timedelta64(200, "s")).load(), [-150, -70]),
        (lambda x: x.assign_coords(time=START + (x.time.values - START) * 1.25), [62.5, 162.5]),
    ],
)
@pytest.mark.parametrize("skipped", [0, 1000])
def test_a_replaced_clock_moves_times_and_not_samples(pick, change, seconds, skipped):
    data = gpupick.open(Stream(stations((0, 9000))[:1] + stations((11_000, 15_000, 0.3))[1:2]))
    for changed in (change(data)[:, skipped:], change(data[:, skipped:])):
        picks = pick(changed)
        assert_allclose(picks["sample"], [5000 - skipped, 2000], atol=6)
        assert_times(picks, seconds, tolerance=0.08)


@pytest.mark.parametrize(("channel", "polarity"), [("HHZ", 1), ("HHN", 0)])
def test_a_lone_horizontal_has_no_up_or_down(channel, polarity):
    stream = obspy.Stream([obspy.Trace(quakes([20.0])[0, 0], {"channel": channel, "sampling_rate": 100})])
    assert gpupick.pick(stream, mode="event")["polarity"][0] == polarity
