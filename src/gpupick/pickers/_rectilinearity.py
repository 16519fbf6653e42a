"""P from the rectilinearity of wavelet scales (after Anant and Dowla, 1997)."""

from typing import ClassVar

from gpupick._kernels import Array, namespace
from gpupick.pickers._block import Block, Onsets
from gpupick.pickers._octaves import Octaves, by_scale, restored
from gpupick.pickers._polarized import Polarized, PolarizedPicker, PWave
from gpupick.pickers._triggered import WindowedPicker

# A trigger is a P only if each scale's rectilinearity, on average, reaches this.
_LEAST_RECTILINEARITY = 0.15


class Rectilinearity(PolarizedPicker, WindowedPicker):
    """P and its back-azimuth, where three components start to move along one line.

    On each wavelet scale, rectilinearity is ``1 - lambda2 / lambda1`` of the covariance in a moving window.
    `gpupick.characteristic` gives the composite, each scale's curve and each window's varimax norm.

    References
    ----------
    Anant and Dowla (1997), Bulletin of the Seismological Society of America 87, 1598-1612, in the form tested
    on the network of Oman, whose eqs. 3.1-3.4 and appendix A it follows.

    Examples
    --------
    >>> import gpupick, obspy
    >>> picker = gpupick.pickers.Rectilinearity(windows=(0.5, 1))
    >>> round(gpupick.pick(obspy.read(), picker, mode="event")["sample"].item() / 100, 1)  # seconds
    4.7
    >>> curves = gpupick.characteristic(obspy.read(), picker, mode="event")
    >>> norms = curves.sel(curve=["varimax_0.5s", "varimax_1s"]).max("time")
    >>> norms.idxmax("curve").values.tolist()
    ['varimax_0.5s']
    """

    name: ClassVar[str] = "rectilinearity"

    def _published_p(self, block: Block, search: range | None) -> Onsets:
        return self._if_rectilinear(block, self._published_p_wave(block, search), search)

    def _repaired_p(self, block: Block, search: range | None) -> Onsets:
        return self._if_rectilinear(block, self._repaired_p_wave(block, search), search)

    def _if_rectilinear(self, block: Block, p_wave: PWave, search: range | None) -> Onsets:
        if search is None:
            return p_wave.onsets
        n_factors = Octaves(self.band, block.rate).n_scales if self.combine == "product" else 1
        return p_wave.onsets.where(p_wave.highest >= _LEAST_RECTILINEARITY**n_factors)

    def _published_curves(self, block: Block) -> dict[str, Array]:
        return self._composite_curves(block, self._published_scales(block))

    def _repaired_curves(self, block: Block) -> dict[str, Array]:
        return self._composite_curves(block, self._repaired_scales(block))

    def _composite_curves(self, block: Block, polarized: Polarized) -> dict[str, Array]:
        """A varimax norm is one number for a record, so its curve is level."""
        composite = self._composite(polarized)
        curves = {
            "rectilinearity": composite.curve,
            **by_scale(self._each_scale(block, polarized, composite.choice)),
        }
        for index, seconds in enumerate(self.windows):
            curves[f"varimax_{seconds:g}s"] = composite.norms[:, index, None]
        return {name: restored(curve, polarized.step, block.n_samples) for name, curve in curves.items()}

    def _each_scale(self, block: Block, polarized: Polarized, choice: Array) -> Array:
        """(lane, scale, time), in each lane's chosen window: the composite of each scale alone."""
        n_lanes, _, n_scales, n = polarized.scales.shape
        alone = polarized.scales.transpose(0, 2, 1, 3).reshape(n_lanes * n_scales, 3, 1, n)
        each_window = []
        for length in polarized.windows.lengths:
            single = polarized._replace(scales=alone, windows=polarized.windows._replace(lengths=[length]))
            curve = self._composite(single).curve
            each_window.append(curve.reshape(n_lanes, n_scales, curve.shape[1]))
        return namespace(choice).stack(each_window)[choice, block.lanes]
