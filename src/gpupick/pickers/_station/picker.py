"""The settings of `auto`, and the order of its stages."""

from typing import ClassVar, NamedTuple

import numpy as np

from gpupick._errors import GpupickError
from gpupick._kernels import Array, namespace
from gpupick.pickers._base import Picker
from gpupick.pickers._block import Block, Onsets
from gpupick.pickers._settings import Band, Share
from gpupick.pickers._station.candidates import find_places, hushed, onset_contrast
from gpupick.pickers._station.energies import band_energies
from gpupick.pickers._station.features import describe
from gpupick.pickers._station.fitted import Weights, shipped_weights
from gpupick.pickers._station.refinement import refine
from gpupick.pickers._station.scale import CELL, DEFAULT_BAND, N_BANDS, WIDEST_SPAN, Scale, scale_of, speed
from gpupick.pickers._station.scorer import judge
from gpupick.pickers._station.selection import best_pairs, every_arrival
from gpupick.pickers._station.sharpening import sharpened
from gpupick.pickers._station.tables import CHANCE_OF_P, CHANCE_OF_S, FRAME, LANE


class Evidence(NamedTuple):
    """What the first four stages make of a block."""

    scale: Scale
    x: Array  # decimated
    contrast: Array
    verdicts: Array
    levels: Array
    own_rise: Array | None = None  # on a dense array


class StationPicker(Picker):
    """P and S from band energies, a small fitted scorer and AIC. The default, and the most accurate."""

    name: ClassVar[str] = "auto"
    phases: ClassVar[str] = "PS"
    # An arrival inside the mirrored stretch would get a double before it, and pass for that one's S.
    _mirrored: ClassVar[float] = 2 / 3

    band: Band = DEFAULT_BAND
    """Hz. Where the signal is; it scales every window. The default suits local and regional earthquakes."""
    threshold: Share = 0.45
    """The least score of a pick in continuous mode. Lower finds more arrivals and makes more false picks."""

    def _pick_event(self, block: Block) -> Onsets:
        evidence = self._evidence(block, one_event=True)
        return self._timed(best_pairs(evidence.verdicts, evidence.levels, len(block.x)), evidence)

    def _pick_continuous(self, block: Block) -> Onsets:
        evidence = self._evidence(block)
        return self._timed(every_arrival(evidence.verdicts, self.threshold), evidence)

    def _curves(self, block: Block) -> dict[str, Array]:
        xp, evidence = namespace(block.x), self._evidence(block)
        lane, frame = (evidence.verdicts[:, column].astype(np.int32) for column in (LANE, FRAME))
        curves = {"contrast": evidence.contrast}
        for phase, column in (("P", CHANCE_OF_P), ("S", CHANCE_OF_S)):
            curves[phase] = xp.zeros_like(evidence.contrast)
            curves[phase][lane, frame] = evidence.verdicts[:, column]
        frames = xp.minimum(
            xp.arange(block.n_samples) // evidence.scale.frame, evidence.contrast.shape[1] - 1
        )
        return {name: curve[:, frames] for name, curve in curves.items()}

    def _thresholds(self) -> dict[str, float]:
        return {"P": self.threshold, "S": self.threshold}

    def _context(self, rate: float) -> tuple[float, float]:
        return 40 / speed(self.band), 32 / speed(self.band)

    def _decimation(self, rate: float) -> int:
        return scale_of(self.band, rate).factor

    def _alignment(self, rate: float) -> int:
        return scale_of(self.band, rate).frame * CELL

    def _shortest(self, rate: float) -> float:
        return 2 / speed(self.band)

    def _check(self, rate: float, n_samples: int) -> None:
        low, high = self.band
        if high > WIDEST_SPAN * low:
            raise GpupickError(
                f"band=({low:g}, {high:g}) spans more than a factor of {WIDEST_SPAN}, which no one time "
                f"scale serves; give the band that holds the signal, such as ({high / 50:g}, {high:g})"
            )
        super()._check(rate, n_samples)

    @property
    def _timescale(self) -> float:
        return 1.5 / speed(self.band)

    @property
    def _weights(self) -> Weights:
        return shipped_weights()

    def _evidence(self, block: Block, one_event: bool = False) -> Evidence:
        scale = scale_of(self.band, block.rate)
        x = block.decimated
        energy = self._energies(x, block, scale)
        contrast, cells = onset_contrast(energy)
        places = find_places(contrast if one_event else hushed(contrast, cells))
        features, levels = describe(energy, cells, places)
        verdicts = judge(features, levels, places, self._weights, horizontals=energy.shape[1] > N_BANDS)
        return Evidence(scale, x, contrast, verdicts, levels)

    def _energies(self, x: Array, block: Block, scale: Scale) -> Array:
        """What candidates are found and scored on, as (lane, channel, frame). `x` is decimated."""
        return band_energies(x, block.lead, scale)

    def _timed(self, guesses: Array, evidence: Evidence) -> Onsets:
        onsets = refine(evidence.x, guesses, evidence.scale, self._weights)
        return sharpened(onsets, evidence.x, evidence.scale)
