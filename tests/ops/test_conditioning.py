"""The step that every picker starts from."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.signals import noise

from gpupick._kernels import cuda, to_host, using
from gpupick.ops._condition import Lanes, condition


def conditioned(samples, backend, starts=range(1), length=None, n_mirror=3):
    with using(backend):
        placed = cuda.upload(samples) if backend == "cuda" else samples
        lanes = condition(placed, starts, length or samples.shape[2], n_mirror)
    return Lanes(*map(to_host, lanes))


def restored(lanes):
    return lanes.x / lanes.gain[:, None, None]


def test_gaps_are_filled_from_their_mirror_images(backend):
    gap = np.nan
    samples = np.array([[[gap] * 7 + [1, 2, 4, 8, gap, 16, 32, gap, gap]]], np.float32)
    lanes = conditioned(samples, backend)
    expected = np.array([1, 1, 2, 4, 4, 2, 1, 1, 2, 4, 8, 12, 16, 32, 32, 16]) - 10.5
    assert_allclose(restored(lanes)[0, 0], expected)
    assert_array_equal(lanes.n_missing, [[[7, 3]]])


@pytest.mark.parametrize("dtype", [np.int32, np.float64])
def test_an_offset_of_a_billion_costs_no_count(backend, dtype):
    counts = (5 * noise(2, 3, 1000)).round()
    samples = (counts.astype(float) + 10**9).astype(dtype)
    samples[1, 0, :5] = 0
    lanes = conditioned(samples, backend)
    assert_allclose(np.diff(restored(lanes)[..., 5:]), np.diff(counts[..., 5:]), atol=1e-4)
    assert_array_equal(lanes.n_missing.sum(axis=2), [[0, 0, 0], [5, 0, 0]])


def test_only_long_runs_of_zeros_are_gaps_in_data_around_zero(backend):
    samples = noise(1, 1, 2000)
    samples[..., 240:271], samples[..., 1000:1032] = 0, 0
    n_missing = conditioned(samples, backend).n_missing[0, 0]
    assert_array_equal(np.flatnonzero(n_missing), [125, 126, 127, 128])


def test_components_are_scaled_together_and_dead_ones_are_zero(backend):
    samples = noise(1, 3, 500) * np.float32([[0], [1e-15], [1e-13]])
    lanes = conditioned(samples, backend)
    assert_allclose(restored(lanes), samples - samples.mean(axis=2, keepdims=True), atol=1e-19)
    assert 1 <= np.ptp(lanes.x) < 2
    assert (lanes.live.tolist(), lanes.lead.tolist()) == ([[0, 1, 1]], [1])


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("dtype", [np.int16, np.int32, np.float32, np.float64])
def test_kernel_and_array_version_agree_on_ragged_segments(backend, order, dtype):
    rng = np.random.default_rng(1)
    samples = (30 * noise(19, 3, 3001)).astype(dtype, order=order)
    for trace, component, start, length in rng.integers(0, (19, 3, 3001, 120), (40, 4)):
        samples[trace, component, start : start + length] = (
            0 if start % 2 or dtype in (np.int16, np.int32) else np.nan
        )
    ours, plain = (
        conditioned(samples, name, range(-300, 2800, 1100), 1600, 50) for name in (backend, "numpy")
    )
    assert_allclose(ours.x, plain.x, atol=1e-5)
    assert_array_equal(ours.n_missing, plain.n_missing)
    inner = samples[7, 1, 800:2400].astype(float)
    assert_allclose(
        np.diff(restored(ours)[19 + 7, 1])[np.abs(inner[1:] * inner[:-1]) > 0],
        np.diff(inner)[np.abs(inner[1:] * inner[:-1]) > 0],
        atol=1e-3,
    )


@pytest.mark.parametrize("n_mirror", [3, 100, 700])
def test_gaps_near_and_far_apart_are_filled_as_by_the_array_version(backend, n_mirror):
    samples = noise(3, 1, 9000)
    samples[0, 0, 240:290], samples[0, 0, 2040:2049], samples[0, 0, 2400:5000] = 0, np.nan, 0
    samples[1, 0, 511], samples[1, 0, 1000:1032], samples[2, 0, -40:] = np.inf, 0, 0
    ours, plain = (conditioned(samples, name, n_mirror=n_mirror) for name in (backend, "numpy"))
    assert_allclose(ours.x, plain.x, atol=1e-5)
    assert_array_equal(ours.n_missing.sum(axis=2)[:, 0], [50 + 9 + 2600, 1 + 32, 40])
