"""Gaps that a merge filled with a constant or a line are gaps all the same."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support.signals import noise

import gpupick
from gpupick._kernels import cuda, to_host, using
from gpupick.ops._condition import FRAME, condition, recorded


def missing_frames(samples, backend):
    with using(backend):
        lanes = condition(
            cuda.upload(samples) if backend == "cuda" else samples, range(1), samples.shape[2], 50
        )
    return [np.flatnonzero(row > FRAME / 2).tolist() for row in to_host(lanes.n_missing)[:, 0]]


def with_fills(dtype, n_samples, gap):
    """The last value, a line, a constant far from the data, and a sentinel."""
    samples = 10**5 + 300 * noise(4, 1, n_samples).astype(float)
    samples[0, 0, gap] = samples[0, 0, gap.start - 1]
    samples[1, 0, gap] = np.linspace(samples[1, 0, gap.start], samples[1, 0, gap.stop], gap.stop - gap.start)
    samples[2, 0, gap], samples[3, 0, gap] = -12345, -(2**31)
    return samples.astype(dtype)


@pytest.mark.parametrize("dtype", [np.int32, np.float32, np.float64])
def test_fills_are_missing(backend, dtype):
    assert missing_frames(with_fills(dtype, 2000, slice(800, 1200)), backend) == [list(range(100, 150))] * 4


def test_quiet_counts_and_brief_clipping_are_data(backend):
    samples = (noise(3, 1, 2000) * np.float32([[[0.2]], [[0.5]], [[100]]])).round().astype(np.int16) + 7
    samples[:2, :, 1500:] += (100 * noise(2, 1, 500)).astype(np.int16)
    samples[2, 0, 900:925] = 32767
    assert_array_equal(missing_frames(samples, backend), [[]] * 3)


@pytest.mark.parametrize("dtype", [np.int32, np.float32])
def test_fills_give_no_pick_after_decimation(dtype):
    samples = with_fills(dtype, 120_000, slice(50_000, 80_000))[:, 0]
    since = np.maximum(np.arange(120_000) / 1000 - 100, 0)
    samples += (9000 * np.sin(16 * np.pi * since) * np.exp(-since)).astype(dtype)
    picks = gpupick.pick(samples, sampling_rate=1000)
    np.testing.assert_allclose(picks.groupby("trace")["sample"].min(), [100_000] * 4, atol=50)


def test_frames_are_recorded_unless_they_touch_a_gap_or_the_lane_is_dead(backend):
    samples = noise(3, 3, 100)
    samples[0, 2, 33:39], samples[1], samples[2, 0] = np.nan, 0, 0
    with using(backend):
        lanes = condition(cuda.upload(samples) if backend == "cuda" else samples, range(1), 100, 5)
        is_data = to_host(recorded(lanes.n_missing, lanes.live, 12, 8))
    assert_array_equal(is_data, [[1, 1, 0, 0, 1, 1, 1, 1], [0] * 8, [1] * 8])


def test_noise_that_returns_after_a_long_gap_is_no_arrival():
    samples = noise(500, 12_000)
    samples[:, 5000:8000] = np.nan
    assert gpupick.pick(samples, sampling_rate=100)["sample"].between(8000, 8400).sum() <= 2
