"""The modified fractal method (Chi-Durán, Comte, Díaz and Silva, 2017)."""

from typing import Any, ClassVar

from gpupick._kernels import Array
from gpupick.pickers._block import Block, Onsets
from gpupick.pickers._fractal import EARLY_SHARE, Fractal
from gpupick.pickers._settings import Overlap, Seconds
from gpupick.pickers._spectral_density import SpectralDensity

# In timescales: the dimension of an emergent onset goes on falling this long after its energy has shown.
_LATE = 2 / 3


class ModifiedFractal(Fractal):
    """P at the steepest fall of the fractal dimension, where the spectrogram first stands out.

    The spectrogram gives a rough interval, which keeps a later and larger arrival from drawing the pick.
    The default has the repairs of `Fractal` and of `Spectrogram`.

    References
    ----------
    Chi-Durán, Comte, Díaz and Silva (2017), Journal of Seismology, section 3.2.

    Examples
    --------
    >>> import gpupick, obspy
    >>> picks = gpupick.pick(obspy.read(), gpupick.pickers.ModifiedFractal(frame=1.0), mode="event")
    >>> round(picks["sample"].item() / 100, 1)  # seconds into ObsPy's example record
    4.7
    """

    name: ClassVar[str] = "modified_fractal"
    _paper_values: ClassVar[dict[str, Any]] = {"frame": 5.0, "overlap": 0.2}

    frame: Seconds = 1.2
    """Seconds in each Hamming frame of the spectrogram."""
    overlap: Overlap = 0.9
    """The share of a frame that the next one covers too."""

    def _published_p(self, block: Block, search: range | None) -> Onsets:
        # Step 1: the two frames between which the density passes its threshold. P can lie in either,
        # because the Hamming window all but hides an onset near the end of the earlier one.
        density = self._density(block, block.vertical)
        start = density.first_above(density.deviation, search)
        interval = start - density.n_hop, (start + density.n_window) * (start >= 0)
        # Step 2: the fractal dimension of the whole record.
        dimension = self._published_dimension(block)
        # Step 3: the minimum of its derivative within the interval.
        return self._scored(block, dimension.steepest_fall(1, search, interval))

    def _repaired_p(self, block: Block, search: range | None) -> Onsets:
        x = self._in_band(block)
        density = self._density(block, x)
        start = density.event_start(search)
        interval = start, (start + density.n_window + block.samples(_LATE * self._timescale)) * (start >= 0)
        rough = self._repaired_dimension(block, x).steepest_fall(EARLY_SHARE, search, interval)
        return self._refined(block, rough)

    def _density(self, block: Block, x: Array) -> SpectralDensity:
        return SpectralDensity.of(x, block.samples(self.frame), self.overlap)

    def _published_curves(self, block: Block) -> dict[str, Array]:
        density = self._density(block, block.vertical)
        return {
            **super()._published_curves(block),
            "density": density.over(density.deviation, block.n_samples),
        }

    def _repaired_curves(self, block: Block) -> dict[str, Array]:
        density = self._density(block, self._in_band(block))
        _, beginning = density.levels
        return {**super()._repaired_curves(block), "density": density.over(beginning, block.n_samples)}

    def _thresholds(self) -> dict[str, float]:
        return {**super()._thresholds(), "density": 1.0}

    def _margins(self, rate: float) -> tuple[float, float]:
        before, after = super()._margins(rate)
        return max(before, 2 * self.frame), max(after, self.frame)

    def _shortest(self, rate: float) -> float:
        return max(super()._shortest(rate), 2 * self.frame)

    def _windows(self) -> dict[str, int]:
        return {**super()._windows(), "frame": 4}
