"""The fixed grid of segments on which a recording is picked."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import groupby
from math import ceil, floor, lcm

import numpy as np

from gpupick.ops._decimate import Decimation
from gpupick.ops._measure import UNITS_AFTER, UNITS_BEFORE
from gpupick.pickers._base import Picker

# Longer cores waste less on context; shorter ones keep a tile of lanes in the cache.
_CORES_PER_CONTEXT = 4
_SHORTEST_CORE = 2048
# Up to this many samples, a core may be twice as long at no cost.
_CACHED_CORE = 12_000
# Lanes of whole cache lines keep every vector load and store within one.
_FLOATS_PER_CACHE_LINE = 16
# The high-pass of `measure` needs its corner under the Nyquist frequency.
_FEWEST_IN_TIMESCALE = 4
# Of a sample interval. Clocks often lie at round fractions of one, where a nanosecond would tip the rounding.
_ROUNDING_POINT = Fraction(381_966, 10**6)


@dataclass(frozen=True, eq=False)
class Grid:
    """Segment i owns the positions from `i * core` up to the next one's; its lane adds the context.

    A sample's position is its number plus its trace's lag. In continuous mode the lags are such that cores
    begin at whole multiples of their length since 1970. The grid depends on nothing but the picker, the rate
    and the clock, so neither chunks nor workers nor the window that was asked for can change a pick.
    """

    core: int
    n_samples: int
    n_unit: int  # the picker's timescale
    factor: int  # its decimation
    before: int = 0
    after: int = 0
    alignment: int = 1  # lanes start at multiples of this
    limits: tuple[int, int] | None = None  # of all lanes: the record and its padding
    least_lag: int = 0
    most_lag: int = 0
    lags: np.ndarray | None = None  # of each trace, unless they are all equal

    @classmethod
    def of(
        cls, picker: Picker, mode: str, rate: float, n_samples: int, starts: np.ndarray | None = None
    ) -> "Grid":
        """`starts` gives the time of each trace's sample 0, in epoch nanoseconds."""
        n_unit, factor = max(round(picker._timescale * rate), _FEWEST_IN_TIMESCALE), picker._decimation(rate)
        if mode == "event":
            return cls(n_samples, n_samples, n_unit, factor)
        alignment = lcm(picker._alignment(rate), factor)
        (before, after), (lead_in, lead_out) = (
            (max(ceil(earlier * rate), UNITS_BEFORE * n_unit), max(ceil(later * rate), UNITS_AFTER * n_unit))
            for earlier, later in (picker._context(rate), picker._padding(rate))
        )
        core = _CORES_PER_CONTEXT * (before + after)
        core = max(core, min(2 * core, _CACHED_CORE), _SHORTEST_CORE)
        core = _rounded_up(core, lcm(alignment, Decimation(factor).stretch if factor > 1 else 1))
        # A record that cannot hold one whole lane is a single segment, and only its frames follow the clock.
        is_short = n_samples < before + core + after
        if starts is not None and picker._trace_context:
            starts = starts[:1]  # Neighbours must stay side by side.
        lags = _lags(starts, rate, alignment if is_short else core)
        least, most = int(lags.min()), int(lags.max())
        return cls(
            core=_rounded_up(most + n_samples, alignment) if is_short else core,
            n_samples=n_samples,
            n_unit=n_unit,
            factor=factor,
            before=_rounded_up(before, alignment),
            after=after,
            alignment=alignment,
            limits=((least - lead_in) // alignment * alignment, most + n_samples + lead_out),
            least_lag=least,
            most_lag=most,
            lags=lags if least < most else None,
        )

    @property
    def length(self) -> int:
        """Of the longest lane."""
        return (
            len(self.lane(0))
            if self.n_segments == 1
            else self._in_cache_lines(self.before + self.core + self.after)
        )

    @property
    def n_segments(self) -> int:
        return self.segments_with(0, self.n_samples).stop

    def segments_with(self, start: int, stop: int) -> range:
        """Those that own any of these samples, on any trace."""
        return range((start + self.least_lag) // self.core, -(-(stop + self.most_lag) // self.core))

    def n_owned(self, segments: range) -> int:
        """About how many samples of a trace these segments own. The counts of all segments add up exactly."""
        start, stop = (
            min(max(edge * self.core - self.least_lag, 0), self.n_samples)
            for edge in (segments.start, segments.stop)
        )
        return stop - start

    def lane(self, segment: int) -> range:
        """Its positions. At a record's ends a lane stops where the padding does."""
        if self.limits is None:
            return range(self.n_samples)
        start = max(segment * self.core - self.before, self.limits[0])
        stop = min((segment + 1) * self.core + self.after, self.limits[1])
        return range(start, start + self._in_cache_lines(stop - start))

    def alike(self, segments: range) -> Iterator[range]:
        """The segments in runs whose lanes are equally long and a core apart, and so can share a block."""

        def shape(segment: int) -> tuple[int, int]:
            lane = self.lane(segment)
            return lane.start - segment * self.core, len(lane)

        for _, members in groupby(segments, shape):
            run = list(members)
            yield range(run[0], run[-1] + 1)

    def stretches(self, segments: range) -> range:
        """The positions at which the stretches start that are decimated for these segments."""
        stretch = Decimation(self.factor).stretch
        start = max(self.lane(segments[0]).start, self.least_lag)
        stop = min(self.lane(segments[-1]).stop, self.most_lag + self.n_samples)
        return range(start // stretch * stretch, stop, stretch)

    def seen_by(self, segments: range) -> slice:
        """The samples of the record that these segments need."""
        if self.factor == 1:
            return self.samples_at(self.lane(segments[0]).start, self.lane(segments[-1]).stop)
        return self.samples_for(self.stretches(segments))

    def samples_for(self, stretches: range) -> slice:
        margin = Decimation(self.factor).margin
        return self.samples_at(stretches[0] - margin, stretches[-1] + stretches.step + margin)

    def samples_at(self, start: int, stop: int) -> slice:
        """The samples that lie between two positions on any trace."""
        return slice(max(start - self.most_lag, 0), min(stop - self.least_lag, self.n_samples))

    def lags_of(self, traces: range) -> np.ndarray:
        return (
            np.full(len(traces), self.least_lag)
            if self.lags is None
            else self.lags[traces.start : traces.stop]
        )

    def _in_cache_lines(self, length: int) -> int:
        return _rounded_up(length, _FLOATS_PER_CACHE_LINE * self.factor)


def _rounded_up(n: int, step: int) -> int:
    return -(-n // step) * step


def _lags(starts: np.ndarray | None, rate: float, period: int) -> np.ndarray:
    """The samples from a multiple of `period` since 1970 to each start, as close together as they can be."""
    if starts is None or not len(starts):
        return np.zeros(1, np.int64)
    distinct, trace = np.unique(starts, return_inverse=True)
    per_nanosecond = Fraction(rate).limit_denominator(10**6) / 10**9
    lags = np.array([floor(start * per_nanosecond + _ROUNDING_POINT) % period for start in distinct.tolist()])
    ordered = np.sort(lags)
    least = ordered[np.diff(ordered, prepend=ordered[-1] - period).argmax()]
    return (least + (lags - least) % period)[trace]
