"""Pinned memory, CuPy's pools and other libraries' pools."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from unittest import mock

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from support.jobs import wait_for
from support.signals import quakes

import gpupick
from gpupick._engine import devices
from gpupick._engine.progress import Progress
from gpupick._kernels import cuda

X = quakes([20.0, 22.0], duration=35)
MEGABYTE = 2**20


def pick(x=X, backend="cuda"):
    return gpupick.pick(x, "sta_lta", sampling_rate=100, backend=backend)


@pytest.fixture
def pool(standin, cupy):
    """CuPy's own, as a user has it. The other tests do without, to have exact bounds."""
    pool = cupy.get_default_memory_pool()
    cupy.cuda.set_allocator(pool.malloc)
    yield pool
    pool.set_limit(0)
    pool.free_all_blocks()


def test_samples_are_staged_while_they_wait_for_a_stream(standin):
    def upload():
        with cuda.uploaded(X) as resident:
            return resident.get()

    with ThreadPoolExecutor(1) as thread, ExitStack() as others:
        for _ in range(cuda.N_STREAMS):
            others.enter_context(cuda.turn(X))
        waiting = thread.submit(upload)
        wait_for(lambda: standin.pinned_bytes >= X.nbytes)
        assert standin.uploads == []
    assert np.array_equal(waiting.result(), X)


@pytest.mark.filterwarnings("ignore:Using synchronous transfer")
@pytest.mark.parametrize("x", [X, np.asfortranarray(X)[::-1]], ids=["contiguous", "strided"])
def test_a_job_goes_on_when_pinned_memory_is_refused(standin, x):
    standin.pinned_limit = 0
    assert_frame_equal(pick(x), pick(x, "native"))


@pytest.mark.parametrize(
    "job",
    [
        pick,
        lambda: gpupick.characteristic(X, "sta_lta", sampling_rate=100, backend="cuda").compute(),
        lambda: gpupick.ops.sta_lta(X, 5, 50, backend="cuda"),
    ],
    ids=["picks", "curves", "operation"],
)
def test_pooled_memory_is_given_back(standin, pool, job):
    job()
    assert standin.peak_bytes > 2 * X.nbytes
    # The filters stay.
    assert standin.bytes_in_use < X.nbytes / 10
    assert standin.pinned_bytes < X.nbytes / 10


def test_memory_is_given_back_after_an_interruption_too(standin, pool, monkeypatch):
    monkeypatch.setattr(Progress, "advance", mock.Mock(side_effect=KeyboardInterrupt))
    with pytest.raises(KeyboardInterrupt):
        pick()
    assert standin.bytes_in_use < X.nbytes / 10 < standin.peak_bytes


def test_what_cupy_has_pooled_counts_as_free_up_to_its_limit(standin, cupy, pool):
    standin.memory_limit = 100 * MEGABYTE
    kept = cupy.empty(20 * MEGABYTE, np.uint8)
    cupy.empty(50 * MEGABYTE, np.uint8)
    assert devices.usable_memory(0) == pytest.approx(0.8 * 80 * MEGABYTE, rel=0.03)
    pool.set_limit(60 * MEGABYTE)
    assert devices.usable_memory(0) == pytest.approx(0.8 * (60 * MEGABYTE - kept.nbytes), rel=0.03)


def test_a_pool_of_another_library_that_holds_most_of_the_device_is_usable(standin, cupy):
    """As RMM's does under dask-cuda: the driver sees 10 MB free, and arrays come from the other 90."""
    standin.memory_limit = 100 * MEGABYTE
    reserved = cupy.cuda.alloc(90 * MEGABYTE)

    def from_reserved(n_bytes):
        if n_bytes > 60 * MEGABYTE:
            raise MemoryError("std::bad_alloc: out_of_memory")
        return reserved

    cupy.cuda.set_allocator(from_reserved)
    assert 45 * MEGABYTE < devices.usable_memory(0) <= 60 * MEGABYTE
