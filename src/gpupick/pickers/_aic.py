"""The AIC picker (Maeda, 1985)."""

from typing import ClassVar

import numpy as np

from gpupick._kernels import Array, namespace
from gpupick.ops._aic import criterion
from gpupick.ops._ar_aic import ar_change
from gpupick.ops._spectrogram import frame_power
from gpupick.pickers._block import Block, Onsets
from gpupick.pickers._paper import WindowedPicker, earliest
from gpupick.pickers._settings import Band


class Aic(WindowedPicker):
    """P where the trace splits best into two parts of different variance."""

    name: ClassVar[str] = "aic"

    band: Band = (2.0, 50.0)
    """Hz. The trace is filtered to it first, unless `published`."""

    def _locate(self, block: Block, search: range | None) -> Onsets:
        change = self._change(block, whole=search is not None)
        first, stop = (0, block.n_samples) if search is None else (search.start, search.stop)
        index = earliest(-change[:, first:stop], 1)
        return self._onsets(block, index + first).where(index >= 0)

    def _onsets(self, block: Block, split: Array) -> Onsets:
        return self._settle(block, block.lanes, split, self._timescale, self._timescale / 2)

    def _change(self, block: Block, whole: bool) -> Array:
        """The AIC of a split before each sample, less that of no split; 0 where none is tried."""
        x = self._in_band(block)
        if self.published:
            return self._literal_change(x)
        stop = None if whole else self._end_of_loudest(block, x)
        return ar_change(x, 0, max(block.samples(self._timescale / 4), 2), stop)

    def _literal_change(self, x: Array) -> Array:
        xp = namespace(x)
        variance = x.var(axis=1, keepdims=True)
        unsplit = (x.shape[1] - 1) * xp.log(xp.where(variance > 0, variance, np.float32(1)))
        change = xp.zeros_like(x)
        change[:, 2:-1] = criterion(x)[:, 1:-2] - unsplit
        return change

    def _end_of_loudest(self, block: Block, x: Array) -> Array:
        """AIC knows two parts. With the quiet after the coda as a third, it would split there."""
        n_frame = min(max(block.samples(self._timescale), 4), block.n_samples)
        n_hop = n_frame // 4
        return (frame_power(x, n_frame, n_hop).argmax(axis=1) * n_hop + n_frame).astype(np.int32)

    def _own_curves(self, block: Block) -> dict[str, Array]:
        return {self.name: self._change(block, whole=False)}

    def _surroundings(self, rate: float) -> tuple[float, float]:
        return 5 * self._timescale, self._timescale

    def _shortest(self, rate: float) -> float:
        return 2 * self._timescale
