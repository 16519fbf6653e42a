"""The last stage, on the host: each pick is held against those of the same arrival on its neighbours."""

import numpy as np

from gpupick.pickers._nodal.neighbourhoods import Neighbourhoods

# A neighbour's pick is of the same arrival within this many frames, beyond the moveout of the slowest wave.
_SAME_FRAMES = 5.0
# Real statics are about this many frames. A pick that is less certain moves towards the plane.
_STATIC_FRAMES = 0.4
# The plane is fitted again for each of these. A pick so many frames off it has half its weight.
_TOLERANCES = (3.0, 1.5, 1.0)
# Fewer neighbours with a pick give no plane.
_FEWEST_PICKS = 4
# Picks are compared in batches, to bound the memory.
_N_BATCH = 2**14
# A pick that is faint on its own trace, in dB, needs so many neighbours' picks, or else keeps half its score.
_FAINT_DB, _FEWEST_FOR_FAINT = 8.0, 3
# A pick this plain is not moved at all, however large its static.
_PLAIN_DB = 14.0


def along_fronts(rows: np.ndarray, neighbourhoods: Neighbourhoods, n_frame: int, rate: float) -> np.ndarray:
    """The picks, rescored by coincidence, with vague times moved towards the local wavefront.

    `n_frame` is the samples in a frame.
    """
    rows = rows[np.lexsort((-rows["score"], rows["sample"], rows["phase"], rows["trace"]))]
    # Keys sort as the rows do, and leave a wide gap between traces and phases.
    revised, span = rows.copy(), 2 * (int(rows["sample"].max(initial=0)) + 1)
    keys = (2 * rows["trace"] + rows["phase"]) * span + rows["sample"]
    # A node without any pick is taken for dead. The last place stands for no node.
    has_picks = np.bincount(rows["trace"], minlength=len(neighbourhoods.nodes) + 1) > 0
    for start in range(0, len(rows), _N_BATCH):
        picks = revised[start : start + _N_BATCH]
        nodes, lags = neighbourhoods.nodes[picks["trace"], 1:], neighbourhoods.lags[picks["trace"], 1:]
        phase, sample = picks["phase"][:, None], picks["sample"][:, None]
        others = rows[_nearest(keys, (2 * nodes + phase) * span + sample)]
        later = (others["sample"] - sample) / n_frame
        same = (others["trace"] == nodes) & (others["phase"] == phase)
        same &= np.abs(later) <= _SAME_FRAMES + np.linalg.norm(lags, axis=2)
        picks["score"] = _rescored(picks, others["score"] * same, has_picks[nodes].sum(axis=1))

        variance, own_variance = ((each["uncertainty"] * rate / n_frame) ** 2 for each in (others, picks))
        front = _robust_plane(lags, later * same, same / (variance + _STATIC_FRAMES**2))
        move = front * own_variance / (own_variance + _STATIC_FRAMES**2) * (same.sum(axis=1) >= _FEWEST_PICKS)
        move *= np.clip((_PLAIN_DB - picks["snr"]) / (_PLAIN_DB - _FAINT_DB), 0, 1)
        picks["sample"] = np.maximum(picks["sample"] + np.rint(move * n_frame), 0)
        # The first motion was read at the old time.
        picks["polarity"] *= np.abs(move) <= _STATIC_FRAMES
    return revised


def _rescored(picks: np.ndarray, neighbours_scores: np.ndarray, n_neighbours: np.ndarray) -> np.ndarray:
    """Many doubtful picks at once are more than each of them, so their scores count by their roots."""
    coincidence = np.sqrt(neighbours_scores).sum(axis=1) / np.maximum(n_neighbours, _FEWEST_PICKS)
    is_alone = np.count_nonzero(neighbours_scores, axis=1) < np.minimum(_FEWEST_FOR_FAINT, n_neighbours // 2)
    return np.maximum(picks["score"] / np.where(is_alone & (picks["snr"] < _FAINT_DB), 2, 1), coincidence)


def _nearest(keys: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    after = np.searchsorted(keys, wanted)
    earlier, later = np.maximum(after - 1, 0), np.minimum(after, len(keys) - 1)
    return np.where(np.abs(keys[earlier] - wanted) <= np.abs(keys[later] - wanted), earlier, later)


def _robust_plane(lags: np.ndarray, later: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(pick,): the plane through the neighbours' times, at the node itself.

    Slownesses are held to about the highest, so that neighbours along one line give a plane too.
    """
    design = np.concatenate([np.ones((*lags.shape[:2], 1)), lags], axis=2)
    prior, trust = np.diag([1e-6, 4.0, 4.0]), weights
    for tolerance in (*_TOLERANCES, None):
        weighted = (design * trust[..., None]).swapaxes(1, 2)
        plane = np.linalg.solve(weighted @ design + prior, weighted @ later[..., None])
        if tolerance:
            trust = weights / (1 + ((later - (design @ plane)[..., 0]) / tolerance) ** 2)
    return plane[:, 0, 0]
