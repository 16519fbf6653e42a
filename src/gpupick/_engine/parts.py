"""Rectangles of the (trace, segment) grid: cutting them up, and finding what is left to do."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from math import ceil
from typing import NamedTuple

# The widest SIMD vector, in lanes.
TILE = 16
# A part is this many times as wide as the neighbours on one side of it, which are picked twice.
WIDTH_PER_HALO = 12


class Part(NamedTuple):
    traces: range
    segments: range

    @property
    def n_lanes(self) -> int:
        return len(self.traces) * len(self.segments)

    def split(self, n_traces: int, n_segments: int) -> Iterator["Part"]:
        """Parts of about that size, in the order of time."""
        bands = list(divided(self.traces, n_traces))
        for segments in divided(self.segments, n_segments):
            yield from (Part(traces, segments) for traces in bands)

    def wide(self, n_lanes: int, most_lanes: int, halo: int, n_there: int = 2**62) -> Iterator["Part"]:
        """Parts of about `n_lanes`, as wide in traces as that allows.

        They grow to suit the halo, but with it stay within `most_lanes`. There are only `n_there` traces.
        """
        room = len(self.traces) if n_there <= most_lanes else whole_tiles(most_lanes - 2 * halo)
        n_traces = min(max(n_lanes, WIDTH_PER_HALO * halo), len(self.traces), room)
        widest = min(max(map(len, divided(self.traces, n_traces))) + 2 * halo, n_there)
        return self.split(n_traces, min(ceil(n_lanes / n_traces), whole_tiles(most_lanes // widest)))

    def halves(self) -> list["Part"]:
        if len(self.segments) > 1:
            middle = len(self.segments) // 2
            return [Part(self.traces, self.segments[:middle]), Part(self.traces, self.segments[middle:])]
        middle = len(self.traces) // 2
        return [Part(self.traces[:middle], self.segments), Part(self.traces[middle:], self.segments)]


def divided(whole: range, size: int) -> Iterator[range]:
    """Nearly equal pieces of at most `size`, which from one tile upward is rounded up to whole tiles."""
    unit = TILE if size >= TILE else 1
    n_units = ceil(len(whole) / unit)
    n_pieces = ceil(n_units / ceil(size / unit))
    for piece in range(n_pieces):
        yield whole[piece * n_units // n_pieces * unit : (piece + 1) * n_units // n_pieces * unit]


def whole_tiles(n_lanes: int) -> int:
    """Rounded down to tiles if there is one, and never under one lane."""
    return n_lanes - n_lanes % TILE if n_lanes >= TILE else max(n_lanes, 1)


def widened(traces: range, halo: int, within: range) -> range:
    return range(max(traces.start - halo, within.start), min(traces.stop + halo, within.stop))


def inside(inner: range | slice, outer: range | slice) -> slice:
    """`inner`, counted from the start of `outer`."""
    return slice(inner.start - outer.start, inner.stop - outer.start)


def remaining(traces: range, stretches: Iterable[range], done: Iterable[Part]) -> list[Part]:
    """All `traces` in the `stretches` of segments, less what is `done`, as few and disjoint parts."""
    wanted: Counter[int] = Counter()
    for stretch in stretches:
        wanted[stretch.start] += 1
        wanted[stretch.stop] -= 1
    changes: dict[int, list[tuple[range, int]]] = defaultdict(list)
    for part in done:
        changes[part.segments.start].append((part.traces, 1))
        changes[part.segments.stop].append((part.traces, -1))

    parts: list[Part] = []
    began: dict[range, int] = {}
    depth, covering = 0, Counter[range]()
    for segment in sorted({*wanted, *changes}):
        depth += wanted[segment]
        for band, change in changes.get(segment, ()):
            covering[band] += change
        covering = +covering
        free = set(_uncovered(traces, covering)) if depth else set()
        parts += [Part(band, range(began.pop(band), segment)) for band in began.keys() - free]
        began |= dict.fromkeys(free - began.keys(), segment)
    return sorted(parts, key=lambda part: (part.segments.start, part.traces.start))


def _uncovered(traces: range, bands: Iterable[range]) -> Iterator[range]:
    reach = traces.start
    for start, stop in [*sorted((band.start, band.stop) for band in bands), (traces.stop, traces.stop)]:
        if start > reach:
            yield range(reach, start)
        reach = max(reach, stop)
