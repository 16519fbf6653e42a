"""Maximum kurtosis with a test of Gaussianity (Saragiotis, Hadjileontiadis, Rekanos and Panas, 2004)."""

from typing import Annotated, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from gpupick._kernels import Array, namespace
from gpupick.ops._gaussian import last_gaussian
from gpupick.ops._kurtosis import kurtosis
from gpupick.pickers._block import Block, Onsets
from gpupick.pickers._settings import Band, Seconds
from gpupick.pickers._triggered import WindowedPicker

Probability = Annotated[float, Field(gt=0, lt=1)]
Count = Annotated[int, Field(ge=1, le=100)]


class Interval(NamedTuple):
    """The most frequent interval: its first and last sample in each lane."""

    first: Array
    last: Array

    def holds(self, samples: Array) -> Array:
        return (samples >= self.first[:, None]) & (samples <= self.last[:, None])


class MaxKurtosis(WindowedPicker):
    """P at the last Gaussian sample before the highest kurtosis, by a vote of many windows and tests.

    Each window length and probability gives an estimate. The pick is their most frequent value (MFV), and
    `uncertainty` reaches the farther end of their most frequent interval (MF-I). `gpupick.characteristic`
    gives the histogram, and both ends of the interval.

    References
    ----------
    Saragiotis, Hadjileontiadis, Rekanos and Panas (2004), IEEE Geoscience and Remote Sensing Letters 1,
    147-151, as section 3.1 of Galiana-Merino, Rosa-Herranz and Parolai (2008) describes it.

    Examples
    --------
    >>> import gpupick, obspy
    >>> picker = gpupick.pickers.MaxKurtosis(confidence=0.8)
    >>> round(gpupick.pick(obspy.read(), picker, mode="event")["sample"].item() / 100, 1)  # seconds
    4.7
    >>> interval = gpupick.characteristic(obspy.read(), picker, mode="event").sel(curve="interval")
    >>> (interval.values[0].nonzero()[0][[0, -1]] / 100).round(1).tolist()
    [4.7, 4.7]
    """

    name: ClassVar[str] = "max_kurtosis"

    band: Band = (2.0, 50.0)
    """Hz. The trace is filtered to it first, unless `published`."""
    shortest_window: Seconds = 2.0
    """Seconds in the shortest window."""
    longest_window: Seconds = 8.0
    """Seconds in the longest."""
    n_windows: Count = 7
    """How many lengths, evenly spaced from the one to the other."""
    lowest_probability: Probability = 0.70
    """The lowest q. A Gaussian window passes the test with a probability of at least q."""
    highest_probability: Probability = 0.99
    """The highest q."""
    n_probabilities: Count = 30
    """How many values of q, evenly spaced."""
    confidence: Probability = 0.6
    """The confidence interval is the shortest that holds more than this share of the estimates."""

    @model_validator(mode="after")
    def _ranges_rise(self) -> Self:
        for low, high in ("shortest_window", "longest_window"), ("lowest_probability", "highest_probability"):
            if getattr(self, low) > getattr(self, high):
                raise ValueError(f"{low}={getattr(self, low):g} is above {high}={getattr(self, high):g}")
        return self

    def _published_p(self, block: Block, search: range | None) -> Onsets:
        estimates = self._estimates(block, block.vertical, search)
        votes = _occurrences(estimates, estimates, block.n_samples)
        most_frequent = estimates[block.lanes, votes.argmax(axis=1)]  # MFV
        confidence = votes.max(axis=1).astype(np.float32) / estimates.shape[1]  # c
        interval = self._interval(estimates)  # MF-I
        onsets = self._scored(block, most_frequent)._replace(score=confidence)
        return _near_trigger(_covering(onsets, interval, block.rate), most_frequent, search)

    def _repaired_p(self, block: Block, search: range | None) -> Onsets:
        estimates = self._estimates(block, self._in_band(block), search, self._oversampling(block.rate))
        interval = self._interval(estimates)
        # A value outside the interval can be the most frequent one, when the others scatter by a few samples.
        votes = _occurrences(estimates, estimates, block.n_samples) * interval.holds(estimates)
        most_frequent = estimates[block.lanes, votes.argmax(axis=1)]
        onsets = self._refined(block, most_frequent)
        return _near_trigger(_covering(onsets, interval, block.rate), most_frequent, search)

    def _oversampling(self, rate: float) -> float:
        """The test counts independent samples, and a filtered trace has only two to a period of its top."""
        return max(rate / (2 * self.band[1]), 1)

    def _estimates(self, block: Block, x: Array, search: range | None, oversampling: float = 1) -> Array:
        """(lane, estimate), sorted: for each M and q, the last Gaussian sample before the maximum of K."""
        xp = namespace(x)
        search = search or range(block.samples(self.shortest_window) - 1, block.n_samples)
        probabilities = np.linspace(self.lowest_probability, self.highest_probability, self.n_probabilities)
        limits = np.sqrt(oversampling / (1 - probabilities))  # Chebyshev's bound, in standard errors
        each = [last_gaussian(x, n_window, limits, search) for n_window in self._lengths(block)]
        return xp.sort(xp.concatenate(each, axis=1), axis=1)

    def _interval(self, estimates: Array) -> Interval:
        """The shortest that holds more than `confidence` of the estimates."""
        xp, n = namespace(estimates), estimates.shape[1]
        n_needed = min(int(self.confidence * n + 1e-9) + 1, n)
        first, last = estimates[:, : n - n_needed + 1], estimates[:, n_needed - 1 :]
        shortest = xp.arange(len(estimates)), (last - first).argmin(axis=1)
        return Interval(first[shortest], last[shortest])

    def _lengths(self, block: Block) -> list[int]:
        seconds = np.linspace(self.shortest_window, self.longest_window, self.n_windows)
        return [block.samples(length) for length in seconds.tolist()]

    def _published_curves(self, block: Block) -> dict[str, Array]:
        return self._vote_curves(block, block.vertical, 1)

    def _repaired_curves(self, block: Block) -> dict[str, Array]:
        return self._vote_curves(block, self._in_band(block), self._oversampling(block.rate))

    def _vote_curves(self, block: Block, x: Array, oversampling: float) -> dict[str, Array]:
        samples, lengths = namespace(x).arange(block.n_samples)[None], self._lengths(block)
        estimates = self._estimates(block, x, None, oversampling)
        return {
            "kurtosis_shortest": kurtosis(x, lengths[0], 1),
            "kurtosis_longest": kurtosis(x, lengths[-1], 1),
            "votes": _occurrences(estimates, samples, block.n_samples).astype(np.float32)
            / estimates.shape[1],
            "interval": self._interval(estimates).holds(samples).astype(np.float32),
        }

    @property
    def _aic_reach(self) -> tuple[float, float]:
        # The last Gaussian sample lies at the onset or after it.
        return self._timescale, self._timescale / 5

    def _margins(self, rate: float) -> tuple[float, float]:
        return self.longest_window + self._timescale, self._timescale

    def _shortest(self, rate: float) -> float:
        return 1.2 * self.shortest_window

    def _windows(self) -> dict[str, int]:
        return {"shortest_window": 8, "longest_window": 8}


def _covering(onsets: Onsets, interval: Interval, rate: float) -> Onsets:
    """With an uncertainty that reaches one sample past the interval's farther end."""
    reach = namespace(onsets.sample).maximum(onsets.sample - interval.first, interval.last - onsets.sample)
    return onsets._replace(uncertainty=(reach + 1).astype(np.float32) / rate)


def _near_trigger(onsets: Onsets, estimate: Array, search: range | None) -> Onsets:
    """An estimate long before the trigger belongs to an earlier arrival, which has a trigger of its own."""
    return onsets if search is None else onsets.where(estimate >= search.start)


def _occurrences(estimates: Array, samples: Array, n_samples: int) -> Array:
    """How often each of a lane's `samples` occurs among its sorted estimates; never, for a negative one."""
    xp = namespace(estimates)
    offset = xp.arange(len(estimates), dtype=np.int64)[:, None] * (n_samples + 1)
    keys, wanted = (estimates + offset).ravel(), samples + offset
    counts = xp.searchsorted(keys, wanted, side="right") - xp.searchsorted(keys, wanted, side="left")
    return xp.where(samples >= 0, counts, 0)
