"""Reducing samples to what a picture can show, one block at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, product
from math import ceil
from typing import Any

import dask
import numpy as np

from gpupick._io.arrays import is_dask
from gpupick._kernels import to_host

_BLOCKS_AT_ONCE = 256


@dataclass(frozen=True)
class Envelope:
    """The least and the greatest value in each bin of `step` samples along the last axis; NaN in gaps."""

    low: np.ndarray
    high: np.ndarray
    step: int

    def centred(self) -> "Envelope":
        """Without the offset of each row."""
        offset = row_quantile((self.low + self.high) / 2, 0.5)
        return Envelope(self.low - offset, self.high - offset, self.step)

    def extreme(self) -> np.ndarray:
        """In each bin, the value further from zero."""
        return np.where(self.high > -self.low, self.high, self.low)

    def line(self, index: Any) -> tuple[np.ndarray, np.ndarray]:
        """The sample positions and values of a line that covers one row as the full row would."""
        positions = (np.arange(self.low.shape[-1]) + 0.5) * self.step - 0.5
        if self.step == 1:
            return positions, self.low[index]
        return positions.repeat(2), np.stack([self.low[index], self.high[index]], axis=1).ravel()


def envelope(samples: Any, max_bins: int) -> Envelope:
    """The envelope of a NumPy, CuPy or dask array. A dask array is never in memory as a whole."""
    step = ceil(samples.shape[-1] / max_bins)
    low, high = np.full((2, *samples.shape[:-1], ceil(samples.shape[-1] / step)), np.nan)
    for corner, (block_low, block_high) in _reduced_blocks(samples, step):
        corner = (*corner[:-1], corner[-1] // step)
        place = tuple(slice(start, start + size) for start, size in zip(corner, block_low.shape, strict=True))
        low[place], high[place] = np.fmin(low[place], block_low), np.fmax(high[place], block_high)
    infinite = np.isinf(low) | np.isinf(high)
    low[infinite] = high[infinite] = np.nan
    return Envelope(low, high, step)


def row_quantile(values: np.ndarray, share: float) -> np.ndarray:
    """A quantile of what is not NaN in each row, keeping the axis. `nanquantile` would loop and warn."""
    rank = np.rint(np.maximum((~np.isnan(values)).sum(axis=-1, keepdims=True) - 1, 0) * share).astype(int)
    return np.take_along_axis(np.sort(values, axis=-1), rank, axis=-1)


def _reduced_blocks(samples: Any, step: int) -> Iterator[tuple[tuple[int, ...], Any]]:
    """Each block's first index on every axis, with its lows and highs."""
    if not is_dask(samples):
        yield (0,) * samples.ndim, _reduce(samples, 0, step)
        return
    corners = product(*(np.cumsum((0, *sizes[:-1])).tolist() for sizes in samples.chunks))
    blocks = zip(corners, samples.to_delayed().flat, strict=True)
    while batch := list(islice(blocks, _BLOCKS_AT_ONCE)):
        reduced = dask.compute(*(dask.delayed(_reduce)(block, corner[-1], step) for corner, block in batch))
        yield from zip((corner for corner, _ in batch), reduced, strict=True)


def _reduce(block: Any, start: int, step: int) -> tuple[np.ndarray, np.ndarray]:
    """Bins are counted from sample 0, so the block's first and last may be partial."""
    block = to_host(block)
    if not block.size:
        return block, block
    edges = np.arange(-(start % step), block.shape[-1], step).clip(0)
    return np.fmin.reduceat(block, edges, axis=-1), np.fmax.reduceat(block, edges, axis=-1)
