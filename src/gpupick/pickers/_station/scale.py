"""How `band` and the sampling rate set every filter and window."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from math import floor, sqrt

import numpy as np

from gpupick.ops._filter import Sections, butterworth

DEFAULT_BAND = (1.0, 45.0)
N_BANDS = 5
# Of `band`'s high over its low. Beyond this the lowest filter is lost to rounding.
WIDEST_SPAN = 1000
# Higher bands hold more independent samples in a window, so a rise in them says more.
BAND_WEIGHTS = np.array([0.25, 0.5, 0.8, 1.0, 1.2], np.float32)
# Long windows are summed from cells of this many frames, which go on this far beyond a lane's ends.
CELL = 8
N_EDGE_CELLS = 32
# Keeps ratios of energies finite.
SILENCE = np.float32(1e-18)
# Seconds in a frame, at the default band.
FRAME = 0.1

_HIGHEST_CORNER = 0.46  # of the working rate
_NARROWEST_BAND = 1.25
# The pass-bands in which an onset is timed, in Hz at the default band. The last is the widest.
_TIMING_BANDS = ((1.0, 6.0), (4.0, 16.0), (12.0, 45.0), (1.5, 45.0))
N_TIMING_BANDS = len(_TIMING_BANDS)


def speed(band: tuple[float, float]) -> float:
    """How many times faster than local earthquakes the signals of this band unfold."""
    return sqrt(band[0] * band[1] / (DEFAULT_BAND[0] * DEFAULT_BAND[1]))


@dataclass(frozen=True)
class Scale:
    """The filters work at the data's rate divided by `factor`, and a frame is `hop` of those samples."""

    factor: int
    rate: float  # the working rate
    hop: int
    highpass: Sections
    bands: tuple[Sections, ...]  # empty where the band lies outside the user's or above Nyquist
    timing_bands: tuple[Sections, ...]

    @property
    def frame(self) -> int:
        """The data's samples in a frame."""
        return self.factor * self.hop

    def samples(self, seconds: float) -> int:
        """The working samples that stand for so many seconds at the default band."""
        return max(round(seconds / FRAME * self.hop), 1)


@lru_cache(maxsize=64)
def scale_of(band: tuple[float, float], rate: float) -> Scale:
    low, high = band
    # A narrow band leaves out the outer filters. Narrowing each would change how noise looks in it.
    span = max(high / low, DEFAULT_BAND[1] / DEFAULT_BAND[0])
    edges = sqrt(low * high) * span ** np.linspace(-0.5, 0.5, N_BANDS + 1)
    factor = max(floor(0.451 * rate / edges[-1]), 1)
    rate /= factor
    top = min(high, _HIGHEST_CORNER * rate)
    edges = edges.clip(low, top).tolist()
    bands = tuple(
        butterworth(a, b, rate, 2) if b >= min(_NARROWEST_BAND, sqrt(top / low)) * a else ()
        for a, b in pairwise(edges)
    )
    timing = tuple(_timing_band(a * speed(band), b * speed(band), low, top, rate) for a, b in _TIMING_BANDS)
    hop = max(round(FRAME / speed(band) * rate), 1)
    return Scale(factor, rate, hop, butterworth(0.7 * low, None, rate, 2), bands, timing)


def _timing_band(a: float, b: float, low: float, top: float, rate: float) -> Sections:
    """A high-pass at `a` and a low-pass at `b`, both brought inside the band. Always two sections."""
    a, b = max(min(a, top / 2), low), min(max(b, 2 * low), top)
    lowpass = butterworth(None, b, rate, 2) if b < 0.4 * rate else ((1.0, 0.0, 0.0, 1.0, 0.0, 0.0),)
    return butterworth(a, None, rate, 2) + lowpass
