"""The picker of first breaks, and the order of its stages."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np
from pydantic import InstanceOf

from gpupick._kernels import Array, namespace
from gpupick.ops._filter import butterworth, filtered
from gpupick.ops._windows import rows
from gpupick.pickers._base import Picker
from gpupick.pickers._block import Block, Onsets, P, S
from gpupick.pickers._geometry import Geometry
from gpupick.pickers._shots.likelihood import frame_length, onset_likelihood
from gpupick.pickers._shots.path import best_path, earliest_path
from gpupick.pickers._shots.period import autocorrelations, dominant_period, rounded
from gpupick.pickers._shots.single import Alone, by_lane, where_on_a_line, with_own_picks
from gpupick.pickers._shots.spread import N_NEIGHBOURS, Spread, joined, spread_of
from gpupick.pickers._shots.survey import Survey, is_in_order, survey_of
from gpupick.pickers._shots.timing import Breaks, timed

# Without a source, this many or more ask for a wavefront on a dense line.
_DENSE_NEIGHBORS = 8
# Periods in samples: where the search starts if the band says nothing, and the shortest that can be timed.
_USUAL_PERIOD, _SHORTEST_PERIOD = 32.0, 4.0
# The period is measured on the path, which is then found again, this many times.
_N_ROUNDS = 2
# Corners in cycles per period. Timing keeps the low end, for a high-pass shrinks the first swing.
_PATH_BAND, _TIMING_BAND = (0.2, 3.0), (0.07, 4.0)
# An "S" that follows the first break by less than so many timescales is that break itself.
_S_AFTER = 0.1
_HIGHEST_CORNER = 0.45  # cycles per sample


def first_break_picker(
    station_picker: Picker, neighbors: int | None, geometry: Geometry, mode: str
) -> "FirstBreakPicker | None":
    """The picker for shot gathers, or for a short line that asks for a few neighbours; else None."""
    if mode != "event" or neighbors == 0:
        return None
    survey = survey_of(geometry)
    if survey is None:
        if neighbors is None or neighbors >= _DENSE_NEIGHBORS or not is_in_order(geometry):
            return None
        survey = Survey()
    neighbors = min(neighbors or N_NEIGHBOURS, N_NEIGHBOURS)
    return FirstBreakPicker(
        band=station_picker.band, station=station_picker, neighbors=neighbors, survey=survey
    )


class FirstBreakPicker(Picker):
    """Follows the first arrival along each branch of a spread, and times it on each trace.

    With the sources' positions it gives first breaks alone. Without them the record may be an earthquake's,
    and `station` adds the S of each trace.
    """

    name: ClassVar[str] = "auto"
    phases: ClassVar[str] = "PS"
    _mirrored: ClassVar[float] = 2 / 3

    station: InstanceOf[Picker]
    neighbors: int
    survey: InstanceOf[Survey]

    def _pick_event(self, block: Block) -> Onsets:
        if self._has_sources:
            return self._first_breaks(block, None)
        single = self.station._pick_event(block)
        breaks = self._first_breaks(block, by_lane(single, block))
        lag = single.sample - breaks.sample[single.lane]
        later = single.where((single.phase == S) & (lag > block.samples(_S_AFTER * self._timescale)))
        xp = namespace(block.live)
        return Onsets(*(xp.concatenate(pair) for pair in zip(breaks[:5], later[:5], strict=True)))

    def _pick_continuous(self, block: Block) -> Onsets:
        raise NotImplementedError("a gather holds one event")

    def _curves(self, block: Block) -> dict[str, Array]:
        rate = block.rate / block.factor
        period = self._first_period(rate, block.decimated.shape[2])
        likelihood = onset_likelihood(_in_band(self._vertical(block), _PATH_BAND, period)[0], period)
        frames = np.arange(block.n_samples) // (block.factor * frame_length(period))
        return {
            "onset": likelihood[:, namespace(likelihood).asarray(frames.clip(0, likelihood.shape[1] - 1))]
        }

    def _at_full_rate(self, block: Block, onsets: Onsets) -> Onsets:
        if self._has_sources:
            return onsets
        sharper = self.station._at_full_rate(block, onsets).sample
        return onsets._replace(sample=namespace(sharper).where(onsets.phase == S, sharper, onsets.sample))

    def _across_array(self, rows: np.ndarray, rate: float, mode: str) -> np.ndarray:
        return rows if self._has_sources else self.station._across_array(rows, rate, mode)

    def _context(self, rate: float) -> tuple[float, float]:
        return self.station._context(rate)

    def _shortest(self, rate: float) -> float:
        return self.station._shortest(rate)

    def _check(self, rate: float, n_samples: int) -> None:
        self.station._check(rate, n_samples)

    def _decimation(self, rate: float) -> int:
        return 1 if self._has_sources else self.station._decimation(rate)

    @property
    def _timescale(self) -> float:
        return self.station._timescale

    @property
    def _trace_context(self) -> int:
        return self.survey.reach

    @property
    def _has_sources(self) -> bool:
        return self.survey.shot is not None

    @property
    def _follows_band(self) -> bool:
        """The default band is that of earthquakes, and says nothing about a shot."""
        return not (self._has_sources and self.station._is_preset("band"))

    def _first_breaks(self, block: Block, alone: Alone | None) -> Onsets:
        """One for each lane, in their order."""
        xp, rate, x = namespace(block.live), block.rate / block.factor, self._vertical(block)
        spreads = [spread_of(each) for each in self.survey.gathers(block.first_trace, len(x))]
        banded = filtered(x, self._bandpass(rate)) if self._follows_band else x
        found = xp.full((len(Breaks._fields), len(x)), -1, np.float32)
        for period, _, spread in _by_period(spreads, self._periods(banded, alone, spreads, rate)):
            traces, picked = xp.asarray(spread.traces), xp.asarray(np.flatnonzero(spread.picked))
            smooth, delay = _in_band(x[traces], _TIMING_BAND, period)
            path = _path(banded, alone, spread, period, rate) + round(delay)
            nearest = spread._replace(neighbours=spread.neighbours[:, : 2 * self.neighbors + 1])
            breaks = timed(smooth, path, nearest, period)
            breaks = breaks._replace(sample=xp.clip(breaks.sample - delay, 0, x.shape[1] - 1))
            if alone is not None:
                breaks = where_on_a_line(breaks, alone, spread, period)
            found[:, traces[picked]] = xp.stack(breaks)[:, picked]
        breaks = Breaks(*found)
        sample, phase = xp.rint(breaks.sample * block.factor).astype(np.int32), xp.full(len(x), P, np.int32)
        return Onsets(block.lanes, sample, phase, breaks.score, breaks.uncertainty / rate)

    def _periods(self, x: Array, alone: Alone | None, spreads: list[Spread], rate: float) -> np.ndarray:
        """The dominant period of each spread, in samples. On a GPU this waits for the device."""
        periods = np.full(len(spreads), self._first_period(rate, x.shape[1]))
        for _ in range(_N_ROUNDS):
            for period, numbers, spread in _by_period(spreads, periods.copy()):
                lanes = x[namespace(x).asarray(spread.traces)]
                lags, correlations = autocorrelations(lanes, _path(x, alone, spread, period, rate), period)
                ends = np.cumsum([len(spreads[number].traces) for number in numbers])
                for number, part in zip(numbers, np.split(correlations, ends[:-1]), strict=True):
                    periods[number] = self._allowed(dominant_period(lags, part), rate, x.shape[1])
        return periods

    def _first_period(self, rate: float, n_samples: int) -> float:
        period = rate / np.sqrt(self.band[0] * self.band[1]) if self._follows_band else _USUAL_PERIOD
        return self._allowed(period, rate, n_samples)

    def _allowed(self, period: float, rate: float, n_samples: int) -> float:
        longest = min(rate / self.band[0], n_samples / 4)
        return rounded(max(min(period, longest), _SHORTEST_PERIOD))

    def _vertical(self, block: Block) -> Array:
        x = block.decimated
        return x[:, 0] if x.shape[1] == 1 else rows(x, block.lead)


def _by_period(spreads: list[Spread], periods: np.ndarray) -> Iterator[tuple[float, np.ndarray, Spread]]:
    """Each period, with the numbers of the spreads that have it, and those spreads as one."""
    for period in np.unique(periods).tolist():
        numbers = np.flatnonzero(periods == period)
        yield period, numbers, joined([spreads[number] for number in numbers])


def _in_band(x: Array, band: tuple[float, float], period: float) -> tuple[Array, float]:
    """The lanes between corners in cycles per period, and the samples by which that delays them."""
    low, high = band[0] / period, band[1] / period
    highpass = butterworth(low, None, 1.0, 2)
    if high >= _HIGHEST_CORNER:
        return filtered(x, highpass), 0.0
    return filtered(x, highpass + butterworth(None, high, 1.0, 2)), float(0.5**0.5 / np.tan(np.pi * high))


def _path(x: Array, alone: Alone | None, spread: Spread, period: float, rate: float) -> Array:
    """(receiver,): the sample near which the first arrival begins, from all the lanes of a block."""
    hop = frame_length(period)
    x, delay = _in_band(x[namespace(x).asarray(spread.traces)], _PATH_BAND, period)
    likelihood = onset_likelihood(x, period)
    if alone is None:
        frames = earliest_path(likelihood, spread, period / hop, rate / hop)
    else:
        frames = best_path(
            with_own_picks(likelihood, alone, spread, period), spread, period / hop, rate / hop
        )
    return frames * hop - round(delay)
