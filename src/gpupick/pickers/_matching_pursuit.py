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
from gpupick.pickers._paper import or_none
from gpupick.pickers._settings import Band, Seconds, Wavelet
from gpupick.pickers._shear import RoughS, ShearPicker, ends, horizontals, stronger_horizontal

# In timescales: the AIC's reach before the rough onset.
_BEFORE = 2
# The share of the AIC window's power under which a rise goes unseen, so that P does not draw the pick.
_FLOOR = 0.1


def _orthogonal(wavelet: str) -> str:
    orthogonal_filters(wavelet)
    return wavelet


Orthogonal = Annotated[Wavelet, AfterValidator(_orthogonal)]


class MatchingPursuit(ShearPicker):
    """S where the few strongest wavelets of the horizontals begin. Needs no P, and can do with a vertical.

    A few atoms gather on the most energetic part of a record, which is usually S. An atom starts before the
    wave that it fits, so the published pick is about a second early, and the default moves it by AIC.

    References
    ----------
    Chi-Durán, Comte, Díaz and Silva (2017), Journal of Seismology, sections 2.2 and 3.3.

    Examples
    --------
    >>> import gpupick, obspy
    >>> picks = gpupick.pick(obspy.read(), gpupick.pickers.MatchingPursuit(n_atoms=20), mode="event")
    >>> picks["phase"].item(), round(picks["sample"].item() / 100)  # seconds into ObsPy's example record
    ('S', 6)
    """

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

    def _published_s(self, block: Block, search: range | None, stop: Array) -> Onsets:
        x = self._octaves(block.rate).decimated(stronger_horizontal(block), highpass=False)
        size = self._approximation(block, x, search, stop)  # eqs. 5 and 6
        onset = self._after_gap(block, size, ends(block))  # the three rules of section 3.3
        return self._scored_s(block, onset)

    def _repaired_s(self, block: Block, search: range | None, stop: Array) -> Onsets:
        x = self._octaves(block.rate).decimated(horizontals(block), highpass=True)
        size = self._approximation(block, x, search, stop)
        # What follows the peak is coda, whose gaps part nothing.
        past_peak = size.argmax(axis=1).astype(np.int32) + 1
        return self._refined_s(block, self._after_gap(block, size, past_peak))

    def _approximation(self, block: Block, x: Array, search: range | None, stop: Array) -> Array:
        """(lane, time), decimated as `x` is: the size of the atoms' sum, from the trigger up to `stop`."""
        xp = namespace(x)
        times = xp.arange(0, block.n_samples, self._octaves(block.rate).step, dtype=np.int32)
        x = x * ((times >= (search.start if search else 0)) & (times < stop[:, None]))[:, None]
        filters = map(orthogonal_filters, (self.wavelet, self.packet_wavelet))
        rows = x.reshape(len(x) * x.shape[1], x.shape[2])
        _, _, sums = pursue(rows, Dictionary.of(*filters, self.level), self.n_atoms)
        sums = sums.reshape(x.shape)
        return xp.abs(sums[:, 0]) if x.shape[1] == 1 else xp.hypot(sums[:, 0], sums[:, 1])

    def _after_gap(self, block: Block, size: Array, stop: Array) -> RoughS:
        """The first non-null value after the longest gap before `stop`, or the very first if it is short."""
        octaves = self._octaves(block.rate)
        index = after_longest_gap(size, self.null * size.max(axis=1), stop, max(octaves.samples(self.gap), 1))
        onset, peak = (
            or_none(index * octaves.step, index >= 0),
            size.argmax(axis=1).astype(np.int32) * octaves.step,
        )
        return RoughS(onset, peak, namespace(onset).zeros_like(onset), _BEFORE, _FLOOR)

    def _octaves(self, rate: float) -> Octaves:
        return Octaves(self.band, rate)

    def _published_curves(self, block: Block) -> dict[str, Array]:
        return self._approximation_curve(block, stronger_horizontal(block), highpass=False)

    def _repaired_curves(self, block: Block) -> dict[str, Array]:
        return self._approximation_curve(block, horizontals(block), highpass=True)

    def _approximation_curve(self, block: Block, x: Array, highpass: bool) -> dict[str, Array]:
        octaves = self._octaves(block.rate)
        size = self._approximation(block, octaves.decimated(x, highpass), None, ends(block))
        return {"approximation": restored(size, octaves.step, block.n_samples)}

    def _margins(self, rate: float) -> tuple[float, float]:
        return (_BEFORE + 1) * self._timescale, self.longest_lag

    def _windows(self) -> dict[str, int]:
        return {"gap": 1}

    def _shortest(self, rate: float) -> float:
        return 2**self.level * self._octaves(rate).step / rate
