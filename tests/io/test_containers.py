"""ObsPy Streams, DASCore Patches and spools, and xdas arrays."""

import pickle

import dascore
import numpy as np
import pytest
import xdas
from numpy.testing import assert_array_equal
from obspy import Stream, Trace
from support.archives import START, after, counts, only_recording, read, trace

import gpupick
from gpupick import GpupickWarning
from gpupick._io.inputs import as_recordings

ZNE = counts(3, 200)


@pytest.mark.parametrize(
    "codes",
    ["HHZ HHN HHE", "HHZ HH1 HH2", "DP1 DP2 DP3", "UD NS EW", "UD2 NS2 EW2", "hhz HHn hhE", "U N E", "1 2 3"],
)
@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1)])
def test_components_are_found_under_any_name_and_order(codes, order):
    stream = Stream([trace(ZNE[i], f"XX.A.00.{codes.split()[i]}") for i in order])
    recording = only_recording(stream)
    assert_array_equal(read(recording), ZNE[None])
    assert read(recording).dtype == np.int32
    assert recording.traces["station"].tolist() == ["XX.A.00"]


def test_two_sensors_at_one_station_are_two_traces():
    stream = Stream(
        [trace(ZNE[i] + n, f"XX.A..{x}{c}") for n, x in enumerate(["HH", "HN"]) for i, c in enumerate("ZNE")]
    )
    recording = only_recording(stream)
    assert recording.traces["channel"].tolist() == ["HHZ", "HNZ"]
    assert_array_equal(read(recording), [ZNE, ZNE + 1])


def test_a_missing_component_is_nan():
    stream = Stream([trace(ZNE[0]), trace(ZNE[2], "XX.A..HHE"), trace(ZNE[0], "XX.B..EHZ")])
    assert np.isnan(read(only_recording(stream))).all(axis=2).tolist() == [[0, 1, 0], [0, 1, 1]]


def test_pressure_log_and_slow_channels_are_left_out_unless_they_are_all_there_is():
    log = trace(np.frombuffer(b"GPS locked", "S1"), "XX.A..LOG", rate=0)
    pressure = trace(ZNE[1], "XX.A..HDH")
    slow = trace(ZNE[2], "XX.A..LHZ", rate=1)
    with pytest.warns(GpupickWarning, match=r"XX\.A\.\.HDH, XX\.A\.\.LHZ"):
        assert_array_equal(gpupick.open(Stream([log, pressure, slow, trace(ZNE[0])])), ZNE[:1])
    assert_array_equal(read(only_recording(pressure))[0], ZNE[1:2])


@pytest.mark.parametrize("code", ["HSF", "HS1", "HSZ", "DAS"])
def test_single_channels_of_a_fibre_stay_in_line(code):
    stream = Stream([trace(ZNE[i], f"9N.{name}..{code}") for i, name in [(2, 10), (0, 8), (1, 9)]])
    data = gpupick.open(stream)
    assert_array_equal(data, ZNE)
    assert "distance" not in data.coords


def test_nameless_traces_keep_their_order():
    data = gpupick.open(Stream([Trace(row) for row in ZNE]))
    assert_array_equal(data, ZNE)
    assert data.station.values.tolist() == ["0", "1", "2"]


def test_unequal_starts_and_lengths_keep_each_trace_on_its_own_clock():
    stream = Stream(
        [trace(ZNE[0]), trace(ZNE[1, :50], "XX.B..HHZ", 1.0043), trace(ZNE[2, :9], "XX.B..HHN", 0.8043)]
    )
    recording = only_recording(stream)
    assert recording.traces["first_sample"].tolist() == [0, 80]
    assert_array_equal(recording.traces["start"], [START, after(0.0043)])
    assert_array_equal(read(recording)[1, 0, 100:150], ZNE[1, :50])
    assert_array_equal(read(recording)[1, 1, 80:89], ZNE[2, :9])
    assert np.isfinite(read(recording)[1]).sum() == 59


def test_mixed_rates_share_one_numbering():
    stream = Stream(
        [trace(ZNE[0], f"XX.{x}..HHZ", rate=rate) for x, rate in zip("CBA", (100, 40, 100), strict=True)]
    )
    recordings, _ = as_recordings(stream)
    assert {x.sampling_rate: x.traces.index.tolist() for x in recordings} == {100: [0, 2], 40: [1]}
    assert gpupick.open(stream, sampling_rate=50).station.values.tolist() == ["XX.A.", "XX.B.", "XX.C."]


def test_stations_that_share_no_time_are_not_padded_to_each_other():
    stream = Stream([trace(ZNE[0]), trace(ZNE[1], "XX.B..HHZ", at=3e7)])
    for source in (stream, gpupick.open(stream)):
        _, late = as_recordings(source)[0]
        assert_array_equal(read(late)[0], ZNE[1:2])
        assert (late.traces.index[0], late.traces["start"].iloc[0]) == (1, after(3e7))


def test_thousands_of_shuffled_fragments_join_and_a_cut_carries_only_its_own():
    values = counts(30_000)
    order = np.random.default_rng(0).permutation(3000)
    recording = only_recording(Stream([trace(values[10 * i : 10 * i + 10], at=i / 10) for i in order]))
    assert_array_equal(read(recording)[0, 0], values)
    assert len(pickle.dumps(recording.samples.cut(slice(0, 1), slice(15_003, 15_031)))) < 1500


def test_a_merged_stream_has_nan_for_its_mask_and_is_not_changed():
    stream = Stream([trace(ZNE[0, :50]), trace(ZNE[0, 80:], at=0.8)]).merge()
    before = stream.copy()
    expected = np.where((np.arange(200) < 50) | (np.arange(200) >= 80), ZNE[0], np.nan)
    assert_array_equal(read(only_recording(stream))[0, 0], expected)
    assert stream == before


def patch(values, at=0.0, unit="m"):
    time = after(at) + np.arange(values.shape[1]) * np.timedelta64(333_333, "ns")
    coords = {"time": time, "distance": np.arange(3.0)}
    return dascore.Patch(data=values.T, coords=coords, dims=("time", "distance")).set_units(distance=unit)


def test_a_patch_is_a_view_with_distances_in_metres():
    recording = only_recording(patch(ZNE, unit="ft"))
    assert np.shares_memory(read(recording), ZNE)
    assert_array_equal(read(recording)[:, 0], ZNE)
    assert (recording.sampling_rate, recording.traces["start"].iloc[0]) == (3000, START)
    assert recording.traces["distance"].tolist() == [0, 0.3048, 0.6096]


@pytest.mark.filterwarnings("ignore")
def test_spools_in_memory_and_on_disk_are_joined(tmp_path, monkeypatch):
    patches = [patch(ZNE[:, 90:], at=0.03), patch(ZNE[:, :90], unit="m")]
    for number, part in enumerate(patches):
        part.io.write(tmp_path / f"{number}.h5", "dasdae")
    assert_array_equal(gpupick.open(tmp_path), ZNE)
    assert_array_equal(gpupick.open(dascore.spool(patches)), ZNE)
    on_disk = dascore.spool(tmp_path).update(progress=None)
    assert_array_equal(gpupick.open(on_disk.select(distance=(1, 2))), ZNE[1:])
    monkeypatch.delattr(dascore, "read")  # A spool of whole files is opened from their headers.
    assert_array_equal(gpupick.open(on_disk), ZNE)


@pytest.mark.parametrize("virtual", [False, True])
def test_an_xdas_array_keeps_its_gaps(tmp_path, virtual):
    time = {"tie_indices": [0, 99, 100, 199], "tie_values": [after(x) for x in (0, 0.99, 1.5, 2.49)]}
    array = xdas.DataArray(
        ZNE.T, {"time": time, "distance": {"tie_indices": [0, 2], "tie_values": [0.0, 8.0]}}
    )
    sources = [array]
    if virtual:
        array.to_netcdf(tmp_path / "a.nc")
        sources = [xdas.open_dataarray(tmp_path / "a.nc"), tmp_path / "a.nc"]
    for data in map(gpupick.open, sources):
        assert_array_equal(data, np.hstack([ZNE[:, :100], np.full((3, 50), np.nan), ZNE[:, 100:]]))
        assert data.distance.values.tolist() == [0, 4, 8]
        assert data.time[150] == after(1.5)


@pytest.mark.parametrize("pattern", ["{:03}", "{}"])
def test_numbered_channels_of_one_station_stay_apart_and_in_line(pattern):
    values = counts(12, 50)
    data = gpupick.open(Stream([trace(values[i], "XX.DAS.." + pattern.format(i)) for i in range(12)][::-1]))
    assert_array_equal(data, values)
    assert data.channel.values.tolist() == [pattern.format(i) for i in range(12)]


@pytest.mark.parametrize("sensor", ["", "HH"])
def test_one_two_and_three_alone_are_directions(sensor):
    stream = Stream([trace(ZNE[i], f"XX.A..{sensor}{i + 1}") for i in (2, 0, 1)])
    assert_array_equal(gpupick.open(stream), ZNE[None])


def test_components_at_different_rates_are_pointed_out():
    stream = Stream([trace(ZNE[0]), trace(ZNE[1], "XX.A..HHN", rate=99.9), trace(ZNE[2], "XX.A..HHE")])
    with pytest.warns(GpupickWarning, match=r"XX\.A\.\.HH\? \(99\.9, 100 Hz\) differ in sampling rate"):
        as_recordings(stream)


def test_a_sensor_that_changes_its_rate_is_not(recwarn):
    as_recordings(Stream([trace(ZNE[0], f"XX.A..HH{c}", rate, rate) for c in "ZNE" for rate in (100, 200)]))
    assert not recwarn


@pytest.mark.parametrize("codes", ["DP2 DP3 DP4", "EH0 EH1 EH2", "EHZ HHN HHE", "EHZ ELN ELE"])
def test_a_recorders_own_codes_make_one_sensor(codes):
    stream = Stream([trace(row, f"XX.A..{code}") for row, code in zip(ZNE, codes.split(), strict=True)][::-1])
    assert_array_equal(gpupick.open(stream), ZNE[None])


def test_six_numbered_channels_are_two_sensors():
    values = counts(6, 50)
    data = gpupick.open(Stream([trace(row, f"XX.A..EH{i}") for i, row in enumerate(values)]))
    assert_array_equal(data, values.reshape(2, 3, 50))


@pytest.mark.parametrize("names", ["01.HNZ 02.HNN 03.HNE", ".EHZ .HNN .HNE"])
def test_components_that_may_be_other_sensors_stay_apart_with_a_warning(names):
    stream = Stream([trace(row, f"XX.A.{name}") for row, name in zip(ZNE, names.split(), strict=True)])
    with pytest.warns(GpupickWarning, match="components .* differ in location, rate or kind"):
        assert gpupick.open(stream).sizes["trace"] > 1


def test_seisan_codes_are_seismometers_where_a_station_has_no_other(tmp_path):
    names = ["A..S Z", "B..SLZ", "C..SBZ", "C..SBN", "D..HHZ", "D..HAZ"]
    Stream([trace(ZNE[0], f"XX.{name}") for name in names]).write(tmp_path / "a", "MSEED")
    with pytest.warns(GpupickWarning, match=r"left out:\s+XX\.D\.\.HAZ: not seismic"):
        assert gpupick.open(tmp_path).channel.values.tolist() == ["S Z", "SLZ", "SBZ", "HHZ"]
