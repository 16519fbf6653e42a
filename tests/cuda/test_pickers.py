"""Every registered method on the CUDA backend: its picks, and what it asks of the GPU."""

from copy import copy
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from support.signals import quakes

import gpupick
from gpupick._engine.blocks import MODES
from gpupick.pickers._registry import METHODS

every_method = pytest.mark.parametrize("method", METHODS)
both_modes = pytest.mark.parametrize("mode", MODES)

MEASURES = ["score", "uncertainty", "snr", "amplitude"]
# A few words for each pick, and for each candidate that was turned down.
BYTES_PER_PICK = 200
# To join arrays, CuPy sends up their addresses and sizes.
BYTES_OF_ADDRESSES = 2000


@cache
def events(n_traces=3):
    return quakes(np.linspace(18, 25, n_traces), duration=40)


def pick(x, method, mode, backend="cuda"):
    return gpupick.pick(x, method, mode=mode, sampling_rate=100, backend=backend)


def as_counts(x):
    return (100 * x).astype(np.int16)


def counted(ledger, x, method, mode):
    ledger.reset()
    picks, counts = pick(x, method, mode), copy(ledger)
    ledger.reset()  # The copy keeps the lists; later work must not add to them.
    return picks, counts


@both_modes
@every_method
def test_the_picks_are_numpys(cupy, method, mode):
    picks, expected = (pick(events(), method, mode, backend) for backend in ("cuda", "numpy"))
    assert picks.attrs["backend"] == "cuda"
    assert set(picks["trace"]) == {0, 1, 2}
    exact = ["trace", "phase", "sample", "polarity"]
    assert_frame_equal(picks[exact], expected[exact])
    assert_allclose(picks[MEASURES], expected[MEASURES], rtol=0.05)


@pytest.mark.parametrize("method", ["auto", "sta_lta", "swt_kurtosis"])
def test_traces_that_end_just_inside_a_second_block_of_threads(cupy, method):
    picks = pick(np.tile(events()[:2, :, :3400], (33, 1, 1)), method, "continuous")
    samples = [picks["sample"][picks["trace"] == trace].tolist() for trace in range(66)]
    assert all(samples)
    assert samples == samples[:2] * 33


@both_modes
@every_method
def test_samples_go_up_once_only_picks_come_down_and_launches_do_not_grow(standin, cupy, method, mode):
    x = as_counts(events())
    with cupy.cuda.Device(1):
        resident = cupy.asarray(np.asfortranarray(x))
    # This run also leaves the filters on that device.
    resident_picks, in_place = counted(standin, resident, method, mode)
    with cupy.cuda.Device(1):
        picks, small = counted(standin, x, method, mode)
        _, large = counted(standin, np.tile(as_counts(events(4)), 2), method, mode)
    assert_frame_equal(resident_picks, picks)
    assert x.nbytes not in in_place.uploads
    assert x.nbytes == max(small.uploads) >= sum(small.uploads) - BYTES_OF_ADDRESSES
    assert sum(in_place.downloads) == sum(small.downloads) <= BYTES_PER_PICK * len(picks)
    assert len(large.kernels) <= len(small.kernels)
    # A running sum of CuPy's takes a few more launches once it outgrows one block of threads.
    assert len(large.launches) <= len(small.launches) + 6
    assert len(large.synchronisations) <= len(small.synchronisations)
    if method in ("auto", "swt_kurtosis"):
        assert len(small.launches) < 50, small.launches
        assert len(small.synchronisations) < 5, small.synchronisations


@every_method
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
