"""The lazy array, its time coordinate, and resampling."""

import pickle

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from obspy import Stream
from support.archives import START, after, counts, only_recording, read, trace, write_prodml

import gpupick
from gpupick import GpupickError
from gpupick._io.formats.raw import RawReader
from gpupick._io.views import lazy
from gpupick._io.views.dataarray import timed_array

MONTH = 30 * 86400
VALUES = counts(3, 1000)


def test_a_month_of_ten_thousand_channels_opens_without_reading_or_computing(tmp_path, monkeypatch):
    values = counts(10_000, 20).astype(np.int16)
    for at in (0, MONTH):
        write_prodml(tmp_path / str(at), values, at, rate=1000)
    with monkeypatch.context() as patch, dask.config.set(scheduler=pytest.fail):
        patch.delattr(RawReader, "read")
        data = gpupick.open(tmp_path)
        assert "2024-03-01" in repr(data)
        end = data.sel(time=slice("2024-03-31T00:00:00.005", None))
        assert only_recording(data[:, 10:]).samples.spans() == [
            (0, 10),
            (MONTH * 1000 - 10, MONTH * 1000 + 10),
        ]
    assert data.shape == (10_000, MONTH * 1000 + 20)
    assert_array_equal(end, values[:, 5:])


def test_a_span_too_long_for_one_array_is_refused_at_once(tmp_path):
    for at in (0, 120 * MONTH):
        write_prodml(tmp_path / str(at), np.ones((10_000, 2), np.int16), at, rate=1000)
    with pytest.raises(GpupickError, match="open a shorter period"):
        gpupick.open(tmp_path)


@pytest.mark.parametrize("time_major", [True, False])
def test_chunks_tile_the_array(tmp_path, monkeypatch, time_major):
    monkeypatch.setattr(lazy, "CHUNK_BYTES", 8 * 700)
    monkeypatch.setattr(lazy, "CHUNK_SAMPLES", 300)
    stream = Stream([trace(row, f"XX.{i}..HHZ") for i, row in enumerate(VALUES)])
    data = gpupick.open(write_prodml(tmp_path / "a", VALUES) if time_major else stream)
    assert data.data.numblocks == ((1, 5) if time_major else (2, 4))
    assert_array_equal(data, VALUES)
    assert_array_equal(pickle.loads(pickle.dumps(data))[[2, 0], ::-3], VALUES[[2, 0], ::-3])
    assert_array_equal(read(only_recording(data - 1))[:, 0], VALUES - 1)


@pytest.mark.parametrize(
    "select",
    [
        lambda x: x.sel(time=slice(after(1.005), after(2))),
        lambda x: x.sel(time=slice("2024-03-01T00:00:01", "2024-03-01T00:00:02")),
        lambda x: x.sel(time=slice(x.time[5], x.time[9])),
        lambda x: x.sel(time=slice("2023-01-01", "2023-02-01")),
        lambda x: x.sel(time=after(0.5)),
        lambda x: x.sel(time=after(0.507), method="nearest"),
        lambda x: x.sel(time=[after(0.507), after(99)], method="ffill"),
        lambda x: x.isel(time=slice(-50, None, 3)),
        lambda x: x.isel(time=[4, -1]),
        lambda x: x.isel(time=-1),
        lambda x: x[:, :100] + x[:, 50:],
        lambda x: xr.concat([x[:, :100], x[:, 200:]], "time"),
        lambda x: x.resample(time="1s").max(),
    ],
)
def test_the_lazy_time_coordinate_behaves_like_a_pandas_one(select):
    data = timed_array(VALUES, 100.0, int(START.astype(np.int64)))
    reference = data.drop_vars("time").assign_coords(time=pd.date_range(START, periods=1000, freq="10ms"))
    got, expected = select(data), select(reference)
    assert_array_equal(got.time.values, expected.time.values)
    assert_array_equal(got.values, expected.values)


def test_a_time_between_samples_is_a_key_error():
    with pytest.raises(KeyError, match="nearest"):
        timed_array(VALUES, 100.0).sel(time="1970-01-01T00:00:00.005")


def test_start_and_rate_are_exact_after_slicing_a_month():
    data = timed_array(da.zeros((2, 5 * 10**9)), 1999.976, int(START.astype(np.int64)))
    recording = only_recording(data[:, 1_999_976_000:][:, 1_999_976::2])
    assert recording.sampling_rate == 1999.976 / 2
    assert recording.traces["start"].iloc[0] == after(1_001_000)


@pytest.mark.parametrize("change", [lambda x: x, xr.DataArray.load, lambda x: x.chunk(time=77).T])
def test_an_opened_array_gives_the_recording_of_its_source(change):
    starts = {"XX.A..HHZ": 0.5071, "XX.A..HHN": 0.3071, "XX.B..HHZ": 0.0}
    stream = Stream([trace(row, *start) for row, start in zip(VALUES, starts.items(), strict=True)])
    direct, opened = only_recording(stream), only_recording(change(gpupick.open(stream)))
    pd.testing.assert_frame_equal(opened.traces, direct.traces)
    assert_array_equal(read(opened), read(direct))


def test_a_slice_counts_from_its_own_first_sample():
    data = gpupick.open(Stream([trace(VALUES[0]), trace(VALUES[1], "XX.B..HHZ", at=2.003)]))
    traces = only_recording(data[:, 50:]).traces
    assert traces["first_sample"].tolist() == [0, 150]
    assert_array_equal(traces["start"], [after(0.5), after(0.503)])


def tone(name, rate, at=0.0, hertz=3.0, offset=0.0):
    return trace(
        offset + np.sin(2 * np.pi * hertz * (at + np.arange(round(10 * rate)) / rate)), name, at, rate
    )


def test_mixed_rates_are_named():
    with pytest.raises(GpupickError, match=r"\(40, 100 Hz\).*sampling_rate=100"):
        gpupick.open(Stream([tone("XX.A..HHZ", 100), tone("XX.B..BHZ", 40)]))


def test_resampling_keeps_time_amplitude_and_offset():
    kinds = [(100, 0), (40, 0.113), (199.976, 0.0021), (50, 0.507), (40, 0.2)]
    stream = Stream([tone(f"XX.{i}..HHZ", rate, at, offset=1e9) for i, (rate, at) in enumerate(kinds)])
    data = gpupick.open(stream, sampling_rate=50)
    seconds = ((data.time + data.time_shift).T - START) / np.timedelta64(1, "s")
    assert data.sampling_rate == 50
    assert_allclose(data[:, 40:480] - 1e9, np.sin(2 * np.pi * 3 * seconds[:, 40:480]), atol=0.01)
    assert data.notnull().sum("time").values.tolist() == pytest.approx([500] * 5, abs=1)
    assert_array_equal(np.hstack([data[:, :123], data[:, 123:]]), data)


def test_resampling_removes_what_would_alias_and_keeps_gaps():
    fast = tone("XX.A..HHZ", 200, hertz=70)
    fast.data[1000:1200] = np.nan
    data = gpupick.open(fast, sampling_rate=50)[0].values
    assert np.flatnonzero(np.isnan(data)).tolist() == list(range(250, 300))
    assert np.abs(data[10:240]).max() < 0.01
