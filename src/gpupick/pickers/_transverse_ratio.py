"""S from the ratio of transverse to radial envelopes on wavelet scales (after Anant and Dowla, 1997)."""

from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field
from scipy.fft import next_fast_len

from gpupick._kernels import Array, namespace
from gpupick.ops._composites import Horizontals, envelope_ratios, transverse_ratio
from gpupick.ops._envelope import hilbert
from gpupick.ops._rotate import rotated
from gpupick.ops._wavelets import filter_bank
from gpupick.ops._windows import windows
from gpupick.pickers._block import Block, Onsets
from gpupick.pickers._octaves import Octaves, by_scale, restored
from gpupick.pickers._paper import first_reaching, or_none
from gpupick.pickers._polarized import PolarizedPicker
from gpupick.pickers._settings import Share, Wavelet
from gpupick.pickers._shear import RoughS, ShearPicker, ends

# In timescales: the least S-P time, and the AIC's reach before the rough onset.
_LEAST_S_P, _BEFORE = 0.4, 6
# S is lower in frequency than P: its corners as shares of P's.
_LOW, _HIGH = 0.8, 0.5


class TransverseRatio(PolarizedPicker, ShearPicker):
    """S where motion turns across the path that P came along.

    P and its back-azimuth are found as by `Rectilinearity`, and the S pick carries that back-azimuth. On each
    wavelet scale, the transverse envelope is divided by the sum of the transverse and radial ones. That ratio
    ignores amplitude, so the default adds a water level to its denominator.

    References
    ----------
    Anant and Dowla (1997), Bulletin of the Seismological Society of America 87, 1598-1612, in the form tested
    on the network of Oman, whose eqs. 3.5-3.8 it follows.

    Examples
    --------
    >>> import gpupick, obspy
    >>> picks = gpupick.pick(obspy.read(), gpupick.pickers.TransverseRatio(threshold=0.6), mode="event")
    >>> picks["phase"].item(), round(picks["sample"].item() / 100)  # seconds into ObsPy's example record
    ('S', 6)
    """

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

    def _published_s(self, block: Block, search: range | None, stop: Array) -> Onsets:
        p, octaves = self._published_p_wave(block, search).onsets, Octaves(self.band, block.rate)
        earliest = p.sample + 1
        x = _rotated(block, octaves, p.back_azimuth, highpass=False)  # eq. 3.5
        after_p = _between(x, None, octaves, earliest, stop)
        composite, _ = self._highest_composite(after_p, octaves)  # eqs. 3.6-3.8
        rough = self._first_rise_after(p, composite, octaves, earliest)  # half of its maximum
        return self._scored_s(block, rough)._replace(back_azimuth=p.back_azimuth)

    def _repaired_s(self, block: Block, search: range | None, stop: Array) -> Onsets:
        p, octaves = self._repaired_p_wave(block, search).onsets, self._lower_octaves(block.rate)
        earliest = p.sample + block.samples(_LEAST_S_P * self._timescale)
        x = _rotated(block, octaves, p.back_azimuth, highpass=True)
        # One Hilbert transform ahead of the wavelets costs far less than one for each scale.
        composite, _ = self._highest_composite(_between(x, hilbert(x), octaves, earliest, stop), octaves)
        rough = self._first_rise_after(p, composite, octaves, earliest)
        return self._refined_s(block, rough)._replace(back_azimuth=p.back_azimuth)

    def _lower_octaves(self, rate: float) -> Octaves:
        low, high = self.band
        return Octaves((low * _LOW, max(high * _HIGH, 2 * low)), rate)

    def _highest_composite(self, horizontals: Horizontals, octaves: Octaves) -> tuple[Array, Array]:
        """(lane, time), decimated: the composite that peaks highest, and the index of its wavelet."""
        xp, settings = (
            namespace(horizontals.x),
            (octaves.n_scales, self.water_level, self.combine == "product"),
        )
        each = xp.stack(
            [transverse_ratio(horizontals, filter_bank(name), *settings) for name in self.s_wavelets]
        )
        choice = each.max(axis=2).argmax(axis=0)
        return each[choice, xp.arange(len(choice))], choice

    def _first_rise_after(self, p: Onsets, composite: Array, octaves: Octaves, earliest: Array) -> RoughS:
        index = first_reaching(composite, self.threshold)
        onset = or_none(index * octaves.step, (index >= 0) & (p.sample >= 0))
        return RoughS(onset, composite.argmax(axis=1).astype(np.int32) * octaves.step, earliest, _BEFORE)

    def _published_curves(self, block: Block) -> dict[str, Array]:
        p, octaves = self._published_p_wave(block, None).onsets, Octaves(self.band, block.rate)
        return self._ratio_curves(
            block, octaves, _rotated(block, octaves, p.back_azimuth, highpass=False), None
        )

    def _repaired_curves(self, block: Block) -> dict[str, Array]:
        p, octaves = self._repaired_p_wave(block, None).onsets, self._lower_octaves(block.rate)
        x = _rotated(block, octaves, p.back_azimuth, highpass=True)
        return self._ratio_curves(block, octaves, x, hilbert(x))

    def _ratio_curves(
        self, block: Block, octaves: Octaves, x: Array, quadrature: Array | None
    ) -> dict[str, Array]:
        """The composite of whole lanes, and the ratio on each scale of the wavelet that it took."""
        horizontals = _between(x, quadrature, octaves, 0 * ends(block), ends(block))
        composite, choice = self._highest_composite(horizontals, octaves)
        ratios = sum(
            envelope_ratios(horizontals, filter_bank(name), octaves.n_scales, self.water_level)
            * (choice == index)[:, None, None]
            for index, name in enumerate(self.s_wavelets)
        )
        curves = {"transverse_ratio": composite, **by_scale(ratios)}
        return {name: restored(curve, octaves.step, block.n_samples) for name, curve in curves.items()}

    def _margins(self, rate: float) -> tuple[float, float]:
        before, after = super()._margins(rate)
        return before, max(after, self.longest_lag)


def _rotated(block: Block, octaves: Octaves, back_azimuth: Array, highpass: bool) -> Array:
    """(lane, 2, time), decimated: the radial and the transverse."""
    xp, x = namespace(block.x), octaves.decimated(block.x[:, 1:], highpass)
    x = xp.stack(rotated(x[:, 0], x[:, 1], back_azimuth[:, None]), axis=1)
    # Level samples after the trace keep the Hilbert transform from wrapping its end round to its start.
    n_fft = next_fast_len(x.shape[2] + 2 ** (octaves.n_scales + 2), real=True)
    return windows(x, block.lanes, xp.zeros_like(block.lanes), n_fft)


def _between(x: Array, quadrature: Array | None, octaves: Octaves, first: Array, stop: Array) -> Horizontals:
    """With bounds that are counted at the data's rate."""
    return Horizontals(x, quadrature, -(-first // octaves.step), -(-stop // octaves.step))
