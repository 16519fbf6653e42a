"""S from the ratio of transverse to radial envelopes on wavelet scales (after Anant and Dowla, 1997)."""

from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field
from scipy.fft import next_fast_len

from gpupick._kernels import Array, namespace
from gpupick.ops._composites import transverse_ratio
from gpupick.ops._envelope import hilbert
from gpupick.ops._rotate import rotated
from gpupick.ops._wavelets import filter_bank
from gpupick.ops._windows import windows
from gpupick.pickers._block import Block, Onsets
from gpupick.pickers._octaves import Octaves, restored
from gpupick.pickers._paper import earliest
from gpupick.pickers._polarized import PolarizedPicker
from gpupick.pickers._settings import Share, Wavelet
from gpupick.pickers._shear import ShearPicker

# In timescales: the least S-P time, and the AIC's reach before the rough onset.
_SOONEST, _BEFORE = 0.4, 6
# S is lower in frequency than P: its corners as shares of P's.
_LOW, _HIGH = 0.8, 0.5


class TransverseRatio(PolarizedPicker, ShearPicker):
    """S where motion turns across the path that P came along."""

    name: ClassVar[str] = "transverse_ratio"
    _paper_values: ClassVar[dict[str, Any]] = {
        **PolarizedPicker._paper_values,
        "water_level": 0.0,
        "threshold": 0.5,
    }

    s_wavelets: Annotated[tuple[Wavelet, ...], Field(min_length=1)] = ("db4", "db6", "db10")
    """The wavelets tried for S. The one whose composite peaks highest is used."""
    water_level: Annotated[float, Field(ge=0)] = 2.0
    """The multiple of the highest envelope that is added to the ratio's denominator."""
    threshold: Share = 0.7
    """S is the first sample after P with this share of the composite's peak."""

    def _locate_s(self, block: Block, search: range | None, stop: Array) -> Onsets:
        xp, step = namespace(stop), self._s_octaves(block.rate).step
        p_wave, _ = self._p_wave(block, search)
        soonest = p_wave.sample + (1 if self.published else block.samples(_SOONEST * self._timescale))
        composite = self._composite(block, p_wave.back_azimuth, soonest, stop)
        rough = earliest(composite, self.threshold)
        rough = xp.where((rough >= 0) & (p_wave.sample >= 0), rough * step, np.int32(-1))
        peak = composite.argmax(axis=1).astype(np.int32) * step
        return self._settle_s(block, rough, peak, soonest, _BEFORE)._replace(back_azimuth=p_wave.back_azimuth)

    def _composite(self, block: Block, back_azimuth: Array, first: Array, stop: Array) -> Array:
        """(lane, time), decimated, of the wavelet that peaks highest; zero outside the bounds."""
        xp, octaves = namespace(stop), self._s_octaves(block.rate)
        x = octaves.decimated(block.x[:, 1:], not self.published)
        x = xp.stack(rotated(x[:, 0], x[:, 1], back_azimuth[:, None]), axis=1)
        # Level samples after the trace keep the Hilbert transform from wrapping its end round to its start.
        n_fft = next_fast_len(x.shape[2] + 2 ** (octaves.n_scales + 2), real=True)
        padded = windows(x, block.lanes, xp.zeros_like(stop), n_fft)
        turned = None if self.published else hilbert(padded)
        bounds = -(-first // octaves.step), -(-stop // octaves.step)
        settings = octaves.n_scales, bounds, self.water_level, self.combine == "product"
        each = xp.stack(
            [transverse_ratio(padded, turned, filter_bank(w), *settings) for w in self.s_wavelets]
        )
        return each[each.max(axis=2).argmax(axis=0), block.lanes]

    def _own_curves(self, block: Block) -> dict[str, Array]:
        xp = namespace(block.x)
        p_wave, _ = self._p_wave(block, None)
        bounds = (xp.full(len(block.x), bound, np.int32) for bound in (0, block.n_samples))
        composite = self._composite(block, p_wave.back_azimuth, *bounds)
        return {"transverse_ratio": restored(composite, self._s_octaves(block.rate).step, block.n_samples)}

    def _s_octaves(self, rate: float) -> Octaves:
        low, high = self.band
        return Octaves(self.band if self.published else (low * _LOW, max(high * _HIGH, 2 * low)), rate)

    def _surroundings(self, rate: float) -> tuple[float, float]:
        before, after = super()._surroundings(rate)
        return before, max(after, self.longest_lag)
