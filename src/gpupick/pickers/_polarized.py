"""P and its back-azimuth from the rectilinearity of wavelet scales, on which two methods build."""

from typing import Annotated, Any, ClassVar, Literal, NamedTuple

from pydantic import Field

from gpupick._errors import GpupickError
from gpupick._kernels import Array, namespace
from gpupick.ops._composites import Floor, Spans, rectilinearity
from gpupick.ops._multiresolution import details
from gpupick.ops._polarization import back_azimuth
from gpupick.ops._sums import cumulative_sum, ratio
from gpupick.ops._wavelets import filter_bank
from gpupick.ops._windows import windows
from gpupick.pickers._block import Block, Onsets
from gpupick.pickers._octaves import Octaves, each_filtered
from gpupick.pickers._paper import WindowedPicker, earliest
from gpupick.pickers._settings import Band, Seconds, Share, Wavelet

# Any fewer samples than this lie in a plane.
_FEWEST_SAMPLES = 4
# The AIC settles the onset, so the shortest window may move by this share of its length.
_HOP = 0.1
# The share of the loudest stretch that joins the floor, and hides what a wavelet spreads ahead of an onset.
_LEAKAGE = 1e-3
# In timescales: the noise that a trigger's window needs, and the part of P that tells its direction.
_NOISE, _FIRST_MOTION = 12, 0.6
# In timescales: the AIC's reach before and after the rough onset.
_BEFORE, _AFTER = 5, 1.4


class Composite(NamedTuple):
    curve: Array  # (lane, time)
    step: int  # the data's samples for each of its values
    choice: Array  # (lane,): the index of its window
    scales: Array  # (lane, component, scale, time)


class PolarizedPicker(WindowedPicker):
    needs_horizontals: ClassVar[bool] = True
    _paper_values: ClassVar[dict[str, Any]] = {
        "band": (0.8, 50.0),
        "windows": (1.0, 2.0, 4.0, 6.0),
        "combine": "product",
        "noise_floor": 0.0,
        "rise": 1.0,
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

    def _p_wave(self, block: Block, search: range | None) -> tuple[Onsets, Array]:
        """P with its back-azimuth, and the highest rectilinearity where it was sought."""
        composite = self._rectilinearity(block)
        xp, step = namespace(block.x), composite.step
        # The curve peaks only once a window holds the wave.
        late = block.samples(min(self.windows))
        first, stop = (search.start // step, (search.stop + late) // step + 1) if search else (0, None)
        sought = composite.curve[:, first:stop]
        rough = earliest(sought, self.rise)
        rough = xp.where(rough >= 0, (rough + first) * step, rough)
        found = self._settle(block, block.lanes, rough, _BEFORE * self._timescale, _AFTER * self._timescale)
        if self.published:
            direction = self._coarse_direction(block, composite, found.sample // step)
        else:
            direction = self._first_direction(block, found.sample)
        return found._replace(back_azimuth=direction), sought.max(axis=1)

    def _rectilinearity(self, block: Block) -> Composite:
        octaves = Octaves(self.band, block.rate)
        x = octaves.decimated(block.x, not self.published)
        scales = details(x, filter_bank(self.wavelet), octaves.n_scales)
        spans, floor = self._spans(octaves), Floor(self.noise_floor, 0 if self.published else _LEAKAGE)
        curve, choice = rectilinearity(scales, spans, floor, self.published, self.combine == "product")
        return Composite(curve, octaves.step * spans.hop, choice, scales)

    def _coarse_direction(self, block: Block, composite: Composite, onset: Array) -> Array:
        """The main axis of scales 3 and up, in the chosen window about the onset."""
        coarse = composite.scales[:, :, : max(composite.scales.shape[2] - 2, 1)].sum(axis=2)
        n_windows = self._spans(Octaves(self.band, block.rate)).lengths
        each = [back_azimuth(windows(coarse, block.lanes, onset - (n - 1) // 2, n)) for n in n_windows]
        return namespace(onset).stack(each)[composite.choice, block.lanes]

    def _first_direction(self, block: Block, onset: Array) -> Array:
        """The main axis of the first motion that stands out of the noise, since scattered waves follow it."""
        xp = namespace(onset)
        n = max(block.samples(_FIRST_MOTION * self._timescale), _FEWEST_SAMPLES)
        near = windows(block.x, block.lanes, onset - 4 * n, 5 * n)
        motion = each_filtered(near, self._highpass(block.rate))[..., 3 * n :]
        so_far = cumulative_sum((motion * motion).sum(axis=1))
        weighted = ratio(motion, xp.sqrt(so_far)[:, None])[..., n:]
        # With its mirror image the window has no mean, which would hide a single swing.
        return back_azimuth(xp.concatenate([weighted, -weighted], axis=2))

    def _spans(self, octaves: Octaves) -> Spans:
        hop = 1 if self.published else max(octaves.samples(_HOP * min(self.windows)), 1)
        return Spans(hop, [octaves.samples(seconds / hop) for seconds in self.windows])

    def _surroundings(self, rate: float) -> tuple[float, float]:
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
