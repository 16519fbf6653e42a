"""Most of the papers locate one onset in a cut record, so on continuous data an STA/LTA detector leads them.

Each method has two forms, side by side in its file: the `_published_*` steps follow the paper, and the
`_repaired_*` steps are the default. Both take `search`. In continuous mode it holds the samples among which
a trigger has put the first arrival, and a method that has a test of its own gives no pick where that fails.
In event mode it is None, and the method gives its best guess for the whole lane.
"""

from abc import abstractmethod
from typing import Annotated

import numpy as np
from pydantic import Field

from gpupick._kernels import Array, namespace
from gpupick.ops._sta_lta import Averages, energy_ratio, occupied, triggers
from gpupick.pickers._block import Block, Onsets
from gpupick.pickers._paper import LastAic, PaperPicker

# The detector's windows, in timescales; the short one is 1. It starts once `_WARM_UP` of them have passed.
_LONG, _WARM_UP = 10, 3
# In timescales: the quiet that must precede a trigger, so that one coda does not trigger many times.
_QUIET = 3
# In timescales: a weak onset takes more than a short window to trigger, and noise can trigger just ahead.
_BEFORE_TRIGGER, _AFTER_TRIGGER = 1.5, 0.5


class TriggeredPicker(PaperPicker):
    """On continuous data, runs the method on a window around each STA/LTA trigger."""

    trigger: Annotated[float, Field(gt=1, lt=_LONG)] = 4.0
    """Continuous mode: the STA/LTA in `band` at which the method is asked for an onset."""

    @abstractmethod
    def _pick_triggered(self, block: Block, lane: Array, trigger: Array) -> Onsets:
        """One entry for each trigger. There is at least one, and they are sorted by lane and sample."""

    @abstractmethod
    def _published_curves(self, block: Block) -> dict[str, Array]: ...

    @abstractmethod
    def _repaired_curves(self, block: Block) -> dict[str, Array]: ...

    @abstractmethod
    def _margins(self, rate: float) -> tuple[float, float]:
        """The seconds that the method needs before and after the samples that it searches."""

    def _pick_continuous(self, block: Block) -> Onsets:
        bandpass, n_quiet = self._bandpass(block.rate), block.samples(_QUIET * self._timescale)
        slots, _ = triggers(block.vertical, bandpass, self._detector_windows(block), self.trigger, n_quiet)
        lane, trigger = occupied(slots)
        if len(lane):
            return self._pick_triggered(block, lane, trigger)
        # On a quiet block the method's own steps would only cost launches, and some of CuPy's would fail.
        nothing = namespace(lane).zeros(0, np.float32)
        return Onsets(lane, lane, lane, nothing, nothing)

    def _around(self, block: Block, lane: Array, trigger: Array) -> tuple[Block, Array, range]:
        """A lane for each trigger's window, where each starts, and the samples of it that are searched."""
        n_before, n_after = map(block.samples, self._margins(block.rate))
        n_early, n_late = map(block.samples, self._trigger_reach)
        search, start = range(n_before, n_before + n_early + n_late), trigger - (n_early + n_before)
        return block.cut(lane, start, search.stop + n_after), start, search

    def _curves(self, block: Block) -> dict[str, Array]:
        own = self._published_curves(block) if self.published else self._repaired_curves(block)
        return {**own, "detector": energy_ratio(self._in_band(block), self._detector_windows(block))}

    def _thresholds(self) -> dict[str, float]:
        return {"detector": self.trigger}

    def _context(self, rate: float) -> tuple[float, float]:
        before, after = self._margins(rate)
        reach = sum(self._trigger_reach) + self._timescale
        # An S lies in the margin after its trigger, which the segment that owns the S must still see.
        lag = after if "S" in self.phases else 0
        return max(before, (_LONG + _QUIET) * self._timescale) + reach + lag, after + reach

    @property
    def _trigger_reach(self) -> tuple[float, float]:
        """The seconds by which an onset may precede and follow its trigger."""
        return _BEFORE_TRIGGER * self._timescale, _AFTER_TRIGGER * self._timescale

    def _detector_windows(self, block: Block) -> Averages:
        n_short = block.samples(self._timescale)
        return Averages(n_short, _LONG * n_short, _WARM_UP * n_short)


class WindowedPicker(TriggeredPicker, LastAic):
    """A P method that locates one onset in each lane."""

    @abstractmethod
    def _published_p(self, block: Block, search: range | None) -> Onsets:
        """The paper's rule: one entry for each lane, in order."""

    @abstractmethod
    def _repaired_p(self, block: Block, search: range | None) -> Onsets:
        """The same with the repairs."""

    def _locate(self, block: Block, search: range | None) -> Onsets:
        return self._published_p(block, search) if self.published else self._repaired_p(block, search)

    def _pick_event(self, block: Block) -> Onsets:
        return self._locate(block, None)

    def _pick_triggered(self, block: Block, lane: Array, trigger: Array) -> Onsets:
        windows, start, search = self._around(block, lane, trigger)
        return placed(self._locate(windows, search), lane, start)


def placed(found: Onsets, lane: Array, start: Array) -> Onsets:
    """Picks on windows, counted along the lanes that the windows were cut from."""
    return found._replace(lane=lane, sample=found.sample + start).where(found.sample >= 0)
