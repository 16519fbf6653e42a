"""The autoregressive AIC picker (Sleeman and van Eck, 1999)."""

from typing import Annotated, ClassVar

from pydantic import Field

from gpupick._kernels import Array, namespace
from gpupick.ops._ar_aic import ar_change
from gpupick.ops._windows import windows
from gpupick.pickers._aic import Aic
from gpupick.pickers._block import Block, Onsets
from gpupick.pickers._paper import earliest


class ArAic(Aic):
    """P where the trace splits best into two autoregressive processes: a change of spectrum counts too."""

    name: ClassVar[str] = "ar_aic"

    order: Annotated[int, Field(ge=1, le=32)] = 4
    """Coefficients in the model of either side."""

    def _change(self, block: Block, whole: bool) -> Array:
        x = self._in_band(block)
        stop = None if whole or self.published else self._end_of_loudest(block, x)
        return ar_change(x, self.order, self._n_edge, stop)

    def _onsets(self, block: Block, split: Array) -> Onsets:
        """The final split is autoregressive too; the plain one only tells its score and uncertainty."""
        if self.published:
            return super()._onsets(block, split)
        xp, n_unit = namespace(split), max(block.samples(self._timescale), 2 * self._n_edge)
        n = min(2 * n_unit, block.n_samples)
        start = xp.clip(split - 3 * n_unit // 2, 0, block.n_samples - n)
        window = windows(self._in_band(block), block.lanes, start, n)
        near = earliest(-ar_change(window, self.order, self._n_edge), 1)
        onset = xp.where((split >= 0) & (near >= 0), start + near, split)
        return super()._onsets(block, onset)._replace(sample=onset)

    @property
    def _n_edge(self) -> int:
        """The fewest samples that a model is fitted to."""
        return 2 * (self.order + 1)

    def _shortest(self, rate: float) -> float:
        return max(super()._shortest(rate), 3 * self._n_edge / rate)
