"""CuPy arrays, bare or inside dask and xarray, stay on the device."""

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from support.operations import OPERATIONS, operate
from support.signals import quakes

import gpupick

CONTAINERS = {
    "dask": lambda x: da.from_array(x, chunks=(1, 3, 1500), asarray=False, name=False),
    "xarray": lambda x: xr.DataArray(x.T, dims=("time", "component", "trace")),
    "xarray in E, Z, N order": lambda x: xr.DataArray(
        x[:, [2, 0, 1]], {"component": list("EZN")}, ("trace", "component", "time")
    ),
}


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("name", OPERATIONS)
def test_an_operation_answers_on_the_arrays_own_device(standin, name, dtype):
    import cupy

    def on_second_device(x):
        with cupy.cuda.Device(1):
            return cupy.asarray(x, dtype)

    standin.n_devices = 2
    results = operate(name, "auto", on_second_device)
    assert standin.downloads == []
    for result, expected in zip(results, operate(name, "native", lambda x: x.astype(dtype)), strict=True):
        assert result.device.id == 1
        assert_allclose(result.get(), expected, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("contained", CONTAINERS.values(), ids=CONTAINERS)
def test_picks_and_curves_from_a_container_of_cupy_arrays(standin, contained):
    import cupy

    x = quakes([20.0, 22.0])
    data, settings = contained(cupy.asarray(x)), {"method": "sta_lta", "sampling_rate": 100}
    picks = gpupick.pick(data, backend="cuda", **settings)
    assert sum(standin.downloads) < x.nbytes / 100
    assert_frame_equal(picks, gpupick.pick(contained(x), backend="native", **settings))
    assert_array_equal(
        gpupick.characteristic(data, backend="cuda", **settings),
        gpupick.characteristic(x, backend="native", **settings),
    )


@pytest.mark.parametrize("contained", CONTAINERS.values(), ids=CONTAINERS)
def test_an_operation_keeps_cupy_arrays_in_their_container(cupy, contained):
    x = quakes([20.0, 22.0])
    result, expected = (gpupick.ops.sta_lta(contained(each), 5, 50) for each in (cupy.asarray(x), x))
    inner = result.compute() if isinstance(result, da.Array) else result.data
    assert_array_equal(inner.get(), expected)


@pytest.mark.parametrize("cpu", ["native", "numpy"])
def test_a_cpu_backend_that_is_asked_for_downloads_the_samples(cupy, cpu):
    x = quakes([20.0])
    picks = gpupick.pick(cupy.asarray(x), sampling_rate=100, backend=cpu)
    assert_frame_equal(picks, gpupick.pick(x, sampling_rate=100, backend=cpu))


@pytest.mark.parametrize("dtype", ["i2", ">i4", "u2", "i8", ">f4", "f8"])
def test_any_stored_dtype_and_order_is_uploaded_as_it_is_meant(cupy, dtype):
    x = np.asfortranarray(100 * quakes([20.0, 22.0]) + 17_000).astype(dtype)[::-1]
    picks, expected = (gpupick.pick(x, sampling_rate=100, backend=each) for each in ("cuda", "native"))
    assert len(picks) >= 2
    assert_frame_equal(picks, expected)
