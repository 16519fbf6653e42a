"""Arrays and DataArrays."""

import subprocess
import sys

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from support.archives import START, after, counts, only_recording, read

from gpupick import GpupickError
from gpupick._io.inputs import as_dataarray, as_recordings


def labelled(time, **attrs):
    return xr.DataArray(counts(2, len(time)), {"time": time}, ("trace", "time"), attrs=attrs)


def stamps(n, rate):
    return START + np.rint(np.arange(n) * 1e9 / rate).astype("m8[ns]")


@pytest.mark.parametrize(
    ("array", "shape"),
    [
        (counts(101), (1, 1, 101)),
        (counts(4, 101).astype(">i2"), (4, 1, 101)),
        (counts(202, 4).T[:, ::2], (4, 1, 101)),
        (counts(2, 3, 101).astype(np.float64), (2, 3, 101)),
    ],
)
def test_an_array_is_passed_on_as_a_view(array, shape):
    recording = only_recording(array, 50)
    assert recording.samples.shape == shape
    assert read(recording).dtype == array.dtype
    assert np.shares_memory(read(recording), array)
    assert recording.traces["station"].tolist() == [str(i) for i in range(shape[0])]
    assert (recording.traces["start"] == pd.Timestamp(0)).all()


def test_an_array_needs_no_other_library():
    code = (
        "import sys, numpy; from gpupick._io.inputs import as_recordings; as_recordings(numpy.ones(9), 1);"
        "print({'obspy', 'dascore', 'cupy', 'dask', 'xarray', 'h5py'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize("wrap", [lambda x: x, lambda x: da.from_array(x, 4, asarray=False)])
def test_masked_values_become_nan_and_the_rest_keep_every_digit(wrap):
    values = counts(10)
    masked = np.ma.masked_array(values, np.arange(10) == 7)
    expected = np.where(np.arange(10) == 7, np.nan, values)
    assert_array_equal(read(only_recording(wrap(masked), 1))[0, 0], expected)
    assert read(only_recording(masked, 1), times=slice(0, 7)).dtype == np.int32


@pytest.mark.parametrize(
    ("data", "rate", "message"),
    [
        (np.ones(5), None, "sampling_rate=100"),
        (np.ones(5), 0, "not a positive number"),
        (np.ones(5), float("nan"), "not a positive number"),
        (np.ones(5), "100", "not a positive number"),
        (np.ones(5, complex), 1, "not complex128"),
        (np.ones((2, 50, 3)), 1, "transpose"),
        (np.ones((2, 2, 2, 2)), 1, r"shape \(2, 2, 2, 2\)"),
        ({"a": 1}, 1, "from a dict"),
        ([np.ones(5), np.ones(6)], 1, "Stack the traces"),
        ([], 1, "no waveforms"),
        (xr.Dataset({"strain": ("time", [1.0])}), 1, "variables: strain"),
        (xr.DataArray(np.ones((2, 9)), dims=("x", "y")), 1, "rename one to 'time'"),
        (xr.DataArray(np.ones((4, 5, 9)), dims=("x", "y", "time")), 1, "name one 'component'"),
        (labelled(np.arange(50)), None, "whole numbers for time"),
        (labelled(stamps(50, 100)), 200, "contradicts the data's own 100 Hz"),
        (labelled(stamps(5000, 1999.976)), 2000, "own 1999.976 Hz"),
        (labelled(stamps(50, 100)[::-1]), None, "does not increase"),
        (labelled(np.arange(50.0) ** 1.5), None, "not evenly sampled"),
        (labelled(np.r_[0.0, np.nan, 2.0]), None, "missing values"),
    ],
)
def test_bad_input_is_refused_with_its_cause(data, rate, message):
    with pytest.raises(GpupickError, match=message):
        as_recordings(data, rate)


@pytest.mark.parametrize(
    ("data", "rate", "start"),
    [
        (labelled(stamps(500, 100)), 100, START),
        (labelled(stamps(500, 3000)), 3000, START),
        (labelled(START + np.arange(500) * np.timedelta64(333_333, "ns")), 3000, START),
        (labelled(START + np.arange(500) * np.timedelta64(3, "ms")), 1000 / 3, START),
        (labelled(stamps(500, 1999.976)), 1999.976, START),
        (labelled(stamps(5000, 300).astype("M8[ms]")), 300, START),
        (labelled(pd.date_range("2024-03-01 01:00", periods=50, freq="10ms", tz="CET")), 100, START),
        (labelled(stamps(500, 250) - START), 250, 0),
        (labelled(2.5 + np.arange(6000, dtype=np.float32) / 100), 100, 2_500_000_000),
        (labelled(1709251200.01 + np.arange(500) / 200), 200, after(0.01)),
        (labelled(np.arange(20, 70), sampling_rate=40), 40, 500_000_000),
        (labelled(stamps(500, 100), sampling_rate=100)[:, ::4], 25, START),
        (xr.DataArray(np.ones((2, 9)), attrs={"sampling_rate": 12.5}), 12.5, 0),
    ],
)
def test_the_clock_is_read_from_the_time_coordinate_or_the_attribute(data, rate, start):
    recording = only_recording(data)
    assert recording.sampling_rate == pytest.approx(rate, rel=2e-10)
    assert recording.traces["start"].tolist() == [pd.Timestamp(start)] * 2


@pytest.mark.parametrize("missing", [slice(100, 101), slice(40, 140), slice(2, 3)])
@pytest.mark.parametrize("chunked", [False, True])
def test_a_jump_in_the_time_coordinate_becomes_a_gap(missing, chunked):
    whole = labelled(stamps(200, 100))
    holed = whole.drop_isel(time=range(200)[missing])
    expected = whole.values.astype(float)
    expected[:, missing] = np.nan
    assert_array_equal(read(only_recording(holed.chunk(time=64) if chunked else holed))[:, 0], expected)


def test_a_long_lazy_time_coordinate_is_only_probed():
    n, computed = 10**9, []

    def times(block_info=None):
        first, stop = block_info[None]["array-location"][0]
        computed.append(stop - first)
        return START + np.arange(first, stop).astype("m8[ms]")

    time = da.map_blocks(times, chunks=((10**5,) * 10**4,), meta=np.empty(0, "M8[ns]"))
    coords = xr.Coordinates({"time": ("time", time)}, indexes={})
    assert only_recording(xr.DataArray(da.zeros(n), coords, ["time"])).sampling_rate == 1000
    assert sum(computed) < n / 100


def test_a_gather_may_state_its_source_once_and_its_positions_in_any_length():
    gather = labelled(np.arange(50) / 100).assign_coords(
        x=("trace", [0.5, 2.0], {"units": "km"}), source_x=((), 100.0, {"units": "ft"}), shot=7, survey="A"
    )
    traces = only_recording(gather).traces
    assert traces["x"].tolist() == [500, 2000]
    assert traces["source_x"].tolist() == pytest.approx([30.48, 30.48])
    assert traces["shot"].tolist() == [7, 7]
    assert "survey" not in traces


def test_dimensions_come_in_any_order_and_coordinates_come_along():
    values = counts(2, 3, 40)
    coords = {
        "station": ["00066", "NA"],
        "distance": ("station", [1.0, 2.0], {"units": "km"}),
        "start": ("station", [7, 8]),
        "time": stamps(40, 100),
    }
    data = xr.DataArray(values, coords, ("station", "component", "time")).transpose("time", "component", ...)
    recording = only_recording(data)
    assert_array_equal(read(recording), values)
    assert np.shares_memory(read(recording), values)
    assert recording.traces["station"].tolist() == ["00066", "NA"]
    assert recording.traces["distance"].tolist() == [1000, 2000]
    assert recording.traces["input_start"].tolist() == [7, 8]


@pytest.mark.parametrize(
    ("labels", "order"),
    [
        ("ENZ", [2, 1, 0]),
        ("nez", [2, 0, 1]),
        (["HH2", "HHZ", "HH1"], [1, 2, 0]),
        (["EW", "UD", "NS"], [1, 2, 0]),
    ],
)
def test_labelled_components_are_put_in_zne_order(labels, order):
    values = counts(3, 40)
    data = xr.DataArray(values, {"component": list(labels)}, ("component", "time"))
    assert_array_equal(read(only_recording(data, 1))[0], values[order])


def test_an_absent_component_is_filled_and_an_unknown_one_refused():
    data = xr.DataArray(np.ones((2, 9)), {"component": ["E", "Z"]}, ("component", "time"))
    assert read(only_recording(data, 1))[0, :, 0].tolist() == [1, 0, 1]
    with pytest.raises(GpupickError, match="cannot tell Z, N and E"):
        as_recordings(data.assign_coords(component=["A", "B"]), 1)


def test_as_dataarray_keeps_the_kind_of_array():
    values = counts(2, 40)
    assert np.shares_memory(as_dataarray(values, 20).data, values)
    lazy = as_dataarray(da.from_array(values, 7), 20)
    assert (lazy.dims, lazy.chunks[1][0], lazy.attrs) == (("trace", "time"), 7, {"sampling_rate": 20})
    assert lazy.time[-1] == np.datetime64(1950, "ms")


def test_no_traces_are_an_empty_recording():
    assert only_recording(np.empty((0, 100)), 1).traces.empty
    assert as_dataarray(np.empty((0, 100)), 1).shape == (0, 100)


def test_the_fingerprint_follows_the_samples():
    prints = [only_recording(counts(2, 40, seed=seed), 1).samples.fingerprint() for seed in (0, 0, 1)]
    assert prints[0] == prints[1] != prints[2]


@pytest.mark.parametrize(
    ("units", "first", "step", "start"),
    [
        ("seconds since 2024-03-01", 2.5, 0.01, after(2.5)),
        ("Milliseconds Since 2024-03-01T01:00:00+01:00", 20, 10, after(0.02)),
        ("hours since 2024-02-29 00:00:00 UTC", 24.0, 1 / 360_000, START),
        ("msec", 1709251200_000, 10, START),
        ("NS", 1709251200_000_000_001, 10**7, START + 1),
        ("µs", 0, 10**4, 0),
        ("min", 1.0, 1 / 6000, 60 * 10**9),
    ],
)
def test_time_is_read_in_its_units(units, first, step, start):
    recording = only_recording(labelled(xr.Variable("time", first + step * np.arange(500), {"units": units})))
    assert (recording.sampling_rate, recording.traces["start"].iloc[0]) == (100, pd.Timestamp(start))


@pytest.mark.parametrize(("units", "metres"), [("mm", 0.001), ("KM", 1000), ("Feet", 0.3048), ("10 m", 10)])
def test_distance_is_read_in_its_units(units, metres):
    data = labelled(stamps(50, 100)).assign_coords(distance=("trace", [0, 1], {"units": units}))
    assert only_recording(data).distance.tolist() == [0, metres]


@pytest.mark.parametrize(
    ("name", "attrs", "message"),
    [
        ("time", {"units": "ticks"}, "'ticks', an unknown unit"),
        ("time", {"units": "s since the shot"}, "counts from 'the shot'"),
        ("time", {"units": "s since 2024-01-01", "calendar": "360_day"}, "360_day calendar"),
        ("distance", {"units": "m/s"}, "'m/s', an unknown unit"),
    ],
)
def test_unknown_units_are_refused(name, attrs, message):
    data = labelled(np.arange(50.0)).assign_coords(distance=("trace", [0, 1]))
    data[name].attrs.update(attrs)
    with pytest.raises(GpupickError, match=message):
        as_recordings(data)
