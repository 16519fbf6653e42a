"""Kurtosis in the stationary wavelet domain (Galiana-Merino, Rosa-Herranz and Parolai, 2008)."""

from math import log2
from typing import Any, ClassVar

from gpupick._kernels import Array
from gpupick.ops._filter import Sections, filtered
from gpupick.ops._kurtosis import scale_slopes, steepest_kurtosis
from gpupick.ops._wavelets import filter_bank
from gpupick.pickers._block import Block, Onsets
from gpupick.pickers._paper import WindowedPicker
from gpupick.pickers._settings import Band, Seconds, Share, Wavelet

# The share of the window that must be filled before a slope counts. Kurtosis of few samples is wild.
_FILLED = 0.8


class SwtKurtosis(WindowedPicker):
    """P at the earliest steep rise of kurtosis on any of several wavelet scales."""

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

    def _locate(self, block: Block, search: range | None) -> Onsets:
        n_window = block.samples(self.window)
        rough = steepest_kurtosis(
            block.vertical,
            self._filter(block.rate),
            filter_bank(self.wavelet),
            self._levels(block.rate),
            n_window,
            search or range(self._first_slope(n_window), block.n_samples),
            self.threshold,
            centred=self.published,
        )
        return self._settle(block, block.lanes, rough, 0.4 * self.window, 0.2 * self.window)

    def _own_curves(self, block: Block) -> dict[str, Array]:
        x, n_window = filtered(block.vertical, self._filter(block.rate)), block.samples(self.window)
        slopes = scale_slopes(
            x, filter_bank(self.wavelet), self._levels(block.rate), n_window, self.published
        )
        for slope in slopes.values():
            slope[:, : self._first_slope(n_window)] = 0
        return {f"slope_{level}": slope for level, slope in slopes.items()}

    def _surroundings(self, rate: float) -> tuple[float, float]:
        reach = (len(filter_bank(self.wavelet).low) - 1) * 2 ** self._levels(rate)[-1] / rate
        return self.window + reach + self._timescale, 0.2 * self.window

    def _shortest(self, rate: float) -> float:
        return 1.2 * self.window

    def _windows(self) -> dict[str, int]:
        return {"window": 8}

    def _levels(self, rate: float) -> range:
        """Level j covers rate / 2**(j + 1) to rate / 2**j."""
        finest = max(round(log2(rate / self.band[1])), 1)
        return range(finest, max(round(log2(rate / self.band[0])), finest + 1))

    def _first_slope(self, n_window: int) -> int:
        return n_window if self.published else round(_FILLED * n_window)

    def _filter(self, rate: float) -> Sections:
        # Haar scales let much of the microseism through.
        return () if self.published else self._highpass(rate)
