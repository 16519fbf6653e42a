"""Stage 3: what the energies look like around each candidate, from a tenth of a second to 25 s away.

Every feature is a ratio of energies, so none depends on the gain. Each component is measured against its own
background, the three seconds before the candidate, so that one noisy horizontal does not hide the other.

For each band the features are, in order:

- the band over the loudest band, and which band it is;
- on the vertical, each window over the background, the quietest earlier window likewise, and 1 if it is live;
- the horizontals over the vertical;
- on the horizontals, the same as on the vertical;
- how much the two horizontals differ in their early rise, their later rise and their energy.

The windows of all bands together follow, vertical and horizontal, and last the nearness of the lane's ends.
"""

import numpy as np

from gpupick._kernels import Array, fused, launch
from gpupick.ops._sums import ratio
from gpupick.pickers._station.layers import compressed, log_ratio
from gpupick.pickers._station.scale import BAND_WEIGHTS, CELL, N_BANDS, N_EDGE_CELLS, SILENCE
from gpupick.pickers._station.tables import Candidates

# Edges of the windows, counted from the candidate: the near ones in frames, the far ones in cells.
_NEAR = np.array([-16, -8, -4, -2, -1, 0, 1, 2, 4, 8, 16])
_FAR = np.array([-31, -16, -8, -4, -2, 2, 4, 8, 16, 31])
_N_WINDOWS = 18
# Among the windows: those that end 0.4 s before the candidate, the background, and the 1.6 s after it.
_EARLIER, _BACKGROUND, _AFTER = slice(6), slice(3, 7), slice(9, 14)
_AFTER_WEIGHTS = np.array([1, 1, 2, 4, 4], np.float32)
# The windows from 0.1 to 0.2 s and from 0.4 to 0.8 s, in which the horizontals' rises are compared.
_COMPARED = [10, 12]
# Frames from a lane's end within which windows are cut short enough to matter.
_END = 32
N_VERTICAL_PER_BAND = 2 + _N_WINDOWS + 2
N_PER_BAND = N_VERTICAL_PER_BAND + 1 + _N_WINDOWS + 2 + 3
N_BANDED = N_BANDS * N_PER_BAND
N_FEATURES = N_BANDED + 2 * _N_WINDOWS + 2


def candidate_features(energy: Array, cells: Array, candidates: Candidates) -> tuple[Array, Array]:
    """Each candidate's features, and its level: the mean log energy just after it."""
    if fused(energy):
        sizes = {"near": 32, "far": 64, "changes": (3, _N_WINDOWS), "features": N_FEATURES, "level": ()}
        return launch("auto_features", energy=energy, cells=cells, candidate=candidates.rows, **sizes)
    n, (_, n_channels, n_frames) = len(candidates), energy.shape
    lane, frame = candidates.lane.astype(int), candidates.frame.astype(int)
    by_channel = np.zeros((n, 3 * N_BANDS, _N_WINDOWS), np.float32)
    by_channel[:, :n_channels] = _window_means(energy, cells, lane, frame)
    means = by_channel.reshape(n, 3, N_BANDS, _N_WINDOWS)
    is_live = means.sum(axis=3, keepdims=True) > 0
    change = (means + SILENCE) / (means[..., _BACKGROUND].mean(axis=3, keepdims=True) + SILENCE)
    after = (means[..., _AFTER] * _AFTER_WEIGHTS).sum(axis=3, keepdims=True) + SILENCE

    compared = np.concatenate([change[..., _COMPARED], after], axis=3)
    imbalance = np.abs(log_ratio(compared[:, 1] / compared[:, 2])) * (is_live[:, 1] & is_live[:, 2])
    change, after = _vertical_and_horizontal(change, is_live), _vertical_and_horizontal(after, is_live)
    live = after > 0
    quietest = change[..., _EARLIER].min(axis=3, keepdims=True)
    own = np.concatenate([log_ratio(change), log_ratio(quietest), live], axis=3) * live
    weights = live * BAND_WEIGHTS[:, None]
    all_bands = log_ratio(ratio((change * weights).sum(axis=2), weights.sum(axis=2))) * live.any(axis=2)

    levels = np.log(after + SILENCE) * live
    vertical, horizontal = levels[:, 0], levels[:, 1]
    louder = np.where(live[:, 1], np.maximum(vertical, horizontal), vertical)
    loudest = louder.max(axis=1, where=live[:, 0], initial=-100, keepdims=True)
    spectrum = compressed(louder - loudest) * live[:, 0]
    which = np.broadcast_to(np.linspace(-1, 1, N_BANDS)[:, None], vertical.shape)
    h_over_v = compressed(horizontal - vertical) * live[:, 1]
    banded = np.concatenate([spectrum, which, own[:, 0], h_over_v, own[:, 1], imbalance], axis=2)

    ends = np.maximum(np.stack([_END - frame, frame + _END - n_frames], axis=1), 0) / 16
    parts = [banded.reshape(n, N_BANDED), all_bands.reshape(n, 2 * _N_WINDOWS), ends]
    level = ratio(levels.sum(axis=(1, 2, 3)), live.sum(axis=(1, 2, 3), dtype=np.float32))
    return np.concatenate(parts, axis=1, dtype=np.float32), level


def _vertical_and_horizontal(x: np.ndarray, live: np.ndarray) -> np.ndarray:
    """From (candidate, component, ...), the vertical and the mean of the live horizontals; zero if dead."""
    x = x * live
    return np.stack([x[:, 0], ratio(x[:, 1:].sum(axis=1), live[:, 1:].sum(axis=1, dtype=np.float32))], axis=1)


def _window_means(energy: np.ndarray, cells: np.ndarray, lane: np.ndarray, frame: np.ndarray) -> np.ndarray:
    """(candidate, channel, window), earliest first."""

    def around(x: np.ndarray, centre: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        return x[lane[:, None], :, (centre[:, None] + offsets).clip(0, x.shape[2] - 1)].transpose(0, 2, 1)

    def means(x: np.ndarray, edges: np.ndarray) -> np.ndarray:
        return np.add.reduceat(x, edges[:-1] - edges[0], axis=2) / np.diff(edges)

    near = means(around(energy, frame, np.arange(_NEAR[0], _NEAR[-1])), _NEAR)
    whole = around(cells, frame // CELL + N_EDGE_CELLS, np.arange(_FAR[0], _FAR[-1] + 1))
    part = (frame % CELL / CELL).astype(np.float32)[:, None, None]
    far = means((1 - part) * whole[..., :-1] + part * whole[..., 1:], _FAR)
    return np.concatenate([far[..., :4], near, far[..., 5:]], axis=2)
