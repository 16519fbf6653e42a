"""Sampling rates and start times: exact arithmetic, and reading them off a time coordinate."""

import math
from dataclasses import dataclass
from functools import lru_cache
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from gpupick._errors import GpupickError
from gpupick._io.units import SECONDS, TimeUnit

NS = 10**9
# In samples. One missing sample bends a straight line through the time stamps by at least half of one.
MAX_WOBBLE = 0.4
MIN_MEAN_RUN = 8
# Data that start within this many samples of the end of those before continue them.
JITTER = 0.9
# Rates that differ by less than this share may be one rate.
SAME_RATE = 1e-4
# A sample this close to a time that the user gives is at that time.
ROUNDING_NS = 500


class Period(NamedTuple):
    """From one time to another, both included, in epoch nanoseconds."""

    first: float = -math.inf
    last: float = math.inf

    @classmethod
    def before(cls, end: float, first: float) -> "Period":
        """Up to just where a period from `end` begins."""
        return cls(first, end - 2 * ROUNDING_NS - 1)

    def meets(self, first: float, last: float) -> bool:
        return first <= self.last and self.first <= last

    def span(self, start: int, rate: float, n_samples: int) -> slice:
        """Which of the samples from `start` lie in it."""
        slack = ROUNDING_NS / NS * rate
        first, last = ((time - start) / NS * rate for time in self)
        first = math.ceil(min(max(first - slack, 0), n_samples))
        return slice(first, max(math.floor(min(max(last + slack, -1), n_samples - 1)) + 1, first))


@dataclass(frozen=True)
class Timing:
    """A time axis as evenly sampled runs, each (first index, stop index, start in epoch nanoseconds)."""

    rate: float
    runs: list[tuple[int, int, int]]


def checked_rate(rate: Any) -> float:
    """`rate` as a float, if it can be a sampling rate."""
    if isinstance(rate, np.ndarray) and rate.size == 1:
        rate = rate.item()
    if isinstance(rate, bool) or not isinstance(rate, Real) or not 0 < float(rate) < math.inf:
        raise GpupickError(f"sampling_rate={rate!r} is not a positive number of hertz, such as 100")
    return float(rate)


def required_rate(rate: float | None, what: str) -> float:
    if rate is None:
        raise GpupickError(f"{what} has no sampling rate; pass it in hertz, such as sampling_rate=100")
    return checked_rate(rate)


def nanoseconds(n_samples: Any, rate: float) -> Any:
    """How long `n_samples` take. Years in nanoseconds need more digits than a float64 has."""
    return np.rint(np.asarray(n_samples, np.longdouble) * NS / rate).astype(np.int64)


def samples(duration_ns: Any, rate: float) -> Any:
    """How many samples, with their fraction, fit into a duration."""
    return (np.asarray(duration_ns, np.longdouble) * rate / NS).astype(np.float64)


def epoch_ns(time: Any) -> int:
    """A NumPy date or duration as whole nanoseconds."""
    time = np.asarray(time)
    return int(time.astype(f"{time.dtype.kind}8[ns]").astype(np.int64))


def seconds_ns(seconds: float) -> int:
    """A float of epoch seconds as nanoseconds, without the noise that it has below a microsecond."""
    return SECONDS.date(float(seconds))


def plainest_rate(step: float, error: float) -> float:
    """The rate behind a sample interval that was stored to within `error` seconds.

    333,333 ns means 3000 Hz, and taking it literally would lose 86 ms a day. So this takes the
    rate or the interval with the fewest digits that fits.
    """
    if not 0 < step < math.inf:
        raise GpupickError(f"the sample interval is {step:g} s")
    for digits in range(16):
        for rate in (float(f"{1 / step:.{digits}e}"), 1 / float(f"{step:.{digits}e}")):
            if abs(1 / rate - step) <= error:
                return rate
    return 1 / step


@lru_cache(maxsize=64)
def float32_rate(step: float) -> float:
    """The rate behind a rate or an interval that was stored as float32."""
    return plainest_rate(step, step * 2.0**-23)


@lru_cache(maxsize=64)
def whole_ns_rate(step_ns: int) -> float:
    """The rate behind an interval that was rounded, or cut short, to whole nanoseconds."""
    whole_hertz = round(NS / step_ns) if step_ns > 0 else 0
    if whole_hertz and NS // whole_hertz == step_ns:
        return float(whole_hertz)
    return plainest_rate(step_ns / NS, 0.5 / NS)


def step_rate(step: np.timedelta64) -> float:
    return whole_ns_rate(epoch_ns(step))


def timing_of_stamps(stamps: np.ndarray, unit: TimeUnit = SECONDS, nominal: float | None = None) -> Timing:
    """Read the rate and any jumps off dates, durations or numbers in `unit`.

    `nominal` is used as the rate where the stamps agree with it.
    """
    origin, elapsed, resolution = _elapsed(stamps, unit)
    if len(stamps) == 1:
        return Timing(required_rate(nominal, "a single sample"), [(0, 1, origin)])
    bounds = _run_bounds(elapsed)
    first, stop = max(bounds, key=lambda run: run[1] - run[0])
    run, n_steps = elapsed[first:stop], stop - first - 1
    step = (run[-1] - run[0]) / n_steps
    rate = _rate(step, max(resolution, 2 * wobble(run, step)) / n_steps, nominal)
    # Dates are often multiples of a step in whole nanoseconds, which hides a plainer rate.
    stepped = stamps.dtype.kind in "mM" and wobble(run, step) < 0.25 / NS
    if stepped and rate != nominal and n_steps / NS < MAX_WOBBLE * step:
        rate = whole_ns_rate(round(step * NS))
    if any(wobble(elapsed[a:b], 1 / rate) > 2 * MAX_WOBBLE / rate for a, b in bounds):
        raise uneven()
    return Timing(rate, [(a, b, origin + round(elapsed[a] * NS)) for a, b in bounds])


def timing_of_probes(
    stamps: np.ndarray, at: np.ndarray, unit: TimeUnit, nominal: float | None
) -> Timing | None:
    """An axis's timing from its stamps `at` some indices, ends included; None if they show a jump."""
    origin, elapsed, resolution = _elapsed(stamps, unit)
    step = elapsed[-1] / at[-1]
    stray = np.abs(elapsed - step * at).max()
    if not stray < MAX_WOBBLE * step:
        return None
    return Timing(_rate(step, max(resolution, 2 * stray) / at[-1], nominal), [(0, int(at[-1]) + 1, origin)])


def timing_of_ties(indices: np.ndarray, dates: np.ndarray) -> Timing:
    """The timing of an axis that is linear between `dates` at some `indices`, as xdas and CF describe it."""
    ties = dates.astype("M8[ns]").astype(np.int64)
    counts, durations = np.diff(indices), np.diff(ties)
    longest = counts.argmax()
    rate = plainest_rate(durations[longest] / counts[longest] / NS, 1 / NS / counts[longest])
    if (np.abs(samples(durations, rate) - counts)[counts > 1] > 0.5).any():
        raise uneven()
    bounds = [*indices.tolist(), int(indices[-1]) + 1]
    return Timing(rate, [(bounds[i], bounds[i + 1], int(tie)) for i, tie in enumerate(ties)])


def timing_of_segments(starts: np.ndarray, lengths: np.ndarray, interval_ns: float) -> Timing:
    """The timing of an axis that xdas describes by the date and the length of each evenly sampled run."""
    rate = whole_ns_rate(int(interval_ns)) if interval_ns % 1 == 0 else plainest_rate(interval_ns / NS, 1e-18)
    stops, dates = np.cumsum(lengths).tolist(), starts.astype("M8[ns]").astype(np.int64).tolist()
    return Timing(rate, list(zip([0, *stops[:-1]], stops, dates, strict=True)))


def timing_between(first: int, last: int, n_samples: int, resolution: float, nominal: float | None) -> Timing:
    """Even sampling from one time to another, in epoch nanoseconds that are good to `resolution` seconds."""
    n_steps = n_samples - 1
    return Timing(
        _rate((last - first) / NS / n_steps, resolution / n_steps, nominal), [(0, n_samples, first)]
    )


def _rate(step: float, error: float, nominal: float | None) -> float:
    return nominal if nominal and abs(1 / nominal - step) <= error else plainest_rate(step, error)


def _elapsed(stamps: np.ndarray, unit: TimeUnit) -> tuple[int, np.ndarray, float]:
    """The first stamp in nanoseconds, the seconds since then, and the stamps' resolution."""
    if stamps.dtype.kind not in "mMfiu":
        raise GpupickError(f"the time coordinate holds {stamps.dtype}; use datetime64 or seconds")
    if not np.isfinite(stamps).all():
        raise GpupickError("the time coordinate has missing values")
    if stamps.dtype.kind in "mM":
        return epoch_ns(stamps[0]), (stamps - stamps[0]) / np.timedelta64(1, "s"), 1 / NS
    if stamps.dtype.kind == "f":
        resolution, stamps = np.spacing(np.abs(stamps[[0, -1]]).max()), stamps.astype(np.float64)
    else:  # Epoch nanoseconds have more digits than a float64.
        resolution, stamps = 0, stamps.astype(np.int64)
    seconds = unit.ns / NS
    return unit.date(stamps[0]), (stamps - stamps[0]) * seconds, 2 * float(resolution) * seconds


def wobble(elapsed: np.ndarray, step: float) -> float:
    return float(np.abs(elapsed - elapsed[0] - step * np.arange(len(elapsed))).max())


def _run_bounds(elapsed: np.ndarray) -> list[tuple[int, int]]:
    n = len(elapsed)
    mean_step = elapsed[-1] / (n - 1)
    if wobble(elapsed, mean_step) < MAX_WOBBLE * mean_step:
        return [(0, n)]
    steps = np.diff(elapsed)
    usual = np.median(steps)
    if usual <= 0:
        raise GpupickError("the time coordinate does not increase; sort the data by time")
    jumps = (np.flatnonzero(np.abs(steps - usual) > usual / 2) + 1).tolist()
    if len(jumps) * MIN_MEAN_RUN > n:
        raise uneven()
    return list(zip([0, *jumps], [*jumps, n], strict=True))


def uneven() -> GpupickError:
    return GpupickError("the time coordinate is not evenly sampled; interpolate the data to one rate")
