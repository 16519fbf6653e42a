"""The settings of `auto`, and the order of its stages."""

from typing import Annotated, Self

from pydantic import Field

from gpupick.pickers._block import Block, Onsets
from gpupick.pickers._geometry import Geometry
from gpupick.pickers._station.candidates import find_places, hushed, onset_contrast
from gpupick.pickers._station.energies import band_energies
from gpupick.pickers._station.features import describe
from gpupick.pickers._station.picker import Evidence, StationPicker
from gpupick.pickers._station.scale import N_BANDS, scale_of, speed
from gpupick.pickers._station.scorer import judge
from gpupick.pickers._station.selection import best_pairs, every_arrival
from gpupick.pickers._wavefronts.aperture import Aperture, aperture_of, default_neighbors, spacing_of
from gpupick.pickers._wavefronts.pooling import pool
from gpupick.pickers._wavefronts.wavefront import follow_wavefront, visible_breaks
from gpupick.pickers._wavefronts.weighing import weigh_up


class Auto(StationPicker):
    """P and S from band energies, a small fitted scorer and AIC. The default, and the most accurate."""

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

    def _on_array(self, geometry: Geometry, mode: str) -> Self:
        spacing, neighbors = spacing_of(geometry.distance), self.neighbors
        if neighbors is None:
            neighbors = 0 if spacing is None else default_neighbors(spacing, speed(self.band))
        placed = self.model_copy(update={"neighbors": neighbors})
        placed._spacing = spacing
        return placed

    @property
    def _trace_context(self) -> int:
        return self._aperture.reach if self.neighbors else 0

    @property
    def _aperture(self) -> Aperture:
        return aperture_of(self.neighbors or 1, self._spacing, speed(self.band))

    def _evidence(self, block: Block, one_event: bool = False) -> Evidence:
        scale = scale_of(self.band, block.rate)
        x = block.decimated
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

    def _along_array(self, onsets: Onsets, evidence: Evidence, block: Block) -> Onsets:
        if not self.neighbors:
            return onsets
        return follow_wavefront(onsets, evidence.own_rise, block, evidence.scale, self._aperture)
