"""Decimation to a rate at which wavelet scales mean the same frequencies, whatever the data's rate."""

from dataclasses import dataclass
from math import log2

from gpupick._kernels import Array, namespace
from gpupick.ops._filter import Sections, butterworth, filtered


@dataclass(frozen=True)
class Octaves:
    """Every `step`-th sample is kept, so that scale 1 is the top octave of `band`."""

    band: tuple[float, float]
    rate: float

    @property
    def step(self) -> int:
        return max(round(self.rate / (2 * self.band[1])), 1)

    @property
    def n_scales(self) -> int:
        return max(round(log2(self.rate / self.step / (2 * self.band[0]))), 1)

    def samples(self, seconds: float) -> int:
        return round(seconds * self.rate / self.step)

    def decimated(self, x: Array, highpass: bool) -> Array:
        """Of (lane, component, time). With `highpass`, what lies under `band` is taken off too."""
        low, high = self.band[0] if highpass else None, self.band[1] if self.step > 1 else None
        sections = butterworth(low, high, self.rate, 2) if low or high else ()
        return each_filtered(x, sections)[..., :: self.step]


def restored(curve: Array, step: int, n_samples: int) -> Array:
    """A (lane, time) curve with one value every `step` samples, at the data's rate."""
    xp = namespace(curve)
    return curve[:, xp.minimum(xp.arange(n_samples) // step, curve.shape[1] - 1)]


def by_scale(curves: Array) -> dict[str, Array]:
    """(lane, scale, time), from the coarsest, as named curves from scale 1, the finest."""
    return {f"scale_{number}": curves[:, -number] for number in range(1, curves.shape[1] + 1)}


def each_filtered(x: Array, sections: Sections) -> Array:
    """Of (lane, component, time)."""
    return filtered(x.reshape(len(x) * x.shape[1], x.shape[2]), sections).reshape(x.shape)
