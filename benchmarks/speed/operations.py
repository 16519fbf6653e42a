"""`gpupick.ops` against the libraries that compute the same things."""

from functools import partial

import inputs
import numpy as np
import pandas as pd
import pywt
from numpy.testing import assert_allclose
from obspy.signal.trigger import aic_simple
from peers_polarization import sliding_polarization_eigh
from peers_pursuit import matching_pursuit_pywt
from scipy import signal
from timing import Race, Side

from gpupick import ops

WINDOW = 250


def race(name, arguments, peer_name, peer, target, agree, x=None, n_peer=None):
    """Both sides take the same array, but a slow peer that loops over traces only its first `n_peer`."""
    x = inputs.section()[0] if x is None else x
    ours = partial(getattr(ops, name), x, *arguments, backend="native")
    few = x[:n_peer]
    return Race(
        Side(f"`ops.{name}`", ours, x.size), Side(peer_name, partial(peer, few), few.size), target, agree
    )


def rolling_kurtosis(x):
    return pd.DataFrame(x.T).rolling(WINDOW).kurt().to_numpy().T


def same_kurtosis(ours, pandas):
    """pandas corrects for the size of the sample in another way; this undoes both corrections."""
    n = WINDOW
    plain = (pandas * (n - 2) * (n - 3) / (n - 1) - 6) / (n + 1) + 3
    assert_allclose((ours[: len(pandas)] + 3) * n / (n - 1), plain, rtol=5e-3)


def same_swt(ours, theirs):
    for row, level in enumerate([5, 5, 4, 3, 2, 1]):
        assert_allclose(
            ours[: len(theirs[0]), row, 32:], np.roll(theirs[row], 2**level - 1, -1)[:, 32:], atol=1e-3
        )


def same_arrays(ours, theirs, **tolerance):
    for one, other in zip(ours, theirs, strict=True):
        assert_allclose(one[: len(other)], other, **tolerance)


def races():
    sections = signal.butter(4, (2, 10), "bandpass", fs=inputs.RATE, output="sos")
    yield race("sliding_kurtosis", [WINDOW], "pandas", rolling_kurtosis, 10, same_kurtosis)
    yield race(
        "aic",
        [],
        "ObsPy `aic_simple`",
        lambda x: np.array([aic_simple(trace) for trace in x]),
        5,
        lambda ours, theirs: same_arrays([ours[:, 8:-8]], [theirs[:, 8:-8]], rtol=1e-4, atol=0.1),
    )
    yield race(
        "swt", ["haar", 5], "PyWavelets", lambda x: pywt.swt(x, "haar", 5, trim_approx=True), 4, same_swt
    )
    yield race(
        "dwt",
        ["db2", 3],
        "PyWavelets",
        lambda x: pywt.wavedec(x, "db2", level=3),
        2,
        partial(same_arrays, atol=1e-3),
    )
    yield race(
        "bandpass",
        [2, 10, inputs.RATE],
        "SciPy `sosfilt`",
        partial(signal.sosfilt, sections),
        4,
        lambda ours, theirs: same_arrays([ours], [theirs], atol=1e-3),
    )
    yield race(
        "sliding_polarization",
        [100],
        "running sums and `numpy.linalg.eigh`",
        partial(sliding_polarization_eigh, window=100),
        30,
        lambda ours, theirs: same_arrays(ours[:1], theirs[:1], rtol=0.02, atol=0.02),
        inputs.records()[0],
        n_peer=16,
    )
    yield race(
        "matching_pursuit",
        [25],
        "a per-trace pursuit with PyWavelets",
        matching_pursuit_pywt,
        15,
        lambda ours, theirs: same_arrays([ours.coefficients], theirs[:1], rtol=1e-3),
        np.ascontiguousarray(inputs.records()[0][:, 1]),
        n_peer=16,
    )
