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


def every_window(n_lanes: int, starts: Array) -> tuple[Array, Array]:
    """The `lane` and `start` that give each of `starts` in each lane, lane by lane."""
    xp = namespace(starts)
    return xp.repeat(xp.arange(n_lanes, dtype=starts.dtype), len(starts)), xp.tile(starts, n_lanes)


def sweep(x: Array, n_window: int, n_step: int, first: int = 0) -> Array:
    """The starts of windows that cover the lanes from `first` on; the last is moved back to fit."""
    xp, last = namespace(x), x.shape[-1] - n_window
    return xp.minimum(xp.arange(first, last + n_step, n_step, dtype="int32"), last)
