"""Each file format, against its own library or DASCore."""

import struct
import warnings

import dascore
import h5py
import numpy as np
import obspy
import pytest
import segyio
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from support.archives import START, after, counts, trace, write_prodml, write_traces

import gpupick
from gpupick._io.inputs import as_recordings

VALUES = (counts(3, 400) % 1000).astype(np.float32)

DAS_FILES = {
    "ap_sensing_1.hdf5": (4082, 150),
    "decimated_optodas.hdf5": (51, 5000),
    "febus_2.h5": (101, 1050),
    # Ten blocks of 125 samples. DASCore's spool drops the last sample of a Febus file; its `read` does not.
    "valencia_febus_example.h5": (100, 1250),
    "gdr_1.h5": (10, 10000),
    "iDAS005_hdf5_example.626.h5": (1152, 1000),
    "prodml_2.0.h5": (512, 2500),
    "iDAS005_tdms_example.626.tdms": (1152, 1000),
    "silixa_h5_1.hdf5": (3840, 100),
    "terra15_v5_test_file.hdf5": (43, 2060),
    "neubrex_das_1.h5": (17534, 30),
}


@pytest.mark.filterwarnings("ignore:a Febus file")
@pytest.mark.parametrize(("name", "shape"), DAS_FILES.items())
def test_das_files_match_dascore(shared, name, shape):
    path = shared / "data/formats" / name
    data, patch = gpupick.open(path, strict=True), dascore.read(path)[0].transpose("distance", "time")
    assert data.shape == shape
    assert_array_equal(data, patch.data)
    window = np.s_[3:9, shape[1] // 3 : shape[1] - 7]
    assert_array_equal(data[window], patch.data[window])
    assert_allclose(data.distance, patch.get_array("distance"), atol=1e-3)
    assert np.abs(data.time.values - patch.get_array("time")).max() < np.timedelta64(2, "us")


def test_a_sentek_file_agrees_with_its_own_list_of_times(shared):
    path = shared / "data/formats/DASDMSShot00_20230328155653619.das"
    data, words = gpupick.open(path), np.fromfile(path, "<f4")
    assert data.shape == (31, 18339)
    assert data.time[0] == np.datetime64("2023-03-28T15:56:53.619")
    milliseconds = words[6 + 31 :][:18339]
    assert data.sampling_rate == pytest.approx(18338e3 / np.ptp(milliseconds), rel=1e-4)
    assert_array_equal(data[:, -1], words[-31:])


@pytest.mark.parametrize(
    ("name", "shape"), [("small_channel_patch.sgy", (10, 20)), ("real_gather.sgy", (96, 1000))]
)
def test_segy_files_match_segyio(shared, name, shape):
    data = gpupick.open(path := shared / "data/formats" / name)
    assert data.shape == shape
    with segyio.open(path, ignore_geometry=True) as file:
        assert_array_equal(data[2:, 5:], file.trace.raw[:][2:, 5:])
        assert data.sampling_rate == 1e6 / segyio.tools.dt(file)


def test_a_fibre_in_miniseed_matches_obspy(shared):
    data = gpupick.open(path := shared / "data/formats/etna_9n_3chan_10s.mseed")
    assert data.sizes["trace"] == 3
    for row, expected in zip(data, obspy.read(path).sort(), strict=True):
        row = row.dropna("time")
        assert_array_equal(row, expected.data)
        assert row.time[0] == np.datetime64(expected.stats.starttime.ns, "ns")


@pytest.mark.parametrize(
    ("format", "dtype", "options"),
    [
        ("MSEED", "i2", {"encoding": "INT16"}),
        ("MSEED", "f4", {"byteorder": "<"}),
        ("MSEED", "f8", {}),
        ("SAC", "f4", {"byteorder": "<"}),
        ("SAC", "f4", {"byteorder": ">"}),
        ("GSE2", "i4", {}),
        ("SLIST", "f8", {}),
    ],
)
def test_seismic_formats_round_trip(tmp_path, format, dtype, options):
    for row, code in zip(VALUES.astype(dtype), "ZNE", strict=True):
        write_traces(tmp_path / code, trace(row, f"XX.A..HH{code}", 0.125, 25), format=format, **options)
    data = gpupick.open(tmp_path, strict=True)
    assert_array_equal(data[..., 7:], VALUES[None, :, 7:])
    assert (data.time[0], data.sampling_rate) == (after(0.125), 25)


def write_segy(path, *seconds):
    """A gather of VALUES at 200 Hz for each of `seconds` after START; None leaves it undated."""
    segyio.tools.from_array2D(path, np.tile(VALUES, (len(seconds), 1)), dt=5000)
    with segyio.open(path, "r+", ignore_geometry=True) as file:
        for row, second in enumerate(np.repeat(seconds, 3)):
            file.header[row].update({} if second is None else {157: 2024, 159: 61, 165: second})


def test_consecutive_segy_files_are_joined(tmp_path):
    for second in (0, 2, 6):
        write_segy(tmp_path / f"{second}.sgy", second)
    data = gpupick.open(tmp_path)
    assert_array_equal(data, np.hstack([VALUES, VALUES, VALUES * np.nan, VALUES]))
    assert data.time[0] == START


def test_shots_keep_their_own_traces(tmp_path):
    write_segy(tmp_path / "a.sgy", 0, 30)
    write_segy(tmp_path / "b.sgy", None)
    write_segy(tmp_path / "c.sgy", None)
    recordings, _ = as_recordings(tmp_path)
    assert [x.samples.shape for x in recordings] == [(3, 1, 400), (3, 1, 400), (6, 1, 400)]
    assert recordings[1].traces["start"].iloc[0] == after(30)
    assert recordings[2].traces["file"].to_dict() == {i: "b.sgy" if i < 9 else "c.sgy" for i in range(6, 12)}


def write_seg2(path):
    """VALUES at 1 kHz with 20 ms before the shot, laid out as in Pullan (1990)."""

    def strings(*lines):
        return b"".join(struct.pack("<H", len(x) + 3) + x + b"\0" for x in lines).ljust(128, b"\0")

    head = struct.pack("<4HB2sB2s18x", 0x3A55, 1, 12, 3, 1, b"\0", 1, b"\n")
    notes = strings(b"ACQUISITION_DATE 01/MAR/2024", b"ACQUISITION_TIME 00:00:05")
    descriptor = struct.pack("<HHIIB19x", 0x4422, 160, 1600, 400, 4) + strings(
        b"SAMPLE_INTERVAL 0.001", b"DELAY -0.02"
    )
    pointers = struct.pack("<3I", *(172 + i * 1760 for i in range(3)))
    path.write_bytes(head + pointers + notes + b"".join(descriptor + row.tobytes() for row in VALUES))
    return path


def test_seg2_is_a_gather_timed_from_its_delay(tmp_path):
    data = gpupick.open(write_seg2(tmp_path / "shot.dat"))
    assert_array_equal(data[1:, 9:], VALUES[1:, 9:])
    assert (data.time[0], data.sampling_rate) == (after(4.98), 1000)


def save(data, path):
    with warnings.catch_warnings(action="ignore"):  # Zarr warns about parts of its own specification.
        return data.to_zarr(path) if path.suffix == ".zarr" else data.to_netcdf(path)


@pytest.mark.parametrize("suffix", [".nc", ".zarr"])
def test_netcdf_and_zarr_parts_are_joined(tmp_path, suffix):
    coords = {"time": START + np.arange(400) * np.timedelta64(4, "ms"), "distance": [5.0, 6.0, 7.0]}
    whole = xr.DataArray(VALUES.T, coords, ("time", "distance"), name="strain")
    save(whole[:150], tmp_path / f"a{suffix}")
    save(whole[150:], tmp_path / f"b{suffix}")
    for source in (tmp_path, tmp_path / "**"):
        data = gpupick.open(source, strict=True)
        assert_array_equal(data[1:, 100:300], VALUES[1:, 100:300])
        assert_array_equal(data.time, whole.time)
        assert_array_equal(data.distance, whole.distance)


@pytest.mark.parametrize("suffix", [".nc", ".zarr"])
def test_an_opened_array_can_be_saved_and_opened_again(tmp_path, suffix):
    names = [("XX.A..HHZ", 0), ("XX.A..HHN", 0), ("XX.B..HHZ", 1.003)]
    data = gpupick.open(obspy.Stream([trace(row, *name) for row, name in zip(VALUES, names, strict=True)]))
    save(data, tmp_path / f"a{suffix}")
    xr.testing.assert_identical(gpupick.open(tmp_path / f"a{suffix}"), data)


def test_classic_netcdf_without_a_clock_takes_the_given_rate(tmp_path):
    xr.DataArray(VALUES, dims=("trace", "time")).to_netcdf(tmp_path / "a.nc", engine="scipy")
    assert_array_equal(gpupick.open(tmp_path, sampling_rate=20), VALUES)
    with pytest.raises(gpupick.GpupickError, match=r"a\.nc: .* no sampling rate"):
        gpupick.open(tmp_path)


@pytest.mark.parametrize("options", [{}, {"userblock_size": 512}])
def test_a_plain_hdf5_file_may_be_channel_major_and_big_endian(tmp_path, options):
    with h5py.File(tmp_path / "a.h5", "w", **options) as file:
        file.update(data=VALUES.astype(">i2"), time=1709251200 + np.arange(400) / 500)
    data = gpupick.open(tmp_path)
    assert_array_equal(data[1:, 9:], VALUES[1:, 9:])
    assert (data.time[0], data.sampling_rate) == (START, 500)


def test_optodas_counts_are_scaled(shared, tmp_path):
    path = tmp_path / "a.hdf5"
    path.write_bytes((shared / "data/formats/decimated_optodas.hdf5").read_bytes())
    with h5py.File(path, "a") as file:
        del file["data"]
        file["data"], file["header/dataScale"][()] = counts(5000, 51).astype(np.int16), 0.25
    assert_array_equal(gpupick.open(path), dascore.read(path)[0].data.T)


@pytest.mark.parametrize(("units", "first"), [("ms", 1709251200_000), (b"milliseconds since 2024-03-01", 0)])
def test_a_plain_hdf5_file_is_timed_in_its_units(tmp_path, units, first):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.update(data=VALUES, time=first + 2 * np.arange(400))
        file["time"].attrs["units"] = np.bytes_(units)
    data = gpupick.open(tmp_path)
    assert (data.time[0], data.sampling_rate) == (START, 500)


def test_epoch_milliseconds_without_units_are_refused(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.update(data=VALUES, time=1709251200_000 + 2 * np.arange(400))
    with pytest.raises(gpupick.GpupickError, match=r"a\.h5: .*'units' attribute"):
        gpupick.open(tmp_path)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("unit", "metres"), [("ft", 0.3048), ("mm", 0.001), (None, 1)])
def test_a_dasdae_file_is_read_in_its_units(tmp_path, unit, metres):
    coords = {"distance": np.arange(3.0), "time": np.arange(400) * 2.0}
    patch = dascore.Patch(data=VALUES, coords=coords, dims=tuple(coords)).set_units(distance=unit, time="ms")
    patch.io.write(tmp_path / "a.h5", "dasdae")
    data = gpupick.open(tmp_path)
    assert (data.distance[1], data.sampling_rate) == (metres, 500)


def write_terra15(path, seconds):
    with h5py.File(path, "w") as file:
        file.attrs.update(sensing_range_start=0.0, dx=10.0, data_product="velocity")
        file["data_product/data"] = VALUES.T[: len(seconds)]
        file["data_product/gps_time"] = 1709251200 + seconds
    return path


def with_gap(values, at, n_missing):
    return np.insert(values.astype(float), [at] * n_missing, np.nan, axis=1)


@pytest.mark.parametrize("n_missing", [0, 1, 500])
@pytest.mark.parametrize("wild", [[], [0], [7, 8, 399]])
def test_a_gap_inside_a_terra15_file_is_told_from_jitter_and_wild_stamps(tmp_path, n_missing, wild):
    ticks = np.arange(400)
    seconds = (ticks + n_missing * (ticks >= 100)) / 100 + 3e-4 * np.sin(ticks)
    seconds[wild] -= 3
    data = gpupick.open(write_terra15(tmp_path / "a.h5", seconds), strict=True)
    assert_array_equal(data, with_gap(VALUES, 100, n_missing))
    errors = (data.time.values - START) / np.timedelta64(1, "s") - np.arange(400 + n_missing) / 100
    assert np.abs(errors).max() < 0.002


def test_terra15_stamps_that_bend_are_refused(tmp_path):
    seconds = np.cumsum(np.where(np.arange(400) < 200, 0.01, 0.012))
    with pytest.raises(gpupick.GpupickError, match=r"a\.h5: its time stamps stray"):
        gpupick.open(write_terra15(tmp_path / "a.h5", seconds))


def test_prodml_stamps_in_another_unit_still_show_a_gap(tmp_path):
    path = write_prodml(tmp_path / "a.h5", VALUES, stamps=np.r_[:100, 150:450] / 100)
    with h5py.File(path, "a") as file:
        file["Acquisition/Raw[0]/RawDataTime"][:] = np.r_[:100, 150:450]
    data = gpupick.open(path)
    assert_array_equal(data, with_gap(VALUES, 100, 50))
    assert (data.time[0], data.sampling_rate) == (START, 100)


@pytest.mark.filterwarnings("ignore:a Febus file")
@pytest.mark.parametrize(
    ("name", "stamps", "elapsed", "at", "n_missing"),
    [
        ("gdr_1.h5", "DasRawData/DasTimeArray", np.r_[:3000, 5000:12_000] * 10**6, 3000, 2000),
        ("valencia_febus_example.h5", "fa1-20050027/Source1/time", np.r_[:4, 5:11] * 0.5, 500, 125),
    ],
)
def test_a_gap_inside_a_file_that_dascore_scans(shared, tmp_path, name, stamps, elapsed, at, n_missing):
    whole = gpupick.open(original := shared / "data/formats" / name)
    (path := tmp_path / name).write_bytes(original.read_bytes())
    with h5py.File(path, "a") as file:
        file[stamps][:] = np.ravel(file[stamps])[0].item() + elapsed
    data = gpupick.open(path)
    assert_array_equal(data, with_gap(whole.values, at, n_missing))
    assert (data.time[0], data.sampling_rate) == (whole.time[0], whole.sampling_rate)


def test_febus_blocks_that_belie_their_stamps_are_pointed_out(shared):
    with pytest.warns(gpupick.GpupickWarning, match=r"stamped 1 s apart.* 0\.5 s of samples"):
        gpupick.open(shared / "data/formats/valencia_febus_example.h5")


def test_a_gap_inside_a_sentek_file_is_reported(tmp_path):
    words = np.r_[3, 400, 1e6, 1, 0, 1, :3, :100, 600:900, VALUES.T.ravel()]
    words.astype("<f4").tofile(tmp_path / "shot_20240301000000000.das")
    with pytest.raises(gpupick.GpupickError, match=r"gap of 0\.501 s"):
        gpupick.open(tmp_path)
