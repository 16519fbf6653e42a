"""S from a sparse approximation of the horizontals (Chi-Durán, Comte, Díaz and Silva, 2017)."""

from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import AfterValidator, Field

from gpupick._kernels import Array, namespace
from gpupick.ops._bursts import after_longest_gap
from gpupick.ops._dictionary import MOST_LEVELS, Dictionary, orthogonal_filters
from gpupick.ops._pursuit import pursue
from gpupick.pickers._block import Block, Onsets
from gpupick.pickers._octaves import Octaves, restored
from gpupick.pickers._settings import Band, Seconds, Wavelet
from gpupick.pickers._shear import ShearPicker, has_horizontals

# In timescales: the AIC's reach before the rough onset.
_BEFORE = 2
# The share of the AIC window's power under which a rise goes unseen, so that P does not draw the pick.
_FLOOR = 0.1


def _orthogonal(wavelet: str) -> str:
    orthogonal_filters(wavelet)
    return wavelet


Orthogonal = Annotated[Wavelet, AfterValidator(_orthogonal)]


class MatchingPursuit(ShearPicker):
    """S where the few strongest wavelets of the horizontals begin. Needs no P, and can do with a vertical."""

    name: ClassVar[str] = "matching_pursuit"
    _paper_values: ClassVar[dict[str, Any]] = {"band": (2.0, 50.0), "null": 0.0}

    band: Band = (2.0, 25.0)
    """Hz. The trace is decimated to twice the upper corner and, unless `published`, high-passed."""
    n_atoms: Annotated[int, Field(ge=1)] = 25
    """The atoms taken from each component."""
    wavelet: Orthogonal = "db4"
    """The dictionary's wavelets: any orthogonal ones of PyWavelets."""
    packet_wavelet: Orthogonal = "sym4"
    """The dictionary's wavelet packets."""
    level: Annotated[int, Field(ge=1, le=MOST_LEVELS)] = 5
    """The level of both families."""
    gap: Seconds = 1.8
    """Seconds. A null stretch this long parts P from S."""
    null: Annotated[float, Field(ge=0, lt=1)] = 0.5
    """The approximation counts as null up to this share of its peak."""

    def _locate_s(self, block: Block, search: range | None, stop: Array) -> Onsets:
        xp, octaves = namespace(stop), Octaves(self.band, block.rate)
        size = self._approximation(block, search.start if search else 0, stop)
        peak = size.argmax(axis=1).astype(np.int32)
        # What follows the peak is coda, whose gaps part nothing.
        last = xp.full_like(peak, size.shape[1]) if self.published else peak + 1
        rough = after_longest_gap(size, self.null * size.max(axis=1), last, max(octaves.samples(self.gap), 1))
        rough = xp.where(rough >= 0, rough * octaves.step, rough)
        return self._settle_s(block, rough, peak * octaves.step, xp.zeros_like(rough), _BEFORE, _FLOOR)

    def _approximation(self, block: Block, first: int, stop: Array) -> Array:
        """(lane, time), decimated: the size of the atoms' sum, from the samples between the bounds."""
        xp, octaves = namespace(stop), Octaves(self.band, block.rate)
        x = octaves.decimated(self._pursued(block), not self.published)
        times = xp.arange(0, block.n_samples, octaves.step, dtype=np.int32)
        x = x * ((times >= first) & (times < stop[:, None]))[:, None]
        filters = map(orthogonal_filters, (self.wavelet, self.packet_wavelet))
        rows = x.reshape(len(x) * x.shape[1], x.shape[2])
        sums = pursue(rows, Dictionary.of(*filters, self.level), self.n_atoms)[2].reshape(x.shape)
        return xp.abs(sums[:, 0]) if x.shape[1] == 1 else xp.hypot(sums[:, 0], sums[:, 1])

    def _pursued(self, block: Block) -> Array:
        """The horizontals, or the vertical where there are none. The paper takes one at a time."""
        if block.x.shape[1] == 1:
            return block.x
        xp, x = namespace(block.x), block.x[:, 1:].copy()
        x[:, 0] += block.x[:, 0] * ~has_horizontals(block)
        if not self.published:
            return x
        energy = (x * x).sum(axis=2, keepdims=True)
        return xp.where(energy[:, :1] >= energy[:, 1:], x[:, :1], x[:, 1:])

    def _own_curves(self, block: Block) -> dict[str, Array]:
        stop = namespace(block.x).full(len(block.x), block.n_samples, np.int32)
        size = self._approximation(block, 0, stop)
        return {"approximation": restored(size, Octaves(self.band, block.rate).step, block.n_samples)}

    def _surroundings(self, rate: float) -> tuple[float, float]:
        return (_BEFORE + 1) * self._timescale, self.longest_lag

    def _windows(self) -> dict[str, int]:
        return {"gap": 1}

    def _shortest(self, rate: float) -> float:
        return 2**self.level * Octaves(self.band, rate).step / rate
