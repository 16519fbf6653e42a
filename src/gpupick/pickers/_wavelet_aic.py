"""The wavelet-AIC picker (Zhang, Thurber and Rowe, 2003)."""

from math import log2
from typing import Annotated, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from gpupick._kernels import Array, namespace
from gpupick.ops._aic import LEAST_VARIANCE, best_split, refine
from gpupick.ops._denoise import penalised_threshold, shrunk
from gpupick.ops._dwt import decompose, reconstruct
from gpupick.ops._filter import filtered
from gpupick.ops._sums import cumulative_sum, ratio
from gpupick.ops._swt import stationary
from gpupick.ops._wavelets import filter_bank
from gpupick.ops._windows import every_window, sweep, windows
from gpupick.pickers._block import Block, Onsets
from gpupick.pickers._paper import WindowedPicker, earliest, soonest
from gpupick.pickers._settings import Band, Positive, Seconds, Wavelet

# The largest spread of the scales' picks for weights 0 to 3, as shares of `agreement`.
_WEIGHT_LIMITS = (0.1, 0.2, 0.4, 1.0)
# The earliest window with this share of the best one's evidence wins, so that an S does not hide its P.
_EARLY_SHARE = 0.6


class Trials(NamedTuple):
    """What each window says, as arrays of shape (lane, window)."""

    sample: Array  # the pick of the middle scale, counted along the lane
    spread: Array  # seconds between the scales' picks
    detected: Array
    rise: Array  # log of the energy after the pick over that before it; 0 for a spike


class WaveletAic(WindowedPicker):
    """P where the AIC picks of several denoised wavelet scales agree.

    The paper's weights 0 to 3 are reported as an `uncertainty` of 0.05, 0.1, 0.2 and 0.5 s.
    """

    name: ClassVar[str] = "wavelet_aic"

    band: Band = (2.0, 50.0)
    """Hz. The finest scale ends at its top; the trace is high-passed at its bottom, unless `published`."""
    wavelet: Wavelet = "db2"
    """Any discrete wavelet of PyWavelets."""
    scales: Annotated[int, Field(ge=2, le=8)] = 3
    """How many scales must agree."""
    window: Seconds = 10.0
    """Seconds in each window."""
    overlap: Seconds = 0.5
    """Seconds that consecutive windows share."""
    border: Seconds = 0.2
    """Seconds at either end of a window in which a pick is taken for a border effect."""
    agreement: Seconds = 0.5
    """Seconds within which the scales' picks must lie."""
    before: Seconds = 0.4
    """Seconds before the middle scale's pick at which the final AIC starts."""
    after: Seconds = 0.6
    """Seconds after that pick at which it ends."""
    denoise: bool = True
    """Soft-threshold the coefficients."""
    alpha: Positive = 2.0
    """The sparsity penalty of that threshold."""
    spike_ratio: Annotated[float, Field(ge=0, lt=1)] = 0.1
    """Around a spike, the mean amplitude without the two largest is under this share of the largest."""

    @model_validator(mode="after")
    def _windows_advance(self) -> Self:
        if (least := 2 * max(self.overlap, 2 * self.border)) > self.window:
            raise ValueError(
                f"window={self.window:g} s leaves no room for overlap and border; use {least:g} or more"
            )
        if self.overlap <= self.border:
            raise ValueError(
                f"overlap={self.overlap:g} s must be longer than border={self.border:g} s, or an onset in "
                f"one window's border lies in the next one's too; use overlap={2.5 * self.border:g}"
            )
        return self

    def _locate(self, block: Block, search: range | None) -> Onsets:
        xp, x = namespace(block.x), self._trace(block)
        n_window = min(block.samples(self.window), block.n_samples)
        starts = self._starts(block, n_window)
        trials, cleaned = self._try(block, x, starts, n_window)
        usable = trials.detected
        if search is not None:
            usable = usable & (trials.sample >= search.start) & (trials.sample < search.stop)
        choice = self._choose(trials, usable, guess=search is None)
        sample, spread, detected, _ = (values[block.lanes, xp.maximum(choice, 0)] for values in trials)
        rough = xp.where(choice >= 0, sample, np.int32(-1))
        if cleaned is not None:
            rough = self._on_denoised(block, cleaned, starts, xp.maximum(choice, 0), rough)
        if search is None:
            # Thresholding can leave nothing to guess from.
            rough = xp.where(rough >= 0, rough, best_split(x)[0])
        onsets = self._settle(block, block.lanes, rough, self.before, self.after)
        return onsets._replace(uncertainty=self._weight_in_seconds(spread, detected))

    def _trace(self, block: Block) -> Array:
        return block.vertical if self.published else filtered(block.vertical, self._highpass(block.rate))

    def _starts(self, block: Block, n_window: int) -> Array:
        """The windows of one sweep, then those of the retry, which starts half a window later."""
        n_step = max(n_window - block.samples(self.overlap), 1)
        sweeps = [sweep(block.x, n_window, n_step, first) for first in (0, n_window // 2)]
        return namespace(block.x).concatenate(sweeps)

    def _try(self, block: Block, x: Array, starts: Array, n_window: int) -> tuple[Trials, Array | None]:
        """Every window of every lane; when `published`, also the windows as the final AIC takes them."""
        xp = namespace(x)
        lane, offsets = every_window(len(x), starts)
        cuts = windows(x, lane, offsets, n_window)
        bank, levels = filter_bank(self.wavelet), self._levels(block.rate)
        coefficients = decompose(cuts, bank, levels[-1])
        details = coefficients[1 : self.scales + 1]
        threshold = penalised_threshold(details, self.alpha) if self.denoise else 0 * cuts[:, :1]
        details = [shrunk(detail, threshold) for detail in details]
        picks = xp.stack(
            [
                self._scale_pick(abs(y), level, threshold)
                for y, level in zip(details[::-1], levels, strict=True)
            ]
        )
        first, last, middle = picks.min(axis=0), picks.max(axis=0), picks[self.scales // 2]
        spread, n_border = (last - first).astype(np.float32) / block.rate, block.samples(self.border)
        spike, rise = self._shape(block, cuts, middle)
        detected = (spread <= self.agreement) & (first >= n_border) & (last < n_window - n_border) & ~spike
        columns = (middle + offsets, spread, detected, xp.where(spike | (middle < 0), 0, rise))
        trials = Trials(*(column.reshape(len(x), len(starts)) for column in columns))
        if not self.published:
            return trials, None
        coefficients[1 : self.scales + 1] = details
        return trials, reconstruct(coefficients, bank)[:, :n_window]

    def _scale_pick(self, magnitudes: Array, level: int, threshold: Array) -> Array:
        """The sample at the centre of the coefficient where AIC splits one scale; negative without one."""
        xp = namespace(magnitudes)
        floor = None
        if not self.published:
            # Thresholding leaves zeros, and AIC would split at the first stray coefficient among them.
            noise = (threshold[:, 0] / 20) ** 2
            floor = ratio(noise, magnitudes.var(axis=1)) + LEAST_VARIANCE
        index, _ = best_split(magnitudes, floor=floor)
        spacing, n_taps = 2**level, len(filter_bank(self.wavelet).low)
        return xp.where(index >= 0, index * spacing - (spacing - 1) * (n_taps - 3) // 2, np.int32(-1))

    def _shape(self, block: Block, cuts: Array, pick: Array) -> tuple[Array, Array]:
        """Whether each pick is a spike, and how much the energy rises at it."""
        xp = namespace(cuts)
        rows = xp.arange(len(cuts), dtype=np.int32)
        n_near = max(block.samples(self.border), 4)
        near = windows(cuts, rows, pick - n_near // 2, 2 * n_near)
        ordered = xp.sort(xp.abs(near - near.mean(axis=1, keepdims=True)), axis=1)
        spike = ordered[:, :-2].mean(axis=1) < self.spike_ratio * ordered[:, -1]
        after = windows(cuts, rows, pick, max(block.samples(self.before + self.after), 1)) ** 2
        before = cumulative_sum(cuts * cuts)[rows, xp.clip(pick - 1, 0, cuts.shape[1] - 1)]
        return spike, xp.log(xp.maximum(ratio(after.mean(axis=1) * pick.astype(np.float32), before), 1))

    def _choose(self, trials: Trials, usable: Array, guess: bool) -> Array:
        """The window that each lane takes its pick from, or -1."""
        xp = namespace(usable)
        if self.published:
            first = xp.where(usable.any(axis=1), usable.argmax(axis=1), -1)
            return xp.where(first < 0, earliest(trials.rise, 1), first) if guess else first
        evidence = xp.where(usable, trials.rise, trials.rise * (0.5 if guess else 0))
        return soonest(trials.sample, evidence, _EARLY_SHARE)

    def _on_denoised(self, block: Block, cleaned: Array, starts: Array, choice: Array, rough: Array) -> Array:
        """The paper's final AIC, on the denoised window."""
        row, start = block.lanes * len(starts) + choice.astype(np.int32), starts[choice]
        onset = refine(
            cleaned, row, rough - start, (), block.samples(self.before), block.samples(self.after), 0
        ).onset
        return namespace(onset).where(onset >= 0, onset + start, rough)

    def _weight_in_seconds(self, spread: Array, detected: Array) -> Array:
        """A guess that is no detection gets the worst weight at best, however well its scales agree."""
        xp = namespace(spread)
        seconds = xp.maximum(spread, self.agreement)
        for limit in _WEIGHT_LIMITS[::-1]:
            bound = np.float32(limit * self.agreement)
            seconds = xp.where(detected & (spread <= bound), bound, seconds)
        return seconds

    def _own_curves(self, block: Block) -> dict[str, Array]:
        levels = self._levels(block.rate)
        scales = stationary(self._trace(block), filter_bank(self.wavelet), levels[-1])
        return {f"scale_{level}": abs(scales[:, -level]) for level in levels}

    def _surroundings(self, rate: float) -> tuple[float, float]:
        return 0.7 * self.window, 0.3 * self.window

    def _shortest(self, rate: float) -> float:
        return max(self.window / 4, 8 * 2 ** self._levels(rate)[-1] / rate)

    def _windows(self) -> dict[str, int]:
        return {
            "window": 4 * 2**self.scales,
            "overlap": 1,
            "border": 1,
            "agreement": 1,
            "before": 2,
            "after": 2,
        }

    def _levels(self, rate: float) -> range:
        finest = max(round(log2(rate / self.band[1])), 1)
        return range(finest, finest + self.scales)
