"""Going on with a checkpoint of 0.1.0, which counted its segments from each record's first sample.

Its finished parts stand for stretches of traces. Their picks are kept as they are, and today's segments
cover the rest. At a seam the two may time one arrival on either side, so they overlap by a timescale.
"""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from gpupick._engine.grid import Grid
from gpupick._engine.parts import Part, remaining
from gpupick._engine.rows import ROW
from gpupick.pickers._base import Picker

# Of a timescale. Picks this close are one arrival, even if the two releases name its phase differently.
_SAME_ONSET = 0.25


def is_unanchored(job: dict[str, Any]) -> bool:
    """Whether a checkpoint's description of its job is that of 0.1.0."""
    return "positions" not in job


def left_to_defaults(job: dict[str, Any], asked: Picker) -> set[str]:
    """The parameters that neither 0.1.0's job nor today's caller set. Their values may differ."""
    defaults = json.loads(Path(__file__).with_name("defaults_0_1_0.json").read_text()).get(job["method"], {})
    then, now = job["parameters"], type(asked).model_fields
    # A default of None was settled by the data, and recorded as settled.
    unset_then = {name for name in then if name in defaults and defaults[name] in (None, then[name])}
    unset_now = {name for name in now if asked._is_preset(name)}
    return (unset_then | (now.keys() - then.keys())) & (unset_now | (then.keys() - now.keys()))


@dataclass
class Inherited:
    """What 0.1.0 finished of one recording."""

    grid: Grid  # today's
    n_traces: int
    core: int = 1  # 0.1.0's
    parts: list[Part] = field(default_factory=list)
    rows: list[np.ndarray] = field(default_factory=lambda: [np.empty(0, ROW)])

    def finished_parts(self) -> list[Part]:
        """The parts of today's grid that lie wholly within what is finished, clear of its seams."""
        if not self.parts:
            return []
        grid, traces = self.grid, range(self.n_traces)
        to_do = [
            Part(band, grid.segments_with(max(start, 0), min(stop, grid.n_samples)))
            for band, start, stop in self._unfinished()
        ]
        return remaining(traces, [range(grid.n_segments)], to_do)

    def joined_with(self, new: np.ndarray) -> np.ndarray:
        """All of 0.1.0's picks, and those of `new` that it has left to find."""
        if not self.parts:
            return new
        old, wanted = np.concatenate(self.rows), np.zeros(len(new), bool)
        for band, start, stop in self._unfinished():
            in_band = (new["trace"] >= band.start) & (new["trace"] < band.stop)
            wanted |= in_band & (new["sample"] >= start) & (new["sample"] < stop)
        new, n_unit = new[wanted], self.grid.n_unit
        repeats = self._has_near(new, old, _SAME_ONSET * n_unit)
        for phase in np.unique(old["phase"]):
            repeats |= (new["phase"] == phase) & self._has_near(new, old[old["phase"] == phase], n_unit)
        return np.concatenate([old, new[~repeats]])

    def _unfinished(self) -> list[tuple[range, int, int]]:
        """Traces, and the samples at which their stretch starts and stops, with the overlap."""
        segments, overlap = range(-(-self.grid.n_samples // self.core)), self.grid.n_unit
        return [
            (traces, left.start * self.core - overlap, left.stop * self.core + overlap)
            for traces, left in remaining(range(self.n_traces), [segments], self.parts)
        ]

    def _has_near(self, picks: np.ndarray, others: np.ndarray, n_samples: float) -> np.ndarray:
        stride = self.grid.n_samples + 2 * self.grid.n_unit
        at, known = (x["trace"] * stride + x["sample"] for x in (picks, others))
        known.sort()
        return known.searchsorted(at + int(n_samples), "right") > known.searchsorted(at - int(n_samples))
