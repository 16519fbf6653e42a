"""STA/LTA for S, with which Chi-Durán, Comte, Díaz and Silva (2017) compare their matching pursuit."""

from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from gpupick._kernels import Array, namespace
from gpupick.ops._sta_lta import Averages, energy_ratio, triggers
from gpupick.ops._sums import ratio, window_sums
from gpupick.pickers._block import Block, Onsets
from gpupick.pickers._octaves import each_filtered
from gpupick.pickers._paper import first_reaching, or_none, with_guesses_at_zero
from gpupick.pickers._settings import Band, Seconds
from gpupick.pickers._shear import RoughS, ShearPicker, stronger_horizontal
from gpupick.pickers._sta_lta import WARM_UP, check_threshold, published_averages, repaired_averages

# The share of its peak at which the horizontals' short-term energy is taken for S.
_RISE = 0.7
# In timescales: the least S-P time, and the last AIC's reach before the rough onset.
_LEAST_S_P, _BEFORE = 0.4, 6


class HorizontalStaLta(ShearPicker):
    """S where short-term energy on the horizontals rises again after P.

    P is the trigger of `StaLta` on the vertical. The published S is the next trigger on the stronger
    horizontal; in event mode a record without one gets a guess, with a `score` of 0. The coda of P fills the
    long window and hides many an S, so the default compares the short-term energy with its own peak.

    References
    ----------
    Chi-Durán, Comte, Díaz and Silva (2017), Journal of Seismology, eqs. 12-14 and section 6.2.

    Examples
    --------
    >>> import gpupick, obspy
    >>> picks = gpupick.pick(obspy.read(), gpupick.pickers.HorizontalStaLta(threshold=5), mode="event")
    >>> picks["phase"].item(), round(picks["sample"].item() / 100)  # seconds into ObsPy's example record
    ('S', 6)
    """

    name: ClassVar[str] = "horizontal_sta_lta"
    needs_horizontals: ClassVar[bool] = True

    band: Band = (2.0, 25.0)
    """Hz. The traces are filtered to it first, unless `published`."""
    short: Seconds = 1.0
    """Seconds in the short-term average."""
    long: Seconds = 10.0
    """Seconds in the long-term average, which includes the short one."""
    threshold: Annotated[float, Field(gt=1)] = 4.0
    """The ratio that triggers: for P and, if `published`, for S."""

    @model_validator(mode="after")
    def _reachable(self) -> Self:
        check_threshold(self.short, self.long, self.threshold)
        return self

    def _published_s(self, block: Block, search: range | None, stop: Array) -> Onsets:
        xp, averages = namespace(stop), published_averages(block, self.short, self.long)
        # P triggers the horizontals too, until it has filled the short window.
        earliest = self._p_trigger(block.vertical, averages, search) + averages.n_short
        horizontal = stronger_horizontal(block)[:, 0]
        # Eqs. 12-14. A new trigger needs a short window below the threshold, or that of P would count again.
        samples, _ = triggers(horizontal, (), averages, self.threshold, n_quiet=averages.n_short)
        after_p = (samples >= earliest[:, None]) & (samples < stop[:, None])
        triggered = after_p.any(axis=1)
        onset = or_none(samples[block.lanes, after_p.argmax(axis=1)], triggered)
        if search is None:
            highest = first_reaching(energy_ratio(horizontal, averages) * _between(block, earliest, stop), 1)
            onset = xp.where(triggered, onset, highest)
        onsets = self._scored_s(block, RoughS(onset, onset, earliest, _BEFORE))
        return with_guesses_at_zero(onsets, triggered)

    def _repaired_s(self, block: Block, search: range | None, stop: Array) -> Onsets:
        x = each_filtered(block.x, self._bandpass(block.rate))
        averages = repaired_averages(block, self.short, self.long)
        earliest = self._p_trigger(x[:, 0], averages, search) + block.samples(_LEAST_S_P * self._timescale)
        energy = _horizontal_energy(x, averages.n_short) * _between(block, earliest, stop)
        peak = energy.argmax(axis=1).astype(np.int32)
        return self._refined_s(block, RoughS(first_reaching(energy, _RISE), peak, earliest, _BEFORE))

    def _p_trigger(self, vertical: Array, averages: Averages, search: range | None) -> Array:
        """The first sample that reaches `threshold`, or else the highest ratio."""
        # A P at the very end would leave no room for an S.
        search = search or range(max(vertical.shape[1] - 2 * averages.n_short, averages.n_least))
        sta_lta = energy_ratio(vertical, averages)[:, search.start : search.stop]
        return search.start + namespace(vertical).minimum(sta_lta, self.threshold).argmax(axis=1).astype(
            np.int32
        )

    def _published_curves(self, block: Block) -> dict[str, Array]:
        averages = published_averages(block, self.short, self.long)
        return {
            "vertical": energy_ratio(block.vertical, averages),
            "horizontal": energy_ratio(stronger_horizontal(block)[:, 0], averages),
        }

    def _repaired_curves(self, block: Block) -> dict[str, Array]:
        x = each_filtered(block.x, self._bandpass(block.rate))
        averages = repaired_averages(block, self.short, self.long)
        energy = _horizontal_energy(x, averages.n_short)
        return {
            "vertical": energy_ratio(x[:, 0], averages),
            "energy": ratio(energy, energy.max(axis=1, keepdims=True)),
        }

    def _thresholds(self) -> dict[str, float]:
        for_s = {"horizontal": self.threshold} if self.published else {"energy": _RISE}
        return {**super()._thresholds(), "vertical": self.threshold, **for_s}

    def _margins(self, rate: float) -> tuple[float, float]:
        return self.long + self._timescale, self.longest_lag

    def _shortest(self, rate: float) -> float:
        return self.long + 2 * self.short if self.published else min(2 * WARM_UP * self.short, self.long)

    def _windows(self) -> dict[str, int]:
        return {"short": 1, "long": round(self.threshold) + 1}


def _horizontal_energy(x: Array, n_short: int) -> Array:
    """(lane, time): in the short window that ends at each sample of (lane, ZNE, time)."""
    return window_sums(x[:, 1] ** 2 + x[:, 2] ** 2, n_short)


def _between(block: Block, first: Array, stop: Array) -> Array:
    samples = namespace(first).arange(block.n_samples, dtype=np.int32)
    return (samples >= first[:, None]) & (samples < stop[:, None])
