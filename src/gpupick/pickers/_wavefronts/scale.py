"""The working rate and the filters of the wavefront picker.

The data are decimated until `band` fits under the Nyquist frequency. From there on everything is counted in
working samples and in frames of eight, so the same weights serve a regional earthquake and a microseism.
"""

from functools import lru_cache
from math import floor
from typing import NamedTuple

from gpupick.ops._filter import Sections, butterworth
from gpupick.pickers._station.scale import speed

FRAME = 8  # working samples
CELL = 16  # frames, over which noise is measured
# Hz at the default band. Decimation by a whole number gives up to half as much again.
_WORKING_RATE = 80.0

# The low, middle and high band meet at these cycles per working sample.
_CORNERS = (0.035, 0.11)
# The samples that each of them keeps of a frame.
KEPT_PER_FRAME = (2, 4, 8)
# Cycles per sample. A lower high-pass would not settle within `bands.N_SETTLING`.
_LOWEST_CORNER = 0.008
_HIGHEST_CORNER = 0.35
_NO_FILTER: Sections = ((1.0, 0.0, 0.0, 1.0, 0.0, 0.0),)


class Filters(NamedTuple):
    """All bands share the first two. `split_bands` in wavefront_bands.cpp counts on these lengths."""

    highpass: Sections  # one section
    lowpass: Sections  # one
    low: Sections  # two
    middle: Sections  # two
    high: Sections  # one


def decimation(band: tuple[float, float], rate: float) -> int:
    return max(floor(rate / (_WORKING_RATE * speed(band)) + 0.5), 1)


@lru_cache(maxsize=64)
def filters_of(band: tuple[float, float], working_rate: float) -> Filters:
    low = min(max(0.8 * band[0] / working_rate, _LOWEST_CORNER), _CORNERS[1])
    high = band[1] / working_rate
    return Filters(
        highpass=butterworth(low, None, 1.0, 2),
        lowpass=butterworth(None, high, 1.0, 2) if high < _HIGHEST_CORNER else _NO_FILTER,
        # A second high-pass keeps out the ocean microseism and the drift of an interrogator.
        low=butterworth(_LOWEST_CORNER, _CORNERS[0], 1.0, 2),
        middle=butterworth(*_CORNERS, 1.0, 2),
        high=butterworth(_CORNERS[1], None, 1.0, 2),
    )
