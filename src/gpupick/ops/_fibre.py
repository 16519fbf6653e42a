"""Steps across the channels of a fibre. Arrays are (time, component, channel), as interrogators write them.

The kernels work in float32. Wider types would lose their low digits, and take the array versions anywhere.
"""

import numpy as np

from gpupick._kernels import Array, fused, launch, launch_stencil, namespace
from gpupick.ops._gaps import is_sentinel


def strain_rate(velocity: Array, spacing: np.ndarray) -> Array:
    """Central differences along the fibre, one-sided beside a channel that is zero or missing.

    `spacing` is (2, channel): the metres from the previous channel, and to the next. Zeros stay zero.
    """
    xp, x = namespace(velocity), _as_floats(velocity)
    metres = xp.asarray(spacing.astype(x.dtype))
    if _has_kernel(x):
        return launch_stencil("strain_rate", x.shape, x=x, spacing=metres[None], y=x.shape)
    is_live = xp.isfinite(x) & (x != 0) & ~is_sentinel(x)
    centre = xp.where(is_live, x, np.nan)
    previous, following, span = centre.copy(), centre.copy(), xp.zeros_like(centre)
    previous[..., 1:] = xp.where(is_live[..., :-1], centre[..., :-1], centre[..., 1:])
    following[..., :-1] = xp.where(is_live[..., 1:], centre[..., 1:], centre[..., :-1])
    span[..., 1:] += is_live[..., :-1] * metres[0, 1:]
    span[..., :-1] += is_live[..., 1:] * metres[1, :-1]
    return xp.where(x == 0, 0, (following - previous) / xp.where(is_live & (span != 0), span, np.nan))


def common_mode(references: Array) -> Array:
    """(time, component): the median of the finite channels; of an even number, the upper middle one."""
    xp = namespace(references)
    if _has_kernel(references):
        medians = launch("median", x=references.reshape(-1, references.shape[2]), middle=())
        return medians.reshape(references.shape[:2])
    finite = xp.isfinite(references)
    ordered = xp.sort(xp.where(finite, references, np.nan), axis=2)
    return xp.take_along_axis(ordered, finite.sum(axis=2, keepdims=True) // 2, axis=2)[..., 0]


def without_common_mode(x: Array, common: Array, stored: Array) -> Array:
    """Dead channels and gaps stay what they are in `stored`, the samples from which `x` was made."""
    xp, x, stored = namespace(x), _as_floats(x), _as_floats(stored)
    if _has_kernel(x):
        return launch_stencil(
            "subtract_common_mode", x.shape, x=x, common=common[None], stored=stored, y=x.shape
        )
    return xp.where(stored == 0, 0, xp.where(is_sentinel(stored), np.nan, x - common[..., None]))


def _as_floats(x: Array) -> Array:
    return x.astype(np.result_type(x.dtype, np.float32), copy=False)


def _has_kernel(x: Array) -> bool:
    return x.dtype == np.float32 and fused(x)
