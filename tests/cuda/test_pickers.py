"""Every registered method on the CUDA backend: its picks, and what it asks of the GPU."""

from copy import copy
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from support.signals import noise, quakes

import gpupick
from gpupick._engine.blocks import MODES
from gpupick.pickers._registry import METHODS

pytestmark = pytest.mark.parametrize("method", METHODS)
both_modes = pytest.mark.parametrize("mode", MODES)

MEASURES = ["score", "uncertainty", "snr", "amplitude"]
# A few words for each pick, and for each candidate that was turned down.
BYTES_PER_PICK = 200

_small_blocks = {}


@cache
def events(n_traces=3):
    return quakes(np.linspace(18, 25, n_traces), duration=40)


def pick(x, method, mode, backend="cuda"):
    return gpupick.pick(x, method, mode=mode, sampling_rate=100, backend=backend)


def as_counts(x):
    return (100 * x).astype(np.int16)


def counted(ledger, x, method, mode):
    """The picks, and what they cost once the filters are on the device."""
    pick(x[:1], method, mode)
    ledger.reset()
    picks, counts = pick(x, method, mode), copy(ledger)
    ledger.reset()  # The copy keeps the lists; later work must not add to them.
    return picks, counts


def small_block(ledger, method, mode):
    if (method, mode) not in _small_blocks:
        _small_blocks[method, mode] = counted(ledger, as_counts(events()), method, mode)
    return _small_blocks[method, mode]


@both_modes
def test_the_picks_are_numpys(cupy, method, mode):
    picks, expected = (pick(events(), method, mode, backend) for backend in ("cuda", "numpy"))
    assert picks.attrs["backend"] == "cuda"
    assert set(picks["trace"]) == {0, 1, 2}
    exact = ["trace", "phase", "sample", "polarity"]
    assert_frame_equal(picks[exact], expected[exact])
    assert_allclose(picks[MEASURES], expected[MEASURES], rtol=0.05)


def test_traces_that_end_just_inside_a_second_block_of_threads(cupy, method):
    picks = pick(np.tile(events()[:2, :, :3400], (33, 1, 1)), method, "continuous")
    samples = [picks["sample"][picks["trace"] == trace].tolist() for trace in range(66)]
    assert all(samples)
    assert samples == samples[:2] * 33


@both_modes
def test_samples_go_up_once_in_their_dtype_and_only_picks_come_down(standin, method, mode):
    picks, counts = small_block(standin, method, mode)
    assert counts.uploads == [as_counts(events()).nbytes]
    assert sum(counts.downloads) <= BYTES_PER_PICK * len(picks)


@both_modes
def test_a_cupy_array_is_picked_on_its_own_device(standin, method, mode):
    import cupy

    standin.n_devices = 2
    with cupy.cuda.Device(1):
        x = cupy.asarray(np.asfortranarray(as_counts(events())))
    picks, counts = counted(standin, x, method, mode)
    assert counts.uploads == []
    assert sum(counts.downloads) <= BYTES_PER_PICK * len(picks)
    assert_frame_equal(picks, small_block(standin, method, mode)[0])


def test_noise_leaves_the_later_kernels_without_lanes(cupy, method):
    assert pick(cupy.asarray(noise(2, 3, 4000)), method, "continuous").empty


@both_modes
def test_launches_and_waits_do_not_grow_with_the_block(standin, method, mode):
    _, small = small_block(standin, method, mode)
    _, large = counted(standin, np.tile(as_counts(events(4)), 5 if mode == "continuous" else 2), method, mode)
    assert len(large.launches) <= len(small.launches)
    assert len(large.synchronisations) <= len(small.synchronisations)
    if method in ("auto", "swt_kurtosis"):
        assert len(small.launches) < 40, small.launches
        assert len(small.synchronisations) < 4, small.synchronisations


def test_the_curves_are_numpys(cupy, method):
    x = events(2).copy()
    x[0, :, 500:700] = np.nan
    curves, expected = (
        gpupick.characteristic(samples, method, sampling_rate=100, backend=backend).to_numpy()
        for samples, backend in [(cupy.asarray(x), "cuda"), (x, "numpy")]
    )
    scale = np.nanmax(np.abs(expected), axis=2, keepdims=True)
    # A curve may jump where rounding tips a comparison, so a rare sample is let off.
    assert (np.isclose(curves, expected, rtol=0.01, atol=0.01 * scale, equal_nan=True)).mean() > 0.999
