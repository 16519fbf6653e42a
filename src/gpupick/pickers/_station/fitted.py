"""The fitted weights and the arithmetic that uses them: the array side of auto.h."""

import json
from functools import cache
from importlib.resources import files

import numpy as np

# Each layer has a row for each input and then one of biases. `training/fit.py` writes them.
Weights = dict[str, np.ndarray]


@cache
def shipped_weights() -> Weights:
    layers = json.loads(files(__package__).joinpath("weights.json").read_text("utf-8"))
    return {name: np.array(rows, np.float32) for name, rows in layers.items()}


def weigh(x: np.ndarray, layer: np.ndarray) -> np.ndarray:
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


def contrast_of(ratio: np.ndarray) -> np.ndarray:
    return compressed(octaves(ratio))
