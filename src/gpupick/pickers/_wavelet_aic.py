"""The wavelet-AIC picker (Zhang, Thurber and Rowe, 2003)."""

from math import log2
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from gpupick._errors import GpupickError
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
from gpupick.pickers._paper import (
    earliest_strong,
    first_reaching,
    or_aic_split,
    or_none,
    with_guesses_at_zero,
)
from gpupick.pickers._settings import Band, Positive, Seconds, Wavelet
from gpupick.pickers._triggered import WindowedPicker

# The largest spread of the scales' picks for weights 0 to 3, as shares of `agreement`.
_WEIGHT_LIMITS = (0.1, 0.2, 0.4, 1.0)
# The earliest window with this share of the best one's evidence wins, so that an S does not hide its P.
_EARLY_SHARE = 0.6
# In event mode a window without a detection competes too, with this share of its evidence.
_UNDETECTED_SHARE = 0.5
# The share of the threshold under which coefficients count as noise in the repaired AIC.
_NOISE_SHARE = 1 / 20
# In windows: the margins around a trigger, which put it well inside the first window and the retry's.
_BEFORE_TRIGGER, _AFTER_TRIGGER = 0.7, 0.3
# The settings that must suit each other.
_WINDOW_SETTINGS = ("window", "overlap", "border")


class Transformed(NamedTuple):
    """Sliding windows and their wavelet transform. Row `lane * len(starts) + i` is window i of that lane."""

    starts: Array  # (window,)
    samples: Array  # (row, time)
    coefficients: list[Array]  # (row, coefficient) each: the approximation, then the scales from the coarsest
    threshold: Array  # (row, 1): what has been taken off the scales


class WindowPicks(NamedTuple):
    """What each window says, as arrays of shape (lane, window)."""

    sample: Array  # the preliminary pick, that of the middle scale, counted along the lane
    spread: Array  # seconds between the scales' picks
    detected: Array
    rise: Array  # log of the energy after the pick over that before it; 0 for a spike

    def of_window(self, lanes: Array, choice: Array) -> "WindowPicks":
        """One window in each lane; a `choice` of -1 has no pick."""
        chosen = WindowPicks(*(each[lanes, namespace(choice).maximum(choice, 0)] for each in self))
        return chosen._replace(sample=or_none(chosen.sample, choice >= 0))

    def detected_in(self, search: range | None) -> Array:
        if search is None:
            return self.detected
        return self.detected & (self.sample >= search.start) & (self.sample < search.stop)


class WaveletAic(WindowedPicker):
    """P where the AIC picks of several denoised wavelet scales agree.

    An arrival persists across scales and noise does not. The paper's weights 0 to 3 are reported as an
    `uncertainty` of 0.1, 0.2, 0.4 and 1 times `agreement`. In event mode a record without a detection still
    gets a guess, with a `score` of 0.

    References
    ----------
    Zhang, Thurber and Rowe (2003), Bulletin of the Seismological Society of America 93, 1904-1912, from
    their draft of 2002.

    Examples
    --------
    >>> import gpupick, obspy
    >>> picks = gpupick.pick(obspy.read(), gpupick.pickers.WaveletAic(window=5), mode="event")
    >>> detections = picks[picks["score"] > 0]
    >>> round(detections["sample"].item() / 100, 1)  # seconds into ObsPy's example record
    4.7
    """

    name: ClassVar[str] = "wavelet_aic"
    # The paper counts samples, and its tables show that they are at 50 Hz: the picks of scales 1 to 3 fall on
    # grids of 0.04, 0.08 and 0.16 s. It gives no window length.
    _paper_values: ClassVar[dict[str, Any]] = {
        "band": (2.0, 25.0),
        "overlap": 1.0,
        "border": 0.4,
        "agreement": 1.0,
        "before": 0.8,
        "after": 1.2,
    }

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

    @classmethod
    def _paper_values_beside(cls, given: dict[str, Any]) -> dict[str, Any]:
        """If a user's window, overlap or border does not suit the paper's others, those stay defaults."""
        try:
            cls(
                **{
                    name: value
                    for name, value in (cls._paper_values | given).items()
                    if name in _WINDOW_SETTINGS
                }
            )
        except GpupickError:
            return {name: value for name, value in cls._paper_values.items() if name not in _WINDOW_SETTINGS}
        return cls._paper_values

    def _published_p(self, block: Block, search: range | None) -> Onsets:
        transformed = self._transformed(block, block.vertical)
        picks = self._window_picks(block, transformed, noise=None)
        detected = picks.detected_in(search)
        choice = first_reaching(detected.astype(np.int32), 1)  # The first window with a detection.
        if search is None:
            choice = namespace(choice).where(choice >= 0, choice, first_reaching(picks.rise, 1))  # A guess.
        chosen = picks.of_window(block.lanes, choice)
        onset = self._aic_on_denoised(block, transformed, choice, chosen.sample)
        onsets = self._scored(block, onset if search else or_aic_split(onset, block.vertical))
        return with_guesses_at_zero(onsets, detected.any(axis=1))._replace(uncertainty=self._weight(chosen))

    def _repaired_p(self, block: Block, search: range | None) -> Onsets:
        x = self._highpassed(block)
        transformed = self._transformed(block, x)
        # Thresholding leaves zeros, and AIC would split at the first stray coefficient among them.
        picks = self._window_picks(
            block, transformed, noise=(_NOISE_SHARE * transformed.threshold[:, 0]) ** 2
        )
        detected = picks.detected_in(search)
        # The first detection is often a burst of noise, so the windows compete by their rise of energy.
        evidence = namespace(x).where(detected, picks.rise, picks.rise * (0 if search else _UNDETECTED_SHARE))
        chosen = picks.of_window(block.lanes, earliest_strong(picks.sample, evidence, _EARLY_SHARE))
        onsets = self._refined(block, chosen.sample if search else or_aic_split(chosen.sample, x))
        return with_guesses_at_zero(onsets, detected.any(axis=1))._replace(uncertainty=self._weight(chosen))

    def _highpassed(self, block: Block) -> Array:
        return filtered(block.vertical, self._highpass(block.rate))

    def _transformed(self, block: Block, x: Array) -> Transformed:
        """The windows of one sweep, then those of the retry, which starts half a window later."""
        xp, n_window = namespace(x), min(block.samples(self.window), block.n_samples)
        n_step = max(n_window - block.samples(self.overlap), 1)
        starts = xp.concatenate([sweep(x, n_window, n_step, first) for first in (0, n_window // 2)])
        samples = windows(x, *every_window(len(x), starts), n_window)
        coefficients = decompose(samples, filter_bank(self.wavelet), self._levels(block.rate)[-1])  # eq. 4
        details = coefficients[1 : self.scales + 1]
        threshold = penalised_threshold(details, self.alpha) if self.denoise else 0 * samples[:, :1]
        coefficients[1 : self.scales + 1] = [shrunk(detail, threshold) for detail in details]
        return Transformed(starts, samples, coefficients, threshold)

    def _window_picks(self, block: Block, transformed: Transformed, noise: Array | None) -> WindowPicks:
        """AIC on each scale's magnitudes, with `noise` added to its variances; then the paper's tests."""
        xp, (starts, samples, coefficients, _) = namespace(block.x), transformed
        scales = zip(coefficients[self.scales : 0 : -1], self._levels(block.rate), strict=True)
        picks = xp.stack([self._scale_pick(abs(scale), level, noise) for scale, level in scales])
        first, last, preliminary = picks.min(axis=0), picks.max(axis=0), picks[self.scales // 2]
        spread, n_border = (last - first).astype(np.float32) / block.rate, block.samples(self.border)

        consistent = spread <= self.agreement
        clear_of_borders = (first >= n_border) & (last < samples.shape[1] - n_border)
        spike = self._is_spike(block, samples, preliminary)
        detected = consistent & clear_of_borders & ~spike

        rise = xp.where(spike | (preliminary < 0), 0, self._energy_rise(block, samples, preliminary))
        by_row = WindowPicks(preliminary, spread, detected, rise)
        by_window = WindowPicks(*(each.reshape(len(block.x), len(starts)) for each in by_row))
        return by_window._replace(sample=by_window.sample + starts)

    def _scale_pick(self, magnitudes: Array, level: int, noise: Array | None) -> Array:
        """The sample at the centre of the coefficient where eq. 2 splits one scale; -1 without one."""
        floor = None if noise is None else ratio(noise, magnitudes.var(axis=1)) + LEAST_VARIANCE
        index, _ = best_split(magnitudes, floor=floor)
        spacing, n_taps = 2**level, len(filter_bank(self.wavelet).low)
        return or_none(index * spacing - (spacing - 1) * (n_taps - 3) // 2, index >= 0)

    def _is_spike(self, block: Block, samples: Array, pick: Array) -> Array:
        """Eq. 5, over two borders. Over a whole window, a strong earthquake would be a spike too."""
        xp, n_near = namespace(samples), max(block.samples(self.border), 4)
        near = windows(samples, xp.arange(len(samples), dtype=np.int32), pick - n_near // 2, 2 * n_near)
        amplitudes = xp.sort(xp.abs(near - near.mean(axis=1, keepdims=True)), axis=1)
        return amplitudes[:, :-2].mean(axis=1) < self.spike_ratio * amplitudes[:, -1]

    def _energy_rise(self, block: Block, samples: Array, pick: Array) -> Array:
        """The log of the power just after each pick over that of all before it, or 0 if it falls."""
        xp, n_after = namespace(samples), max(block.samples(self.before + self.after), 1)
        rows = xp.arange(len(samples), dtype=np.int32)
        power_after = (windows(samples, rows, pick, n_after) ** 2).mean(axis=1)
        energy_before = cumulative_sum(samples * samples)[rows, xp.clip(pick - 1, 0, samples.shape[1] - 1)]
        return xp.log(xp.maximum(ratio(power_after * pick.astype(np.float32), energy_before), 1))

    def _aic_on_denoised(
        self, block: Block, transformed: Transformed, choice: Array, preliminary: Array
    ) -> Array:
        """The paper's last AIC, around the preliminary pick of each lane's chosen window."""
        xp, (starts, samples, coefficients, _) = namespace(choice), transformed
        choice = xp.maximum(choice, 0)
        row, start = block.lanes * len(starts) + choice, starts[choice]
        denoised = reconstruct([level[row] for level in coefficients], filter_bank(self.wavelet))
        n_before, n_after = map(block.samples, self._aic_reach)
        onset = refine(
            denoised[:, : samples.shape[1]], block.lanes, preliminary - start, (), n_before, n_after, 0
        ).onset
        return xp.where(onset >= 0, start + onset, preliminary)

    def _weight(self, chosen: WindowPicks) -> Array:
        """In seconds. A guess gets the worst weight at best, however well its scales agree."""
        xp = namespace(chosen.spread)
        seconds = xp.maximum(chosen.spread, self.agreement)
        for limit in _WEIGHT_LIMITS[::-1]:
            bound = np.float32(limit * self.agreement)
            seconds = xp.where(chosen.detected & (chosen.spread <= bound), bound, seconds)
        return seconds

    def _published_curves(self, block: Block) -> dict[str, Array]:
        return self._magnitudes(block.vertical, block.rate)

    def _repaired_curves(self, block: Block) -> dict[str, Array]:
        return self._magnitudes(self._highpassed(block), block.rate)

    def _magnitudes(self, x: Array, rate: float) -> dict[str, Array]:
        levels = self._levels(rate)
        scales = stationary(x, filter_bank(self.wavelet), levels[-1])
        return {f"scale_{level}": abs(scales[:, -level]) for level in levels}

    @property
    def _aic_reach(self) -> tuple[float, float]:
        return self.before, self.after

    def _margins(self, rate: float) -> tuple[float, float]:
        return _BEFORE_TRIGGER * self.window, _AFTER_TRIGGER * self.window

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
