"""What the S methods share: one S for each event of continuous data, and its place on the horizontals."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from gpupick._kernels import Array, namespace
from gpupick.ops._rise import best_rise
from gpupick.ops._windows import windows
from gpupick.pickers._block import Block, Onsets, S
from gpupick.pickers._octaves import each_filtered
from gpupick.pickers._paper import WindowedPicker
from gpupick.pickers._settings import Seconds

# In timescales: how far the AIC's window may reach past the rough onset, and past the curve's peak.
_AFTER, _PAST_PEAK = 3.5, 0.5


class ShearPicker(WindowedPicker):
    phases: ClassVar[str] = "S"

    longest_lag: Seconds = 30.0
    """Continuous mode: the seconds after a trigger in which its S is sought."""

    @abstractmethod
    def _locate_s(self, block: Block, search: range | None, stop: Array) -> Onsets:
        """As `_locate`, among each lane's samples before `stop`."""

    def _locate(self, block: Block, search: range | None) -> Onsets:
        return self._locate_s(block, search, namespace(block.x).full(len(block.x), block.n_samples, np.int32))

    def _pick_triggered(self, block: Block, lane: Array, trigger: Array) -> Onsets:
        xp = namespace(block.x)
        start, search, length = self._window(block, trigger)
        stop = xp.minimum(self._next_event(block, lane, trigger) - start, length)
        found = self._locate_s(block.cut(lane, start, length), search, stop)
        found = found._replace(lane=lane, sample=found.sample + start).where(found.sample >= 0)
        return found.where(self._is_kept(block, found, trigger))

    def _is_kept(self, block: Block, found: Onsets, trigger: Array) -> Array:
        """Of two triggers that lead to one S, the later has the better P, unless it is that S."""
        lane = found.lane
        n_early, n_late = map(block.samples, self._search)
        lead = trigger[1:] - found.sample[:-1]
        paired = (lane[1:] == lane[:-1]) & (found.sample[:-1] >= 0) & (lead <= n_early + n_late)
        is_that_s = paired & (lead >= -n_early)
        keep = namespace(lane).ones(len(lane), bool)
        keep[1:] &= ~is_that_s
        keep[:-1] &= is_that_s | ~paired
        return keep

    def _next_event(self, block: Block, lane: Array, trigger: Array) -> Array:
        """Just before the lane's next trigger that is mostly vertical, as a P is; or else the lane's end."""
        xp, n = namespace(lane), block.samples(self._timescale)
        power = self._power(block, lane, trigger - n // 2, n).sum(axis=2)
        horizontal = power[:, 1:].sum(axis=1)
        n_steep = xp.cumsum((power[:, 0] > horizontal) & (horizontal > 0))
        following = xp.searchsorted(n_steep, n_steep + 1)
        within = xp.minimum(following, len(lane) - 1)
        exists = (following == within) & (lane[within] == lane)
        return xp.where(exists, trigger[within] - block.samples(self._search[0]), np.int32(block.n_samples))

    def _settle_s(
        self, block: Block, rough: Array, peak: Array, soonest: Array, before: float, floor: float = 0.0
    ) -> Onsets:
        """S picks at the best rise of horizontal power, from `before` timescales ahead of each rough onset.

        The window ends near the `peak` of the method's curve, because the coda's decay would draw the AIC.
        When `published`, or where the power only falls, the rough onset stays.
        """
        xp = namespace(rough)
        n_before, n_after, n_past = (block.samples(self._timescale * n) for n in (before, _AFTER, _PAST_PEAK))
        stop = xp.minimum(xp.maximum(peak, rough) + n_past, rough + n_after)
        start = rough - n_before
        power = self._power(block, block.lanes, start, n_before + n_after)
        used = (xp.arange(power.shape[1]) > 0) == has_horizontals(block)
        onset, contrast, spread = best_rise(
            (power * used[..., None]).sum(axis=1),
            xp.maximum(soonest - start, 0),
            xp.minimum(stop, block.n_samples) - start,
            floor,
        )
        rise = start + xp.maximum(onset, 0)
        stays = (onset < 0) | (rough < 0) | self.published
        spread += xp.abs(rise - rough).astype(np.float32) * stays
        phase = xp.full(len(rough), S, np.int32)
        return Onsets(block.lanes, xp.where(stays, rough, rise), phase, contrast, (spread + 1) / block.rate)

    def _power(self, block: Block, lane: Array, start: Array, length: int) -> Array:
        """(window, component, time), after a high-pass that has had time to settle."""
        n_settle = block.samples(self._timescale)
        near = windows(block.x, lane, start - n_settle, n_settle + length)
        motion = each_filtered(near, self._highpass(block.rate))[..., n_settle:]
        return motion * motion

    def _context(self, rate: float) -> tuple[float, float]:
        # A trigger's fate hangs on the one before it, which may lie a whole window earlier.
        before, after = super()._context(rate)
        return before + self.longest_lag, after


def has_horizontals(block: Block) -> Array:
    """(lane, 1). A lane without any is picked on its vertical."""
    return block.live[:, 1:].any(axis=1, keepdims=True)
