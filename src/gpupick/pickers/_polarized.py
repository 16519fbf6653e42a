"""P and its back-azimuth from the rectilinearity of wavelet scales, on which two methods build.

Equations and steps are those of section 3.2 in the study that tested Anant and Dowla's (1997) method in Oman.
"""

from typing import Annotated, Any, ClassVar, Literal, NamedTuple

from pydantic import Field

from gpupick._errors import GpupickError
from gpupick._kernels import Array, namespace
from gpupick.ops._composites import Composite, CovarianceWindows, Floor, rectilinearity
from gpupick.ops._multiresolution import details
from gpupick.ops._polarization import back_azimuth
from gpupick.ops._sums import cumulative_sum, ratio
from gpupick.ops._wavelets import filter_bank
from gpupick.ops._windows import windows
from gpupick.pickers._block import Block, Onsets
from gpupick.pickers._octaves import Octaves, each_filtered
from gpupick.pickers._paper import LastAic, first_reaching, or_none
from gpupick.pickers._settings import Band, Seconds, Share, Wavelet
from gpupick.pickers._triggered import TriggeredPicker

# Any fewer samples than this lie in a plane.
_FEWEST_SAMPLES = 4
# The last AIC places the onset, so the shortest window may move by this share of its length.
_HOP = 0.1
# The share of the loudest stretch that joins the floor, and hides what a wavelet spreads ahead of an onset.
_LEAKAGE = 1e-3
# In timescales: the noise that a trigger's window needs, and the part of P that tells its direction.
_NOISE, _FIRST_MOTION = 12, 0.6
# In timescales: the last AIC's reach. The composite rises only as the wave fills a window.
_BEFORE, _AFTER = 5, 1.4


class Polarized(NamedTuple):
    """The wavelet scales of a block, and how their rectilinearity is taken."""

    scales: Array  # (lane, component, scale, time), decimated; the coarsest scale comes first
    windows: CovarianceWindows
    floor: Floor
    favours_steep: bool
    step: int  # the data's samples to each value of the composite


class PWave(NamedTuple):
    onsets: Onsets  # with their back-azimuth
    highest: Array  # (lane,): the composite's maximum where P was sought


class PolarizedPicker(TriggeredPicker, LastAic):
    needs_horizontals: ClassVar[bool] = True
    _paper_values: ClassVar[dict[str, Any]] = {
        "band": (0.8, 50.0),
        "windows": (1.0, 2.0, 4.0, 6.0),
        "combine": "product",
        "noise_floor": 0.0,
        "rise": 1.0,
        "centered": True,
    }

    band: Band = (2.5, 50.0)
    """Hz. P is sought on the scales that cover it."""
    wavelet: Wavelet = "db4"
    """The wavelet for P: any discrete one of PyWavelets."""
    windows: Annotated[tuple[Seconds, ...], Field(min_length=1)] = (0.5, 1.0, 2.0)
    """Seconds over which covariance is taken. The one with the highest varimax norm is used."""
    combine: Literal["sum", "product"] = "sum"
    """How the scales' curves are joined."""
    noise_floor: Annotated[float, Field(ge=0)] = 3.0
    """The multiple of a scale's noise power that is added to its eigenvalues."""
    rise: Share = 0.55
    """P is the first sample with this share of the highest rectilinearity."""
    centered: bool = False
    """Date each window by its middle, and not by its end. That puts the maximum half a window before P."""

    def _published_p_wave(self, block: Block, search: range | None) -> PWave:
        polarized = self._published_scales(block)  # step 1
        composite = self._composite(polarized)  # step 2: eqs. 3.1-3.4 and appendix A
        onset, highest = self._first_rise(block, composite, polarized.step, search)  # the maximum, if rise=1
        direction = self._coarse_direction(block, polarized, composite, onset)  # step 3
        return PWave(self._scored(block, onset)._replace(back_azimuth=direction), highest)

    def _published_scales(self, block: Block) -> Polarized:
        octaves = Octaves(self.band, block.rate)
        scales = details(
            octaves.decimated(block.x, highpass=False), filter_bank(self.wavelet), octaves.n_scales
        )
        floor = Floor(of_noise=self.noise_floor, of_peak=0)
        return Polarized(scales, self._covariance_windows(octaves, hop=1), floor, False, octaves.step)

    def _repaired_p_wave(self, block: Block, search: range | None) -> PWave:
        polarized = self._repaired_scales(block)
        rough, highest = self._first_rise(block, self._composite(polarized), polarized.step, search)
        onsets = self._refined(block, rough)
        return PWave(
            onsets._replace(back_azimuth=self._first_motion_direction(block, onsets.sample)), highest
        )

    def _repaired_scales(self, block: Block) -> Polarized:
        """F ignores amplitude, so it gets a floor. S is rectilinear too, so steep motion counts more."""
        octaves = Octaves(self.band, block.rate)
        scales = details(
            octaves.decimated(block.x, highpass=True), filter_bank(self.wavelet), octaves.n_scales
        )
        hop, floor = max(octaves.samples(_HOP * min(self.windows)), 1), Floor(self.noise_floor, _LEAKAGE)
        return Polarized(scales, self._covariance_windows(octaves, hop), floor, True, octaves.step * hop)

    def _covariance_windows(self, octaves: Octaves, hop: int) -> CovarianceWindows:
        return CovarianceWindows(
            hop, [octaves.samples(seconds / hop) for seconds in self.windows], self.centered
        )

    def _composite(self, polarized: Polarized) -> Composite:
        scales, covariance_windows, floor, favours_steep, _ = polarized
        return rectilinearity(scales, covariance_windows, floor, favours_steep, self.combine == "product")

    def _first_rise(
        self, block: Block, composite: Composite, step: int, search: range | None
    ) -> tuple[Array, Array]:
        """The first sample with `rise` of the composite's maximum, and that maximum."""
        # The curve peaks only once a window holds the wave.
        n_late = block.samples(min(self.windows))
        first, stop = (search.start // step, (search.stop + n_late) // step + 1) if search else (0, None)
        sought = composite.curve[:, first:stop]
        index = first_reaching(sought, self.rise)
        return or_none((first + index) * step, index >= 0), sought.max(axis=1)

    def _coarse_direction(
        self, block: Block, polarized: Polarized, composite: Composite, onset: Array
    ) -> Array:
        """The main axis of scales 3 and up, in the window that gave the onset."""
        coarse = polarized.scales[:, :, : max(polarized.scales.shape[2] - 2, 1)].sum(axis=2)
        each = []
        for n in polarized.windows.lengths:
            start = onset // polarized.step - ((n - 1) // 2 if self.centered else n - 1)
            each.append(back_azimuth(windows(coarse, block.lanes, start, n)))
        return namespace(onset).stack(each)[composite.choice, block.lanes]

    def _first_motion_direction(self, block: Block, onset: Array) -> Array:
        """The main axis of the first motion that stands out of the noise, since scattered waves follow it."""
        xp = namespace(onset)
        n = max(block.samples(_FIRST_MOTION * self._timescale), _FEWEST_SAMPLES)
        # The filter settles over 3 n samples. Then come n of noise, and n of P.
        near = windows(block.x, block.lanes, onset - 4 * n, 5 * n)
        motion = each_filtered(near, self._highpass(block.rate))[..., 3 * n :]
        energy_so_far = cumulative_sum((motion * motion).sum(axis=1))
        weighted = ratio(motion, xp.sqrt(energy_so_far)[:, None])[..., n:]
        # With its mirror image the window has no mean, which would hide a single swing.
        return back_azimuth(xp.concatenate([weighted, -weighted], axis=2))

    @property
    def _aic_reach(self) -> tuple[float, float]:
        return _BEFORE * self._timescale, _AFTER * self._timescale

    def _margins(self, rate: float) -> tuple[float, float]:
        longest = max(self.windows)
        return longest + _NOISE * self._timescale, longest + _AFTER * self._timescale

    def _shortest(self, rate: float) -> float:
        return 1.5 * max(self.windows)

    def _shortened(self, factor: float) -> list[str]:
        return [f"windows={tuple(float(f'{seconds / factor:.2g}') for seconds in self.windows)}"]

    def _check(self, rate: float, n_samples: int) -> None:
        super()._check(rate, n_samples)
        octaves = Octaves(self.band, rate)
        if octaves.samples(min(self.windows)) < _FEWEST_SAMPLES:
            raise GpupickError(
                f"windows={self.windows} has one under {_FEWEST_SAMPLES} samples of the scales, which are at "
                f"{rate / octaves.step:g} Hz; use {_FEWEST_SAMPLES * octaves.step / rate:g} s or more"
            )
