"""The settings of `auto`, and the order of its stages."""

from typing import ClassVar, NamedTuple

import numpy as np

from gpupick._kernels import Array, namespace
from gpupick.pickers._auto.candidates import find_places, hushed, onset_contrast
from gpupick.pickers._auto.energies import band_energies, decimated
from gpupick.pickers._auto.features import describe
from gpupick.pickers._auto.fitted import Weights, shipped_weights
from gpupick.pickers._auto.refinement import refine
from gpupick.pickers._auto.scale import DEFAULT_BAND, N_BANDS, Scale, scale_of, speed
from gpupick.pickers._auto.scorer import judge
from gpupick.pickers._auto.selection import best_pairs, every_arrival
from gpupick.pickers._auto.tables import CHANCE_OF_P, CHANCE_OF_S, FRAME, LANE
from gpupick.pickers._base import Picker
from gpupick.pickers._block import Block, Onsets
from gpupick.pickers._settings import Band, Share


class Evidence(NamedTuple):
    """What the first four stages make of a block."""

    scale: Scale
    x: Array  # decimated
    contrast: Array
    verdicts: Array
    levels: Array


class Auto(Picker):
    """P and S from band energies, a small fitted scorer and AIC. The default, and the most accurate."""

    name: ClassVar[str] = "auto"
    phases: ClassVar[str] = "PS"

    band: Band = DEFAULT_BAND
    """Hz. Where the signal is; it scales every window. The default suits local and regional earthquakes."""
    threshold: Share = 0.4
    """The least score of a pick in continuous mode. Lower finds more arrivals and makes more false picks."""

    def _pick_event(self, block: Block) -> Onsets:
        scale, x, _, verdicts, levels = self._evidence(block)
        return refine(x, best_pairs(verdicts, levels, len(x)), scale, self._weights)

    def _pick_continuous(self, block: Block) -> Onsets:
        scale, x, _, verdicts, _ = self._evidence(block, continuous=True)
        return refine(x, every_arrival(verdicts, self.threshold), scale, self._weights)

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

    def _shortest(self, rate: float) -> float:
        return 2 / speed(self.band)

    @property
    def _timescale(self) -> float:
        return 1.5 / speed(self.band)

    @property
    def _weights(self) -> Weights:
        return shipped_weights()

    def _evidence(self, block: Block, continuous: bool = False) -> Evidence:
        scale = scale_of(self.band, block.rate)
        x = decimated(block.x, scale.factor)
        energy = band_energies(x, block.lead, scale)
        contrast, cells = onset_contrast(energy)
        places = find_places(hushed(contrast, cells) if continuous else contrast)
        features, levels = describe(energy, cells, places)
        verdicts = judge(features, levels, places, self._weights, horizontals=energy.shape[1] > N_BANDS)
        return Evidence(scale, x, contrast, verdicts, levels)
