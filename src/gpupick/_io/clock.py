"""Sampling rates and start times: exact arithmetic, and reading them off a time coordinate."""

import math
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np

from gpupick._errors import GpupickError

NS = 10**9
SECONDS_PER_UNIT = {"ms": 1e-3, "milliseconds": 1e-3, "us": 1e-6, "microseconds": 1e-6, "ns": 1e-9}
# In samples. One missing sample bends a straight line through the time stamps by at least half of one.
MAX_WOBBLE = 0.4
MIN_MEAN_RUN = 8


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
    return int(Decimal(repr(float(seconds))) * NS)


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
    return plainest_rate(step, step * 2.0**-24)


def timing_of_stamps(stamps: np.ndarray, unit: str = "s", nominal: float | None = None) -> Timing:
    """Read the rate and any jumps off dates, durations or numbers in `unit`.

    `nominal` is used as the rate where the stamps agree with it.
    """
    origin, elapsed, resolution = _elapsed(stamps, SECONDS_PER_UNIT.get(unit, 1.0))
    if len(stamps) == 1:
        return Timing(required_rate(nominal, "a single sample"), [(0, 1, origin)])
    bounds = _run_bounds(elapsed)
    first, stop = max(bounds, key=lambda run: run[1] - run[0])
    run, n_steps = elapsed[first:stop], stop - first - 1
    step = (run[-1] - run[0]) / n_steps
    error = max(resolution, 2 * _wobble(run, step)) / n_steps
    if stamps.dtype.kind in "mM" and n_steps / NS < MAX_WOBBLE * step:
        error = max(error, 1 / NS)  # Stamps are often multiples of a step cut to whole nanoseconds.
    agrees = nominal is not None and abs(1 / nominal - step) <= error
    rate = nominal if nominal is not None and agrees else plainest_rate(step, error)
    if any(_wobble(elapsed[a:b], 1 / rate) > 2 * MAX_WOBBLE / rate for a, b in bounds):
        raise _uneven()
    return Timing(rate, [(a, b, origin + round(elapsed[a] * NS)) for a, b in bounds])


def _elapsed(stamps: np.ndarray, seconds_per_unit: float) -> tuple[int, np.ndarray, float]:
    """The first stamp in nanoseconds, the seconds since then, and the stamps' resolution."""
    if stamps.dtype.kind not in "mMfiu":
        raise GpupickError(f"the time coordinate holds {stamps.dtype}; use datetime64 or seconds")
    if not np.isfinite(stamps).all():
        raise GpupickError("the time coordinate has missing values")
    if stamps.dtype.kind in "mM":
        return epoch_ns(stamps[0]), (stamps - stamps[0]) / np.timedelta64(1, "s"), 1 / NS
    resolution = np.spacing(np.abs(stamps[[0, -1]]).max()) if stamps.dtype.kind == "f" else 0
    origin = seconds_ns(stamps[0] * seconds_per_unit)
    elapsed = (stamps.astype(np.float64) - float(stamps[0])) * seconds_per_unit
    return origin, elapsed, 2 * float(resolution) * seconds_per_unit


def _wobble(elapsed: np.ndarray, step: float) -> float:
    return float(np.abs(elapsed - elapsed[0] - step * np.arange(len(elapsed))).max())


def _run_bounds(elapsed: np.ndarray) -> list[tuple[int, int]]:
    n = len(elapsed)
    mean_step = elapsed[-1] / (n - 1)
    if _wobble(elapsed, mean_step) < MAX_WOBBLE * mean_step:
        return [(0, n)]
    steps = np.diff(elapsed)
    usual = np.median(steps)
    if usual <= 0:
        raise GpupickError("the time coordinate does not increase; sort the data by time")
    jumps = (np.flatnonzero(np.abs(steps - usual) > usual / 2) + 1).tolist()
    if len(jumps) * MIN_MEAN_RUN > n:
        raise _uneven()
    return list(zip([0, *jumps], [*jumps, n], strict=True))


def _uneven() -> GpupickError:
    return GpupickError("the time coordinate is not evenly sampled; interpolate the data to one rate")
