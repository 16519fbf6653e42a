"""Stage 8: a clean jump is picked on its first sample, at the data's full rate.

Most real onsets begin under the noise, so the fitted weights pick a little before the first swing that shows,
and decimation blurs an onset further. Where only noise precedes a jump, there is nothing to anticipate.
"""

from math import ceil

import numpy as np

from gpupick._kernels import fused, launch
from gpupick.ops._filter import butterworth, filtered, section_table
from gpupick.pickers._block import Block, Onsets, P
from gpupick.pickers._station.scale import speed

# Seconds at the default band: left to the filter to settle; of noise; searched before the pick and after it;
# and over which the jump must hold. Each is two samples or more.
_SETTLE_S, _NOISE_S, _EARLIER_S, _LATER_S, _JUMP_S = 0.3, 0.5, 0.05, 0.2, 0.03
# Powers over that of the noise: of a sample that counts as signal (three standard deviations), the least mean
# of a jump, and the greatest mean of what lies between the pick and a later jump.
_SIGNAL, _JUMP, _QUIET = 9.0, 150.0, 2.5


def sharpened(onsets: Onsets, block: Block, band: tuple[float, float]) -> Onsets:
    n_settle, n_noise, n_earlier, n_later, n_jump = (
        max(ceil(round(seconds / speed(band) * block.rate, 6)), 2)
        for seconds in (_SETTLE_S, _NOISE_S, _EARLIER_S, _LATER_S, _JUMP_S)
    )
    n_search, n_before = n_earlier + n_later, n_settle + n_noise + n_earlier
    window = block.windows(onsets.lane, onsets.sample - np.int32(n_before), n_before + n_later + n_jump)
    # A causal high-pass passes the first sample of a jump whole, and nothing before it.
    highpass = butterworth(band[0], None, block.rate, 2)
    if fused(window):
        sample = launch(
            "auto_sharpen",
            window=window,
            sample=onsets.sample,
            phase=onsets.phase,
            highpass=section_table(highpass),
            n_noise=n_noise,
            n_earlier=n_earlier,
            n_jump=n_jump,
            signal=_SIGNAL,
            jump=_JUMP,
            quiet=_QUIET,
            powers=(2, n_noise + n_search + n_jump),
            moved=(),
        )
        return onsets._replace(sample=sample)
    power = filtered(window.reshape(-1, window.shape[2]), highpass).reshape(window.shape)[..., n_settle:] ** 2
    vertical, horizontal = power[:, 0], power[:, 1:].sum(axis=1)
    on_horizontals = horizontal.any(axis=1) & ((onsets.phase != P) | ~vertical.any(axis=1))
    power = np.where(on_horizontals[:, None], horizontal, vertical)
    noise, power = power[:, :n_noise].mean(axis=1, keepdims=True), power[:, n_noise:]

    # Page's cumulative sum falls through noise and climbs through signal.
    excess = np.pad((power[:, : n_search - 1] - _SIGNAL * noise).cumsum(axis=1), ((0, 0), (1, 0)))
    first, steps = excess.argmin(axis=1, keepdims=True), np.arange(power.shape[1])
    held = (power * ((steps >= first) & (steps < first + n_jump))).sum(axis=1, keepdims=True)
    skipped = (power * ((steps >= n_earlier) & (steps < first))).sum(axis=1, keepdims=True)
    is_quiet = skipped <= noise * (_QUIET * np.maximum(first - n_earlier, 0) + _SIGNAL)
    is_clean = (first > 0) & (first < n_search - 1) & (held > _JUMP * n_jump * noise) & is_quiet
    moved = onsets.sample + (first[:, 0] - n_earlier)
    moves = is_clean[:, 0] & (onsets.sample >= n_earlier + n_noise)
    return onsets._replace(sample=np.where(moves, moved, onsets.sample).astype(np.int32))
