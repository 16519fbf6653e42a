"""NumPy, CuPy and dask arrays as the samples of a Recording, without a copy or a look at the samples."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd

from gpupick._errors import GpupickError
from gpupick._kernels import on_device, to_host
from gpupick._libraries import is_instance


def is_dask(value: object) -> bool:
    return is_instance(value, "dask.array", "Array")


def is_array(value: object) -> bool:
    return isinstance(value, np.ndarray) or is_dask(value) or on_device(value)


def gap_dtype(dtype: np.dtype) -> np.dtype:
    """The narrowest float that holds NaN and every value of `dtype`."""
    return np.promote_types(dtype, np.float32)


def unmasked(array: Any) -> Any:
    """`array` with NaN for its masked values."""
    if is_dask(array) and np.ma.isMaskedArray(array._meta):
        dtype = gap_dtype(array.dtype)
        return array.astype(dtype).map_blocks(unmasked, meta=np.empty((0,) * array.ndim, dtype))
    if not np.ma.isMaskedArray(array):
        return array
    return (
        np.ma.filled(array.astype(gap_dtype(array.dtype)), np.nan) if np.ma.is_masked(array) else array.data
    )


def check_dtype(dtype: np.dtype) -> None:
    if dtype.kind not in "iuf":
        raise GpupickError(f"samples must be integers or floats, not {dtype}")


@dataclass(frozen=True, eq=False)
class ArraySamples:
    """A (trace, component, time) array. `slots` places each component among Z, N and E."""

    array: Any
    slots: tuple[int, ...] | None = None

    @property
    def shape(self) -> tuple[int, int, int]:
        n_traces, n_components, n_samples = self.array.shape
        return n_traces, n_components if self.slots is None else 3, n_samples

    @property
    def dtype(self) -> np.dtype:
        return self.array.dtype

    @property
    def time_major(self) -> bool:
        return is_dask(self.array) and self.array.numblocks[0] == 1 < self.array.numblocks[2]

    def spans(self) -> Sequence[tuple[int, int]]:
        return [(0, self.shape[2])] if self.shape[2] else []

    def cut(self, traces: slice, times: slice) -> Any:
        block = unmasked(self.array[traces, :, times])
        if self.slots is None or self.slots == (0, 1, 2):
            return block
        if self.slots == (2, 1, 0):
            return block[:, ::-1]
        given = {slot: block[:, i] for i, slot in enumerate(self.slots)}
        return np.stack([given[x] if x in given else np.zeros_like(block[:, 0]) for x in range(3)], axis=1)

    def fingerprint(self) -> str:
        from dask.base import tokenize

        return tokenize(to_host(self.array), self.slots)


def as_cube(array: Any) -> Any:
    """A (trace, component, time) view of an array in one of the three documented shapes."""
    check_dtype(array.dtype)
    if any(n != n for n in array.shape):
        raise GpupickError("the dask array has chunks of unknown size; call compute_chunk_sizes() first")
    if isinstance(array, np.matrix):
        array = np.asarray(array)
    if array.ndim == 1:
        return array[None, None, :]
    if array.ndim == 2 and is_dask(array):
        # Indexing would write out a task for every chunk: millions, for a month of DAS.
        index = (slice(None), None)
        return array.map_blocks(itemgetter(index), new_axis=1, meta=array._meta[index])
    if array.ndim == 2:
        return array[:, None, :]
    if array.ndim == 3 and array.shape[1] in (1, 3):
        return array
    hint = "; use array.transpose(0, 2, 1)" if array.ndim == 3 and array.shape[2] == 3 else ""
    raise GpupickError(f"shape {array.shape} is not (time,), (trace, time) or (trace, 3, time){hint}")


@lru_cache(maxsize=8)
def numbered_stations(n_traces: int) -> Any:
    """Names for traces that have none. Making them would cost more than all the rest of an array's set-up."""
    return pd.Series(np.arange(n_traces).astype(str), dtype="str").array


def trace_table(columns: Mapping[str, Any], start: Any = 0, first_sample: Any = 0) -> pd.DataFrame:
    """The `traces` of a Recording, from `station` and other columns. `start` is in epoch nanoseconds."""
    n_traces = len(columns["station"])
    leading = {
        "station": columns["station"],
        "start": np.full(n_traces, start, np.int64).view("M8[ns]"),
        "first_sample": np.full(n_traces, first_sample, np.int64),
    }
    return pd.DataFrame(leading | dict(columns), index=pd.RangeIndex(n_traces, name="trace"))
