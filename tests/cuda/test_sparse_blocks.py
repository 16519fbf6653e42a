"""Every method and operation on blocks with no trace, with one, and with nothing in them."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from support.operations import OPERATIONS, operate
from support.signals import noise, quakes

import gpupick
from gpupick._engine.blocks import MODES
from gpupick.pickers._registry import METHODS

pytestmark = pytest.mark.filterwarnings("ignore::gpupick.GpupickWarning")

N_SAMPLES = 3200
TRACES = {
    "no trace": np.empty((0, 3, N_SAMPLES), np.float32),
    "one trace": quakes([18.0], N_SAMPLES / 100),
    # Nothing triggers, so the later steps have no lanes.
    "quiet": noise(1, 3, N_SAMPLES),
    "all gap": np.full((1, 3, N_SAMPLES), np.nan, np.float32),
}
# CuPy sums rows of more than 512 values in another way, which fails where there is no row.
LANES = {
    "no lane": lambda x: np.tile(x[:0], 3),
    "one lane": lambda x: np.tile(x[:1], 3),
    "all gap": lambda x: np.tile(x[:1], 3) * np.nan,
}


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("method", METHODS)
def test_a_method_picks_as_on_the_cpu(cupy, method, mode):
    for name, x in TRACES.items():
        picks, expected = (
            gpupick.pick(x, method, mode=mode, sampling_rate=100, backend=each) for each in ("cuda", "native")
        )
        assert_frame_equal(picks, expected, obj=name, rtol=1e-3)
        if name != "quiet" or mode == "continuous":
            assert picks.empty == (name != "one trace"), name


@pytest.mark.parametrize("name", OPERATIONS)
def test_an_operation_answers_as_on_the_cpu(cupy, name):
    for case, cut in LANES.items():
        results = operate(name, "auto", lambda x, cut=cut: cupy.asarray(cut(x)))
        for result, expected in zip(results, operate(name, "native", cut), strict=True):
            assert_allclose(result.get(), expected, rtol=1e-3, atol=1e-3, strict=True, err_msg=case)


@pytest.mark.parametrize("name", OPERATIONS)
def test_a_lazy_operation_learns_its_shapes_from_no_lanes(cupy, name):
    one_lane = LANES["one lane"]
    results = operate(
        name, "auto", lambda x: da.from_array(cupy.asarray(one_lane(x)), asarray=False, name=False)
    )
    assert [y.shape for y in results] == [y.shape for y in operate(name, "native", one_lane)]
    assert all(isinstance(y._meta, cupy.ndarray) for y in results)
