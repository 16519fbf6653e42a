"""The clock of an interrogator that stamps each sample as it arrives, so that the stamps wander."""

import numpy as np

from gpupick._errors import GpupickError
from gpupick._io.timing import clock

# Stamps may stray from even sampling by this many seconds, or this many samples if that is more.
MAX_SECONDS, MAX_SAMPLES = 0.005, 0.45
# Up to this many stamps in a row may be wild.
N_OUTLIERS = 4


def tolerance(step: float) -> float:
    return max(MAX_SECONDS, MAX_SAMPLES * step)


def timing_of_jittery(stamps: np.ndarray, nominal: float | None = None) -> clock.Timing:
    """Evenly sampled runs through stamps in epoch nanoseconds, parted where those jump for good."""
    if len(stamps) < 2:
        return clock.timing_of_stamps(stamps.view("M8[ns]"), nominal=nominal)
    step = float(np.median(np.diff(stamps)))
    if step <= 0:
        raise GpupickError("its time stamps do not increase")
    most, bounds = tolerance(step / clock.NS) * clock.NS, [(0, len(stamps))]
    if _stray(stamps) > most:
        stamps = _without_outliers(stamps, step, most)
    if _stray(stamps) > most:
        jumps = (np.flatnonzero(np.abs(np.diff(stamps) - step) > most) + 1).tolist()
        bounds = list(zip([0, *jumps], [*jumps, len(stamps)], strict=True))
    first, stop = max(bounds, key=lambda run: run[1] - run[0])
    if len(bounds) > 1 and len(bounds) * clock.MIN_MEAN_RUN > len(stamps):
        raise GpupickError(f"its time stamps jump {len(bounds) - 1} times in {len(stamps)} samples")
    rate = clock.timing_between(int(stamps[first]), int(stamps[stop - 1]), stop - first, 1e-6, nominal).rate
    # The longest run's own jitter is in the rate, so twice as much is allowed here.
    if (worst := max(_stray(stamps[a:b], clock.NS / rate) for a, b in bounds)) > 2 * most:
        raise GpupickError(f"its time stamps stray from even sampling by {worst / clock.NS:.3g} s")
    return clock.Timing(rate, [(a, b, int(stamps[a])) for a, b in bounds])


def _stray(stamps: np.ndarray, step: float | None = None) -> float:
    """Nanoseconds from a line through the first stamp, and through the last unless `step` is given."""
    elapsed = stamps - stamps[0]
    return clock.wobble(elapsed, elapsed[-1] / (len(stamps) - 1) if step is None else step)


def _without_outliers(stamps: np.ndarray, step: float, most: float) -> np.ndarray:
    """A running median removes spikes, and leaves a jump where it is."""
    from scipy.ndimage import median_filter

    line = np.rint(step * np.arange(len(stamps))).astype(np.int64)
    # About the middle value, since the filter works in float64.
    line += int(np.median(stamps - line))
    usual = line + median_filter(stamps - line, 2 * N_OUTLIERS + 1, mode="mirror")
    return np.where(np.abs(stamps - usual) > most, usual, stamps)
