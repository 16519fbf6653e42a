"""Stage 7: an abrupt onset is put where it is.

Most real onsets begin under the noise, so the fitted weights pick a little before the first swing that shows.
Where only noise lies between the pick and a sudden jump, there is nothing to anticipate.
"""

import numpy as np

from gpupick._kernels import Array, fused, launch
from gpupick.ops._filter import filtered, section_table
from gpupick.ops._windows import windows
from gpupick.pickers._block import Onsets
from gpupick.pickers._station.scale import Scale

# Seconds at the default band: of noise before the pick, after as long for the filter to settle; searched for
# the jump; and by which the onset precedes it.
_NOISE, _REACH, _LEAD = 0.5, 0.12, 0.02
# Power over that of the noise: of a jump, and the most that the stretch before it may average.
_JUMP, _QUIET = 9.0, 2.5


def sharpened(onsets: Onsets, x: Array, scale: Scale) -> Onsets:
    """`x` holds the decimated samples."""
    lane, sample, phase, *_ = onsets
    n_noise, n_reach, n_lead = map(scale.samples, (_NOISE, _REACH, _LEAD))
    n = 2 * n_noise + n_reach
    if fused(x):
        moved = launch(
            "auto_sharpen",
            x=x,
            lane=lane,
            sample=sample,
            phase=phase,
            view=section_table(scale.views[-1]),
            factor=scale.factor,
            n_noise=n_noise,
            n_lead=n_lead,
            jump=_JUMP,
            quiet=_QUIET,
            window=n,
            powers=(2, n_noise + n_reach),
            moved=(),
        )
        return onsets._replace(sample=moved)
    near = windows(x, lane, np.maximum(sample, 0) // scale.factor - 2 * n_noise, n)
    power = filtered(near.reshape(-1, n), scale.views[-1]).reshape(near.shape)[..., n_noise:] ** 2
    vertical, horizontal = power[:, 0], power[:, 1:].sum(axis=1)
    sideways = horizontal.any(axis=1) & ((phase > 0) | ~vertical.any(axis=1))
    power = np.where(sideways[:, None], horizontal, vertical)
    noise, after = power[:, :n_noise].mean(axis=1), power[:, n_noise:]
    step = np.maximum((after > _JUMP * noise[:, None]).argmax(axis=1) - n_lead, 0)
    skipped = (after * (np.arange(n_reach) < step[:, None])).sum(axis=1)
    moves = (sample >= 0) & (skipped < _QUIET * noise * step)
    return onsets._replace(sample=(sample + step * moves * scale.factor).astype(np.int32))
