"""Windows that start at another sample in each lane."""

from gpupick._kernels import Array, fused, launch, namespace, on_device


def rows(x: Array, row: Array) -> Array:
    """`x[lane, row[lane]]` for each lane. Indexing would cost a GPU four launches, and its layout in time."""
    if on_device(x):
        return launch("rows", x=x, row=row, chosen=x.shape[2])
    return x[namespace(x).arange(len(x)), row]


def windows(x: Array, lane: Array, start: Array, length: int) -> Array:
    """`x[lane, ..., start : start + length]` for each pair of int32; beyond its ends a lane stays level."""
    if fused(x):
        return launch("windows", x=x, lane=lane, start=start, window=(*x.shape[1:-1], length))
    xp = namespace(x)
    times = xp.clip(start[:, None] + xp.arange(length), 0, x.shape[-1] - 1)
    if x.ndim == 2:
        return x[lane[:, None], times]
    return x[lane[:, None, None], xp.arange(x.shape[1])[:, None], times[:, None]]
