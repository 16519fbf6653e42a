"""Decimation from the stored samples, and the gaps that only those show."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal
from support.signals import noise

from gpupick._kernels import cuda, to_host, using
from gpupick.ops._decimate import Decimation, decimate


def decimated(samples, factor, backend, lags=None):
    starts = range(0, samples.shape[2], Decimation(factor).stretch)
    with using(backend):
        y = decimate(cuda.upload(samples) if backend == "cuda" else samples, factor, starts, lags)
    return to_host(y)[..., : samples.shape[2] // factor]


@pytest.mark.parametrize(
    ("factor", "dtype", "order", "offset"),
    [(2, "f4", "C", 0), (10, "i2", "F", 9000), (12, "i4", "F", 10**9), (111, "f8", "C", -(10**9))],
)
def test_it_is_a_triangular_mean_without_delay(backend, factor, dtype, order, offset):
    counts = (30 * noise(19, 1, 2600)).round().astype(float)
    triangle = signal.windows.triang(2 * factor - 1) / factor
    expected = signal.convolve(counts, triangle[None, None], "same")[..., ::factor][..., : 2600 // factor]
    y = decimated((counts + offset).astype(dtype, order=order), factor, backend)
    assert_allclose(y[..., 1:] - offset, expected[..., 1:], atol=2e-3)


def test_each_trace_has_its_own_phase(backend):
    ramps = np.tile(np.arange(1, 2001, dtype=np.float32), (3, 1, 1))
    y = decimated(ramps, 10, backend, lags=np.array([0, 3, 27]))
    assert_allclose(y[:, 0, 50], [501, 498, 474])
    assert np.isnan(y[2, 0, :3]).all()


def test_single_missing_samples_are_left_out_of_the_mean(backend):
    samples = np.full((3, 1, 3000), 1e6, np.float32) + np.float32(np.arange(3000) % 2)
    samples[:, 0, 700::97] = np.array([[np.nan], [0], [-(2.0**31)]])
    assert_allclose(decimated(samples, 10, backend), 1e6 + 0.5, atol=0.13, rtol=0)


@pytest.mark.parametrize("factor", [2, 10])
def test_long_runs_of_zeros_are_missing_wherever_the_stretches_end(backend, factor):
    seam = Decimation(factor).stretch
    samples = noise(40, 1, 2 * seam)
    for trace, row in enumerate(samples[:, 0]):
        row[300:331], row[seam - trace : seam - trace + 32] = 0, 0
    centres = factor * np.arange(2 * seam // factor)
    expected = [
        (centres + factor > seam - trace) & (centres - factor < seam - trace + 32) for trace in range(40)
    ]
    assert_array_equal(np.isnan(decimated(samples, factor, backend)[:, 0]), expected)


def test_a_gap_in_one_trace_changes_no_bit_of_another(backend):
    samples = noise(5, 3, 3000)
    whole = decimated(samples, 10, backend)
    samples[2, :, 1500:1900] = np.nan
    assert_array_equal(decimated(samples, 10, backend)[[0, 1, 3, 4]], whole[[0, 1, 3, 4]])
