"""What the S methods share: one S for each event of continuous data, and its place on the horizontals."""

from abc import abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from gpupick._kernels import Array, namespace
from gpupick.ops._rise import best_rise
from gpupick.ops._windows import windows
from gpupick.pickers._block import Block, Onsets, S
from gpupick.pickers._octaves import each_filtered
from gpupick.pickers._settings import Seconds
from gpupick.pickers._triggered import TriggeredPicker, placed

# In timescales: how far the AIC's window may reach past the rough onset, and past the curve's peak.
_AFTER, _PAST_PEAK = 3.5, 0.5


class RoughS(NamedTuple):
    """What a method says of each lane, in samples, and how the last AIC is to read it."""

    onset: Array  # -1 if there is none
    peak: Array  # of the method's curve
    earliest: Array  # the first sample that can be S
    before: float  # the AIC's reach ahead of `onset`, in timescales
    floor: float = 0.0  # the share of the mean power under which a rise goes unseen


class ShearPicker(TriggeredPicker):
    phases: ClassVar[str] = "S"

    longest_lag: Seconds = 30.0
    """Continuous mode: the seconds after a trigger in which its S is sought."""

    @abstractmethod
    def _published_s(self, block: Block, search: range | None, stop: Array) -> Onsets:
        """The paper's rule: one entry for each lane, among its samples before `stop`. P lies in `search`."""

    @abstractmethod
    def _repaired_s(self, block: Block, search: range | None, stop: Array) -> Onsets:
        """The same with the repairs."""

    def _locate(self, block: Block, search: range | None, stop: Array) -> Onsets:
        return (self._published_s if self.published else self._repaired_s)(block, search, stop)

    def _pick_event(self, block: Block) -> Onsets:
        return self._locate(block, None, ends(block))

    def _pick_triggered(self, block: Block, lane: Array, trigger: Array) -> Onsets:
        cuts, start, search = self._around(block, lane, trigger)
        stop = namespace(lane).minimum(self._next_event(block, lane, trigger) - start, cuts.n_samples)
        found = placed(self._locate(cuts, search, stop), lane, start)
        return found.where(self._is_kept(block, found, trigger))

    def _is_kept(self, block: Block, found: Onsets, trigger: Array) -> Array:
        """Of two triggers that lead to one S, the later has the better P, unless it is that S."""
        lane = found.lane
        n_early, n_late = map(block.samples, self._trigger_reach)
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
        return xp.where(
            exists, trigger[within] - block.samples(self._trigger_reach[0]), np.int32(block.n_samples)
        )

    def _refined_s(self, block: Block, rough: RoughS) -> Onsets:
        """S picks at the best rise of horizontal power near each rough onset, or at that if it only falls."""
        best, rises = self._best_rise(block, rough)
        return _kept_at(rough.onset, best, ~rises | (rough.onset < 0), block.rate)

    def _scored_s(self, block: Block, rough: RoughS) -> Onsets:
        """S picks that stay where a paper's rule put them. The rise only tells score and uncertainty."""
        best, rises = self._best_rise(block, rough)
        return _kept_at(rough.onset, best, namespace(rises).ones_like(rises), block.rate)

    def _best_rise(self, block: Block, rough: RoughS) -> tuple[Onsets, Array]:
        """The last AIC, and whether it found a rise. It ends near the peak, lest the coda draw it."""
        xp = namespace(rough.onset)
        n_before, n_after, n_past = (
            block.samples(self._timescale * n) for n in (rough.before, _AFTER, _PAST_PEAK)
        )
        start = rough.onset - n_before
        stop = xp.minimum(xp.maximum(rough.peak, rough.onset) + n_past, rough.onset + n_after)
        power = self._power(block, block.lanes, start, n_before + n_after)
        used = (xp.arange(power.shape[1]) > 0) == has_horizontals(block)
        onset, contrast, spread = best_rise(
            (power * used[..., None]).sum(axis=1),
            xp.maximum(rough.earliest - start, 0),
            xp.minimum(stop, block.n_samples) - start,
            rough.floor,
        )
        phase = xp.full(len(start), S, np.int32)
        return Onsets(
            block.lanes, start + xp.maximum(onset, 0), phase, contrast, (spread + 1) / block.rate
        ), onset >= 0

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


def _kept_at(onset: Array, best: Onsets, stays: Array, rate: float) -> Onsets:
    """A pick that `stays` at the onset is less certain by its distance from the best rise."""
    distance = abs(best.sample - onset).astype(np.float32) * stays / rate
    sample = namespace(onset).where(stays, onset, best.sample)
    return best._replace(sample=sample, uncertainty=best.uncertainty + distance)


def ends(block: Block) -> Array:
    """The `stop` of whole lanes."""
    return namespace(block.x).full(len(block.x), block.n_samples, np.int32)


def horizontals(block: Block) -> Array:
    """(lane, component, time): north and east, or the vertical where there are none."""
    if block.x.shape[1] == 1:
        return block.x
    x = block.x[:, 1:].copy()
    x[:, 0] += block.x[:, 0] * ~has_horizontals(block)
    return x


def stronger_horizontal(block: Block) -> Array:
    """(lane, 1, time). Chi-Durán and others pick each horizontal alone, and a station has only one S."""
    x = horizontals(block)
    energy = (x * x).sum(axis=2, keepdims=True)
    return namespace(x).where(energy[:, :1] >= energy[:, -1:], x[:, :1], x[:, -1:])


def has_horizontals(block: Block) -> Array:
    """(lane, 1). A lane without any is picked on its vertical."""
    return block.live[:, 1:].any(axis=1, keepdims=True)
