"""Stage 4: the chance that each candidate is a P or an S, from fitted weights.

The same weights read every band, so what is learnt at one frequency holds at the others. Candidates then
hear from those around them: an S or a coda knows of the P before it, and a weak P of the S after it.
"""

import numpy as np
from scipy.special import softmax

from gpupick._kernels import Array, fused, launch
from gpupick.pickers._station.features import N_PER_BAND, N_PER_CHANNEL
from gpupick.pickers._station.fitted import Weights, octaves, rectified, weigh
from gpupick.pickers._station.scale import N_BANDS
from gpupick.pickers._station.tables import N_VERDICT_COLUMNS, neighbours

# A candidate hears this many others on each side, at most this many frames away.
N_HEARD, REACH = 48, 360.0
UNHEARD = -30.0
N_MESSAGE = 16


def judge(features: Array, levels: Array, places: Array, weights: Weights, horizontals: bool = True) -> Array:
    """The table of verdicts. Without `horizontals` their features, which are zero, are skipped."""
    if fused(features):
        return _judge_fused(features, levels, places, weights, horizontals)
    n_banded = N_BANDS * N_PER_BAND
    bands = rectified(weigh(features[:, :n_banded].reshape(-1, N_BANDS, N_PER_BAND), weights["band"]))
    merged = np.concatenate([0.25 * bands.sum(axis=1), bands.max(axis=1), features[:, n_banded:]], axis=1)
    state = rectified(weigh(rectified(weigh(merged, weights["first"])), weights["second"]))
    # Added by the sender and taken off by the receiver, so only differences in level count.
    loudness = weigh(levels, weights["level"])
    heard = _heard(weigh(state, weights["send"]) + loudness, places, weights["fading"])
    context = rectified(heard + (weigh(state, weights["receive"]) - loudness))
    hidden = rectified(weigh(np.concatenate([state, context], axis=1), weights["third"]))
    p, s, shift, log_spread = weigh(hidden, weights["last"]).T
    chances = softmax([p, s, np.zeros_like(p)], axis=0)[:2]
    return np.column_stack([places, np.exp(log_spread), *chances, shift])


def _heard(sent: np.ndarray, places: np.ndarray, fading: np.ndarray) -> np.ndarray:
    """The strongest of each signal from earlier candidates, then from later ones, after fading with lag."""
    heard = np.full_like(sent, UNHEARD)
    for direction, side in ((-1, slice(N_MESSAGE)), (1, slice(N_MESSAGE, None))):
        for step in range(1, N_HEARD + 1):
            other, lag, counts = neighbours(places, direction * step, REACH)
            fade = (
                octaves(0.1 * np.maximum(lag, 1))[:, None] * fading[0, side]
                + 0.01 * lag[:, None] * fading[1, side]
            )
            np.maximum(heard[:, side], sent[other, side] + fade, out=heard[:, side], where=counts[:, None])
    return heard


def _judge_fused(features: Array, levels: Array, places: Array, weights: Weights, horizontals: bool) -> Array:
    n_merged, n_hidden = weights["first"][:-1].shape
    n_state = weights["second"].shape[1]
    state, sent, expected = launch(
        "auto_describe",
        features=features,
        levels=levels,
        n_used=N_PER_BAND if horizontals else N_PER_BAND - N_PER_CHANNEL,
        **{name: weights[name] for name in ("band", "first", "second", "send", "receive", "level")},
        merged=n_merged,
        hidden=n_hidden,
        state=n_state,
        sent=2 * N_MESSAGE,
        expected=2 * N_MESSAGE,
    )
    return launch(
        "auto_judge",
        state=state,
        expected=expected,
        sent=sent,
        place=places,
        n_most=N_HEARD,
        reach=REACH,
        unheard=UNHEARD,
        **{name: weights[name] for name in ("fading", "third", "last")},
        message=N_MESSAGE,
        merged=n_state + 2 * N_MESSAGE,
        hidden=weights["third"].shape[1],
        verdict=N_VERDICT_COLUMNS,
    )
