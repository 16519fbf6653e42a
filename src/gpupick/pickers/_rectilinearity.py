"""P from the rectilinearity of wavelet scales (after Anant and Dowla, 1997)."""

from typing import ClassVar

from gpupick._kernels import Array
from gpupick.pickers._block import Block, Onsets
from gpupick.pickers._octaves import Octaves, restored
from gpupick.pickers._polarized import PolarizedPicker

# A trigger is a P only if each scale's rectilinearity, on average, reaches this.
_LEAST = 0.15


class Rectilinearity(PolarizedPicker):
    """P and its back-azimuth, where three components start to move along one line."""

    name: ClassVar[str] = "rectilinearity"

    def _locate(self, block: Block, search: range | None) -> Onsets:
        found, highest = self._p_wave(block, search)
        n_factors = Octaves(self.band, block.rate).n_scales if self.combine == "product" else 1
        return found.where(highest >= _LEAST**n_factors) if search else found

    def _own_curves(self, block: Block) -> dict[str, Array]:
        composite = self._rectilinearity(block)
        return {"rectilinearity": restored(composite.curve, composite.step, block.n_samples)}
