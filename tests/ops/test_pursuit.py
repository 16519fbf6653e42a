import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.literal_three_component import explicit_dictionary, pursuit
from support.signals import noise

from gpupick import GpupickError, ops


@pytest.mark.parametrize(
    ("n", "dictionary"),
    [(400, ()), (37, ()), (101, ("haar", "db3", 3)), (64, ("coif1", "haar", 2))],
)
def test_takes_the_atoms_of_an_explicit_dictionary(backend, n, dictionary):
    x = noise(3, n) * np.stack([np.ones(n), np.linspace(0, 1, n) ** 4, np.linspace(1, 0, n) ** 4])
    x[0] = np.cumsum(x[0])
    found = ops.matching_pursuit(x, 25, *dictionary, backend=backend)
    for trace, atoms, coefficients, residual in zip(x, *found, strict=True):
        addresses, expected, approximation = pursuit(trace, 25, *dictionary)
        assert_array_equal(atoms, addresses)
        assert_allclose(coefficients, expected, rtol=1e-3)
        assert_allclose(residual, trace - approximation, atol=1e-5 * np.abs(trace).max())


@pytest.mark.parametrize("backend", ["numpy", "native"])
def test_finds_planted_atoms_in_180_000_samples_with_linear_memory(backend):
    addresses, atoms, margin = explicit_dictionary(400)
    inner = np.flatnonzero(~atoms[:, :margin].any(axis=1) & ~atoms[:, -margin:].any(axis=1))
    planted = np.random.default_rng(0).choice(inner, 25, replace=False)
    peaks = []
    for spacing in (22 * 32, 225 * 32):
        x, sizes = np.zeros((25, spacing), np.float32), np.linspace(9, 1, 25)
        x[:, :400] = sizes[:, None] * atoms[planted, margin:-margin]
        expected = addresses[planted]
        expected[:, 3] += np.arange(25) * spacing >> expected[:, 1]
        ops.matching_pursuit(x[0], backend=backend)
        tracemalloc.start()
        found = ops.matching_pursuit(x.ravel(), backend=backend)
        peaks.append(tracemalloc.get_traced_memory()[1] / x.size)
        tracemalloc.stop()
        assert_array_equal(found.atoms, expected)
        assert_allclose(found.coefficients, sizes, rtol=1e-5)
        assert np.abs(found.residual).max() < 1e-5
    assert x.size == 180_000
    assert peaks[1] < min(1.1 * peaks[0], 80), "bytes per sample"


def test_silent_and_spoilt_traces_leave_the_others_alone(backend):
    x = noise(4, 300)
    x[0], x[1, 7], x[2, 7] = 0, np.nan, np.inf
    _, coefficients, residual = ops.matching_pursuit(x, backend=backend)
    for result in (coefficients, residual):
        assert not result[0].any()
        assert np.isnan(result[1:3]).all()
    assert_array_equal(residual[3], ops.matching_pursuit(x[3], backend=backend).residual)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [({"wavelet": "bior2.2"}, "not orthogonal"), ({"level": 9}, "level=9"), ({"n_atoms": 0}, "n_atoms=0")],
)
def test_refusals(parameters, message):
    with pytest.raises(GpupickError, match=message):
        ops.matching_pursuit(noise(100), **parameters)
