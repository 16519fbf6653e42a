"""The spectrogram method (Chi-Durán, Comte, Díaz and Silva, 2017)."""

from typing import ClassVar

from gpupick._kernels import Array, namespace
from gpupick.pickers._block import Block, Onsets
from gpupick.pickers._paper import or_none
from gpupick.pickers._settings import Band, Overlap, Seconds
from gpupick.pickers._spectral_density import SpectralDensity
from gpupick.pickers._triggered import WindowedPicker

# In frames: the last AIC's reach past a frame's middle. A strong onset shows as soon as it enters a frame.
_AFTER = 0.75
# In frames: the noise that a trigger's window holds, so that the lower quartile of its frames is noise.
_NOISE = 4


class Spectrogram(WindowedPicker):
    """P where the spectrogram's mean over frequency first stands out.

    The paper takes the first frame whose density passes the standard deviation of all frames. The default
    filters to `band`, and sets its threshold in decibels between the noise and the peak.

    References
    ----------
    Chi-Durán, Comte, Díaz and Silva (2017), Journal of Seismology, section 3.1.

    Examples
    --------
    >>> import gpupick, obspy
    >>> picks = gpupick.pick(obspy.read(), gpupick.pickers.Spectrogram(window=1.0), mode="event")
    >>> round(picks["sample"].item() / 100, 1)  # seconds into ObsPy's example record
    4.7
    """

    name: ClassVar[str] = "spectrogram"

    band: Band = (2.0, 50.0)
    """Hz. The trace is filtered to it first, unless `published`."""
    window: Seconds = 1.2
    """Seconds in each Hamming frame."""
    overlap: Overlap = 0.9
    """The share of a frame that the next one covers too."""

    def _published_p(self, block: Block, search: range | None) -> Onsets:
        density = self._density(block, block.vertical)
        start = density.first_above(density.deviation, search)
        return self._scored(block, _middle(start, density.n_window, search))

    def _repaired_p(self, block: Block, search: range | None) -> Onsets:
        density = self._density(block, self._in_band(block))
        return self._refined(block, _middle(density.event_start(search), density.n_window, search))

    def _density(self, block: Block, x: Array) -> SpectralDensity:
        return SpectralDensity.of(x, block.samples(self.window), self.overlap)

    def _published_curves(self, block: Block) -> dict[str, Array]:
        density = self._density(block, block.vertical)
        return {"density": density.over(density.deviation, block.n_samples)}

    def _repaired_curves(self, block: Block) -> dict[str, Array]:
        density = self._density(block, self._in_band(block))
        _, beginning = density.levels
        return {"density": density.over(beginning, block.n_samples)}

    def _thresholds(self) -> dict[str, float]:
        return {**super()._thresholds(), "density": 1.0}

    @property
    def _aic_reach(self) -> tuple[float, float]:
        return self.window, _AFTER * self.window

    def _margins(self, rate: float) -> tuple[float, float]:
        return _NOISE * self.window + self._timescale, _AFTER * self.window

    def _shortest(self, rate: float) -> float:
        return 2 * self.window

    def _windows(self) -> dict[str, int]:
        return {"window": 4}


def _middle(start: Array, n_window: int, search: range | None) -> Array:
    """The middle of each frame, held within `search`; -1 where there is no frame."""
    middle = start + n_window // 2
    if search is not None:
        middle = namespace(start).clip(middle, search.start, search.stop - 1)
    return or_none(middle, start >= 0)
