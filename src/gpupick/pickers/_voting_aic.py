"""The three-component voting AIC picker (Journal of Seismology and Earthquake Engineering 9, 2007)."""

from functools import cache
from math import comb
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
import pywt
from pydantic import Field, model_validator

from gpupick._kernels import Array, namespace
from gpupick.ops._aic import best_split
from gpupick.ops._cwt import one_scale, scale_splits, wavelet_taps
from gpupick.ops._wavelets import filter_bank
from gpupick.ops._windows import every_window, sweep, windows
from gpupick.pickers._block import Block, Onsets
from gpupick.pickers._octaves import each_filtered
from gpupick.pickers._paper import (
    earliest_strong,
    first_reaching,
    or_aic_split,
    or_none,
    with_guesses_at_zero,
)
from gpupick.pickers._settings import Band, Overlap, Seconds, Wavelet
from gpupick.pickers._triggered import WindowedPicker

# The earliest window with this share of the best one's evidence wins, so that an S does not hide its P.
_EARLY_SHARE = 0.4
# In event mode a window without a detection competes too, with this share of its evidence.
_UNDETECTED_SHARE = 0.5
# Samples kept to a period at the top of the band. More would only lengthen the wavelets.
_SAMPLES_PER_PERIOD = 8
# With fewer samples to a period, the finest wavelet would lose its shape.
_FEWEST_PER_PERIOD = 3
# The share of a window at either end in which no scale is split.
_EDGE = 1 / 60
# In windows: the margins around a trigger, so that one window holds it with noise ahead.
_BEFORE_TRIGGER, _AFTER_TRIGGER = 0.65, 0.15

_central_frequency = cache(pywt.central_frequency)


class ScalePicks(NamedTuple):
    """The AIC pick of each scale of each component in each window. Each such pick is a voter."""

    sample: Array  # (lane, window, voter), counted along the lane; -1 if the voter abstains
    evidence: Array  # (lane, window, voter): the fall in AIC if the amplitude rises, else 0
    starts: Array  # (window,)
    n_window: int

    def only_rises(self) -> Self:
        return self._replace(sample=or_none(self.sample, self.evidence > 0))

    def agreeing(self, n_apart: int) -> Array:
        """(lane, window, voter, voter). A voter agrees with itself, unless it abstains."""
        one, other = self.sample[..., :, None], self.sample[..., None, :]
        return (abs(one - other) <= n_apart) & (one >= 0) & (other >= 0)


class _UnlessSingleComponent:
    """True, but for a picker with `components=1`. Lists of methods ask the class, a job the picker."""

    def __get__(self, picker: "VotingAic | None", _: type) -> bool:
        return picker is None or picker.components == 3


class VotingAic(WindowedPicker):
    """P where the AIC picks of several wavelet scales on all three components agree.

    In event mode a record without a detection still gets a guess, with a `score` of 0. `components=1` is the
    single-component picker that the paper compares itself with.

    References
    ----------
    Journal of Seismology and Earthquake Engineering 9 (2007), section 4: a phase picker for three-component
    broadband data of the Garhwal Kumaon Himalaya.

    Examples
    --------
    >>> import gpupick, obspy
    >>> picks = gpupick.pick(obspy.read(), gpupick.pickers.VotingAic(votes=25), mode="event")
    >>> round(picks["sample"].item() / 100, 1)  # seconds into ObsPy's example record
    4.7
    >>> vertical = obspy.read().select(component="Z")
    >>> picks = gpupick.pick(vertical, gpupick.pickers.VotingAic(components=1), mode="event")
    >>> round(picks["sample"].item() / 100, 1)
    4.7
    """

    name: ClassVar[str] = "voting_aic"
    needs_horizontals: ClassVar[Any] = _UnlessSingleComponent()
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
    components: Literal[1, 3] = 3
    """With 1 there is no vote: only the vertical is read, and all of its scales must agree."""

    @model_validator(mode="after")
    def _reachable(self) -> Self:
        n_pairs = comb(self.components * self.scales, 2)
        if self.components == 1 and not (n_pairs and self._is_preset("votes")):
            raise ValueError(
                "with components=1 all the scales of the vertical must agree, so leave `votes` as it is and "
                "use scales=2 or more"
            )
        if self._least_votes > n_pairs:
            raise ValueError(
                f"scales={self.scales} forms {n_pairs} pairs, so votes={self.votes} cannot be reached; "
                f"use votes={round(n_pairs * 20 / 36)}"
            )
        return self

    @property
    def _least_votes(self) -> int:
        return self.votes if self.components == 3 else comb(self.scales, 2)

    def _published_p(self, block: Block, search: range | None) -> Onsets:
        xp, x = namespace(block.x), self._filtered(block)
        picks = self._scale_picks(block, x)
        votes = _votes(picks.agreeing(block.samples(self.agreement)))
        detected = (votes >= self._least_votes).any(axis=1)
        # The first window with enough votes. Failing that, event mode guesses the one with the most.
        choice = first_reaching(xp.minimum(votes, self._least_votes), 1)
        start = picks.starts[choice]
        split, _ = best_split(windows(x[:, 0], block.lanes, start, picks.n_window))  # eq. 3
        onset = or_none(start + split, (choice >= 0) & (split >= 0))
        if search is None:
            return with_guesses_at_zero(self._scored(block, or_aic_split(onset, x[:, 0])), detected)
        onsets = self._scored(block, onset, reach=self._trigger_reach)
        in_search = (onset >= search.start) & (onset < search.stop)
        return with_guesses_at_zero(onsets, detected).where(detected & in_search)

    def _repaired_p(self, block: Block, search: range | None) -> Onsets:
        xp, x = namespace(block.x), self._filtered(block)
        picks = self._scale_picks(block, x).only_rises()  # The components agree on the end of a coda too.
        agreeing = picks.agreeing(block.samples(self.agreement))
        detected = _votes(agreeing) >= self._least_votes
        median, support = _largest_group(block, picks, agreeing)
        evidence = xp.where(detected, support, support * (0 if search else _UNDETECTED_SHARE))
        choice = earliest_strong(median, evidence, _EARLY_SHARE)
        rough = or_none(median[block.lanes, choice], choice >= 0)
        if search is None:
            onsets = self._refined(block, or_aic_split(rough, x[:, 0]))
        else:
            # Where the components agree on a later S, the P is still the one at the trigger.
            onsets = self._refined(block, xp.minimum(rough, search.stop), reach=self._trigger_reach)
            onsets = onsets.where(rough >= search.start)
        return with_guesses_at_zero(onsets, detected.any(axis=1))

    def _filtered(self, block: Block) -> Array:
        """(lane, component, time), through the paper's Butterworth filter."""
        x = block.x if self.components == 3 else block.vertical[:, None]
        return each_filtered(x, self._bandpass(block.rate, self.poles))

    def _scale_picks(self, block: Block, x: Array) -> ScalePicks:
        """Eq. 3 on the magnitudes of eq. 1, in overlapping windows."""
        xp, step = namespace(x), self._step(block.rate)
        rows = x.reshape(-1, block.n_samples)[:, ::step]
        n_window = min(max(block.samples(self.window) // step, 4), rows.shape[1])
        starts = sweep(rows, n_window, max(round(n_window * (1 - self.overlap)), 1))
        row, start = every_window(len(rows), starts)
        n_edge = max(round(_EDGE * n_window), 2)
        each = [scale_splits(rows, row, start, n_window, taps, n_edge) for taps in self._taps(block.rate)]
        split, evidence = (xp.stack(values, axis=1) for values in zip(*each, strict=True))

        def by_voter(values: Array) -> Array:
            by_window = values.reshape(len(x), self.components, len(starts), self.scales).transpose(
                0, 2, 1, 3
            )
            return by_window.reshape(len(x), len(starts), self.components * self.scales)

        sample = or_none((start[:, None] + split) * step, split >= 0)
        return ScalePicks(by_voter(sample), by_voter(evidence), starts * step, n_window * step)

    def _step(self, rate: float) -> int:
        """The transform is taken on every so many samples."""
        return max(int(rate / (_SAMPLES_PER_PERIOD * self.band[1])), 1)

    def _taps(self, rate: float) -> list[np.ndarray]:
        period = max(rate / self._step(rate) / self.band[1], _FEWEST_PER_PERIOD)
        finest = _central_frequency(self.wavelet) * period
        return [wavelet_taps(filter_bank(self.wavelet), finest * 2**octave) for octave in range(self.scales)]

    def _published_curves(self, block: Block) -> dict[str, Array]:
        x = self._filtered(block)
        return self._vote_curves(block, x, self._scale_picks(block, x))

    def _repaired_curves(self, block: Block) -> dict[str, Array]:
        x = self._filtered(block)
        return self._vote_curves(block, x, self._scale_picks(block, x).only_rises())

    def _vote_curves(self, block: Block, x: Array, picks: ScalePicks) -> dict[str, Array]:
        """The vertical's scales, and at each sample the votes of the window whose middle is nearest."""
        xp, step = namespace(x), self._step(block.rate)
        kept = xp.arange(block.n_samples) // step
        curves = {
            f"scale_{number}": abs(one_scale(x[:, 0, ::step], taps))[:, kept]
            for number, taps in enumerate(self._taps(block.rate), 1)
        }
        votes = _votes(picks.agreeing(block.samples(self.agreement)))
        nearest = xp.searchsorted((picks.starts[:-1] + picks.starts[1:] + picks.n_window) // (2 * step), kept)
        return {**curves, "votes": votes[:, nearest].astype(np.float32)}

    def _thresholds(self) -> dict[str, float]:
        return {**super()._thresholds(), "votes": self._least_votes}

    @property
    def _aic_reach(self) -> tuple[float, float]:
        # The components may agree on the S, with the P some seconds before it.
        return self.window / 2, 2 / 3 * self._timescale

    def _margins(self, rate: float) -> tuple[float, float]:
        return _BEFORE_TRIGGER * self.window, max(_AFTER_TRIGGER * self.window, self._trigger_reach[1])

    def _shortest(self, rate: float) -> float:
        return max(self.window / 4, 8 * self._step(rate) / rate)

    def _windows(self) -> dict[str, int]:
        return {"window": 32, "agreement": 1}


def _votes(agreeing: Array) -> Array:
    """(lane, window): the pairs of different voters that agree."""
    return (agreeing.sum(axis=(2, 3)) - agreeing.any(axis=3).sum(axis=2)) // 2


def _largest_group(block: Block, picks: ScalePicks, agreeing: Array) -> tuple[Array, Array]:
    """(lane, window) each: the median pick of the agreeing voters with the most evidence, and its sum."""
    xp = namespace(agreeing)
    support = (agreeing * picks.evidence[..., None, :]).sum(axis=3)
    window = block.lanes[:, None], xp.arange(len(picks.starts))
    leader = (*window, support.argmax(axis=2))
    group = agreeing[leader]
    ordered = xp.sort(xp.where(group, picks.sample, np.int32(block.n_samples)), axis=2)
    return ordered[(*window, xp.maximum(group.sum(axis=2) - 1, 0) // 2)], support[leader]
