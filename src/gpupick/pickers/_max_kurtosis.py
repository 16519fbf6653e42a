"""Maximum kurtosis with a test of Gaussianity (Saragiotis, Hadjileontiadis, Rekanos and Panas, 2004)."""

from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from gpupick._kernels import Array, namespace
from gpupick.ops._gaussian import last_gaussian
from gpupick.ops._kurtosis import kurtosis
from gpupick.pickers._block import Block, Onsets
from gpupick.pickers._paper import WindowedPicker
from gpupick.pickers._settings import Band, Seconds

Probability = Annotated[float, Field(gt=0, lt=1)]
Count = Annotated[int, Field(ge=1, le=100)]


class MaxKurtosis(WindowedPicker):
    """P at the last Gaussian sample before the highest kurtosis, by a vote of many windows and tests.

    `uncertainty` reaches the farther end of the confidence interval.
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

    def _locate(self, block: Block, search: range | None) -> Onsets:
        xp = namespace(block.x)
        estimates = self._estimates(block, self._in_band(block), search)
        first, last = self._interval(estimates)
        votes = _occurrences(estimates, estimates, block.n_samples)
        if not self.published:
            votes = xp.where((estimates >= first[:, None]) & (estimates <= last[:, None]), votes, 0)
        commonest = estimates[block.lanes, votes.argmax(axis=1)]
        onsets = self._settle(block, block.lanes, commonest, self._timescale, self._timescale / 5)
        if self.published:
            onsets = onsets._replace(score=votes.max(axis=1).astype(np.float32) / estimates.shape[1])
        reach = xp.maximum(onsets.sample - first, last - onsets.sample)
        onsets = onsets._replace(uncertainty=(reach + 1).astype(np.float32) / block.rate)
        # An estimate long before the trigger belongs to an earlier arrival, which has a trigger of its own.
        return onsets if search is None else onsets.where(commonest >= search.start)

    def _estimates(self, block: Block, x: Array, search: range | None) -> Array:
        """(lane, estimate), sorted: one for each window length and probability."""
        xp = namespace(x)
        search = search or range(block.samples(self.shortest_window) - 1, block.n_samples)
        probabilities = np.linspace(self.lowest_probability, self.highest_probability, self.n_probabilities)
        # The test counts independent samples, and a filtered trace has only two to a period of its top.
        oversampling = 1 if self.published else max(block.rate / (2 * self.band[1]), 1)
        limits = np.sqrt(oversampling / (1 - probabilities))
        each = [last_gaussian(x, n_window, limits, search) for n_window in self._lengths(block)]
        return xp.sort(xp.concatenate(each, axis=1), axis=1)

    def _interval(self, estimates: Array) -> tuple[Array, Array]:
        xp, n = namespace(estimates), estimates.shape[1]
        n_needed = min(int(self.confidence * n + 1e-9) + 1, n)
        first, last = estimates[:, : n - n_needed + 1], estimates[:, n_needed - 1 :]
        shortest = xp.arange(len(estimates)), (last - first).argmin(axis=1)
        return first[shortest], last[shortest]

    def _lengths(self, block: Block) -> list[int]:
        seconds = np.linspace(self.shortest_window, self.longest_window, self.n_windows)
        return [block.samples(length) for length in seconds.tolist()]

    def _own_curves(self, block: Block) -> dict[str, Array]:
        xp, x, lengths = namespace(block.x), self._in_band(block), self._lengths(block)
        estimates = self._estimates(block, x, None)
        votes = _occurrences(estimates, xp.arange(block.n_samples)[None], block.n_samples)
        return {
            "kurtosis_shortest": kurtosis(x, lengths[0], 1),
            "kurtosis_longest": kurtosis(x, lengths[-1], 1),
            "votes": votes.astype(np.float32) / estimates.shape[1],
        }

    def _surroundings(self, rate: float) -> tuple[float, float]:
        return self.longest_window + self._timescale, self._timescale

    def _shortest(self, rate: float) -> float:
        return 1.2 * self.shortest_window

    def _windows(self) -> dict[str, int]:
        return {"shortest_window": 8, "longest_window": 8}


def _occurrences(estimates: Array, samples: Array, n_samples: int) -> Array:
    """How often each of a lane's `samples` occurs among its sorted estimates; never, for a negative one."""
    xp = namespace(estimates)
    offset = xp.arange(len(estimates), dtype=np.int64)[:, None] * (n_samples + 1)
    keys, wanted = (estimates + offset).ravel(), samples + offset
    counts = xp.searchsorted(keys, wanted, side="right") - xp.searchsorted(keys, wanted, side="left")
    return xp.where(samples >= 0, counts, 0)
