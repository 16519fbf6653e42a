import errno
import json
import shutil
import zlib
from dataclasses import dataclass
from pathlib import Path

import dask
import numpy as np
import pytest
from support.jobs import (
    RATE,
    Spikes,
    assert_finds,
    assert_same,
    lanes_of,
    n_saved,
    pick_spikes,
    shrink_tasks,
    spiky,
    watch_tasks,
)

import gpupick
from gpupick._engine import checkpoint as checkpoints
from gpupick._engine.job import Job
from gpupick._engine.recording import Problem, Recording
from gpupick._io.arrays import ArraySamples, trace_table

DATA, SPIKES = spiky()
FORMAT_1 = Path(__file__).parent / "format_1.checkpoint"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "job.checkpoint"


def interrupted(path, n_tasks=5, data=DATA, **options):
    """The parts that were finished before Ctrl-C."""
    with pytest.MonkeyPatch.context() as patch, dask.config.set(num_workers=1):
        shrink_tasks(patch)
        parts = watch_tasks(patch, interrupt_after=n_tasks)
        with pytest.raises(KeyboardInterrupt):
            pick_spikes(data, checkpoint=path, **options)
    return parts


@pytest.mark.parametrize("reach", [0, 3])
@pytest.mark.parametrize(
    "settings", [{"num_workers": 3}, {"num_workers": 1, "gpupick.memory": "4MB"}], ids=str
)
@pytest.mark.filterwarnings("ignore:.*work is repeated")
def test_a_resumed_job_does_only_the_rest_with_any_resources(monkeypatch, path, settings, reach):
    before = interrupted(path, 3, reach=reach) + interrupted(path, 2, reach=reach)
    parts = watch_tasks(monkeypatch)
    expected, everything = pick_spikes(DATA, reach), lanes_of(parts)
    parts.clear()
    with dask.config.set(settings):
        picks = pick_spikes(DATA, reach, checkpoint=path)
    assert_same(picks, expected)
    assert picks.attrs == expected.attrs
    assert lanes_of(before + parts) == everything
    assert not path.exists()


@pytest.mark.parametrize("n_bytes", [0, 7, 40, 1500, -300, -1])
def test_a_file_cut_short_by_a_crash_is_resumed(path, n_bytes):
    interrupted(path)
    path.write_bytes(path.read_bytes()[:n_bytes])
    n_whole = path.read_bytes().count(b'"problems":[]}')
    interrupted(path, 2)
    assert path.read_bytes().count(b'"problems":[]}\n') == n_whole + 2
    assert_finds(pick_spikes(DATA, checkpoint=path), SPIKES)


def test_a_damaged_part_is_done_again(path):
    interrupted(path)
    path.write_bytes(path.read_bytes().replace(b'"rows":"A', b'"rows":"B', 2))
    assert_finds(pick_spikes(DATA, checkpoint=path), SPIKES)


def test_dead_traces_are_remembered(path):
    data = DATA.copy()
    data[1], data[2, 3000:] = 0, 0
    interrupted(path, data=data)
    with pytest.warns(gpupick.GpupickWarning, match=r"skipped 1 of 45 traces as dead .*: 1$"):
        pick_spikes(data, checkpoint=path)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"reach": 2}, "made with reach=0, and this job has reach=2"),
        ({"mode": "event"}, "mode='continuous'"),
        ({"backend": "numpy"}, "backend='native'"),
        ({"data": DATA[::-1]}, "input has changed"),
    ],
)
def test_another_job_is_refused_and_the_work_kept(path, changes, message):
    interrupted(path, backend="native")
    kept = path.read_bytes()
    with pytest.raises(gpupick.GpupickError, match=message):
        pick_spikes(**{"data": DATA, "backend": "native", "checkpoint": path} | changes)
    assert path.read_bytes() == kept


def test_a_file_of_another_kind_is_left_alone(path):
    path.write_text("field notes")
    with pytest.raises(gpupick.GpupickError, match="not a gpupick checkpoint"):
        pick_spikes(DATA, checkpoint=path)
    assert path.read_text() == "field notes"


def test_an_unwritable_place_fails_before_any_work(monkeypatch, tmp_path):
    parts = watch_tasks(monkeypatch)
    with pytest.raises(gpupick.GpupickError, match=r"cannot keep the checkpoint .*absent"):
        pick_spikes(DATA, checkpoint=tmp_path / "absent" / "job")
    assert not parts


def test_a_full_disk_is_named_and_loses_nothing(monkeypatch, path):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    interrupted(path)
    with monkeypatch.context() as patch:
        patch.setattr(checkpoints, "_SYNC_INTERVAL", -1)
        patch.setattr(checkpoints.os, "fsync", full)
        with pytest.raises(gpupick.GpupickError, match=r"job.checkpoint: No space left"):
            pick_spikes(DATA, checkpoint=path)
    assert n_saved(path) == 5


def test_no_file_is_left_by_a_job_that_finished_nothing(path):
    interrupted(path, 0)
    assert not path.exists()


@dataclass(frozen=True, eq=False)
class Named(ArraySamples):
    def fingerprint(self):
        return "four traces"


def frozen_job():
    """In format_1.checkpoint its first three traces are done. They had spikes, which here are gone."""
    data = np.resize(np.float32([1, 2, 1.5]), (4, 1, 1000))
    data[3, 0, 700] = 1e4
    recording = Recording(Named(data), RATE, trace_table({"station": list("ABCD")}))
    return Job.of([recording], [], Spikes(), "event")


@pytest.mark.filterwarnings("ignore:.*was begun by gpupick")
def test_format_1_is_still_resumed(path):
    shutil.copy(FORMAT_1, path)
    outcome = frozen_job().run("numpy", checkpoint=path)
    assert outcome.picks[["station", "sample", "score"]].to_numpy().tolist() == [
        ["A", 250, 1.0],
        ["B", 400, 1.0],
        ["D", 700, 1.0],
    ]
    assert outcome.problems == [Problem("c.mseed", "reading failed")]
    assert outcome.unusable[0].endswith(": C")


def with_header(path, **changes):
    magic, line, *parts = FORMAT_1.read_bytes().splitlines(keepends=True)
    text = json.dumps(json.loads(line[9:]) | changes).encode()
    path.write_bytes(b"".join([magic, b"%08x %s\n" % (zlib.crc32(text), text), *parts]))


def test_a_later_format_asks_for_an_upgrade(path):
    with_header(path, format=2, written_by="9.0", job=None)
    with pytest.raises(gpupick.GpupickError, match=r"format 2, from gpupick 9.0.*Upgrade"):
        frozen_job().run("numpy", checkpoint=path)


def test_another_release_is_pointed_out(path):
    with_header(path, written_by="0.0.1")
    with pytest.warns(gpupick.GpupickWarning, match="begun by gpupick 0.0.1"):
        assert len(frozen_job().run("numpy", checkpoint=path).picks) == 3
