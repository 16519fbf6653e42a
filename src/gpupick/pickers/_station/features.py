"""Stage 3: what the energies look like around each candidate, from a tenth of a second to 25 s away.

Every feature is a ratio of energies, so none depends on the gain. For each band they are: horizontal over
vertical; the band over the loudest band; which band it is; then, for the vertical and again for the
horizontals, each window over the seconds before the candidate, the quietest earlier window likewise, and
whether the channel is there. The windows of all bands together follow, vertical and horizontal, and last
the nearness of the lane's two ends.
"""

import numpy as np

from gpupick._kernels import Array, fused, launch
from gpupick.ops._sums import ratio
from gpupick.pickers._station.fitted import compressed, contrast_of
from gpupick.pickers._station.scale import BAND_WEIGHTS, CELL, N_BANDS, N_EDGE_CELLS, SILENCE
from gpupick.pickers._station.tables import FRAME, LANE

# Edges of the windows, counted from the candidate: the near ones in frames, the far ones in cells.
_NEAR = np.array([-16, -8, -4, -2, -1, 0, 1, 2, 4, 8, 16])
_FAR = np.array([-31, -16, -8, -4, -2, 2, 4, 8, 16, 31])
_N_WINDOWS = 18
_END = 32  # frames
N_PER_CHANNEL = _N_WINDOWS + 2
N_PER_BAND = 3 + 2 * N_PER_CHANNEL
N_FEATURES = N_BANDS * N_PER_BAND + 2 * _N_WINDOWS + 2


def describe(energy: Array, cells: Array, places: Array) -> tuple[Array, Array]:
    """Each candidate's features, and the log energy of each channel just after it."""
    if fused(energy):
        sizes = {"near": 32, "far": 64, "features": N_FEATURES, "levels": 2 * N_BANDS}
        return launch("auto_features", energy=energy, cells=cells, place=places, **sizes)
    n, (_, n_channels, n_frames) = len(places), energy.shape
    lane, frame = places[:, LANE].astype(int), places[:, FRAME].astype(int)
    every = np.zeros((n, 2 * N_BANDS, _N_WINDOWS), np.float32)
    every[:, :n_channels] = _window_means(energy, cells, lane, frame)
    means = every.reshape(n, 2, N_BANDS, _N_WINDOWS)
    live = means.sum(axis=3, keepdims=True) > 0

    change = (means + SILENCE) / (means[..., 3:7].mean(axis=3, keepdims=True) + SILENCE)
    quietest = change[..., :6].min(axis=3, keepdims=True)
    own = np.concatenate([contrast_of(change), contrast_of(quietest), live], axis=3) * live
    weights = live * BAND_WEIGHTS[:, None]
    pooled = contrast_of(ratio((change * weights).sum(axis=2), weights.sum(axis=2))) * live.any(axis=2)
    after = (means[..., 9:14] * np.array([1, 1, 2, 4, 4], np.float32)).sum(axis=3)
    levels = np.log(after + SILENCE) * live[..., 0]

    banded = np.concatenate([_comparisons(levels, live[..., 0]), own[:, 0], own[:, 1]], axis=2)
    ends = np.maximum(np.stack([_END - frame, frame + _END - n_frames], axis=1), 0) / 16
    parts = [banded.reshape(n, N_BANDS * N_PER_BAND), pooled.reshape(n, 2 * _N_WINDOWS), ends]
    return np.concatenate(parts, axis=1, dtype=np.float32), levels.reshape(n, 2 * N_BANDS)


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


def _comparisons(levels: np.ndarray, live: np.ndarray) -> np.ndarray:
    vertical, horizontal = levels[:, 0], levels[:, 1]
    louder = np.where(live[:, 1], np.maximum(vertical, horizontal), vertical)
    loudest = louder.max(axis=1, where=live[:, 0], initial=-100, keepdims=True)
    which = np.broadcast_to(np.linspace(-1, 1, N_BANDS), vertical.shape)
    return np.stack(
        [compressed(horizontal - vertical) * live[:, 1], compressed(louder - loudest) * live[:, 0], which],
        axis=2,
    )
