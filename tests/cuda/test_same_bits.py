"""The CUDA source and each CPU build give the same answers, and no kernel goes untried."""

from contextlib import contextmanager
from functools import cache, partial
from typing import Literal, get_args, get_origin
from unittest import mock

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from support.gathers import line, shot
from support.operations import OPERATIONS, operate
from support.signals import quakes

import gpupick
from gpupick import synthetic
from gpupick._engine.blocks import MODES
from gpupick._kernels import cuda_launch, native
from gpupick._kernels.sources import kernels
from gpupick.pickers._registry import METHODS

# One worker runs them all, since they share their runs on the GPU.
pytestmark = [
    pytest.mark.filterwarnings("ignore:.*short of a component"),
    pytest.mark.xdist_group("same bits"),
]

GROUPS = [*METHODS, "arrays"]


@cache
def stations():
    """Five events, one with a gap and one without its vertical, as counts on an offset."""
    x = (100 * quakes(np.linspace(18, 19, 5), 36)).round().astype(float) + 10**6
    x[1, :, 300:420], x[3, 0] = np.nan, 0
    distance = ("trace", 10.0 * np.arange(5))
    return xr.DataArray(x, {"distance": distance}, ("trace", "component", "time"))


def variants(method):
    """The defaults, then each switch and each choice that may lead to other kernels."""
    yield {}
    for name, field in METHODS[method].model_fields.items():
        if isinstance(field.default, bool):
            yield {name: not field.default}
        elif get_origin(field.annotation) is Literal:
            yield from ({name: value} for value in get_args(field.annotation) if value != field.default)
        elif name == "neighbors":
            yield {name: 2}


def runs_on_arrays():
    """The positions of the traces lead `auto` to other pickers."""
    fibre = synthetic.das_section(24, 36)[0].compute()
    yield partial(gpupick.pick, fibre, strain_rate=True, remove_common_mode=True)
    yield partial(gpupick.pick, stations().drop_vars("distance"), sampling_rate=100)
    yield partial(gpupick.pick, shot(line(24), (-4, 0))[0], mode="event")
    for mode in MODES:
        yield partial(gpupick.pick, synthetic.nodal_array(12, 36)[0].compute(), mode=mode)


def runs_of(method):
    if method == "arrays":
        yield from runs_on_arrays()
        return
    for parameters in variants(method):
        for mode in MODES:
            yield partial(gpupick.pick, stations(), method, mode=mode, sampling_rate=100, **parameters)
    # A high rate may be decimated first.
    fast = quakes([18.0], 30, rate=500)[:, : 3 if METHODS[method].needs_horizontals else 1]
    yield partial(gpupick.pick, fast, method, sampling_rate=500)
    if not METHODS[method].needs_horizontals:
        fibre = stations().isel(component=1)
        for mode in MODES:
            yield partial(gpupick.pick, fibre, method, mode=mode, sampling_rate=100)


@contextmanager
def only_build(target):
    with mock.patch.object(native, "libraries", return_value={target: native.libraries()[target]}):
        yield


@cache
def on_cuda(method):
    """The picks of each run, and the kernels that they launched."""
    with mock.patch.object(cuda_launch, "_function", wraps=cuda_launch._function) as launched:
        picks = [run(backend="cuda") for run in runs_of(method)]
    return picks, {f"gpupick_{call.args[1].name}" for call in launched.call_args_list}


@pytest.mark.parametrize("method", GROUPS)
def test_every_build_gives_the_same_picks(cupy, method):
    assert "baseline" in native.libraries()
    for run, expected in zip(runs_of(method), on_cuda(method)[0], strict=True):
        for target in native.libraries():
            with only_build(target):
                assert_frame_equal(run(backend="native"), expected, obj=f"{target}, {run.keywords}")


@pytest.mark.parametrize("name", OPERATIONS)
def test_every_build_gives_the_same_results(cupy, name):
    expected = operate(name, "cuda")
    for target in native.libraries():
        with only_build(target):
            for result, wanted in zip(operate(name, "native"), expected, strict=True):
                assert_allclose(result, wanted, rtol=1e-5, atol=1e-5, err_msg=target)


def test_those_runs_and_the_curves_launch_every_kernel(standin):
    for name in OPERATIONS:
        operate(name, "cuda")
    for method in METHODS:
        gpupick.characteristic(stations()[:1], method, sampling_rate=100, backend="cuda").compute()
    launched = {name for name, _ in standin.kernels}
    launched.update(*(on_cuda(method)[1] for method in GROUPS))
    assert launched == {f"gpupick_{name}" for name in kernels()}
