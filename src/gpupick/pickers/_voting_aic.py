"""The three-component voting AIC picker (Journal of Seismology and Earthquake Engineering 9, 2007)."""

from functools import cache
from math import comb
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
import pywt
from pydantic import Field, model_validator

from gpupick._kernels import Array, namespace
from gpupick.ops._aic import best_split
from gpupick.ops._cwt import one_scale, scale_splits, wavelet_taps
from gpupick.ops._filter import filtered
from gpupick.ops._wavelets import filter_bank
from gpupick.ops._windows import every_window, sweep, windows
from gpupick.pickers._block import Block, Onsets
from gpupick.pickers._paper import WindowedPicker, earliest, soonest
from gpupick.pickers._settings import Band, Overlap, Seconds, Wavelet

# The earliest window with this share of the best one's evidence wins, so that an S does not hide its P.
_EARLY_SHARE = 0.4
# Samples kept to a period at the top of the band. More would only lengthen the wavelets.
_SAMPLES_PER_PERIOD = 8
# The share of a window at either end in which no scale is split.
_EDGE = 1 / 60

_central_frequency = cache(pywt.central_frequency)


class Ballots(NamedTuple):
    """What each scale of each component says, as arrays of shape (lane, window, voter)."""

    sample: Array  # counted along the lane; negative if the voter abstains
    evidence: Array  # the fall in AIC, if the amplitude rises


class VotingAic(WindowedPicker):
    """P where the AIC picks of several wavelet scales on all three components agree."""

    name: ClassVar[str] = "voting_aic"
    needs_horizontals: ClassVar[bool] = True
    _paper_values: ClassVar[dict[str, Any]] = {"band": (2.0, 10.0)}

    band: Band = (2.0, 25.0)
    """Hz. The traces are filtered to it; the finest scale is centred on its top."""
    poles: Annotated[int, Field(ge=1, le=8)] = 5
    """Poles of the Butterworth filter, per corner."""
    wavelet: Wavelet = "db2"
    """Any discrete wavelet of PyWavelets."""
    scales: Annotated[int, Field(ge=1, le=6)] = 3
    """How many scales of each component vote. They lie an octave apart."""
    window: Seconds = 12.0
    """Seconds in each window."""
    overlap: Overlap = 0.2
    """The share of a window that the next one covers too."""
    agreement: Seconds = 1.0
    """Seconds within which two picks agree."""
    votes: Annotated[int, Field(ge=1)] = 20
    """The agreeing pairs that make a detection; three scales form 36 pairs."""

    @model_validator(mode="after")
    def _reachable(self) -> Self:
        if self.votes > (n_pairs := comb(3 * self.scales, 2)):
            raise ValueError(
                f"scales={self.scales} forms {n_pairs} pairs, so votes={self.votes} cannot be reached; "
                f"use votes={round(n_pairs * 20 / 36)}"
            )
        return self

    def _locate(self, block: Block, search: range | None) -> Onsets:
        xp, x = namespace(block.x), self._filtered(block)
        starts, n_window = self._sweep(block, x[:, :, :: self._step(block.rate)])
        ballots = self._ballots(block, x, starts, n_window)
        agree = self._agree(block, ballots)
        votes = _votes(agree)
        if self.published:
            rough = self._first_detection(block, x[:, 0], starts, n_window, votes, guess=search is None)
        else:
            rough = self._consensus(block, ballots, agree, votes, guess=search is None)
        if search is None:
            rough = xp.where(rough >= 0, rough, best_split(x[:, 0])[0])
            # The components may agree on the S, with the P some seconds before it.
            return self._settle(block, block.lanes, rough, self.window / 2, 2 / 3 * self._timescale)
        timely = (rough >= search.start) & ((rough < search.stop) | (not self.published))
        onsets = self._settle(block, block.lanes, xp.minimum(rough, search.stop), *self._search)
        return onsets.where(timely)

    def _filtered(self, block: Block) -> Array:
        rows = block.x.reshape(-1, block.n_samples)
        return filtered(rows, self._bandpass(block.rate, self.poles)).reshape(block.x.shape)

    def _sweep(self, block: Block, thinned: Array) -> tuple[Array, int]:
        """The starts of the windows and their length, in the samples that `_step` keeps."""
        n_window = min(max(block.samples(self.window) // self._step(block.rate), 4), thinned.shape[-1])
        return sweep(thinned, n_window, max(round(n_window * (1 - self.overlap)), 1)), n_window

    def _ballots(self, block: Block, x: Array, starts: Array, n_window: int) -> Ballots:
        xp, n_step = namespace(x), self._step(block.rate)
        rows = x.reshape(-1, block.n_samples)[:, ::n_step]
        row, start = every_window(len(rows), starts)
        n_edge = max(round(_EDGE * n_window), 2)
        each = [scale_splits(rows, row, start, n_window, taps, n_edge) for taps in self._taps(block.rate)]
        split, evidence = (xp.stack(values, axis=1) for values in zip(*each, strict=True))
        # A coda's end is as plain on every component as its onset.
        counted = split >= 0 if self.published else evidence > 0
        sample = xp.where(counted, (split + start[:, None]) * n_step, np.int32(-1))
        shape = (len(x), 3, len(starts), self.scales)
        by_window = (values.reshape(shape).transpose(0, 2, 1, 3) for values in (sample, evidence))
        return Ballots(*(values.reshape(len(x), len(starts), 3 * self.scales) for values in by_window))

    def _agree(self, block: Block, ballots: Ballots) -> Array:
        """(lane, window, voter, voter). A voter agrees with itself, unless it abstains."""
        one, other = ballots.sample[..., :, None], ballots.sample[..., None, :]
        return (abs(one - other) <= block.samples(self.agreement)) & (one >= 0) & (other >= 0)

    def _first_detection(
        self, block: Block, vertical: Array, starts: Array, n_window: int, votes: Array, guess: bool
    ) -> Array:
        """The paper's pick: AIC on the filtered vertical, in the first window with enough votes."""
        xp, n_step = namespace(votes), self._step(block.rate)
        choice = earliest(xp.minimum(votes, self.votes) * (guess | (votes >= self.votes)), 1)
        start = starts[choice] * n_step
        split, _ = best_split(windows(vertical, block.lanes, start, n_window * n_step))
        return xp.where((choice >= 0) & (split >= 0), start + split, np.int32(-1))

    def _consensus(self, block: Block, ballots: Ballots, agree: Array, votes: Array, guess: bool) -> Array:
        """The median pick of the best-supported group of voters, in the earliest convincing window."""
        xp = namespace(votes)
        support = (agree * ballots.evidence[..., None, :]).sum(axis=3)
        leader = block.lanes[:, None], xp.arange(votes.shape[1]), support.argmax(axis=2)
        group = agree[leader]
        ordered = xp.sort(xp.where(group, ballots.sample, np.int32(block.n_samples)), axis=2)
        median = ordered[(*leader[:2], xp.maximum(group.sum(axis=2) - 1, 0) // 2)]
        evidence = xp.where(votes >= self.votes, support[leader], support[leader] * (0.5 if guess else 0))
        choice = soonest(median, evidence, _EARLY_SHARE)
        return xp.where(choice >= 0, median[block.lanes, choice], np.int32(-1))

    def _step(self, rate: float) -> int:
        return max(int(rate / (_SAMPLES_PER_PERIOD * self.band[1])), 1)

    def _taps(self, rate: float) -> list[np.ndarray]:
        finest = _central_frequency(self.wavelet) * max(rate / self._step(rate) / self.band[1], 3)
        return [wavelet_taps(filter_bank(self.wavelet), finest * 2**octave) for octave in range(self.scales)]

    def _own_curves(self, block: Block) -> dict[str, Array]:
        xp, x, n_step = namespace(block.x), self._filtered(block), self._step(block.rate)
        vertical, kept = x[:, 0, ::n_step], xp.arange(block.n_samples) // n_step
        curves = {
            f"scale_{number}": abs(one_scale(vertical, taps))[:, kept]
            for number, taps in enumerate(self._taps(block.rate), 1)
        }
        starts, n_window = self._sweep(block, vertical)
        votes = _votes(self._agree(block, self._ballots(block, x, starts, n_window)))
        nearest = xp.searchsorted((starts[:-1] + starts[1:] + n_window) // 2, kept)
        return {**curves, "votes": votes[:, nearest].astype(np.float32)}

    def _thresholds(self) -> dict[str, float]:
        return {**super()._thresholds(), "votes": self.votes}

    def _surroundings(self, rate: float) -> tuple[float, float]:
        return 0.65 * self.window, max(0.15 * self.window, self._search[1])

    def _shortest(self, rate: float) -> float:
        return max(self.window / 4, 8 * self._step(rate) / rate)

    def _windows(self) -> dict[str, int]:
        return {"window": 32, "agreement": 1}


def _votes(agree: Array) -> Array:
    """(lane, window): the pairs of different voters that agree."""
    return (agree.sum(axis=(2, 3)) - agree.any(axis=3).sum(axis=2)) // 2
