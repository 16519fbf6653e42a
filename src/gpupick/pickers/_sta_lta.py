"""STA/LTA (Allen, 1982), as in eqs. 12-14 of Chi-Durán, Comte, Díaz and Silva (2017)."""

from typing import Annotated, ClassVar, Self

from pydantic import Field, model_validator

from gpupick._kernels import Array, namespace
from gpupick.ops._filter import Sections, filtered
from gpupick.ops._sta_lta import Averages, energy_ratio, occupied, triggers
from gpupick.pickers._block import Block, Onsets
from gpupick.pickers._paper import LastAic, with_guesses_at_zero
from gpupick.pickers._settings import Band, Seconds

# In short windows: a new trigger needs this long below the threshold.
_QUIET = 3
# In short windows: the default triggers from here on, and does not wait until the long window is full.
WARM_UP = 2
# In short windows: the last AIC's reach. A weak onset must fill the short window before it triggers.
_BEFORE, _AFTER = 2, 0.5


class StaLta(LastAic):
    """P where short-term energy first passes a multiple of long-term energy. The fastest method.

    It is its own detector in continuous mode. In event mode, a trace that never triggers gives its highest
    ratio. `HorizontalStaLta` picks S in the same way.

    References
    ----------
    Allen (1982), Bulletin of the Seismological Society of America 72, S225-S242, as in eqs. 12-14 of
    Chi-Durán, Comte, Díaz and Silva (2017).

    Examples
    --------
    >>> import gpupick, obspy
    >>> picks = gpupick.pick(obspy.read(), gpupick.pickers.StaLta(threshold=5), mode="event")
    >>> round(picks["sample"].item() / 100, 1)  # seconds into ObsPy's example record
    4.7
    """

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
        check_threshold(self.short, self.long, self.threshold)
        return self

    def _pick_event(self, block: Block) -> Onsets:
        xp = namespace(block.x)
        slots, highest = self._triggers(block, seeks_highest=True)
        first = xp.where(slots >= 0, slots, block.n_samples).min(axis=1)
        triggered = first < block.n_samples
        return self._onsets(block, block.lanes, xp.where(triggered, first, highest), triggered)

    def _pick_continuous(self, block: Block) -> Onsets:
        lane, trigger = occupied(self._triggers(block)[0])
        return self._onsets(block, lane, trigger, trigger >= 0)

    def _ratio(self, block: Block) -> tuple[Sections, Averages]:
        """The filter and the windows of eqs. 12-14."""
        if self.published:
            return (), published_averages(block, self.short, self.long)
        return self._bandpass(block.rate), repaired_averages(block, self.short, self.long)

    def _triggers(self, block: Block, seeks_highest: bool = False) -> tuple[Array, Array]:
        sections, averages = self._ratio(block)
        n_quiet = _QUIET * averages.n_short
        return triggers(block.vertical, sections, averages, self.threshold, n_quiet, seeks_highest)

    def _onsets(self, block: Block, lane: Array, sample: Array, triggered: Array) -> Onsets:
        if self.published:
            return with_guesses_at_zero(self._scored(block, sample, lane), triggered)
        return self._refined(block, sample, lane)

    def _curves(self, block: Block) -> dict[str, Array]:
        sections, averages = self._ratio(block)
        return {"sta_lta": energy_ratio(filtered(block.vertical, sections), averages)}

    def _thresholds(self) -> dict[str, float]:
        return {"sta_lta": self.threshold}

    @property
    def _aic_reach(self) -> tuple[float, float]:
        return _BEFORE * self.short, _AFTER * self.short

    def _context(self, rate: float) -> tuple[float, float]:
        return self.long + (_QUIET + 1) * self.short + self._timescale, (_BEFORE + _AFTER) * self.short

    def _shortest(self, rate: float) -> float:
        return self.long if self.published else min(2 * WARM_UP * self.short, self.long)

    def _windows(self) -> dict[str, int]:
        return {"short": 1, "long": round(self.threshold) + 1}


def published_averages(block: Block, short: float, long: float) -> Averages:
    """The ratio is 0 until the long window is full."""
    return Averages(block.samples(short), block.samples(long), n_least=block.samples(long))


def repaired_averages(block: Block, short: float, long: float) -> Averages:
    n_short, n_long = block.samples(short), block.samples(long)
    return Averages(n_short, n_long, n_least=min(WARM_UP * n_short, n_long))


def check_threshold(short: float, long: float, threshold: float) -> None:
    if threshold * short >= long:
        raise ValueError(
            f"the ratio never passes long/short = {long / short:g}, so threshold={threshold:g} cannot "
            f"trigger; use long={2.5 * threshold * short:g}"
        )
