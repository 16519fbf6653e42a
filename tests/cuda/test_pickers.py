"""Every registered method on the CUDA backend: its picks, and what it asks of the GPU."""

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


@cache
def events(n_traces=3, duration=40):
    return quakes(np.linspace(18, 25, n_traces), duration)


def pick(x, method, mode, backend="cuda"):
    return gpupick.pick(x, method, mode=mode, sampling_rate=100, backend=backend)


def counted(ledger, x, method, mode):
    """The picks, with the ledger left at their cost once the filters are on the device."""
    pick(x[:1], method, mode)
    ledger.reset()
    return pick(x, method, mode)


@both_modes
def test_the_picks_are_numpys(cupy, method, mode):
    picks, expected = (pick(events(), method, mode, backend) for backend in ("cuda", "numpy"))
    assert picks.attrs["backend"] == "cuda"
    assert set(picks["trace"]) == {0, 1, 2}
    exact = ["trace", "phase", "sample", "polarity"]
    assert_frame_equal(picks[exact], expected[exact])
    assert_allclose(picks[MEASURES], expected[MEASURES], rtol=0.05)


@both_modes
def test_traces_that_fill_no_block_of_threads(cupy, method, mode):
    three = pick(events(), method, mode)
    picks = pick(np.tile(events(), (23, 1, 1))[:67], method, mode)
    for trace in (0, 62, 63, 64, 66):
        found, expected = picks[picks["trace"] == trace], three[three["trace"] == trace % 3]
        assert found["sample"].tolist() == expected["sample"].tolist()


@both_modes
def test_samples_go_up_once_in_their_dtype_and_only_picks_come_down(standin, method, mode):
    x = (100 * events()).astype(np.int16)
    picks = counted(standin, x, method, mode)
    assert standin.uploads == [x.nbytes]
    # A few words for each pick, and for each candidate that was turned down.
    assert sum(standin.downloads) <= 200 * len(picks)


@both_modes
def test_a_cupy_array_is_picked_on_its_own_device(standin, method, mode):
    import cupy

    standin.n_devices = 2
    with cupy.cuda.Device(1):
        x = cupy.asarray(np.asfortranarray(events()))
    picks = counted(standin, x, method, mode)
    assert standin.uploads == []
    assert sum(standin.downloads) <= 200 * len(picks)
    assert_frame_equal(picks, pick(events(), method, mode))


def test_noise_leaves_the_later_kernels_without_lanes(cupy, method):
    assert pick(cupy.asarray(noise(2, 3, 4000)), method, "continuous").empty


@both_modes
def test_launches_and_waits_do_not_grow_with_the_block(standin, method, mode):
    costs = []
    for x in (events(), events(9), np.tile(events(1), 8 if mode == "continuous" else 3)):
        counted(standin, x, method, mode)
        costs.append((len(standin.launches), len(standin.synchronisations)))
    assert np.all(np.array(costs[1:]) <= costs[0]), costs
    if method in ("auto", "swt_kurtosis"):
        assert np.all(np.array(costs) < (40, 4)), (standin.launches, standin.synchronisations)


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
