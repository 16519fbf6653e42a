"""The order of the stages that pick wavefronts along a line."""

from math import lcm
from typing import NamedTuple

import numpy as np
from pydantic import InstanceOf

from gpupick._errors import GpupickError
from gpupick._kernels import Array, namespace
from gpupick.pickers._block import Block, Onsets, P
from gpupick.pickers._station.picker import StationPicker
from gpupick.pickers._wavefronts import beams, common_mode, network, timing
from gpupick.pickers._wavefronts.arrivals import CANDIDATE, Arrivals, arrivals_of, summed_probabilities
from gpupick.pickers._wavefronts.bands import N_SETTLING, N_STRETCH, Bands, split_bands
from gpupick.pickers._wavefronts.curves import curves_of
from gpupick.pickers._wavefronts.picks import wavefront_picks
from gpupick.pickers._wavefronts.scale import FRAME, decimation, filters_of
from gpupick.pickers._wavefronts.scoring import LEAST_SHARE
from gpupick.pickers._wavefronts.subarrays import (
    Line,
    Subarrays,
    default_neighbors,
    spacing_of,
    subarray_size,
)

# Frames that a segment sees before its core, for the P of a late S and for the noise; and after it.
_CONTEXT = (384, 96)
# The uncertainty is the timer's mean error times this, plus working samples for what generated scenes lack.
_PER_MEAN_ERROR, _LEAST_UNCERTAINTY = 1.2, 0.5
_N_MOTION = 3  # frames of P whose direction gives the back-azimuth


class Evidence(NamedTuple):
    subarrays: Subarrays
    bands: Bands
    energies: beams.Energies
    probabilities: Array  # of `summed_probabilities`


def wavefront_picker(
    station: StationPicker, neighbors: int | None, distance: np.ndarray | None, n_traces: int, rate: float
) -> "WavefrontPicker | None":
    """The picker for a line: traces whose `distance` is in order, or any for which `neighbors` is given."""
    spacing, working_rate = spacing_of(distance), rate / decimation(station.band, rate)
    if neighbors is None and spacing:
        neighbors = default_neighbors(spacing, n_traces, working_rate)
    if not neighbors or n_traces < 2:
        return None
    if station.weights:
        raise GpupickError(
            "weights= adapts picks that are made trace by trace, and wavefronts have weights of their own; "
            "add neighbors=0"
        )
    along = np.arange(n_traces, dtype=float)
    if distance is not None and spacing:
        along[1:] = np.cumsum(np.abs(np.diff(distance))) / spacing
    line = Line(along, spacing, subarray_size(neighbors, spacing, working_rate))
    return WavefrontPicker.model_construct(**dict(station), neighbors=neighbors, line=line)


class WavefrontPicker(StationPicker):
    """What `auto` is on a fibre or a dense line. It shares a station's checks and timescale, and no stage."""

    neighbors: int
    line: InstanceOf[Line]

    def _pick_event(self, block: Block) -> Onsets:
        return self._onsets(block, one_event=True)

    def _pick_continuous(self, block: Block) -> Onsets:
        return self._onsets(block, one_event=False)

    def _across_array(self, rows: np.ndarray, rate: float, mode: str) -> np.ndarray:
        factor = self._decimation(rate)
        return wavefront_picks(rows, self.line, rate, factor, self.threshold, mode == "event")

    def _curves(self, block: Block) -> dict[str, Array]:
        subarrays, _, energies, probabilities = self._wavefront_evidence(block)
        seconds_per_km = 1000 * block.factor / block.rate / (self.line.size * (self.line.spacing or 1000))
        curves = curves_of(energies, probabilities, subarrays, seconds_per_km)
        xp, n_frames = namespace(probabilities), probabilities.shape[2]
        segment, trace = xp.divmod(block.lanes, block.n_traces)
        rows = segment * len(subarrays) + xp.asarray(subarrays.of_trace)[trace]
        frames = xp.minimum(xp.arange(block.n_samples) // (FRAME * block.factor), n_frames - 1)
        return {name: curve[rows][:, frames] for name, curve in curves.items()}

    def _wavefront_evidence(self, block: Block) -> Evidence:
        xp, (n_lanes, n_components, _) = namespace(block.live), block.decimated.shape
        subarrays = self.line.subarrays(block.first_trace, block.n_traces)

        def as_lines(x: Array) -> Array:
            return x.swapaxes(0, 1).reshape(
                n_components * n_lanes // block.n_traces, block.n_traces, *x.shape[2:]
            )

        live = block.live.astype(np.float32)
        recorded = block.recorded(FRAME)[:, None]
        bands = split_bands(
            xp.ascontiguousarray(as_lines(block.decimated)),
            as_lines(block.gain[:, None] * live),
            as_lines(recorded if n_components == 1 else recorded * live[..., None]),
            subarrays,
            filters_of(self.band, block.rate / block.factor),
        )
        energies = beams.energies(bands, subarrays)
        outputs = network.detect(beams.features(energies, n_components, self.line.size), len(subarrays))
        return Evidence(subarrays, bands, energies, summed_probabilities(outputs))

    def _onsets(self, block: Block, one_event: bool) -> Onsets:
        subarrays, bands, _, probabilities = self._wavefront_evidence(block)
        arrivals = arrivals_of(probabilities, min(CANDIDATE, self.threshold / 2), with_best=one_event)
        expected = timing.expected_onsets(arrivals, subarrays)
        onset, error = timing.timed(bands, subarrays, arrivals, expected, block.live.shape[1])
        xp = namespace(onset)
        sample = xp.where(expected.onset < 0, -1, xp.rint(onset * block.factor)).astype(np.int32)
        uncertainty = (_PER_MEAN_ERROR * error + _LEAST_UNCERTAINTY) * (block.factor / block.rate)
        bearing = _back_azimuth(bands, expected.lane, onset) if block.live.shape[1] == 3 else None
        return _as_both_phases(arrivals, expected, sample, uncertainty, bearing)

    @property
    def _trace_context(self) -> int:
        # One more subarray each for the trace's own and for its weight.
        return (common_mode.REACH + beams.REACH + network.REACH + 2) * self.line.size + 2

    @property
    def _most_missing(self) -> float:
        # A triggered record may start a few periods before its P, and the network knows where the data start.
        return 0.4

    def _context(self, rate: float) -> tuple[float, float]:
        before, after = (n * FRAME * self._decimation(rate) / rate for n in _CONTEXT)
        return before, after

    def _padding(self, rate: float) -> tuple[float, float]:
        return N_SETTLING * FRAME * self._decimation(rate) / rate, 2 * self._timescale

    def _decimation(self, rate: float) -> int:
        return decimation(self.band, rate)

    def _alignment(self, rate: float) -> int:
        return lcm(N_STRETCH, network.COARSEST) * FRAME * self._decimation(rate)

    def _shortest(self, rate: float) -> float:
        return max(super()._shortest(rate), 2 * FRAME * self._decimation(rate) / rate)

    def _at_full_rate(self, block: Block, onsets: Onsets) -> Onsets:
        return onsets


def _as_both_phases(
    arrivals: Arrivals, expected: timing.Expected, sample: Array, uncertainty: Array, bearing: Array | None
) -> Onsets:
    """A row for each phase that an arrival may be, which decides what `measure` reads. A GPU waits here."""
    xp = namespace(sample)
    probability = xp.stack([arrivals.p_probability, arrivals.s_probability], axis=1)[expected.arrival]
    is_possible = probability >= LEAST_SHARE * probability.sum(axis=1, keepdims=True)
    pick, phase = xp.nonzero(is_possible & (sample >= 0)[:, None])
    if bearing is not None:
        bearing = xp.where(phase == P, bearing[pick], np.float32(np.nan))
    score = xp.minimum(probability[pick, phase], 1)
    return Onsets(
        expected.lane[pick], sample[pick], phase.astype(np.int32), score, uncertainty[pick], bearing
    )


def _back_azimuth(bands: Bands, lane: Array, onset: Array) -> Array:
    """Ground that moves up moves away from the source."""
    xp, n_frames = namespace(lane), bands.samples.shape[2]
    frames = ((onset / FRAME).astype(np.int32)[:, None] + xp.arange(_N_MOTION, dtype=np.int32)).clip(
        0, n_frames - 1
    )
    up, north, east = (x[lane[:, None], :, frames] for x in xp.split(bands.samples, 3))
    # Summed in float64, where the order of the terms no longer shows in a float32.
    north, east = (-(up * x).sum(axis=(1, 2), dtype=np.float64) for x in (north, east))
    return xp.where((north != 0) & (east != 0), xp.degrees(xp.arctan2(east, north)) % 360, np.nan).astype(
        np.float32
    )
