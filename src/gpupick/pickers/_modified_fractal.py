"""The modified fractal method (Chi-Durán, Comte, Díaz and Silva, 2017)."""

from typing import Any, ClassVar

from gpupick._kernels import Array, namespace
from gpupick.pickers._block import Block
from gpupick.pickers._fractal import Fractal
from gpupick.pickers._frames import Frames
from gpupick.pickers._settings import Overlap, Seconds


class ModifiedFractal(Fractal):
    """P at the steepest fall of the fractal dimension within the spectrogram's first loud frame."""

    name: ClassVar[str] = "modified_fractal"
    _paper_values: ClassVar[dict[str, Any]] = {"frame": 5.0, "overlap": 0.2}

    frame: Seconds = 1.2
    """Seconds in each Hamming frame of the spectrogram."""
    overlap: Overlap = 0.9
    """The share of a frame that the next one covers too."""

    def _interval(self, block: Block, x: Array, search: range | None) -> tuple[Array, Array]:
        xp, frames = namespace(x), self._frames(block, x)
        start = frames.first_loud(self.published, search)[:, None]
        # The dimension of an emergent onset goes on falling after its energy has shown.
        n_late = 0 if self.published else block.samples(2 / 3 * self._timescale)
        first, stop = super()._interval(block, x, search)
        return xp.maximum(start, first), xp.minimum(start + frames.n_window + n_late, stop) * (start >= 0)

    def _frames(self, block: Block, x: Array) -> Frames:
        return Frames.of(x, block.samples(self.frame), self.overlap)

    def _own_curves(self, block: Block) -> dict[str, Array]:
        density = self._frames(block, self._in_band(block)).curves(self.published, block.n_samples)
        return {**super()._own_curves(block), **density}

    def _thresholds(self) -> dict[str, float]:
        return {**super()._thresholds(), "density": 1.0}

    def _surroundings(self, rate: float) -> tuple[float, float]:
        before, after = super()._surroundings(rate)
        return max(before, 2 * self.frame), max(after, self.frame)

    def _shortest(self, rate: float) -> float:
        return max(super()._shortest(rate), 2 * self.frame)

    def _windows(self) -> dict[str, int]:
        return {**super()._windows(), "frame": 4}
