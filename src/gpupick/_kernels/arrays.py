"""Telling NumPy arrays from CuPy's, without importing CuPy."""

import sys
from contextlib import AbstractContextManager, nullcontext
from typing import Any, TypeAlias

import numpy as np

# A NumPy or a CuPy array. The two share no static type.
Array: TypeAlias = Any


def on_device(x: Array) -> bool:
    return isinstance(x, getattr(sys.modules.get("cupy"), "ndarray", ()))


def namespace(x: Array) -> Any:
    """The module whose functions work on `x`: cupy or numpy."""
    return sys.modules["cupy"] if on_device(x) else np


def on_its_device(x: Array) -> AbstractContextManager[Any]:
    """CuPy works on the current device, whichever one holds the array."""
    return x.device if on_device(x) else nullcontext()


def to_host(x: Array) -> np.ndarray:
    return x.get() if on_device(x) else x


def memory_order(x: Array) -> list[int]:
    """The axes of `x`, from the one with the longest stride to the one with the shortest."""
    return sorted(range(x.ndim), key=lambda axis: -abs(x.strides[axis]))
