"""The arithmetic of the fitted layers and of their inputs: the array side of auto.h."""

import numpy as np


def linear(x: np.ndarray, layer: np.ndarray) -> np.ndarray:
    """`layer` has a row for each input, and then one of biases."""
    # Not a matrix product: BLAS rounds by the size of the batch, and picks must not depend on that.
    return np.einsum("...i,io->...o", x, layer[:-1]) + layer[-1]


def rectified(x: np.ndarray) -> np.ndarray:
    return np.maximum(x, 0)


def octaves(x: np.ndarray) -> np.ndarray:
    """log2 at powers of two, and straight between them."""
    return (x.astype(np.float32, copy=False).view(np.int32) - 0x3F800000).astype(np.float32) / 2**23


def compressed(logarithm: np.ndarray) -> np.ndarray:
    """Keeps small logarithms apart and large ones in range."""
    return np.copysign(octaves(1 + 0.5 * np.abs(logarithm)), logarithm)


def log_ratio(ratio: np.ndarray) -> np.ndarray:
    """A ratio of energies as an input of a layer."""
    return compressed(octaves(ratio))
