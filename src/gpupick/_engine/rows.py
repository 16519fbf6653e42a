"""Picks on their way from a device to the pick table."""

from itertools import groupby

import numpy as np

from gpupick._kernels import Array, namespace, on_device, to_host

# `trace` is a position in the recording, and `sample` one on its grid.
ROW = np.dtype(
    [("trace", "i8"), ("sample", "i8"), ("phase", "i1"), ("polarity", "i1")]
    + [(name, "f4") for name in ("score", "uncertainty", "snr", "amplitude", "back_azimuth")]
)

# Arrays on the host, by name, with one entry for each pick.
Columns = dict[str, np.ndarray]


def rows_of(columns: Columns, keep: np.ndarray) -> np.ndarray:
    rows = np.empty(np.count_nonzero(keep), ROW)
    for name in ROW.names or ():
        rows[name] = columns[name][keep] if name in columns else np.nan
    return rows


def downloaded(arrays: dict[str, Array | None]) -> Columns:
    """Those that are not None, on the host. From a GPU they come in one copy, because each copy is a wait."""
    columns = {name: x for name, x in arrays.items() if x is not None}
    if not any(map(on_device, columns.values())):
        return columns
    # CuPy joins arrays of one length in one launch, but takes a launch for each if their lengths differ.
    names = sorted(columns, key=lambda name: len(columns[name]))
    dtypes = [np.float32 if columns[name].dtype.kind == "f" else np.int32 for name in names]
    words = [
        columns[name].astype(dtype, copy=False).view(np.int32)
        for name, dtype in zip(names, dtypes, strict=True)
    ]
    joined = to_host(_joined([_joined(list(alike)) for _, alike in groupby(words, len)]))
    parts = np.split(joined, np.cumsum([len(x) for x in words[:-1]]))
    return {name: part.view(dtype) for name, part, dtype in zip(names, parts, dtypes, strict=True)}


def _joined(arrays: list[Array]) -> Array:
    return arrays[0] if len(arrays) == 1 else namespace(arrays[0]).concatenate(arrays)
