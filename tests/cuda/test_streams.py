"""Threads that share a GPU."""

from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from support.signals import quakes

import gpupick
from gpupick._kernels import cuda


def test_blocks_on_the_device_at_once_have_a_stream_each_and_the_rest_wait(cupy):
    together = Barrier(cuda.N_STREAMS)

    def take_a_turn(_):
        with cuda.turn(np.zeros(1)):
            together.wait(timeout=60)
            return cupy.cuda.get_current_stream()

    with ThreadPoolExecutor(3 * cuda.N_STREAMS) as threads:
        streams = list(threads.map(take_a_turn, range(3 * cuda.N_STREAMS)))
    assert len(set(map(id, streams))) == cuda.N_STREAMS
    assert all(stream.is_non_blocking for stream in streams)


def test_a_block_that_fails_gives_its_turn_back(cupy):
    for _ in range(cuda.N_STREAMS + 1):
        with pytest.raises(MemoryError), cuda.turn(np.zeros(1)):
            raise MemoryError


def test_a_cupy_array_is_picked_behind_the_work_that_makes_it(cupy):
    x = quakes([20.0, 22.0])
    with cupy.cuda.Stream(non_blocking=True):
        picks = gpupick.pick(2 * cupy.asarray(x), sampling_rate=100, backend="cuda")
    assert_frame_equal(picks, gpupick.pick(2 * x, sampling_rate=100, backend="cuda"))


def test_threads_pick_as_one_does(cupy):
    def pick(seed):
        return gpupick.pick(quakes([20.0], seed=seed), sampling_rate=100, backend="cuda")

    with ThreadPoolExecutor(6) as threads:
        together = list(threads.map(pick, range(6)))
    for seed, picks in enumerate(together):
        assert_frame_equal(picks, pick(seed))


@pytest.mark.parametrize("mode", ["event", "continuous"])
def test_each_block_of_a_job_goes_up_once_and_only_picks_come_down(standin, mode):
    x = quakes(np.linspace(18, 25, 8))
    settings = {"mode": mode, "sampling_rate": 100, "backend": "cuda"}
    whole = gpupick.pick(x, **settings)
    standin.reset()
    standin.memory_limit = 100 * x.size
    assert_frame_equal(gpupick.pick(x, **settings), whole)
    blocks = [size for size in standin.uploads if size >= x[0].nbytes]
    assert len(blocks) > 1
    assert sum(blocks) == x.nbytes
    assert sum(standin.uploads) + sum(standin.downloads) < 1.01 * x.nbytes
