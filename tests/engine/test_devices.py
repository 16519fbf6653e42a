"""Jobs on a GPU, here the stand-in: blocks follow its memory, and running out of it loses nothing."""

import time

import dask
import dask.array as da
import numpy as np
import pytest
from support.jobs import RATE, assert_same, watch_tasks
from support.signals import quakes

import gpupick
from gpupick._engine import devices
from gpupick._engine.blocks import Work
from gpupick._kernels.cuda import N_STREAMS

DATA = quakes([[20.0 + trace % 7] for trace in range(40)], duration=40)[:, 0]


def picked(data=DATA):
    return gpupick.pick(data, "sta_lta", sampling_rate=RATE, backend="cuda")


@pytest.fixture
def blocks(monkeypatch):
    """The traces in each block that was picked to the end."""
    sizes, pick = [], Work.pick

    def watched(work, samples, *rest):
        found = pick(work, samples, *rest)
        sizes.append(len(samples))
        return found

    monkeypatch.setattr(Work, "pick", watched)
    return sizes


def test_blocks_are_as_large_as_free_memory_allows(standin, blocks):
    expected = picked()
    assert blocks == [40]
    standin.memory_limit = standin.bytes_in_use + 5 * 10**6
    blocks.clear()
    assert_same(picked(), expected)
    assert 2 < len(blocks) < 20
    assert sum(blocks) == 40


def test_samples_that_are_on_the_device_may_use_all_of_its_free_memory(standin, cupy, blocks):
    resident = cupy.asarray(DATA)
    standin.memory_limit = standin.bytes_in_use + 10**7
    with dask.config.set(num_workers=N_STREAMS):
        expected, from_host = picked(), max(blocks)
        blocks.clear()
        assert_same(picked(resident), expected)
    assert max(blocks) > 2 * from_host


def test_a_block_that_runs_out_of_memory_is_split(monkeypatch, standin, blocks):
    expected = picked()
    monkeypatch.setattr(devices, "usable_memory", lambda _: 2**34)
    standin.memory_limit = standin.peak_bytes // 5
    blocks.clear()
    assert_same(picked(), expected)
    assert max(blocks) < 20


def test_no_memory_for_one_lane_is_a_clear_error(monkeypatch, standin):
    monkeypatch.setattr(devices, "usable_memory", lambda _: 2**34)
    standin.memory_limit = 1000
    with pytest.raises(gpupick.GpupickError, match="GPU has no memory left"):
        picked()


def test_threads_take_turns_on_the_callers_device(monkeypatch, standin):
    import cupy

    standin.n_devices, standin.memory_limit = 2, 5 * 10**6
    running, seen, prepare = [], [], Work.prepare

    def watched(*arguments):
        running.append(None)
        seen.append((len(running), cupy.cuda.Device().id, cupy.cuda.get_current_stream()))
        time.sleep(0.02)
        running.pop()
        return prepare(*arguments)

    monkeypatch.setattr(Work, "prepare", watched)
    with dask.config.set(num_workers=8), cupy.cuda.Device(1):
        picked()
    n_running, ids, streams = zip(*seen, strict=True)
    assert max(n_running) <= N_STREAMS
    assert set(ids) == {1}
    assert cupy.cuda.Stream.null not in streams


def test_a_cupy_array_stays_on_its_device_under_any_scheduler(monkeypatch, standin):
    import cupy

    expected, standin.n_devices = picked(), 2
    with cupy.cuda.Device(1):
        resident = cupy.asarray(DATA)
    standin.reset()
    parts = watch_tasks(monkeypatch)
    with dask.config.set(scheduler="processes"):
        assert_same(picked(resident), expected)
    assert parts
    assert sum(standin.uploads) + sum(standin.downloads) < DATA.nbytes / 20


def test_dask_chunks_on_the_device_are_joined_there(standin):
    import cupy

    expected = picked()
    lazy = da.from_array(DATA, (25, 1500)).map_blocks(cupy.asarray, meta=cupy.empty((0, 0), np.float32))
    standin.reset()
    assert_same(picked(lazy), expected)
    assert sum(standin.downloads) < DATA.nbytes / 20
