"""Paths, and files that are not what they should be."""

import json
import os
import pickle
import sys

import dascore
import h5py
import numpy as np
import obspy
import pytest
import xarray as xr
import zarr
from numpy.testing import assert_array_equal
from obspy.io.mseed.util import get_record_information
from support.archives import counts, read, trace, write_prodml, write_traces

import gpupick
from gpupick import GpupickError, GpupickWarning
from gpupick._io.inputs import as_recordings

VALUES = counts(3, 4000)


def cut_short(path, size=None):
    os.truncate(path, size or path.stat().st_size - 1000)


def foreign_hdf5(path):
    with h5py.File(path, "w") as file:
        file["weights"] = np.ones(4)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda path: path.touch(), "empty"),
        (lambda path: path.write_text("Deployment notes\n" * 400), "not a waveform file"),
        (lambda path: path.write_bytes(np.random.default_rng(0).bytes(20_000)), "not a waveform file"),
        (lambda path: path.write_bytes(bytes(8192)), "not a waveform file"),
        (lambda path: path.write_bytes(b"PK\x03\x04" + bytes(99)), "unpack it first"),
        (lambda path: cut_short(write_prodml(path, VALUES)), "truncated"),
        (lambda path: cut_short(write_traces(path, trace(VALUES[0]), format="SAC")), "truncated"),
        (lambda path: cut_short(write_traces(path, trace(VALUES[0])), 300), "truncated"),
        (lambda path: path.symlink_to("nowhere"), "No such file"),
        (os.mkfifo, "not a regular file"),
        (lambda path: zarr.save(path, VALUES), "from_zarr"),
        (foreign_hdf5, "no known waveform format"),
    ],
)
def test_a_bad_file_is_reported_and_the_rest_is_read(tmp_path, spoil, cause):
    write_prodml(tmp_path / "good", VALUES)
    spoil(tmp_path / "bad")
    (recording,), (problem,) = as_recordings(tmp_path)
    assert_array_equal(read(recording)[:, 0], VALUES)
    assert problem.source == str(tmp_path / "bad")
    assert cause in problem.cause
    for source, strict in ((tmp_path, True), (tmp_path / "bad", False)):
        with pytest.raises(GpupickError, match=f"bad: .*{cause}"):
            as_recordings(source, strict=strict)


@pytest.mark.parametrize("lost", [100, 256, 500])
def test_the_whole_records_of_a_truncated_miniseed_file_are_kept(tmp_path, lost):
    path = write_traces(tmp_path / "a", trace(VALUES[0]), reclen=512)
    cut_short(path, path.stat().st_size - lost)
    (recording,), (problem,) = as_recordings(path)
    assert "truncated" in problem.cause
    assert 3700 < recording.samples.shape[2] < 4000
    assert_array_equal(read(recording)[0, 0], VALUES[0, : recording.samples.shape[2]])


def test_corrupt_compressed_samples_are_a_gap_and_a_problem(tmp_path):
    path = write_traces(tmp_path / "a", trace(VALUES[0]), reclen=512, encoding="STEIM1")
    with path.open("r+b") as file:
        file.seek(1024 + 200)
        file.write(b"\x11\x22\x33\x44")
    block, (problem,) = as_recordings(path)[0][0].samples.cut(slice(0, 1), slice(0, 4000)).read()
    assert "integrity" in problem.cause
    assert (np.isnan(block) | (block == VALUES[0])).all()
    assert np.isnan(block).sum() == get_record_information(str(path), offset=1024)["npts"]


def test_open_warns_of_skipped_files_and_remembers_them(tmp_path):
    write_prodml(tmp_path / "good", VALUES)
    (tmp_path / "bad").touch()
    with pytest.warns(GpupickWarning, match="bad: the file is empty"):
        data = gpupick.open(tmp_path)
    assert as_recordings(data[:2, 5:].load())[1] == as_recordings(tmp_path)[1]
    with pytest.raises(GpupickError, match="bad: the file is empty"):
        as_recordings(data, strict=True)


def test_odd_names_work_as_paths_and_in_globs(tmp_path, monkeypatch):
    folder = tmp_path / "Étna [2024] run"
    paths = [write_traces(folder / "jour 1" / "é[1].mseed", trace(VALUES[0]))]
    paths += [write_traces(folder / "jour 2" / "é*.sac", trace(VALUES[1] % 99, "XX.B..HHZ"), format="SAC")]
    (folder / "jour 2" / "loop").symlink_to(folder)
    (folder / ".DS_Store").touch()
    monkeypatch.chdir(tmp_path)
    for source in (folder, paths, paths * 2, iter(paths), f"{folder}/*/*.*", f"{folder.name}/jour*"):
        assert_array_equal(gpupick.open(source, strict=True), [VALUES[0], VALUES[1] % 99])
    assert gpupick.open(write_prodml(folder / "é [1].h5", VALUES, chunks=True)).values.shape == VALUES.shape


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("absent.h5", "no such file"),
        ("**/*.h5", "no file matches"),
        ("", "no such file"),
        (".", "no waveforms"),
    ],
)
def test_nothing_to_read_is_an_error(tmp_path, monkeypatch, source, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(GpupickError, match=message):
        gpupick.open(source)


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    write_prodml(tmp_path / "a.h5", VALUES)
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(ImportError, match=r"a\.h5.*gpupick\[\w+\]"):
        gpupick.open(tmp_path)


class Telltale:
    """Makes a folder when it is unpickled."""

    def __init__(self, path):
        self.path = str(path)

    def __reduce__(self):
        return os.mkdir, (self.path,)


def test_nothing_is_unpickled(tmp_path):
    archive, telltale = tmp_path / "archive", Telltale(tmp_path / "unpickled")
    archive.mkdir()
    patch = dascore.get_example_patch(shape=(3, 50))
    for protocol in (0, 2, 5):
        (archive / f"obspy{protocol}.mseed").write_bytes(pickle.dumps([obspy.Stream(), telltale], protocol))
        (archive / f"dascore{protocol}.pkl").write_bytes(pickle.dumps([patch, telltale], protocol))
    # PyTables unpickles any attribute that looks like a pickle.
    patch.io.write(archive / "dasdae.h5", "dasdae")
    with h5py.File(archive / "dasdae.h5", "a") as dasdae, h5py.File(archive / "plain.h5", "w") as plain:
        plain.update(data=np.ones((50, 2)), time=np.arange(50) / 10)
        for node in (dasdae, *dasdae["waveforms"].values(), plain):
            node.attrs["_attrs_note"] = np.bytes_(pickle.dumps(telltale, 0))
    xr.DataArray(np.ones(1), dims="time", name="x").to_zarr(
        archive / "a.zarr", zarr_format=2, consolidated=False
    )
    metadata = archive / "a.zarr/x/.zarray"
    metadata.write_text(json.dumps(json.loads(metadata.read_text()) | {"compressor": {"id": "pickle"}}))
    (archive / "a.zarr/x/0").write_bytes(pickle.dumps(telltale))

    recordings, problems = as_recordings(archive)
    assert [read(recording).shape for recording in recordings] == [(3, 1, 50), (2, 1, 50)]
    assert len(problems) == 7
    assert "pickled" in problems[0].cause
    assert not (tmp_path / "unpickled").exists()


def test_nothing_is_written_into_the_archive(tmp_path):
    write_prodml(tmp_path / "a.h5", VALUES, chunks=True)
    write_traces(tmp_path / "b.mseed", trace(VALUES[0]))
    dascore.get_example_patch(shape=(3, 50)).io.write(tmp_path / "c.h5", "dasdae")
    foreign_hdf5(tmp_path / "d.h5")

    def listing():
        return {path: path.stat().st_mtime_ns for path in (tmp_path, *tmp_path.iterdir())}

    before = listing()
    assert len([read(recording) for recording in as_recordings(tmp_path)[0]]) == 3
    assert listing() == before
