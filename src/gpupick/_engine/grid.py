"""The fixed grid of segments on which a recording is picked."""

from dataclasses import dataclass
from math import ceil

from gpupick.pickers._base import Picker

# Longer cores waste less on context; shorter ones keep a tile of lanes in the cache.
_CORES_PER_CONTEXT = 4
_SHORTEST_CORE = 2048
# Up to this many samples, a core may be twice as long at no cost.
_CACHED_CORE = 12_000
# Lanes of whole cache lines keep every vector load and store within one.
_LINE = 16


@dataclass(frozen=True)
class Grid:
    """Segment i owns the samples from `i * core` up to the next one's, and sees `before` and `after` more.

    It depends on nothing but the picker, the rate and the record's length, so neither chunks nor workers
    can change a pick.
    """

    core: int
    before: int
    after: int
    n_samples: int
    n_unit: int  # the picker's timescale

    @classmethod
    def of(cls, picker: Picker, mode: str, rate: float, n_samples: int) -> "Grid":
        n_unit = max(round(picker._timescale * rate), 4)
        if mode == "event":
            return cls(n_samples, 0, 0, n_samples, n_unit)
        before, after = (ceil(seconds * rate) for seconds in picker._context(rate))
        # `measure` looks three timescales back and two ahead.
        before, after = max(before, 3 * n_unit), max(after, 2 * n_unit)
        core = _CORES_PER_CONTEXT * (before + after)
        core = max(core, min(2 * core, _CACHED_CORE), _SHORTEST_CORE)
        core = ceil(n_samples / max(round(n_samples / core), 1))
        return cls(core, before, after + -(before + core + after) % _LINE, n_samples, n_unit)

    @property
    def length(self) -> int:
        return self.before + self.core + self.after

    @property
    def n_segments(self) -> int:
        return ceil(self.n_samples / self.core)

    def seen_by(self, segments: range) -> slice:
        """The samples of the record that these segments need."""
        start, stop = segments.start * self.core - self.before, segments.stop * self.core + self.after
        return slice(max(start, 0), min(stop, self.n_samples))

    def starts(self, segments: range) -> range:
        """Where each segment's lane starts, counted from the first sample in `seen_by`."""
        first = segments.start * self.core - self.before - self.seen_by(segments).start
        return range(first, first + len(segments) * self.core, self.core)
