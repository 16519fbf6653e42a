"""DAS files in the forms that their writers allow, and what their headers say of the samples."""

import struct

import dascore
import h5py
import numpy as np
import pandas as pd
import pytest
import xdas
from nptdms import ChannelObject, RootObject, TdmsWriter
from numpy.testing import assert_allclose, assert_array_equal
from support.archives import START, after, counts, only_recording, write_prodml
from support.field_files import assert_holds

import gpupick
from gpupick import GpupickError, GpupickWarning
from gpupick._io.inputs import as_recordings

DATA = (counts(4, 600) % 2000 - 1000).astype(np.int16)
STEP = np.timedelta64(10, "ms")


def interleaved_tdms(path, segments, order, last_length=None):
    """Only the first segment has metadata."""

    def text(string):
        return struct.pack(order + "I", len(string)) + string.encode()

    seconds = int(pd.Timestamp(START).timestamp()) + 2_082_844_800
    stamp = struct.pack("<Qq", 2**63, seconds) if order == "<" else struct.pack(">qQ", seconds, 2**63)
    meta = struct.pack(order + "I", len(DATA) + 1) + text("/") + struct.pack(order + "iI", -1, 2)
    meta += text("SamplingFrequency[Hz]") + struct.pack(order + "Id", 0x0A, 100)
    meta += text("GPSTimeStamp") + struct.pack(order + "I", 0x44) + stamp
    for i in range(len(DATA)):
        meta += text(f"/'Measurement'/'{i}'") + struct.pack(order + "IIIQI", 20, 2, 1, 100, 0)
    with path.open("wb") as file:
        for segment in segments:
            body = meta + segment.T.astype(order + "i2").tobytes()
            flags = (0x2E if meta else 0x28) | 0x40 * (order == ">")
            length = last_length if last_length and segment is segments[-1] else len(body)
            file.write(
                b"TDSm"
                + struct.pack("<I", flags)
                + struct.pack(order + "IQQ", 4713, length, len(meta))
                + body
            )
            meta = b""
    return path


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("last_length", [None, 2**64 - 1], ids=["closed", "stopped"])
def test_tdms_segments_follow_each_other(tmp_path, order, last_length):
    path = interleaved_tdms(tmp_path / "a", np.hsplit(DATA, [200, 250]), order, last_length)
    assert_holds(gpupick.open(path, strict=True)[1:], DATA[1:], 100, 0.5)


def test_tdms_as_nptdms_writes_it(tmp_path):
    stated = {
        "SamplingFrequency[Hz]": 100.0,
        "GPSTimeStamp": START.astype("M8[us]"),
        "SpatialResolution[m]": 2.0,
    }
    with TdmsWriter(tmp_path / "a") as writer:
        for part in np.hsplit(DATA.astype("f4"), [100, 350]):
            writer.write_segment(
                [RootObject(stated), *(ChannelObject("M", str(i), x) for i, x in enumerate(part))]
            )
    data = gpupick.open(tmp_path, strict=True)
    assert_holds(data, DATA, 100)
    assert_allclose(data.distance, [0, 2, 4, 6])


@pytest.mark.parametrize(
    ("attrs", "transposed"),
    [
        ({"dt_s": 0.01, "dx_m": 8.0, "begin_time": "2024-03-01T01:00:00.000000+01:00"}, False),
        ({"dt_s": np.float32(0.01), "dx_m": 8, "begin_time": b"2024-03-01", "nt": 600}, True),
        ({"fs": 100, "dx": 8, "t0": 1709251200.0, "dims": "time, channel"}, True),
    ],
)
def test_an_event_file_has_its_clock_in_attributes(tmp_path, attrs, transposed):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("data", data=DATA.T if transposed else DATA).attrs.update(
            attrs, unit="microstrain/s"
        )
    data = gpupick.open(tmp_path)
    assert_holds(data, DATA, 100)
    assert (data.distance[3], data.units) == (24, "microstrain/s")


def test_axes_that_nothing_tells_apart_are_not_guessed(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("data", data=DATA).attrs["fs"] = 100
    with pytest.raises(GpupickError, match="which axis"):
        gpupick.open(tmp_path)


def described_prodml(path, at=0.0, samples=DATA, **raw):
    with h5py.File(write_prodml(path, samples, at), "a") as file:
        file["Acquisition"].attrs.update({"GaugeLength": 40.0, "GaugeLength.uom": "ft"})
        file["Acquisition/Raw[0]"].attrs.update(
            {"RawDataUnit": "(nm/m)/s", "RawDescription": "Strain rate"} | raw
        )
    return path


def test_a_part_of_a_fibre_begins_at_its_own_locus(tmp_path):
    data = gpupick.open(described_prodml(tmp_path / "a", StartLocusIndex=200))
    assert_allclose(data.distance, [400, 402, 404, 406])


def test_what_the_samples_measure_reaches_the_array_and_the_picks(tmp_path):
    expected = {"quantity": "strain rate", "units": "(nm/m)/s", "gauge_length": pytest.approx(12.192)}
    data = gpupick.open(described_prodml(tmp_path / "a"), select=slice(1, 3), start=1)
    for attrs in (data.attrs, gpupick.pick(data, "sta_lta", short=0.2, long=2).attrs):
        assert {name: attrs[name] for name in expected} == expected


@pytest.mark.parametrize(
    ("name", "quantity", "units", "gauge_length"),
    [
        ("decimated_optodas.hdf5", "strain rate", "strain/s", 10.213),
        ("terra15_v5_test_file.hdf5", "velocity", "m/s", 2.450),
        ("iDAS005_tdms_example.626.tdms", "strain rate", None, 10),
        ("gdr_1.h5", None, None, 10),
    ],
)
def test_real_files_state_it_too(shared, name, quantity, units, gauge_length):
    attrs = gpupick.open(shared / "data/formats" / name).attrs
    assert (attrs.get("quantity"), attrs.get("units")) == (quantity, units)
    assert attrs["gauge_length"] == pytest.approx(gauge_length, abs=1e-3)


def test_files_in_other_units_are_pointed_out_or_kept_apart(tmp_path):
    first = described_prodml(tmp_path / "a")
    with pytest.warns(GpupickWarning, match=r"differ in units \(\(nm/m\)/s, rad/s\)"):
        assert (
            "units"
            not in gpupick.open([first, described_prodml(tmp_path / "b", 6, RawDataUnit="rad/s")]).attrs
        )
    at_once, _ = as_recordings([first, described_prodml(tmp_path / "c", 0, -DATA, RawDataUnit="rad/s")])
    assert [x.traces.attrs["units"] for x in at_once] == ["(nm/m)/s", "rad/s"]


def patch(first=0, stop=600):
    coords = {"distance": 2.0 * np.arange(4), "time": START + STEP * np.arange(first, stop)}
    attrs = {"data_type": "velocity", "data_units": "m/s", "gauge_length": 5.0}
    return dascore.Patch(data=DATA[:, first:stop], coords=coords, dims=tuple(coords), attrs=attrs)


@pytest.mark.filterwarnings("ignore")
def test_a_spool_keeps_its_selection(tmp_path):
    for first in (0, 200, 400):
        patch(first, first + 200).io.write(tmp_path / f"{first}.h5", "DASDAE")
    folder, file = dascore.spool(tmp_path).update(progress=None), dascore.spool(tmp_path / "200.h5")
    assert_holds(gpupick.open(folder.select(time=(after(1.5), after(4.49)))), DATA[:, 150:450], 100, 1.5)
    assert_holds(gpupick.open(folder.select(time=(None, after(4.49)))), DATA[:, :450], 100)
    assert_holds(gpupick.open(file.select(time=(after(2.5), None))), DATA[:, 250:400], 100, 2.5)
    assert_holds(gpupick.open(file.select(distance=(2, 4))), DATA[1:3, 200:400], 100, 2)
    assert_holds(gpupick.open(folder.chunk(time=None)), DATA, 100)
    for source in (patch(), tmp_path):
        attrs = gpupick.open(source).attrs
        assert (attrs["quantity"], attrs["gauge_length"], attrs["units"][0]) == ("velocity", 5, "m")


@pytest.mark.skipif(not hasattr(xdas.coordinates, "SampledCoordinate"), reason="this xdas has none")
@pytest.mark.parametrize("saved", [False, True])
def test_a_sampled_coordinate_of_xdas_keeps_its_gap(tmp_path, saved):
    time = {"tie_values": [START, after(5)], "tie_lengths": [400, 200], "sampling_interval": STEP}
    distance = {"tie_values": [10.0], "tie_lengths": [4], "sampling_interval": 2.0}
    array = xdas.DataArray(DATA.T, {"time": time, "distance": distance})
    if saved:
        array.to_netcdf(array := tmp_path / "a.nc")
    assert only_recording(array).samples.spans() == [(0, 400), (500, 700)]
    assert_holds(gpupick.open(array)[:, 500:], DATA[:, 400:], 100, 5)
    assert_array_equal(gpupick.open(array).distance, [10, 12, 14, 16])
