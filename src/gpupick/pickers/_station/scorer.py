"""Stage 4: the probability that each candidate is a P or an S, from a small fitted network.

The same weights read every band, so what is learnt at one frequency holds at the others. That gives each
candidate a state. Two rounds of context then update it from the candidates around it: an S or a coda is told
of the P before it, a weak P of the S after it, and a burst of noise of the others like it.

In a round, each candidate sends a few positive numbers. They are summed in bins of lag that widen with the
lag, and the next layer reads the logarithms of the sums.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from gpupick._kernels import Array, fused, launch, launch_stencil, namespace
from gpupick.pickers._station.features import N_BANDED, N_FEATURES, N_PER_BAND, N_VERTICAL_PER_BAND
from gpupick.pickers._station.layers import linear, octaves, rectified
from gpupick.pickers._station.scale import N_BANDS
from gpupick.pickers._station.tables import Candidates, Scored


class Round(NamedTuple):
    """A round of context, with so many bins of lag before a candidate and after it."""

    name: str
    n_earlier: int
    n_later: int


# The first reaches 12 s either way, and the second 72 s back and 29 s ahead.
ROUNDS = (Round("near", 4, 4), Round("far", 6, 5))
# The bins are triangles over the logarithm of the lag in frames: the first one's centre, and their spacing.
_FIRST_BIN_OCTAVES, _OCTAVES_PER_BIN = 1.65, 1.3
# Each message is multiplied by the sender's energy over the receiver's, raised to one of these powers.
LEVEL_POWERS = np.array([0, 0, 0, 0, 0.25, 0.25, 0.5, 0.5], np.float32)
N_MESSAGES = len(LEVEL_POWERS)
# Of a message's logarithm, so that a product of two stays finite.
LARGEST_EXPONENT = 40.0
_N_PER_BAND_OUT, _N_HIDDEN, _N_STATE = 32, 64, 48

# The inputs and outputs of each layer.
SCORER_LAYERS = {
    "band": (N_PER_BAND, _N_PER_BAND_OUT),
    "merge": (2 * _N_PER_BAND_OUT + N_FEATURES - N_BANDED, _N_HIDDEN),
    "state": (_N_HIDDEN, _N_STATE),
    **{
        f"{name}_{layer}": shape
        for name, n_earlier, n_later in ROUNDS
        for layer, shape in {
            "send": (_N_STATE, N_MESSAGES),
            "receive": (_N_STATE, N_MESSAGES),
            "mix": (_N_STATE + (n_earlier + n_later) * N_MESSAGES, _N_STATE),
            "update": (_N_STATE, _N_STATE),
        }.items()
    },
    "output": (_N_STATE, 4),
}

Layers = Mapping[str, np.ndarray]


def phase_probabilities(
    features: Array, level: Array, candidates: Candidates, layers: Layers, horizontals: bool = True
) -> Scored:
    """Without `horizontals` their features, which are zero, are skipped."""
    if fused(features):
        return _fused(features, level, candidates, layers, horizontals)
    bands = rectified(linear(features[:, :N_BANDED].reshape(-1, N_BANDS, N_PER_BAND), layers["band"]))
    merged = np.concatenate([0.25 * bands.sum(axis=1), bands.max(axis=1), features[:, N_BANDED:]], axis=1)
    state = linear(rectified(linear(merged, layers["merge"])), layers["state"])
    loudness = level[:, None] * LEVEL_POWERS
    for each in ROUNDS:
        sent = _bounded_exp(linear(state, layers[f"{each.name}_send"]) + loudness)
        gain = _bounded_exp(linear(state, layers[f"{each.name}_receive"]) - loudness)
        context = 0.5 * np.log(1 + gain[:, None] * _sums_by_lag(sent, candidates, each))
        mixed = np.concatenate([state, *context.transpose(1, 0, 2)], axis=1)
        hidden = rectified(linear(mixed, layers[f"{each.name}_mix"]))
        state = state + linear(hidden, layers[f"{each.name}_update"])
    p, s, shift, log_spread = linear(rectified(state), layers["output"]).T
    probabilities = softmax([p, s, np.zeros_like(p)], axis=0)[:2]
    return Scored(
        np.column_stack([candidates.rows, np.exp(log_spread.clip(-5, 5)), *probabilities, shift, level])
    )


def _bounded_exp(x: np.ndarray) -> np.ndarray:
    return np.exp(x.clip(-LARGEST_EXPONENT, LARGEST_EXPONENT))


def bin_weights(lag: np.ndarray, n_bins: int) -> np.ndarray:
    """The weight of each lag, in frames, in each bin."""
    position = (octaves(lag) - _FIRST_BIN_OCTAVES) / _OCTAVES_PER_BIN
    return rectified(1 - np.abs(position[..., None] - np.arange(n_bins, dtype=np.float32)))


def reach_of(n_bins: int) -> float:
    """A lag in frames that is beyond the last of so many bins."""
    return 1.07 * 2 ** (_FIRST_BIN_OCTAVES + n_bins * _OCTAVES_PER_BIN)  # `octaves` is up to 6% low


def _sums_by_lag(sent: np.ndarray, candidates: Candidates, each: Round) -> np.ndarray:
    """(candidate, bin, message): the bins of earlier candidates, then those of later ones."""
    sides = []
    for direction, n_bins in ((-1, each.n_earlier), (1, each.n_later)):
        sums = np.zeros((len(sent), n_bins, N_MESSAGES), np.float32)
        for step in range(1, len(sent)):
            other, lag, counts = candidates.neighbour(direction * step, reach_of(n_bins))
            if not counts.any():
                break
            sums[counts] += bin_weights(lag[counts], n_bins)[..., None] * sent[other[counts], None]
        sides.append(sums)
    return np.concatenate(sides, axis=1)


def _fused(
    features: Array, level: Array, candidates: Candidates, layers: Layers, horizontals: bool
) -> Scored:
    near, far = ROUNDS
    n = len(candidates)
    positions = namespace(features).ascontiguousarray(candidates.rows.T)[None]
    exponents = {"level": level, "level_powers": LEVEL_POWERS, "largest": LARGEST_EXPONENT}

    def context(each: Round, state: Array, sent: Array) -> dict[str, Array]:
        n_bins = each.n_earlier + each.n_later
        sums = launch_stencil(
            "auto_sums_by_lag",
            (1, n_bins, n),
            positions=positions,
            sent=sent.T[None],
            n_earlier=each.n_earlier,
            first_bin=_FIRST_BIN_OCTAVES,
            per_bin=_OCTAVES_PER_BIN,
            sums=(n_bins, N_MESSAGES, n),
        )
        return {
            "previous": state,
            "sums": sums.reshape(n_bins * N_MESSAGES, n).T,
            **exponents,
            **{name: layers[f"{each.name}_{name}"] for name in ("receive", "mix", "update")},
            "mixed": _N_STATE + n_bins * N_MESSAGES,
            "hidden": _N_STATE,
            "state": _N_STATE,
        }

    state, sent = launch(
        "auto_first_state",
        features=features,
        n_used=N_PER_BAND if horizontals else N_VERTICAL_PER_BAND,
        **exponents,
        band=layers["band"],
        merge=layers["merge"],
        to_state=layers["state"],
        send=layers["near_send"],
        merged=SCORER_LAYERS["merge"][0],
        hidden=_N_HIDDEN,
        state=_N_STATE,
        sent=N_MESSAGES,
    )
    state, sent = launch(
        "auto_near_context", **context(near, state, sent), send=layers["far_send"], sent=N_MESSAGES
    )
    last = {"candidate": candidates.rows, "output": layers["output"], "scored": Scored.N_COLUMNS}
    return Scored(launch("auto_far_context", **context(far, state, sent), **last))
