"""What the papers' methods share: they locate one onset, so on continuous data a detector leads them."""

from abc import abstractmethod
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field, TypeAdapter, ValidationError, model_validator

from gpupick._kernels import Array, namespace
from gpupick.ops._aic import refine
from gpupick.ops._filter import Sections, filtered
from gpupick.ops._sta_lta import Averages, energy_ratio, occupied, triggers
from gpupick.pickers._base import Picker
from gpupick.pickers._block import Block, Onsets, P

# The detector's windows, in timescales: the long one, and the quiet that must precede a trigger.
_LONG, _QUIET = 10, 3
_BOOL = TypeAdapter(bool)


class PaperPicker(Picker):
    """A method from the literature. Its defaults hold the repairs that real records call for."""

    # The fields whose defaults depart from the paper, with the paper's values.
    _paper_values: ClassVar[dict[str, Any]] = {}

    published: bool = False
    """Follow the paper's literal rule and values, without the repairs."""

    @model_validator(mode="before")
    @classmethod
    def _with_paper_values(cls, given: dict[str, Any]) -> dict[str, Any]:
        try:
            published = _BOOL.validate_python(given.get("published", False))
        except ValidationError:  # The field's own check words the error.
            return given
        return {**cls._paper_values, **given} if published else given

    def _is_preset(self, name: str) -> bool:
        return super()._is_preset(name) or getattr(self, name) == self._paper_values.get(name)

    def _in_band(self, block: Block) -> Array:
        """The vertical, filtered to `band` unless `published`."""
        return block.vertical if self.published else filtered(block.vertical, self._bandpass(block.rate))

    def _settle(
        self,
        block: Block,
        lane: Array,
        rough: Array,
        before: float,
        after: float,
        sections: Sections | None = None,
    ) -> Onsets:
        """P picks at the best AIC split of the vertical within some seconds of each rough onset.

        When `published` the rough onset stays, and the split only tells its score and uncertainty.
        """
        xp = namespace(rough)
        sections = self._highpass(block.rate) if sections is None else sections
        n_before, n_after, n_settle = map(block.samples, (before, after, self._timescale))
        onset, contrast, spread = refine(block.vertical, lane, rough, sections, n_before, n_after, n_settle)
        if self.published:
            onset, spread = rough, spread + xp.abs(onset - rough).astype(np.float32)
        return Onsets(lane, onset, xp.full(len(lane), P, np.int32), contrast, (spread + 1) / block.rate)


class WindowedPicker(PaperPicker):
    """On continuous data, runs `_locate` on a window around each STA/LTA trigger."""

    trigger: Annotated[float, Field(gt=1, lt=_LONG)] = 4.0
    """Continuous mode: the STA/LTA in `band` at which the method is asked for an onset."""

    @abstractmethod
    def _locate(self, block: Block, search: range | None) -> Onsets:
        """One entry for each lane, in order.

        With `search`, a trigger has put the first arrival among those samples, and a method that has a
        test of its own gives no pick where that fails. Without, it gives its best guess for the whole lane.
        """

    @abstractmethod
    def _own_curves(self, block: Block) -> dict[str, Array]:
        """The method's curves, to which the detector's is added."""

    @abstractmethod
    def _surroundings(self, rate: float) -> tuple[float, float]:
        """The seconds that `_locate` needs before and after the samples that it searches."""

    def _pick_event(self, block: Block) -> Onsets:
        return self._locate(block, None)

    def _pick_continuous(self, block: Block) -> Onsets:
        lane, trigger = self._triggers(block)
        return self._pick_triggered(block, lane, trigger) if len(lane) else no_onsets(lane)

    def _pick_triggered(self, block: Block, lane: Array, trigger: Array) -> Onsets:
        start, search, length = self._window(block, trigger)
        found = self._locate(block.cut(lane, start, length), search)
        return found._replace(lane=lane, sample=found.sample + start).where(found.sample >= 0)

    def _triggers(self, block: Block) -> tuple[Array, Array]:
        """Their lanes and samples, sorted by both."""
        n_quiet = block.samples(_QUIET * self._timescale)
        slots, _ = triggers(
            block.vertical, self._bandpass(block.rate), self._averages(block), self.trigger, n_quiet
        )
        return occupied(slots)

    def _window(self, block: Block, trigger: Array) -> tuple[Array, range, int]:
        """Where each trigger's window starts, the samples of it that are searched, and its length."""
        n_before, n_after = map(block.samples, self._surroundings(block.rate))
        n_early, n_late = map(block.samples, self._search)
        search = range(n_before, n_before + n_early + n_late)
        return trigger - (n_early + n_before), search, search.stop + n_after

    def _curves(self, block: Block) -> dict[str, Array]:
        detector = energy_ratio(filtered(block.vertical, self._bandpass(block.rate)), self._averages(block))
        return {**self._own_curves(block), "detector": detector}

    def _thresholds(self) -> dict[str, float]:
        return {"detector": self.trigger}

    def _context(self, rate: float) -> tuple[float, float]:
        before, after = self._surroundings(rate)
        reach = sum(self._search) + self._timescale
        # An S lies in the surroundings of its trigger, which the segment that owns it must still see.
        lag = after if "S" in self.phases else 0
        return max(before, (_LONG + _QUIET) * self._timescale) + reach + lag, after + reach

    @property
    def _search(self) -> tuple[float, float]:
        """The seconds by which an onset may precede and follow its trigger."""
        return 1.5 * self._timescale, 0.5 * self._timescale

    def _averages(self, block: Block) -> Averages:
        n_short = block.samples(self._timescale)
        return Averages(n_short, _LONG * n_short, 3 * n_short)


def no_onsets(lane: Array) -> Onsets:
    """For a block without a trigger, on which a method's own steps would only cost launches."""
    nothing = namespace(lane).zeros(0, np.float32)
    return Onsets(lane, lane, lane, nothing, nothing)


def earliest(values: Array, share: float) -> Array:
    """Per lane, the first index with at least `share` of the largest value; -1 if none is positive."""
    xp = namespace(values)
    largest = values.max(axis=1)
    first = (values >= share * largest[:, None]).argmax(axis=1)
    return xp.where(largest > 0, first, -1).astype(np.int32)


def soonest(samples: Array, evidence: Array, share: float) -> Array:
    """Per lane, the index of the lowest sample with `share` of the best evidence; -1 if none has any."""
    xp = namespace(samples)
    best = evidence.max(axis=1)
    index = xp.where(evidence >= share * best[:, None], samples, np.int32(2**31 - 1)).argmin(axis=1)
    return xp.where(best > 0, index, -1).astype(np.int32)
