"""The spectrogram method (Chi-Durán, Comte, Díaz and Silva, 2017)."""

from typing import ClassVar

from gpupick._kernels import Array, namespace
from gpupick.pickers._block import Block, Onsets
from gpupick.pickers._frames import Frames
from gpupick.pickers._paper import WindowedPicker
from gpupick.pickers._settings import Band, Overlap, Seconds


class Spectrogram(WindowedPicker):
    """P where the spectrogram's mean over frequency first stands out."""

    name: ClassVar[str] = "spectrogram"

    band: Band = (2.0, 50.0)
    """Hz. The trace is filtered to it first, unless `published`."""
    window: Seconds = 1.2
    """Seconds in each Hamming frame."""
    overlap: Overlap = 0.9
    """The share of a frame that the next one covers too."""

    def _locate(self, block: Block, search: range | None) -> Onsets:
        frames = self._frames(block)
        start = frames.first_loud(self.published, search)
        middle = start + frames.n_window // 2
        if search is not None:
            middle = namespace(start).clip(middle, search.start, search.stop - 1)
        return self._settle(block, block.lanes, middle, self.window, 0.75 * self.window).where(start >= 0)

    def _frames(self, block: Block) -> Frames:
        return Frames.of(self._in_band(block), block.samples(self.window), self.overlap)

    def _own_curves(self, block: Block) -> dict[str, Array]:
        return self._frames(block).curves(self.published, block.n_samples)

    def _thresholds(self) -> dict[str, float]:
        return {**super()._thresholds(), "density": 1.0}

    def _surroundings(self, rate: float) -> tuple[float, float]:
        return 4 * self.window + self._timescale, 0.75 * self.window

    def _shortest(self, rate: float) -> float:
        return 2 * self.window

    def _windows(self) -> dict[str, int]:
        return {"window": 4}
