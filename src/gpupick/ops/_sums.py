"""Sliding sums that never subtract: the array side of window_sum.h."""

from gpupick._kernels import Array, namespace


def cumulative_sum(x: Array) -> Array:
    """Along the last axis. CuPy's own `cumsum` fails on long rows if there are none, as in a quiet block."""
    return x.cumsum(axis=-1) if x.size else x.copy()


def in_blocks(x: Array, n: int) -> Array:
    """The last axis cut into (block, n), padded with zeros."""
    xp = namespace(x)
    n_blocks = -(-x.shape[-1] // n)
    padded = xp.zeros((*x.shape[:-1], n_blocks * n), x.dtype)
    padded[..., : x.shape[-1]] = x
    return padded.reshape(*x.shape[:-1], n_blocks, n)


def joined_sums(current: Array, previous: Array, length: int) -> Array:
    """Each block's prefix sums plus the suffix sums of the block before, as one axis of `length`.

    `previous` lacks the last block, which precedes none.
    """
    sums = cumulative_sum(current)
    sums[..., 1:, :-1] += cumulative_sum(previous[..., :0:-1])[..., ::-1]
    return sums.reshape(*sums.shape[:-2], sums.shape[-2] * sums.shape[-1])[..., :length]


def window_sums(x: Array, n: int) -> Array:
    """The sum of the n samples that end at each one; fewer at the start."""
    blocks = in_blocks(x, n)
    return joined_sums(blocks, blocks[..., :-1, :], x.shape[-1])


def ratio(numerator: Array, denominator: Array) -> Array:
    """Zero where the denominator is; NaN stays NaN."""
    xp = namespace(denominator)
    return xp.where(denominator == 0, 0, numerator / xp.where(denominator == 0, 1, denominator))


def with_headroom(x: Array) -> Array:
    """Each lane scaled as by `headroom_gain` in lanes.h, so that its fourth powers fit in float32."""
    return x * headroom_gain(x)


def headroom_gain(x: Array) -> Array:
    xp = namespace(x)
    return unit_gain(xp.where(xp.isfinite(x), xp.abs(x), 0).max(axis=-1, keepdims=True)) * 2.0**20


def unit_gain(peak: Array) -> Array:
    """The power of two that brings `peak` into [1, 2)."""
    xp = namespace(peak)
    return xp.ldexp(xp.ones_like(peak), 1 - xp.frexp(xp.clip(peak, 1e-30, 1e30))[1])
