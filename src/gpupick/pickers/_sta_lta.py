"""STA/LTA (Allen, 1982), as in eqs. 12-14 of Chi-Durán, Comte, Díaz and Silva (2017)."""

from typing import Annotated, ClassVar, Self

from pydantic import Field, model_validator

from gpupick._kernels import Array, namespace
from gpupick.ops._filter import Sections, filtered
from gpupick.ops._sta_lta import Averages, energy_ratio, occupied, triggers
from gpupick.pickers._block import Block, Onsets
from gpupick.pickers._paper import PaperPicker
from gpupick.pickers._settings import Band, Seconds

# A new trigger needs this many short windows below the threshold.
_QUIET = 3


class StaLta(PaperPicker):
    """P where short-term energy first passes a multiple of long-term energy. The fastest method."""

    name: ClassVar[str] = "sta_lta"

    band: Band = (2.0, 50.0)
    """Hz. The trace is filtered to it first, unless `published`."""
    short: Seconds = 1.0
    """Seconds in the short-term average."""
    long: Seconds = 10.0
    """Seconds in the long-term average, which includes the short one."""
    threshold: Annotated[float, Field(gt=1)] = 4.0
    """The ratio that triggers."""

    @model_validator(mode="after")
    def _reachable(self) -> Self:
        if self.threshold * self.short >= self.long:
            raise ValueError(
                f"the ratio never passes long/short = {self.long / self.short:g}, so threshold="
                f"{self.threshold:g} cannot trigger; use long={2.5 * self.threshold * self.short:g}"
            )
        return self

    def _pick_event(self, block: Block) -> Onsets:
        xp = namespace(block.x)
        slots, highest = self._triggers(block, seeks_highest=True)
        first = xp.where(slots >= 0, slots, block.n_samples).min(axis=1)
        return self._onsets(block, block.lanes, xp.where(first < block.n_samples, first, highest))

    def _pick_continuous(self, block: Block) -> Onsets:
        return self._onsets(block, *occupied(self._triggers(block)[0]))

    def _curves(self, block: Block) -> dict[str, Array]:
        return {
            "sta_lta": energy_ratio(filtered(block.vertical, self._filter(block.rate)), self._averages(block))
        }

    def _thresholds(self) -> dict[str, float]:
        return {"sta_lta": self.threshold}

    def _context(self, rate: float) -> tuple[float, float]:
        return self.long + (_QUIET + 1) * self.short + self._timescale, 2.5 * self.short

    def _shortest(self, rate: float) -> float:
        return self.long if self.published else min(4 * self.short, self.long)

    def _windows(self) -> dict[str, int]:
        return {"short": 1, "long": round(self.threshold) + 1}

    def _triggers(self, block: Block, seeks_highest: bool = False) -> tuple[Array, Array]:
        averages = self._averages(block)
        return triggers(
            block.vertical,
            self._filter(block.rate),
            averages,
            self.threshold,
            _QUIET * averages.n_short,
            seeks_highest,
        )

    def _onsets(self, block: Block, lane: Array, trigger: Array) -> Onsets:
        return self._settle(block, lane, trigger, 2 * self.short, 0.5 * self.short)

    def _filter(self, rate: float) -> Sections:
        return () if self.published else self._bandpass(rate)

    def _averages(self, block: Block) -> Averages:
        n_short, n_long = block.samples(self.short), block.samples(self.long)
        return Averages(n_short, n_long, n_long if self.published else min(2 * n_short, n_long))
