"""Sliding polarization as one would write it with NumPy."""

import numpy as np


def sliding_polarization_eigh(x: np.ndarray, window: int) -> tuple[np.ndarray, np.ndarray]:
    """Running sums and `numpy.linalg.eigh`, on (trace, 3, time); results as `ops.sliding_polarization`."""

    def mean(values: np.ndarray) -> np.ndarray:
        sums = np.cumsum(values, axis=0)
        sums[window:] -= sums[:-window].copy()
        return sums[window - 1 :] / window

    eigenvalues, direction = np.full((2, *x.shape), np.nan)
    for trace, components in enumerate(x):
        motion = components.T.astype(np.float64)
        centre = mean(motion)
        covariance = mean(motion[:, :, None] * motion[:, None]) - centre[:, :, None] * centre[:, None]
        values, vectors = np.linalg.eigh(covariance)
        main = vectors[:, :, -1].T
        eigenvalues[trace, :, window - 1 :] = values.T[::-1]
        direction[trace, :, window - 1 :] = np.where(main[0] < 0, -main, main)
    return eigenvalues, direction
