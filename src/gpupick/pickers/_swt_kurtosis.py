"""Kurtosis in the stationary wavelet domain (Galiana-Merino, Rosa-Herranz and Parolai, 2008)."""

from math import log2
from typing import Any, ClassVar

import numpy as np

from gpupick._kernels import Array, namespace
from gpupick.ops._filter import filtered
from gpupick.ops._kurtosis import KurtosisScales, kurtosis_slopes, steepest_kurtosis
from gpupick.ops._wavelets import filter_bank
from gpupick.pickers._block import Block, Onsets
from gpupick.pickers._paper import first_reaching
from gpupick.pickers._settings import Band, Seconds, Share, Wavelet
from gpupick.pickers._triggered import WindowedPicker

# The share of the window that must be filled before a slope counts. Kurtosis of few samples is wild.
_FILLED = 0.8
# The last AIC's reach, as shares of the window. Kurtosis rises after the onset more often than before it.
_BEFORE, _AFTER = 0.4, 0.2


class SwtKurtosis(WindowedPicker):
    """P at the earliest steep rise of kurtosis on any of several wavelet scales.

    An onset is an outlier among the samples before it, and shows best on the scale where the noise is
    weakest. `gpupick.characteristic` gives each scale's slope, and the paper's winning scale.

    References
    ----------
    Galiana-Merino, Rosa-Herranz and Parolai (2008), IEEE Transactions on Geoscience and Remote Sensing 46,
    3815-3826, section 3.2.

    Examples
    --------
    >>> import gpupick, obspy
    >>> picker = gpupick.pickers.SwtKurtosis(published=True)
    >>> round(gpupick.pick(obspy.read(), picker, mode="event")["sample"].item() / 100, 1)  # seconds
    4.8
    >>> curves = gpupick.characteristic(obspy.read(), picker, mode="event")
    >>> int(curves.sel(curve="winning_scale").max())
    3
    """

    name: ClassVar[str] = "swt_kurtosis"
    _paper_values: ClassVar[dict[str, Any]] = {"band": (1.6, 12.5)}

    band: Band = (1.6, 25.0)
    """Hz. The scales that cover it are used."""
    wavelet: Wavelet = "haar"
    """Any discrete wavelet of PyWavelets."""
    window: Seconds = 2.5
    """Seconds over which kurtosis is taken."""
    threshold: Share = 0.7
    """The pick is the earliest sample with this share of the steepest slope."""

    def _published_p(self, block: Block, search: range | None) -> Onsets:
        """Steps 1 to 5 of the paper are the lines of `steepest_kurtosis`, which a kernel does in one pass."""
        scales = self._scales(block, about_mean=True)
        search = search or range(scales.n_window, block.n_samples)
        return self._scored(block, steepest_kurtosis(block.vertical, (), scales, search, self.threshold))

    def _repaired_p(self, block: Block, search: range | None) -> Onsets:
        # Haar scales let much of the microseism through. Without it they have no mean to take off.
        highpass, scales = self._highpass(block.rate), self._scales(block, about_mean=False)
        search = search or range(round(_FILLED * scales.n_window), block.n_samples)
        rough = steepest_kurtosis(block.vertical, highpass, scales, search, self.threshold)
        return self._refined(block, rough)

    def _scales(self, block: Block, about_mean: bool) -> KurtosisScales:
        bank, n_window = filter_bank(self.wavelet), block.samples(self.window)
        return KurtosisScales(bank, self._levels(block.rate), n_window, about_mean)

    def _levels(self, rate: float) -> range:
        """Level j covers rate / 2**(j + 1) to rate / 2**j."""
        finest = max(round(log2(rate / self.band[1])), 1)
        return range(finest, max(round(log2(rate / self.band[0])), finest + 1))

    def _published_curves(self, block: Block) -> dict[str, Array]:
        scales = self._scales(block, about_mean=True)
        return self._slope_curves(block.vertical, scales, scales.n_window)

    def _repaired_curves(self, block: Block) -> dict[str, Array]:
        x, scales = (
            filtered(block.vertical, self._highpass(block.rate)),
            self._scales(block, about_mean=False),
        )
        return self._slope_curves(x, scales, round(_FILLED * scales.n_window))

    def _slope_curves(self, x: Array, scales: KurtosisScales, first: int) -> dict[str, Array]:
        """`winning_scale` is 0 before the paper's onset n_thr, and from there on its scale j_thr."""
        xp, slopes = namespace(x), kurtosis_slopes(x, scales)
        slopes[..., :first] = 0
        onset = first_reaching(slopes.max(axis=1), self.threshold)
        winner = scales.levels[0] + slopes[xp.arange(len(x)), :, onset].argmax(axis=1)
        since = (xp.arange(x.shape[1]) >= onset[:, None]) & (onset[:, None] >= 0)
        curves = {f"slope_{level}": slopes[:, row] for row, level in enumerate(scales.levels)}
        return {**curves, "winning_scale": (winner[:, None] * since).astype(np.float32)}

    @property
    def _aic_reach(self) -> tuple[float, float]:
        return _BEFORE * self.window, _AFTER * self.window

    def _margins(self, rate: float) -> tuple[float, float]:
        longest_wavelet = (len(filter_bank(self.wavelet).low) - 1) * 2 ** self._levels(rate)[-1] / rate
        return self.window + longest_wavelet + self._timescale, _AFTER * self.window

    def _shortest(self, rate: float) -> float:
        return (1 + _AFTER) * self.window

    def _windows(self) -> dict[str, int]:
        return {"window": 8}
