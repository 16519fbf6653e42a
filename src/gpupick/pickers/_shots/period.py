"""The dominant period of a gather's first arrivals, which scales every window and filter."""

import numpy as np

from gpupick._kernels import Array, fused, launch, namespace, to_host
from gpupick.ops._windows import windows

# The wavelet is judged over this many periods from the path on.
_N_PERIODS = 2
_N_LAGS = 24
# Periods are rounded to this many steps in an octave, so that gathers can share their filters.
_STEPS_PER_OCTAVE = 4


def autocorrelations(x: Array, path: Array, period: float) -> tuple[np.ndarray, np.ndarray]:
    """Lags in samples, and on the host each lane's normalised autocorrelation after its sample in `path`."""
    n_window = round(_N_PERIODS * period)
    lags = np.unique(np.geomspace(1, n_window // 2, _N_LAGS).round().astype(int))
    wavelets = windows(x, namespace(x).arange(len(x), dtype=np.int32), path, n_window)
    if fused(x):
        return lags, to_host(launch("shots_autocorrelation", x=wavelets, lags=lags, correlation=len(lags)))
    wavelets = wavelets - wavelets.mean(axis=1, keepdims=True)
    products = np.stack([(wavelets[:, lag:] * wavelets[:, :-lag]).sum(axis=1) for lag in lags], axis=1)
    return lags, products / ((wavelets**2).sum(axis=1, keepdims=True) + 1e-30)


def dominant_period(lags: np.ndarray, correlations: np.ndarray) -> float:
    """Four times the lag at which the mean autocorrelation turns negative. White noise does not move it."""
    lags, mean = np.append(0, lags), np.append(1, correlations.mean(axis=0, dtype=float))
    after = np.argmax(mean < 0)
    crossing = np.interp(0, mean[[after, after - 1]], lags[[after, after - 1]]) if after else lags[-1]
    return 4 * float(crossing)


def rounded(period: float) -> float:
    return 2 ** (round(_STEPS_PER_OCTAVE * np.log2(period)) / _STEPS_PER_OCTAVE)
