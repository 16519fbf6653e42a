"""Small archives for the tests of reading, written with each format's own library."""

import h5py
import numpy as np
import obspy

from gpupick._engine.recording import Unread
from gpupick._io.inputs import as_recordings

START = np.datetime64("2024-03-01T00:00:00", "ns")


def after(seconds):
    return START + np.timedelta64(round(seconds * 1e9), "ns")


def counts(*shape, seed=0):
    """Distinct int32 samples that float32 cannot hold."""
    return np.random.default_rng(seed).integers(10**8, 10**8 + 10**5, shape, dtype=np.int32)


def trace(samples, name="XX.A..HHZ", at=0.0, rate=100.0):
    """An ObsPy trace that starts `at` seconds after START."""
    header = dict(zip(("network", "station", "location", "channel"), name.split("."), strict=True))
    start = obspy.UTCDateTime(ns=int(after(at).astype(np.int64)))
    return obspy.Trace(
        np.require(samples, requirements="C"), header | {"starttime": start, "sampling_rate": rate}
    )


def write_traces(path, *traces, format="MSEED", **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    obspy.Stream(list(traces)).write(str(path), format=format, **options)
    return path


def write_prodml(path, samples, at=0.0, rate=100.0, spacing=2.0, stamps=None, **storage):
    """A PRODML 2.1 file of (channel, time) `samples`, stored time-major."""
    path.parent.mkdir(parents=True, exist_ok=True)
    seconds = np.arange(samples.shape[1]) / rate if stamps is None else stamps
    microseconds = START.astype(np.int64) // 1000 + np.rint((at + seconds) * 1e6).astype(np.int64)
    with h5py.File(path, "w") as file:
        acquisition = file.create_group("Acquisition")
        acquisition.attrs.update(
            SpatialSamplingInterval=spacing, StartLocusIndex=0, NumberOfLoci=len(samples)
        )
        raw = acquisition.create_group("Raw[0]")
        raw.attrs["OutputDataRate"] = rate
        raw.create_dataset("RawData", data=samples.T, **storage).attrs["Dimensions"] = [b"time", b"locus"]
        dates = raw.create_dataset("RawDataTime", data=microseconds).attrs
        dates["PartStartTime"], dates["PartEndTime"] = (
            f"{x}+00:00" for x in microseconds[[0, -1]].view("M8[us]")
        )
    return path


def read(recording, traces=slice(None), times=slice(None)):
    """The samples of a cut, as the engine would get them."""
    cut = recording.samples.cut(traces, times)
    if isinstance(cut, Unread):
        cut, problems = cut.read()
        assert not problems
    return np.asarray(cut)


def only_recording(data, sampling_rate=None):
    (recording,), problems = as_recordings(data, sampling_rate)
    assert not problems
    return recording
