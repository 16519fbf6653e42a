"""Files joined along time."""

import os
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client
from numpy.testing import assert_array_equal
from support.archives import START, after, counts, only_recording, read, trace, write_prodml, write_traces

import gpupick
from gpupick import GpupickError, GpupickWarning
from gpupick._io.formats import miniseed
from gpupick._io.inputs import as_recordings
from gpupick._io.sources import from_files

VALUES = counts(3, 1000)


@pytest.fixture(params=["prodml", "chunked", "miniseed"])
def write(request, tmp_path):
    """Writes samples `first` to `stop` of three channels as one file, `late` samples late."""

    def write_part(name, first, stop, late=0.0, values=VALUES):
        part, at, path = values[:, first:stop], (first + late) / 100, tmp_path / str(name)
        if request.param == "miniseed":
            return write_traces(path, *(trace(row, f"XX.{i}..HSF", at) for i, row in enumerate(part)))
        return write_prodml(path, part, at, **({"compression": "gzip"} if request.param == "chunked" else {}))

    return write_part


def test_unsorted_jittering_files_join_without_a_seam(write, tmp_path):
    for name, first, late in zip("dbeac", range(0, 1000, 200), (0.4, -0.4, 0.3, -0.2, 0.4), strict=True):
        write(name, first, first + 200, late)
    recording = only_recording(tmp_path)
    assert (recording.sampling_rate, recording.samples.spans()) == (100, [(0, 1000)])
    assert recording.traces["start"].iloc[0] == after(0.004)
    assert read(recording).dtype == np.int32
    for traces, times in [
        (slice(0, 3), slice(0, 1000)),
        (slice(1, 2), slice(199, 601)),
        (slice(1, 3), slice(5, 9)),
    ]:
        assert_array_equal(read(recording, traces, times)[:, 0], VALUES[traces, times])


@pytest.mark.parametrize("resume", [301, 700])
def test_missing_time_is_nan_and_what_follows_stays_in_place(write, resume):
    recording = only_recording([write("a", 0, 300), write("b", resume, 1000)])
    expected = VALUES.astype(float)
    expected[:, 300:resume] = np.nan
    assert_array_equal(read(recording)[:, 0], expected)
    assert recording.samples.spans() == [(0, 300), (resume, 1000)]
    assert read(recording, times=slice(resume, 1000)).dtype == np.int32


def test_overlaps_and_duplicates_are_merged(write, tmp_path):
    for name, (first, stop) in enumerate(
        [(0, 400), (0, 400), (100, 150), (300, 701), (700, 1000), (700, 1000)]
    ):
        write(name, first, stop)
    assert_array_equal(read(only_recording(tmp_path))[:, 0], VALUES)


def test_overlaps_that_disagree_are_a_gap_and_a_problem(write):
    recording = only_recording([write("first", 0, 600), write("second", 500, 1000, values=VALUES + 1)])
    block, problems = recording.samples.cut(slice(0, 1), slice(0, 1000)).read()
    assert np.flatnonzero(np.isnan(block[0, 0])).tolist() == list(range(500, 600))
    (problem,) = problems
    assert problem.source.endswith("second")
    assert all(
        word in problem.cause for word in ("first", recording.traces["station"][0], "different samples")
    )


def test_files_years_apart_are_sparse(write):
    later = 3 * 365 * 86400 * 100
    recording = only_recording([write("a", 0, 500), write("b", 500, 1000, late=later)])
    assert recording.samples.spans() == [(0, 500), (later + 500, later + 1000)]
    assert_array_equal(read(recording, times=slice(later + 500, later + 1000))[:, 0], VALUES[:, 500:])


def test_a_file_that_fails_after_opening_is_nan_and_reported(write, tmp_path):
    write("a", 0, 500)
    write("b", 500, 1000)
    recording, lenient, strict = (
        only_recording(tmp_path),
        gpupick.open(tmp_path),
        gpupick.open(tmp_path, strict=True),
    )
    os.truncate(tmp_path / "b", 100)
    block, (problem,) = recording.samples.cut(slice(0, 3), slice(0, 1000)).read()
    assert_array_equal(block[:, 0], np.where(np.arange(1000) < 500, VALUES, np.nan))
    assert problem.source == str(tmp_path / "b")
    with pytest.warns(GpupickWarning, match="b: reading failed"):
        assert lenient[:, 500:].isnull().all()
    with pytest.raises(GpupickError, match="b: reading failed"):
        strict.load()


def test_a_cut_pickles_with_only_its_own_files_and_reads_in_any_thread(write, tmp_path):
    for first in range(0, 1000, 100):
        write(f"part{first}", first, first + 100)
    samples = only_recording(tmp_path).samples
    cuts = [pickle.dumps(samples.cut(slice(0, 3), slice(i, i + 120))) for i in range(0, 880, 20)]
    assert b"part100" in cuts[0]
    assert b"part200" not in cuts[0]
    with ThreadPoolExecutor(4) as pool:
        for i, (block, _) in enumerate(pool.map(lambda cut: pickle.loads(cut).read(), cuts)):
            assert_array_equal(block[:, 0], VALUES[:, 20 * i : 20 * i + 120])


def test_the_fingerprint_changes_with_a_file(write, tmp_path):
    path = write("a", 0, 500)
    before = only_recording(tmp_path).samples.fingerprint()
    assert only_recording(path).samples.fingerprint() == before
    os.utime(path, (1, 1))
    assert only_recording(tmp_path).samples.fingerprint() != before


def test_an_active_cluster_reads_the_headers(tmp_path, monkeypatch):
    monkeypatch.setattr(from_files, "FILES_PER_TASK", 2)
    for first in range(0, 1000, 250):
        write_prodml(tmp_path / str(first), VALUES[:, first : first + 250], first / 100)
    (tmp_path / "empty").touch()
    with Client(
        processes=False, n_workers=1, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as client:
        (recording,), (problem,) = as_recordings(tmp_path)
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) == 3
    assert_array_equal(read(recording)[:, 0], VALUES)
    assert problem.cause == "the file is empty"


def test_time_major_files_give_time_major_blocks(tmp_path):
    recording = only_recording([write_prodml(tmp_path / str(i), VALUES, at=10 * i) for i in range(2)])
    assert recording.samples.time_major
    for times in (slice(10, 900), slice(500, 1500)):
        assert read(recording, times=times)[:, 0].T.flags.c_contiguous


def test_a_gap_inside_a_das_file_is_kept(tmp_path):
    stamps = np.r_[0:400, 650:1250] / 100
    recording = only_recording(write_prodml(tmp_path / "a", VALUES, stamps=stamps))
    assert recording.samples.spans() == [(0, 400), (650, 1250)]


def test_a_rate_that_drifts_from_the_stated_one_is_taken_from_the_start_times(tmp_path):
    for i in range(12):
        write_prodml(tmp_path / str(i), VALUES, at=i * 1000 / 99.97)
    data = gpupick.open(tmp_path)
    assert_array_equal(data, np.tile(VALUES, 12))
    assert data.sampling_rate == pytest.approx(99.97, rel=1e-7)


@pytest.mark.parametrize("format", ["MSEED", "SAC", "PRODML"])
def test_an_odd_rate_keeps_its_time_over_a_day(tmp_path, format):
    rate, n_day = 1999.976, 172_797_926
    for name, at in (("a", 0), ("b", n_day / rate)):
        if format == "PRODML":
            write_prodml(tmp_path / name, VALUES, at, rate)
        else:
            write_traces(tmp_path / name, trace(VALUES[0], at=at, rate=rate), format=format)
    data = gpupick.open(tmp_path)
    assert data.sizes["time"] == n_day + 1000
    assert abs(data.time[n_day].values - after(n_day / rate)) < np.timedelta64(20, "us")


def test_two_fibres_are_picked_apart_and_not_opened_as_one(tmp_path):
    write_prodml(tmp_path / "a", VALUES)
    write_prodml(tmp_path / "b", VALUES[:2], spacing=5.0)
    recordings, _ = as_recordings(tmp_path)
    assert [x.traces["distance"].to_dict() for x in recordings] == [{0: 0, 1: 2, 2: 4}, {3: 0, 4: 5}]
    with pytest.raises(GpupickError, match=r"several layouts.*from 0 to 4 m.*from 0 to 5 m"):
        gpupick.open(tmp_path)


def test_an_sds_tree_joins_across_midnight(tmp_path):
    for day, part in ((60, slice(0, 400)), (61, slice(400, 1000))):
        for row, code in zip(VALUES, ("HHZ", "HHN", "HHE"), strict=True):
            path = tmp_path / f"2024/XX/A/{code}.D/XX.A..{code}.D.2024.{day:03}"
            write_traces(path, trace(row[part], f"XX.A..{code}", at=part.start / 100 - 4))
    data = gpupick.open(tmp_path)
    assert_array_equal(data, VALUES[None])
    assert data.time[400] == START


def test_only_the_needed_blocks_of_a_miniseed_file_are_decoded(tmp_path, monkeypatch):
    monkeypatch.setattr(miniseed, "BLOCK_BYTES", 2048)
    values = counts(20_000)
    short = write_traces(tmp_path / "short", trace(values[:1000]), reclen=256).read_bytes()
    long = write_traces(tmp_path / "long", trace(values[1000:], at=10), reclen=4096).read_bytes()
    (tmp_path / "mixed").write_bytes(short + long)
    recording = only_recording(tmp_path / "mixed")
    assert_array_equal(read(recording)[0, 0], values)
    with (tmp_path / "mixed").open("r+b") as file:
        file.write(bytes(len(short) + len(long) // 2))
    assert_array_equal(read(recording, times=slice(18_000, 19_000))[0, 0], values[18_000:19_000])
