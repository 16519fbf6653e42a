"""The spectral density average (SDA) of Chi-Durán, Comte, Díaz and Silva (2017), section 3.1."""

from typing import NamedTuple, Self

import numpy as np

from gpupick._kernels import Array, namespace
from gpupick.ops._spectrogram import frame_power
from gpupick.ops._sums import ratio
from gpupick.pickers._paper import or_none

# Shares of the way from the noise to the peak, in decibels. The event is the first thing to pass the
# higher; it began where the density last rose through the lower.
_EVENT, _BEGINNING = 0.6, 0.3
# 120 dB, so that a record without noise still has a way from its noise to its peak.
_DYNAMIC_RANGE = 1e12


class SpectralDensity(NamedTuple):
    """The spectrogram's mean over frequency, in overlapping frames."""

    values: Array  # (lane, frame)
    n_window: int
    n_hop: int

    @classmethod
    def of(cls, x: Array, n_window: int, overlap: float) -> Self:
        """Eqs. 1-4."""
        n_window = min(n_window, x.shape[1])
        n_hop = max(round(n_window * (1 - overlap)), 1)
        return cls(frame_power(x, n_window, n_hop), n_window, n_hop)

    @property
    def deviation(self) -> Array:
        """(lane, 1): the paper's threshold, the standard deviation of all frames."""
        return self.values.std(axis=1, keepdims=True)

    @property
    def noise(self) -> Array:
        """(lane,): the lower quartile of all frames."""
        xp = namespace(self.values)
        ordered = xp.sort(self.values, axis=1)
        return xp.maximum(ordered[:, ordered.shape[1] // 4], 1 / _DYNAMIC_RANGE * ordered[:, -1])

    @property
    def levels(self) -> tuple[Array, Array]:
        """(lane, 1) each: the repaired thresholds, of an event and of its beginning."""
        noise, peak = self.noise[:, None], self.values.max(axis=1, keepdims=True)
        return noise ** (1 - _EVENT) * peak**_EVENT, noise ** (1 - _BEGINNING) * peak**_BEGINNING

    def first_above(self, threshold: Array, search: range | None) -> Array:
        """(lane,): the first sample of the first frame above the threshold, or -1."""
        above = self._searched(search) > threshold
        return or_none(self._starts[above.argmax(axis=1)], above.any(axis=1))

    def event_start(self, search: range | None) -> Array:
        """(lane,): the first sample of the frame in which the event begins, or -1.

        The paper's threshold is set by the loudest arrival, and can lie above all of P. This one cannot.
        """
        xp, (event, beginning) = namespace(self.values), self.levels
        in_event = self.first_above(event, search)
        quiet = (self._starts < in_event[:, None]) & (self._searched(search) <= beginning)
        return or_none(xp.where(quiet, self._starts + self.n_hop, np.int32(0)).max(axis=1), in_event >= 0)

    def over(self, threshold: Array, n_samples: int) -> Array:
        """(lane, time): the frame whose middle is nearest to each sample, divided by the threshold."""
        xp = namespace(self.values)
        nearest = (xp.arange(n_samples) + (self.n_hop - self.n_window) // 2) // self.n_hop
        return ratio(self.values, threshold)[:, xp.clip(nearest, 0, self.values.shape[1] - 1)]

    @property
    def _starts(self) -> Array:
        return namespace(self.values).arange(self.values.shape[1], dtype=np.int32) * self.n_hop

    def _searched(self, search: range | None) -> Array:
        """The values, with 0 for the frames that do not overlap `search`."""
        if search is None:
            return self.values
        return self.values * ((self._starts + self.n_window > search.start) & (self._starts < search.stop))
