import dask.array as da
import numpy as np
import pytest
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view
from scipy.spatial.transform import Rotation

from gpupick import GpupickError, ops


def window_covariances(x, window):
    """(trace, window, 3, 3)."""
    windows = sliding_window_view(x.astype(float), window, axis=-1)
    windows = windows - windows.mean(axis=-1, keepdims=True)
    return np.einsum("aitk,ajtk->atij", windows, windows) / window


def assert_solves(x, window, backend, tolerance=2e-5):
    """An eigenvector is checked by its definition, which holds for repeated eigenvalues too."""
    results = ops.sliding_polarization(x, window, backend=backend)
    values, vectors = (y[..., window - 1 :].swapaxes(1, 2).astype(float) for y in results)
    matrices = window_covariances(x, window)
    expected = np.linalg.eigvalsh(matrices)[..., ::-1]
    slack = tolerance * expected[..., :1]
    assert (np.abs(values - expected) <= slack).all()
    assert (
        np.abs(np.einsum("atij,atj->ati", matrices, vectors) - expected[..., :1] * vectors) <= slack
    ).all()
    np.testing.assert_allclose(np.linalg.norm(vectors, axis=-1), 1, atol=1e-6)
    assert (vectors[..., 0] >= 0).all()
    assert all(np.isnan(y[..., : window - 1]).all() for y in results)


@pytest.mark.parametrize("window", [2, 7, 50, 301])
@pytest.mark.parametrize("gain", [1e-15, 1, 1e9])
def test_agrees_with_lapack(backend, window, gain):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(19, 3, 3)) @ rng.normal(size=(19, 3, 301))
    assert_solves((gain * x).astype(np.float32) if window > 2 else np.cumsum(x, axis=-1), window, backend)


@pytest.mark.parametrize(
    "axes",
    [(1, 1, 1), (1, 1, 0), (1, 0, 0), (2, 1, 1), (2, 2, 1), (1, 1 - 1e-4, 0.5), (1, 1e-2, 1e-3), (0, 0, 0)],
)
def test_repeated_eigenvalues_and_zero_matrices(backend, axes):
    star = np.concatenate([np.diag(axes), -np.diag(axes)], axis=1)
    turns = np.concatenate([Rotation.random(200, random_state=1).as_matrix(), [np.eye(3), np.eye(3)[::-1]]])
    assert_solves((turns @ star).astype(np.float32), 6, backend, tolerance=3e-6)


@pytest.mark.parametrize(("dtype", "offset"), [(np.float32, 1e5), (np.int32, 1e9)])
def test_an_offset_and_a_huge_event_leave_the_quiet_intact(backend, dtype, offset):
    x = 30 * np.random.default_rng(2).normal(size=(2, 3, 400))
    x[..., 100:130] *= 1e5
    assert_solves((x + offset).astype(dtype), 40, backend, tolerance=2e-4)


def test_a_nan_spoils_only_its_windows(backend):
    x = np.random.default_rng(3).normal(size=(3, 100)).astype(np.float32)
    x[1, 40] = np.nan
    times = np.arange(100)
    for result in ops.sliding_polarization(x, 10, backend=backend):
        assert (np.isnan(result) == ((times < 9) | ((times >= 40) & (times < 50)))).all()


def test_labelled_and_lazy_arrays():
    x = np.random.default_rng(4).normal(size=(4, 3, 60)).astype(np.float32)
    labelled = xr.DataArray(da.from_array(x, chunks=(2, 1, 20)), dims=("trace", "component", "time"))
    values, direction = ops.sliding_polarization(labelled.transpose("time", ...), 10)
    assert values.dims == ("trace", "eigenvalue", "time")
    np.testing.assert_array_equal(direction, ops.sliding_polarization(x, 10).direction)


@pytest.mark.parametrize(
    ("shape", "window", "message"),
    [((2, 50), 5, r"\(3, time\)"), ((3, 50), 51, "window=51"), ((50,), 5, "component")],
)
def test_refusals(shape, window, message):
    with pytest.raises(GpupickError, match=message):
        ops.sliding_polarization(np.ones(shape), window)


@pytest.mark.parametrize("dim", ["component", "channel"])
@pytest.mark.parametrize("labels", ["ENZ", "NEZ", "ZNE"])
def test_labelled_components_may_come_in_any_order(dim, labels):
    axis = {"Z": 2 / 7, "N": -3 / 7, "E": -6 / 7}
    motion = np.outer([axis[label] for label in labels], np.sin(np.arange(100)))
    x = xr.DataArray(motion, {dim: list(labels)}, (dim, "time"))
    direction = ops.sliding_polarization(x, 50).direction
    assert direction[dim].values.tolist() == list(axis)
    np.testing.assert_allclose(direction[:, -1], list(axis.values()), atol=1e-4)
    with pytest.raises(GpupickError, match="cannot tell Z, N and E"):
        ops.sliding_polarization(x.assign_coords({dim: list("ABC")}), 50)
