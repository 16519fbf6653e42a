"""The settings of `auto`, and the order of its stages."""

from typing import Annotated, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field

from gpupick._errors import GpupickError
from gpupick._kernels import Array, namespace
from gpupick.pickers._auto.aperture import Aperture, aperture_of, default_neighbors, spacing_of
from gpupick.pickers._auto.candidates import find_places, hushed, onset_contrast
from gpupick.pickers._auto.energies import band_energies, decimated
from gpupick.pickers._auto.features import describe
from gpupick.pickers._auto.fitted import Weights, shipped_weights
from gpupick.pickers._auto.pooling import pool
from gpupick.pickers._auto.refinement import refine
from gpupick.pickers._auto.scale import DEFAULT_BAND, N_BANDS, WIDEST_SPAN, Scale, scale_of, speed
from gpupick.pickers._auto.scorer import judge
from gpupick.pickers._auto.selection import best_pairs, every_arrival
from gpupick.pickers._auto.sharpening import sharpened
from gpupick.pickers._auto.tables import CHANCE_OF_P, CHANCE_OF_S, FRAME, LANE
from gpupick.pickers._auto.wavefront import follow_wavefront, visible_breaks
from gpupick.pickers._auto.weighing import weigh_up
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
    own_rise: Array | None  # on a dense array


class Auto(Picker):
    """P and S from band energies, a small fitted scorer and AIC. The default, and the most accurate."""

    name: ClassVar[str] = "auto"
    phases: ClassVar[str] = "PS"
    # An arrival inside the mirrored stretch would get a double before it, and pass for that one's S.
    _mirrored: ClassVar[float] = 2 / 3

    band: Band = DEFAULT_BAND
    """Hz. Where the signal is; it scales every window. The default suits local and regional earthquakes."""
    threshold: Share = 0.45
    """The least score of a pick in continuous mode. Lower finds more arrivals and makes more false picks."""
    neighbors: Annotated[int, Field(ge=0, le=1000)] | None = None
    """The traces on either side whose evidence is pooled. By default up to 64 with a `distance`, else 0."""

    _spacing: float | None = None

    def _pick_event(self, block: Block) -> Onsets:
        evidence = self._evidence(block, one_event=True)
        onsets = self._timed(best_pairs(evidence.verdicts, evidence.levels, len(block.x)), evidence)
        if self.neighbors:
            onsets = visible_breaks(onsets, block, evidence.scale, self.band)
        return self._along_array(onsets, evidence, block)

    def _pick_continuous(self, block: Block) -> Onsets:
        evidence = self._evidence(block)
        guesses = every_arrival(evidence.verdicts, self.threshold)
        return self._along_array(self._timed(guesses, evidence), evidence, block)

    def _on_array(self, distance: np.ndarray | None) -> Self:
        spacing, neighbors = spacing_of(distance), self.neighbors
        if neighbors is None:
            neighbors = 0 if spacing is None else default_neighbors(spacing, speed(self.band))
        placed = self.model_copy(update={"neighbors": neighbors})
        placed._spacing = spacing
        return placed

    @property
    def _trace_context(self) -> int:
        return self._aperture.reach if self.neighbors else 0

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

    @property
    def _aperture(self) -> Aperture:
        return aperture_of(self.neighbors or 1, self._spacing, speed(self.band))

    def _evidence(self, block: Block, one_event: bool = False) -> Evidence:
        scale = scale_of(self.band, block.rate)
        x = decimated(block.x, scale.factor)
        energy = band_energies(x, block.lead, scale)
        pooled = pool(energy, block.n_traces, self._aperture) if self.neighbors else None
        energy = pooled.energy if pooled else energy
        contrast, cells = onset_contrast(energy)
        places = find_places(contrast if one_event else hushed(contrast, cells))
        features, levels = describe(energy, cells, places)
        verdicts = judge(features, levels, places, self._weights, horizontals=energy.shape[1] > N_BANDS)
        if pooled:
            verdicts = weigh_up(verdicts, pooled, one_event, one_component=energy.shape[1] == N_BANDS)
        return Evidence(scale, x, contrast, verdicts, levels, pooled and pooled.own_rise)

    def _timed(self, guesses: Array, evidence: Evidence) -> Onsets:
        onsets = refine(evidence.x, guesses, evidence.scale, self._weights)
        return sharpened(onsets, evidence.x, evidence.scale)

    def _along_array(self, onsets: Onsets, evidence: Evidence, block: Block) -> Onsets:
        if not self.neighbors:
            return onsets
        return follow_wavefront(onsets, evidence.own_rise, block, evidence.scale, self._aperture)
