"""The kinds of kernel parameter, and the checks that an argument passes before any launch."""

from typing import Any

import numpy as np

from gpupick._kernels.arrays import Array, namespace
from gpupick._kernels.sources import Parameter

STORED_DTYPES = tuple(np.dtype(name) for name in ("int16", "int32", "float32", "float64"))

# kChunk in source/lanes.h.
CHUNK = 256

INPUTS = ("In", "IntIn", "StreamIn")
OUTPUTS = ("Out", "IntOut", "StreamOut")
SCRATCH = ("Scratch", "IntScratch")
STRIDED = ("Pool", "Stored")
FIELD, FIELD_OUT = "Field", "FieldOut"
SCALARS = {"int": np.int32, "float": np.float32}


def dtype_of(kind: str) -> type:
    return np.int32 if kind.startswith("Int") else np.float32


def rows_and_length(lane_shape: tuple[int, ...]) -> tuple[int, int]:
    """How a kernel sees one lane of an array: a number, a row and a stack of rows are all rows."""
    return (1, 1, *lane_shape)[-2:]  # type: ignore[return-value]


def as_three_axes(x: Array) -> Array:
    return x[(slice(None), *[None] * (3 - x.ndim))]


def checked(parameter: Parameter, value: Any, n_lanes: int) -> Any:
    """The argument in the form that the launchers expect. Compiled code checks nothing itself."""
    kind, name = parameter
    if kind in SCALARS:
        return SCALARS[kind](value.__index__() if kind == "int" else value)
    if kind == "Table":
        return np.ascontiguousarray(value, np.float32).ravel()
    if kind in (*OUTPUTS, *SCRATCH, FIELD_OUT):
        return value if isinstance(value, tuple) else (value,)
    if value.dtype not in (STORED_DTYPES if kind == "Stored" else (dtype_of(kind),)):
        raise TypeError(f"{kind} {name} cannot be {value.dtype}")
    if kind == FIELD:
        if value.ndim != 3 or max(value.shape) >= 2**31:
            raise ValueError(f"{kind} {name} cannot have shape {value.shape}")
        return namespace(value).ascontiguousarray(value)
    if value.ndim > 3 or (kind in INPUTS and len(value) != n_lanes) or max(value.shape) >= 2**31:
        raise ValueError(f"{kind} {name} cannot have shape {value.shape} in a launch of {n_lanes} lanes")
    if n_lanes and kind in STRIDED and not value.size:
        raise ValueError(f"{kind} {name} is empty")
    return as_three_axes(value)


def stored_form(samples: Array) -> Array:
    """The samples in a dtype that kernels read; those that already are stay uncopied."""
    dtype = samples.dtype.newbyteorder("=")
    if dtype not in STORED_DTYPES:
        dtype = np.dtype(np.float32 if dtype.itemsize <= 2 else np.float64)
    return samples.astype(dtype, copy=False)
