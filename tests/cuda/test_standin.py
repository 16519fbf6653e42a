"""The stand-in for a GPU computes as one does, sees what one would get wrong, and counts rightly."""

from importlib import import_module

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

SOURCE = """
#define THREAD (blockIdx.x * blockDim.x + threadIdx.x)
extern "C" __global__ void scale(const float* x, float gain, long long shift, float* y) {
  y[THREAD + shift] = x[THREAD] * gain;
}
extern "C" __global__ void spoil(const float* x, float gain, long long shift, float* y) {
  const_cast<float*>(x)[THREAD] = gain;
}
extern "C" __global__ void misalign(const float* x, float gain, long long shift, float* y) {
  *(float*)((char*)y + 2) = gain;
}
extern "C" __global__ void reverse(const float* x, long long shift, float* y) {
  __shared__ float tile[96];
  tile[threadIdx.x + shift] = x[THREAD];
  __syncthreads();
  y[THREAD] = tile[95 - threadIdx.x];
}
extern "C" __global__ void halvings(const int* x, int* y) {
  int n = 0;
  for (int left = x[THREAD]; left > 1; left /= 2) ++n;
  y[THREAD] = n;
}
extern "C" __global__ void chase(const int* next, int n, int* y) {
  int at = 0;
  _Pragma("unroll 1") for (int step = 0; step < n; ++step) at = next[at];
  y[THREAD] = at;
}
extern "C" __global__ void tick(long long* y) { *y = clock64(); }
"""

# Between them these use shared memory, barriers, shuffles, atomics, calls, and every width of number.
EXPRESSIONS = {
    "sum": lambda xp, x: x.sum(axis=0),
    "argmax": lambda xp, x: x.argmax(axis=1),
    "cumsum": lambda xp, x: x.cumsum(axis=1),
    "nonzero": lambda xp, x: xp.flatnonzero(x > 1),
    "bincount": lambda xp, x: xp.bincount((4 * abs(x)).astype("i4").ravel()),
    "sine of large angles": lambda xp, x: xp.sin(x.astype("f8") * 1e12),
    "logarithm": lambda xp, x: xp.log(abs(x)),
    "rounding": lambda xp, x: xp.floor(9 * x).astype("i2") // 4,
    "median": lambda xp, x: xp.sort(x, axis=1)[:, 350],
    "spectrum": lambda xp, x: abs(xp.fft.rfft(x)),
}


def kernel(xp, name):
    return xp.RawModule(code=SOURCE).get_function(name)


def launch(xp, name="scale", **changes):
    x, y = xp.arange(6, dtype="f4"), xp.empty(6, "f4")
    arguments = {"x": x, "gain": np.float32(2), "shift": np.int64(0), "y": y} | changes
    kernel(xp, name)((2,), (3,), tuple(arguments.values()))
    return y.get()


@pytest.fixture
def refused(standin):
    """Calls a function that has to fail with a fault."""

    def call(message, attempt):
        with pytest.raises(Exception, match=message):
            attempt()
        assert len(standin.faults) == 1
        standin.faults.clear()

    return call


@pytest.mark.parametrize("expression", EXPRESSIONS.values(), ids=EXPRESSIONS)
def test_cupys_own_kernels_agree_with_numpy(cupy, expression):
    x = np.random.default_rng(0).standard_normal((5, 700), np.float32)
    assert_allclose(expression(cupy, cupy.asarray(x)).get(), expression(np, x), rtol=1e-4, atol=1e-4)


def test_every_thread_of_the_grid_runs(cupy):
    assert_array_equal(launch(cupy), [0, 2, 4, 6, 8, 10])


def test_numbers_differ_from_numpys_as_a_gpus_do(cupy):
    tiny = np.float32(1e-20)
    assert not launch(cupy, x=cupy.full(6, tiny), gain=tiny).any()
    assert tiny * tiny > 0
    assert_array_equal(cupy.array([np.nan, np.inf], "f4").astype("i4").get(), [0, 2**31 - 1])


def test_warps_wait_for_each_other_at_a_barrier(cupy):
    y = cupy.empty((2, 96), "f4")
    kernel(cupy, "reverse")((2,), (96,), (cupy.arange(192, dtype="f4"), np.int64(0), y))
    assert_array_equal(y.get(), np.arange(192).reshape(2, 96)[:, ::-1])


def test_threads_of_a_warp_may_loop_for_different_lengths(cupy):
    x, y = np.arange(1, 65, dtype="i4") ** 3, cupy.empty(64, "i4")
    kernel(cupy, "halvings")((1,), (64,), (cupy.asarray(x), y))
    assert_array_equal(y.get(), np.floor(np.log2(x)))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (lambda xp: {"one_more": np.int32(1)}, "takes 4 arguments, not 5"),
        (lambda xp: {"gain": 2.0}, "takes float gain"),
        (lambda xp: {"shift": np.int32(0)}, "takes long long shift"),
        (lambda xp: {"x": np.ones(1, "f4")}, "not on the device"),
        (lambda xp: {"x": xp.ones(6)}, "float64"),
        (lambda xp: {"x": xp.ones(12, "f4")[::2]}, "contiguous"),
        (lambda xp: {"x": xp.ones(5, "f4")}, "ld.* out of bounds at byte 20 of an array of 20 bytes"),
        (lambda xp: {"shift": np.int64(1)}, "st.* out of bounds at byte 24 of an array of 24 bytes"),
        (lambda xp: {"shift": np.int64(-(10**6))}, "out of bounds at byte -4000000 "),
        (lambda xp: {"name": "spoil"}, "writes to its input x"),
        (lambda xp: {"name": "misalign"}, "misaligned at byte 2"),
    ],
)
def test_a_bad_launch_is_a_fault(cupy, refused, changes, message):
    refused(message, lambda: launch(cupy, **changes(cupy)))


def test_shared_memory_has_bounds_too(cupy, refused):
    arguments = cupy.empty(96, "f4"), np.int64(1), cupy.empty(96, "f4")
    refused("byte 384 of shared memory", lambda: kernel(cupy, "reverse")((1,), (96,), arguments))


def test_freed_memory_cannot_be_used(cupy, refused):
    memory = cupy.cuda.UnownedMemory(cupy.empty(6, "f4").data.ptr, 24, None, 0)
    refused("freed memory", lambda: launch(cupy, x=cupy.ndarray(6, "f4", cupy.cuda.MemoryPointer(memory, 0))))


def test_a_stream_may_not_overtake_another(cupy, refused):
    with cupy.cuda.Stream(non_blocking=True) as stream:
        x = cupy.arange(6, dtype="f4")
    refused("another may still be writing", lambda: x + 1)
    stream.synchronize()
    assert_array_equal((x + 1).get(), range(1, 7))


def test_a_kernel_may_not_read_another_device(cupy, refused):
    with cupy.cuda.Device(1):
        x = cupy.empty(6, "f4")
    refused("runs on device 0, with an array or a stream of device 1", lambda: launch(cupy, x=x))


def test_ptx_that_the_interpreter_lacks_is_named(cupy, refused):
    refused("lacks `%clock64`", lambda: kernel(cupy, "tick"))


def test_a_fault_that_was_caught_still_fails_its_test(standin, cupy):
    def swallow():
        with import_module("support.standin").installed(), pytest.raises(RuntimeError):
            launch(cupy, shift=np.int64(1))

    with pytest.raises(Exception, match="out of bounds"):
        swallow()


def test_fresh_memory_is_poisoned(standin, cupy):
    assert (cupy.empty(4, np.float32).get() > 1e15).all()


def test_transfers_launches_and_waits_are_counted(standin, cupy):
    x = cupy.asarray(np.ones((4, 5), np.int16))
    (x + x)[:3].get()
    assert (standin.uploads, standin.downloads) == ([40], [30])
    assert (len(standin.launches), len(standin.synchronisations)) == (1, 1)


def test_instructions_threads_and_bytes_are_counted(standin, cupy):
    x, y = cupy.empty(800, "f4"), cupy.empty(800, "f4")
    kernel(cupy, "scale")((10,), (80,), (x, np.float32(2), np.int64(0), y))
    (work,) = standin.work
    assert (work.n_threads, work.bytes_passed) == (800, x.nbytes + y.nbytes)
    # Each block has two whole warps and half of one, and all threads do the same.
    assert work.counts.instructions / 800 == work.counts.warp_instructions / 30 == pytest.approx(18, abs=6)


def test_a_load_that_waits_for_another_takes_the_time_of_both(standin, cupy):
    standin.timed = True
    following, y = cupy.asarray(np.arange(8, 808, dtype="i4")), cupy.empty(1, "i4")
    kernel(cupy, "chase")((1,), (1,), (following, np.int32(100), y))
    assert y.get() == 800
    # Device memory is taken to answer in 450 cycles.
    assert standin.work[-1].counts.longest_warp_cycles == pytest.approx(100 * 450, rel=0.15)


def test_memory_is_in_use_while_any_view_lives_and_can_run_out(standin, cupy):
    standin.memory_limit = 1000
    view = cupy.zeros(100)[:1]
    with pytest.raises(RuntimeError, match="out of memory"):
        cupy.zeros(100)
    del view
    cupy.zeros(120)
    assert (standin.bytes_in_use, standin.peak_bytes) == (0, 960)
