"""The eigenproblem of 3x3 covariance matrices in closed form: the array side of polarization.h."""

import numpy as np

from gpupick.ops._sums import ratio


def eigenvalues(covariance: np.ndarray) -> np.ndarray:
    """(3, ...) in falling order, from float64 matrices of shape (3, 3, ...)."""
    shape, size, trace = _normalised(covariance)
    angle = np.arccos(np.clip(_determinant(shape) / 2, -1, 1)) / 3
    roots = np.stack([2 * np.cos(angle - turn * 2 * np.pi / 3) for turn in range(3)])
    return np.maximum(trace * (1 / 3 + size * roots), 0)


def main_axis(covariance: np.ndarray) -> np.ndarray:
    """(3, ...): a unit eigenvector of the largest eigenvalue, whose first element is not negative."""
    shape, _, _ = _normalised(covariance)
    determinant, identity = _determinant(shape), _identity(shape)
    # Only the eigenvalue that stands apart from the other two is exact enough to give its vector.
    lone = (
        2 * np.cos(np.arccos(np.minimum(np.abs(determinant) / 2, 1)) / 3) * np.where(determinant < 0, -1, 1)
    )
    apart = _adjugate(shape - lone * identity)
    apart /= np.trace(apart)
    pair = shape + lone * (identity / 2 - 1.5 * apart)
    half_gap = np.maximum(np.sqrt((pair**2).sum(axis=(0, 1)) / 2), 1e-8)
    projection = np.where(determinant < 0, pair + half_gap * (identity - apart), apart)
    strongest = np.diagonal(projection).argmax(axis=-1)
    axis = np.take_along_axis(projection, strongest[None, None], axis=1)[:, 0]
    return axis * np.where(axis[0] < 0, -1, 1) / np.sqrt((axis**2).sum(axis=0))


def _normalised(covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Matrices of trace 0 and squared norm 6 with the same eigenvectors, and what undoes the scaling."""
    trace = np.trace(covariance)
    shape = covariance * ratio(1, trace)
    shape -= np.trace(shape) / 3 * _identity(shape)
    size = np.sqrt((shape**2).sum(axis=(0, 1)) / 6)
    return shape * ratio(size > 1e-9, size), size, trace


def _identity(like: np.ndarray) -> np.ndarray:
    return np.eye(3).reshape(3, 3, *[1] * (like.ndim - 2))


def _adjugate(m: np.ndarray) -> np.ndarray:
    return np.stack([np.cross(m[row - 2], m[row - 1], axis=0) for row in range(3)])


def _determinant(m: np.ndarray) -> np.ndarray:
    return (m[0] * np.cross(m[1], m[2], axis=0)).sum(axis=0)
