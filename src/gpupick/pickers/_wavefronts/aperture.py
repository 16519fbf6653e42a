"""Which neighbours a trace listens to, and the moveouts that are tried across them."""

from dataclasses import dataclass
from functools import lru_cache
from math import ceil

import numpy as np

from gpupick.pickers._station.scale import FRAME

# Traces read on each side, spread over the aperture. Closer channels mostly repeat each other's noise.
N_TAPS = 8
# The slowest arrival that is followed, in metres per second along the array. Traffic is slower.
_SLOWEST = 1200.0
# The default aperture, in metres on each side at the default band, and its bounds in traces.
_METRES, _FEWEST, _MOST = 200.0, 8, 64
# Moveouts are tried this many frames apart at the aperture's ends, and this many to each side.
_STEP, _N_STEPS = 1.5, 8


@dataclass(frozen=True, eq=False)
class Aperture:
    offsets: np.ndarray  # (tap,): the traces whose energy is pooled, counted from the one in the middle
    shifts: np.ndarray  # (moveout, tap): the frames by which each lags, the flattest moveout first
    voters: np.ndarray  # (tap,): the traces whose onsets are compared

    @property
    def reach(self) -> int:
        return int(self.offsets[-1] + self.voters[-1])


def spacing_of(distance: np.ndarray | None) -> float | None:
    """The usual metres from one trace to the next, if the traces lie in a row."""
    if distance is None or len(distance) < 3 or not np.isfinite(distance).all():
        return None
    steps = np.abs(np.diff(distance))
    # Offsets from a source in mid-spread run back and forth once. Shuffled traces do so all the time.
    in_a_row = steps.sum() <= 3 * np.ptp(distance)
    return float(np.median(steps)) or None if in_a_row else None


def default_neighbors(spacing: float, speed: float) -> int:
    """No more than the moveouts that are tried can span; so none where stations are kilometres apart."""
    wanted = min(max(round(_METRES / speed / spacing), _FEWEST), _MOST)
    return min(wanted, int(_STEP * _N_STEPS / _frames_per_trace(spacing, speed)))


@lru_cache(maxsize=64)
def aperture_of(neighbors: int, spacing: float | None, speed: float) -> Aperture:
    n_taps = min(neighbors, N_TAPS)
    taps = np.arange(-n_taps, n_taps + 1)
    offsets = np.round(taps * neighbors / n_taps).astype(int)
    # Loose soil is far slower than rock, so a few frames are allowed however close the traces are.
    widest = neighbors if spacing is None else max(neighbors * _frames_per_trace(spacing, speed), 2 * _STEP)
    n_steps = min(ceil(widest / _STEP), _N_STEPS)
    ends = sorted(np.linspace(-widest, widest, 2 * n_steps + 1), key=abs)
    shifts = np.round(np.outer(ends, offsets / neighbors)).astype(int)
    return Aperture(offsets, shifts, taps * max(neighbors // (2 * n_taps), 1))


def _frames_per_trace(spacing: float, speed: float) -> float:
    return spacing / _SLOWEST / (FRAME / speed)
