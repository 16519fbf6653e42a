"""Checkpoints that 0.1.0 wrote, on its own segments, are taken up on today's."""

import json
import zlib
from base64 import b64decode
from pathlib import Path

import dask
import numpy as np
import pytest
from support import released_jobs
from support.jobs import assert_same, lanes_of, shrink_tasks, watch_tasks

import gpupick
from gpupick._engine.grid import Grid
from gpupick._engine.job import Job
from gpupick._engine.migration import Inherited
from gpupick._engine.parts import Part
from gpupick._engine.rows import ROW
from gpupick.pickers import Auto

pytestmark = pytest.mark.filterwarnings("ignore:.*was begun by gpupick")


def released(name, folder):
    """A copy in which only the backend is changed, to the fast one."""
    magic, header, *parts = Path(__file__).with_name(f"{name}_0_1_0.checkpoint").read_bytes().splitlines()
    text, path = header[9:].replace(b'"numpy"', b'"native"'), folder / "job.checkpoint"
    path.write_bytes(b"\n".join([magic, b"%08x %s" % (zlib.crc32(text), text), *parts, b""]))
    return path


def resumed(name, path, **parameters):
    recording, _ = getattr(released_jobs, name)()
    return Job.of([recording], [], Auto(**parameters), "continuous").run("native", checkpoint=path).picks


def stored_picks(path):
    header, *parts = (json.loads(line[9:]) for line in path.read_bytes().splitlines()[1:] if line)
    dtype = np.dtype([tuple(column) for column in header["columns"]])
    return np.concatenate([np.frombuffer(b64decode(part["rows"]), dtype) for part in parts if "rows" in part])


@pytest.mark.parametrize("name", ["stations", "fibre"])
def test_finished_picks_are_kept_and_each_arrival_is_there_once(tmp_path, name):
    path, (recording, p_times) = released(name, tmp_path), getattr(released_jobs, name)()
    kept = stored_picks(path)
    with pytest.warns(gpupick.GpupickWarning, match="begun by gpupick 0.1.0"):
        picks = resumed(name, path)
    columns = ["trace", "sample", "score", "snr"]
    assert {*kept[columns].tolist()} <= {*picks[columns].itertuples(index=False, name=None)}

    def n_picks_at_arrivals(table):
        seconds = table["sample"].to_numpy() / recording.sampling_rate
        near = np.abs(seconds - p_times[..., None]) < 0.3
        return (near & (table["trace"].to_numpy() == np.arange(len(p_times))[:, None, None])).sum(axis=2)

    ours, afresh = n_picks_at_arrivals(picks), n_picks_at_arrivals(resumed(name, None))
    assert ours.max() == 1
    assert ours.mean() > 0.9
    # The first arrival lies in what was left to do, and the second on the seam.
    assert (ours >= afresh)[:, :2].all()


def test_a_job_that_is_stopped_again_goes_on_where_it_was(monkeypatch, tmp_path):
    shrink_tasks(monkeypatch)
    parts = watch_tasks(monkeypatch)
    expected, needed = resumed("stations", released("stations", tmp_path)), lanes_of(parts)
    parts.clear()
    path = released("stations", tmp_path)
    before = stored_picks(path)
    with monkeypatch.context() as patch, dask.config.set(num_workers=1):
        watch_tasks(patch, interrupt_after=1)
        with pytest.raises(KeyboardInterrupt):
            resumed("stations", path)
    assert_same(resumed("stations", path), expected)
    assert lanes_of(parts) == needed
    assert stored_picks(path).tobytes() == before.tobytes()  # 0.1.0 would see only its own parts.


@pytest.mark.parametrize("parameters", [{"threshold": 0.2}, {"neighbors": 3}], ids=str)
def test_other_settings_are_still_refused(tmp_path, parameters):
    with pytest.raises(gpupick.GpupickError, match=f"made with {next(iter(parameters))}="):
        resumed("fibre", released("fibre", tmp_path), **parameters)


def rows(*picks):
    made = np.zeros(len(picks), ROW)
    made["sample"], made["phase"] = np.transpose(picks)
    return made


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ([(998, 0)], [(1003, 0)], [998]),
        ([(998, 0)], [(1003, 1)], [998]),
        ([(500, 0)], [(997, 0)], [500, 997]),
        ([(998, 0)], [(1080, 1)], [998, 1080]),
        ([(500, 0)], [(700, 0), (1500, 0)], [500, 1500]),
    ],
    ids=["timed across the seam", "renamed", "left to each other", "its S", "finished stretch"],
)
def test_the_seam_has_no_hole_and_no_double(old, new, expected):
    grid = Grid(core=400, n_samples=2000, n_unit=150, factor=1)
    inherited = Inherited(grid, 1, 1000, [Part(range(1), range(1))], [rows(*old)])
    assert inherited.joined_with(rows(*new))["sample"].tolist() == expected
    assert inherited.finished_parts() == [Part(range(1), range(2))]
