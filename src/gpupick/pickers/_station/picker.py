"""The settings of `auto`, and the order of its stages on single stations."""

import os
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import PlainSerializer, PlainValidator, SerializationInfo

from gpupick._errors import GpupickError
from gpupick._kernels import Array, namespace
from gpupick.pickers._base import Picker
from gpupick.pickers._block import Block, Onsets, P, S
from gpupick.pickers._settings import Band, Share
from gpupick.pickers._station.candidates import find_candidates, mask_steady_noise, onset_contrast
from gpupick.pickers._station.direction import with_back_azimuth
from gpupick.pickers._station.energies import band_energies
from gpupick.pickers._station.features import candidate_features
from gpupick.pickers._station.refinement import refine
from gpupick.pickers._station.scale import CELL, DEFAULT_BAND, N_BANDS, WIDEST_SPAN, Scale, scale_of, speed
from gpupick.pickers._station.scorer import phase_probabilities
from gpupick.pickers._station.selection import as_score, best_pairs, every_arrival
from gpupick.pickers._station.sharpening import sharpened
from gpupick.pickers._station.tables import Detections, Scored
from gpupick.pickers._station.weights import Weights, read_weights, shipped_weights

# Seconds at the default band. The scorer's two rounds reach 84 s back and 41 s ahead, the features of the
# candidates there 25 s further, and selection and the filters a little more.
_CONTEXT_BEFORE_S, _CONTEXT_AFTER_S = 115, 72
# Mirrored beyond a record's ends in continuous mode; the training scenes have 8 to 26 s.
_PADDING_S = 12
# The features of a shorter record hold no background.
_SHORTEST_S = 2
# About the length of a local P's first swings, over which a pick is measured.
_TIMESCALE_S = 1.5


def _as_weights(value: Any) -> Weights:
    if isinstance(value, Weights):
        return value
    if not isinstance(value, str | os.PathLike):
        raise ValueError("give the path of a file that `gpupick fit` wrote")
    return read_weights(value)


def _recorded(weights: Weights, info: SerializationInfo) -> Any:
    """`attrs` and checkpoints get the file's hash."""
    return repr(weights) if info.mode_is_json() else weights


WeightsFile = Annotated[Weights, PlainValidator(_as_weights), PlainSerializer(_recorded)]


class StationPicker(Picker):
    """P and S on single stations, from band energies and two small fitted networks."""

    name: ClassVar[str] = "auto"
    phases: ClassVar[str] = "PS"
    # An arrival inside the mirrored stretch would get a double before it, and pass for that one's S.
    _mirrored: ClassVar[float] = 2 / 3

    band: Band = DEFAULT_BAND
    """Hz. Where the signal is; it scales every window. The default suits local and regional earthquakes."""
    threshold: Share = 0.45
    """The least score of a pick in continuous mode. Lower finds more arrivals and makes more false picks."""
    weights: WeightsFile | None = None
    """The path of a file from `gpupick.fit`, to use in place of the shipped weights."""

    def _pick_event(self, block: Block) -> Onsets:
        _, scored = self._scored(block, one_event=True)
        return self._timed(best_pairs(scored, len(block.live)), block)

    def _pick_continuous(self, block: Block) -> Onsets:
        _, scored = self._scored(block)
        return self._timed(every_arrival(scored, self.threshold), block)

    def _scored(self, block: Block, one_event: bool = False) -> tuple[Array, Scored]:
        """The contrast, and its peaks with their probabilities."""
        energy = self._energies(block.decimated, block, scale_of(self.band, block.rate))
        contrast, cells = onset_contrast(energy)
        searched = contrast if one_event else mask_steady_noise(contrast, cells)
        candidates = find_candidates(searched, keep_highest=one_event)
        features, level = candidate_features(energy, cells, candidates)
        has_horizontals = energy.shape[1] > N_BANDS
        return contrast, phase_probabilities(
            features, level, candidates, self._weights.layers, has_horizontals
        )

    def _energies(self, x: Array, block: Block, scale: Scale) -> Array:
        """What candidates are found and scored on, as (lane, channel, frame). `x` is decimated."""
        return band_energies(x, block.lead, scale)

    def _timed(self, detections: Detections, block: Block) -> Onsets:
        scale = scale_of(self.band, block.rate)
        onsets = refine(block.decimated, detections, scale, self._weights.layers)
        return with_back_azimuth(onsets, block.decimated, scale)

    def _at_full_rate(self, block: Block, onsets: Onsets) -> Onsets:
        return sharpened(onsets, block, self.band)

    def _across_array(self, rows: np.ndarray, rate: float, mode: str) -> np.ndarray:
        """Adds a bulletin's bias last, so that polarity and SNR are measured at the visible onset."""
        if not any(self._weights.delays):
            return rows
        delays = np.rint(np.array(self._weights.delays) / speed(self.band) * rate).astype(np.int64)
        rows = rows.copy()
        rows["sample"] = np.maximum(rows["sample"] + delays[rows["phase"]], 0)
        return rows

    def _curves(self, block: Block) -> dict[str, Array]:
        xp, (contrast, scored) = namespace(block.live), self._scored(block)
        lane, frame = scored.lane.astype(np.int32), scored.frame.astype(np.int32)
        curves = {"contrast": contrast, "P": xp.zeros_like(contrast), "S": xp.zeros_like(contrast)}
        curves["P"][lane, frame] = as_score(scored.p_probability, P)
        curves["S"][lane, frame] = as_score(scored.s_probability, S)
        frames = xp.arange(block.n_samples) // scale_of(self.band, block.rate).frame
        frames = xp.minimum(frames, contrast.shape[1] - 1)
        return {name: curve[:, frames] for name, curve in curves.items()}

    def _thresholds(self) -> dict[str, float]:
        return {"P": self.threshold, "S": self.threshold}

    def _context(self, rate: float) -> tuple[float, float]:
        return _CONTEXT_BEFORE_S / speed(self.band), _CONTEXT_AFTER_S / speed(self.band)

    def _padding(self, rate: float) -> tuple[float, float]:
        return _PADDING_S / speed(self.band), _PADDING_S / speed(self.band)

    def _decimation(self, rate: float) -> int:
        return scale_of(self.band, rate).factor

    def _alignment(self, rate: float) -> int:
        return scale_of(self.band, rate).frame * CELL

    def _shortest(self, rate: float) -> float:
        return _SHORTEST_S / speed(self.band)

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
        return _TIMESCALE_S / speed(self.band)

    @property
    def _weights(self) -> Weights:
        return self.weights or shipped_weights()
