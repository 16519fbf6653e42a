"""The checks around an emulated launch fire."""

import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal

SOURCE = """
extern "C" __global__ void scale(const float* x, float gain, long long shift, float* y) {
  const int lane = blockIdx.x * blockDim.x + threadIdx.x;
  y[lane + shift] = x[lane] * gain;
}
extern "C" __global__ void spoil(const float* x, float gain, long long shift, float* y) {
  const_cast<float*>(x)[threadIdx.x] = gain;
}
"""


@pytest.fixture
def fault(standin):
    from support.standin.ledger import Fault

    return Fault


def launch(name="scale", **changes):
    xp = sys.modules["cupy"]
    x, y = xp.arange(6, dtype="f4"), xp.empty(6, "f4")
    arguments = {"x": x, "gain": np.float32(2), "shift": np.int64(0), "y": y} | changes
    xp.RawModule(code=SOURCE).get_function(name)((2,), (3,), tuple(arguments.values()))
    return y.get()


def test_every_thread_of_the_grid_runs(cupy):
    assert_array_equal(launch(), [0, 2, 4, 6, 8, 10])


def test_denormals_are_flushed_in_kernels_only(cupy):
    tiny = np.float32(1e-20)
    assert not launch(x=cupy.full(6, tiny), gain=tiny).any()
    assert tiny * tiny > 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (lambda xp: {"one_more": np.int32(1)}, "takes 4 arguments, not 5"),
        (lambda xp: {"gain": 2.0}, "takes float gain"),
        (lambda xp: {"shift": np.int32(0)}, "takes long long shift"),
        (lambda xp: {"x": np.ones(1, "f4")}, "not on the device"),
        (lambda xp: {"x": xp.ones(6)}, "float64"),
        (lambda xp: {"x": xp.ones(12, "f4")[::2]}, "contiguous"),
        (lambda xp: {"shift": np.int64(1)}, "out of bounds of y"),
        (lambda xp: {"shift": np.int64(-300)}, "out of bounds of y"),
        (lambda xp: {"y": xp.empty(12, "f4")[:5]}, "out of bounds of y"),
        (lambda xp: {"name": "spoil"}, "write to the input x"),
    ],
)
def test_a_bad_launch_is_a_fault(fault, changes, message):
    with pytest.raises(fault, match=message):
        launch(**changes(sys.modules["cupy"]))


def test_a_read_out_of_bounds_gives_poison(standin):
    assert launch(x=sys.modules["cupy"].zeros(5, "f4"))[5] > 1e15
