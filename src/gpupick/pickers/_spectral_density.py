"""The spectrogram's mean density in overlapping frames, which three methods of one paper rest on."""

from typing import NamedTuple, Self

import numpy as np

from gpupick._kernels import Array, namespace
from gpupick.ops._spectrogram import frame_power
from gpupick.ops._sums import ratio

# Shares of the way from the noise to the peak, in decibels. The event is the first thing to pass the
# higher; it began where the density last rose through the lower.
_EVENT, _BEGINNING = 0.6, 0.3


class Frames(NamedTuple):
    density: Array  # (lane, frame)
    n_window: int
    n_hop: int

    @classmethod
    def of(cls, x: Array, n_window: int, overlap: float) -> Self:
        n_window = min(n_window, x.shape[1])
        n_hop = max(round(n_window * (1 - overlap)), 1)
        return cls(frame_power(x, n_window, n_hop), n_window, n_hop)

    @property
    def noise(self) -> Array:
        """(lane,): the lower quartile of the density, and no less than 120 dB under its peak."""
        xp = namespace(self.density)
        ordered = xp.sort(self.density, axis=1)
        return xp.maximum(ordered[:, ordered.shape[1] // 4], 1e-12 * ordered[:, -1])

    def levels(self, published: bool) -> tuple[Array, Array]:
        """(lane, 1) each: the densities that mark an event and its beginning."""
        if published:
            deviation = self.density.std(axis=1, keepdims=True)
            return deviation, deviation
        noise, peak = self.noise[:, None], self.density.max(axis=1, keepdims=True)
        return noise ** (1 - _EVENT) * peak**_EVENT, noise ** (1 - _BEGINNING) * peak**_BEGINNING

    def first_loud(self, published: bool, search: range | None) -> Array:
        """(lane,): the first sample of the frame in which the event begins, or -1.

        With `search`, only frames that overlap those samples count.
        """
        xp = namespace(self.density)
        starts = xp.arange(self.density.shape[1], dtype=np.int32) * self.n_hop
        density = self.density
        if search is not None:
            density = density * ((starts + self.n_window > search.start) & (starts < search.stop))
        event, beginning = self.levels(published)
        loud = density > event
        earlier = starts < starts[loud.argmax(axis=1)][:, None]
        start = xp.where(earlier & (density <= beginning), starts + self.n_hop, np.int32(0)).max(axis=1)
        return xp.where(loud.any(axis=1), start, np.int32(-1))

    def curves(self, published: bool, n_samples: int) -> dict[str, Array]:
        """At each sample, the density of the frame whose middle is nearest, over the threshold."""
        xp = namespace(self.density)
        nearest = (xp.arange(n_samples) + (self.n_hop - self.n_window) // 2) // self.n_hop
        relative = ratio(self.density, self.levels(published)[1])
        return {"density": relative[:, xp.clip(nearest, 0, self.density.shape[1] - 1)]}
