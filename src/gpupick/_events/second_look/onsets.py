"""The onset near a predicted time, if the waveform shows one.

The evidence is the rise in energy, summed over octave bands. The prediction adds nothing to it: it only
counts against an onset that lies far away.
"""

from dataclasses import dataclass
from math import ceil, sqrt
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from gpupick._events.signal_band import timescale_of
from gpupick.ops._filter import butterworth, filtered

_N_BANDS, _HIGHEST_CORNER = 5, 0.45  # the latter of the sampling rate
# Durations are in seconds at the default band, and shrink as the band rises.
_AFTER = (0.4, 0.6)  # P and S: the energy of an onset is that of so long after it,
_BEFORE = (1.0, 1.5)  # against that of so long before
_FILTER_DELAY = 0.03  # by which the causal filters make an onset late
_SETTLING = 1.0  # for the filters
ONSET_WIDTH = 0.25  # how far an onset may lie from the largest rise, or from another pick of it
_LEAST_SPREAD, _MOST_SPREAD = 0.12, 0.4
_N_SPREADS = 4  # how far from the prediction an onset is looked for
# The weights of the vertical and the horizontal energy, for P and for S.
_COMPONENT_WEIGHTS = np.array([[1.0, 0.25], [0.25, 1.4]])
# Evidence is half the squared rise, less half the squared distance from the prediction in spreads.
# Recorded noise passes this in 2 to 4% of windows.
LEAST_EVIDENCE = 3.8


class Onsets(NamedTuple):
    sample: np.ndarray
    evidence: np.ndarray
    uncertainty: np.ndarray  # seconds

    @property
    def score(self) -> np.ndarray:
        """From one half at the least evidence towards 1."""
        return 1 - LEAST_EVIDENCE / 2 / np.maximum(self.evidence, LEAST_EVIDENCE)


@dataclass(frozen=True)
class Detector:
    """It works on windows of `length` samples, with the predicted arrival at `n_before`."""

    band: tuple[float, float]
    rate: float

    @property
    def timescale(self) -> float:
        return timescale_of(self.band)

    @property
    def n_before(self) -> int:
        return self._samples(_SETTLING + max(_BEFORE) + _N_SPREADS * _MOST_SPREAD)

    @property
    def length(self) -> int:
        """It includes the three timescales after an onset in which its amplitude is measured."""
        return self.n_before + self._samples(_N_SPREADS * _MOST_SPREAD + 3.2)

    def onsets(self, x: np.ndarray, phase: int, spread: np.ndarray) -> Onsets:
        """The best onset in each of the (window, component, time) samples, which have no gap or offset."""
        energy, weights = self._band_energies(x, phase)
        n_before, n_after = self._samples(_BEFORE[phase]), self._samples(_AFTER[phase])
        step = max(self._samples(ONSET_WIDTH) // 10, 1)
        times = np.arange(self._samples(_SETTLING) + n_before, self.length - n_after, step)
        sums = np.cumsum(energy, axis=-1, dtype=np.float64)
        floor = 1e-12 * sums[..., -1:] / self.length + np.finfo(np.float32).tiny
        before = (sums[..., times] - sums[..., times - n_before]) / n_before + floor
        after = (sums[..., times + n_after] - sums[..., times]) / n_after + floor
        rise = np.einsum("wb,wbt->wt", weights, np.log(after / before))
        rise /= sqrt(self.rate / n_before + self.rate / n_after)

        spread = np.clip(spread / self.timescale, _LEAST_SPREAD, _MOST_SPREAD) * self.timescale * self.rate
        distance = (times - self.n_before) / spread[:, None]
        # The flank of a larger onset nearby is none of its own.
        is_peak = rise == maximum_filter1d(rise, n_after // step | 1)
        candidate = is_peak & (rise > 0) & (np.abs(distance) <= _N_SPREADS)
        evidence = np.where(candidate, (rise**2 - distance**2) / 2, -np.inf)
        best, each = evidence.argmax(axis=1), np.arange(len(x))
        whitened = np.einsum("wb,wbt->wt", weights / before[each, :, best], energy)
        sample, n_plausible = _best_split(
            whitened, times[best], n_before, n_after, self._samples(ONSET_WIDTH)
        )
        sample -= round(_FILTER_DELAY * self.timescale * self.rate)
        return Onsets(sample, evidence[each, best], n_plausible / 2 / self.rate)

    def _samples(self, seconds: float) -> int:
        return max(ceil(seconds * self.timescale * self.rate), 2)

    def _band_energies(self, x: np.ndarray, phase: int) -> tuple[np.ndarray, np.ndarray]:
        """(window, band and component, time), and the weights that give white noise a rise of about 1."""
        top = min(self.band[1], _HIGHEST_CORNER * self.rate)
        edges = np.geomspace(max(self.band[0], top / 30), top, _N_BANDS + 1)
        rows = x.reshape(-1, x.shape[2])
        bands = [butterworth(*edges[i : i + 2].tolist(), self.rate, 2) for i in range(_N_BANDS)]
        energy = np.stack([filtered(rows, band).reshape(x.shape) ** 2 for band in bands], axis=1)
        if x.shape[1] > 1:
            energy = np.stack([energy[:, :, 0], energy[:, :, 1:].sum(axis=2)], axis=2)
        widths = np.diff(edges)[:, None]
        weights = np.sqrt(widths) * _COMPONENT_WEIGHTS[phase, : energy.shape[2]] * energy.any(axis=3)
        weights /= np.sqrt((weights**2 / widths).sum(axis=(1, 2), keepdims=True)) + np.finfo(float).tiny
        return energy.reshape(len(x), -1, x.shape[2]), weights.reshape(len(x), -1)


def _best_split(
    energy: np.ndarray, rough: np.ndarray, n_before: int, n_after: int, n_reach: int
) -> tuple[np.ndarray, np.ndarray]:
    """The least AIC within `n_reach` of each rough onset, and how many splits come close to it."""
    n = n_before + n_after
    sums = np.cumsum(np.take_along_axis(energy, rough[:, None] + np.arange(-n_before, n_after), 1), axis=1)
    k = n_before + np.arange(-n_reach, min(n_reach, n_after - 1) + 1)
    early, late = sums[:, k - 1] / k, (sums[:, -1:] - sums[:, k - 1]) / (n - k)
    tiny = np.finfo(float).tiny
    aic = k * np.log(early + tiny) + (n - k) * np.log(np.maximum(late, early) + tiny)
    plausible = aic <= aic.min(axis=1, keepdims=True) + n / 40
    return rough - n_before + k[aic.argmin(axis=1)], plausible.sum(axis=1)
