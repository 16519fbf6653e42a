"""The AIC picker (Maeda, 1985)."""

from typing import ClassVar

import numpy as np

from gpupick._kernels import Array, namespace
from gpupick.ops._aic import criterion
from gpupick.ops._ar_aic import ar_change
from gpupick.ops._spectrogram import frame_power
from gpupick.pickers._block import Block, Onsets
from gpupick.pickers._paper import first_reaching, or_none
from gpupick.pickers._settings import Band
from gpupick.pickers._triggered import WindowedPicker

# In timescales: the shortest part that a split may leave. The power of a shorter one is too unsteady.
_SHORTEST_PART = 0.25
# In timescales: the noise that a trigger's window holds, so that its power is well known.
_NOISE = 5


class Aic(WindowedPicker):
    """P where the trace splits best into two parts of different variance.

    The onset is the k that minimises ``k log var(x[:k]) + (N - k - 1) log var(x[k:])``. On a whole record
    that k often lies at the end of the coda, so the default filters to `band` and ends the record with its
    loudest part.

    References
    ----------
    Maeda (1985), Zisin 38, 365-379, as given in eq. 2 of Zhang, Thurber and Rowe (2003).

    Examples
    --------
    >>> import gpupick, obspy
    >>> picks = gpupick.pick(obspy.read(), gpupick.pickers.Aic(band=(2, 30)), mode="event")
    >>> round(picks["sample"].item() / 100, 1)  # seconds into ObsPy's example record
    4.7
    """

    name: ClassVar[str] = "aic"

    band: Band = (2.0, 50.0)
    """Hz. The trace is filtered to it first, unless `published`."""

    def _published_p(self, block: Block, search: range | None) -> Onsets:
        return self._scored(block, minimum(self._published_aic(block), search))

    def _published_aic(self, block: Block) -> Array:
        """The AIC of a split before each sample, less that of no split; 0 where none is tried."""
        xp, x = namespace(block.x), block.vertical
        variance = x.var(axis=1, keepdims=True)
        unsplit = (x.shape[1] - 1) * xp.log(xp.where(variance > 0, variance, np.float32(1)))
        change = xp.zeros_like(x)
        change[:, 2:-1] = criterion(x)[:, 1:-2] - unsplit
        return change

    def _repaired_p(self, block: Block, search: range | None) -> Onsets:
        return self._refined(block, minimum(self._repaired_aic(block, search), search))

    def _repaired_aic(self, block: Block, search: range | None) -> Array:
        x = self._in_band(block)
        # A trigger's window ends soon after the onset anyway.
        stop = None if search else self._end_of_loudest(block, x)
        return self._aic_up_to(block, x, stop)

    def _aic_up_to(self, block: Block, x: Array, stop: Array | None) -> Array:
        """A filtered trace has no mean, so mean squares are compared: a model of order 0."""
        return ar_change(x, 0, max(block.samples(_SHORTEST_PART * self._timescale), 2), stop)

    def _end_of_loudest(self, block: Block, x: Array) -> Array:
        """AIC knows two parts. With the quiet after the coda as a third, it would split there."""
        n_frame = min(max(block.samples(self._timescale), 4), block.n_samples)
        n_hop = n_frame // 4
        return (frame_power(x, n_frame, n_hop).argmax(axis=1) * n_hop + n_frame).astype(np.int32)

    def _published_curves(self, block: Block) -> dict[str, Array]:
        return {self.name: self._published_aic(block)}

    def _repaired_curves(self, block: Block) -> dict[str, Array]:
        return {self.name: self._repaired_aic(block, None)}

    @property
    def _aic_reach(self) -> tuple[float, float]:
        return self._timescale, self._timescale / 2

    def _margins(self, rate: float) -> tuple[float, float]:
        return _NOISE * self._timescale, self._timescale

    def _shortest(self, rate: float) -> float:
        return 2 * self._timescale


def minimum(aic: Array, search: range | None = None) -> Array:
    """Per lane, the sample of the lowest AIC; -1 where no split is better than none."""
    search = search or range(aic.shape[1])
    index = first_reaching(-aic[:, search.start : search.stop], 1)
    return or_none(search.start + index, index >= 0)
