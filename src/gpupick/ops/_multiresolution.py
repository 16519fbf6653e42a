"""A trace as the sum of its wavelet scales."""

from functools import partial
from typing import Any

import numpy as np

from gpupick._kernels import Array, fused, launch
from gpupick.ops._batched import Batched
from gpupick.ops._checks import count
from gpupick.ops._dwt import MODES, decompose, known_mode, reconstruct
from gpupick.ops._wavelets import Bank, filter_bank


def multiresolution(
    x: Any, wavelet: Any = "db4", level: int = 5, mode: str = "symmetric", *, backend: str = "auto"
) -> Any:
    """Each level of `dwt` reconstructed on its own, as `pywt.mra` with ``transform="dwt"``.

    The scales add up to the trace. They are not causal: each spreads an onset to both sides.

    Parameters
    ----------
    x : array, shape (..., time)
    wavelet, level, mode
        As for `dwt`.
    backend : str
        See `gpupick.ops`.

    Returns
    -------
    array, shape (..., level + 1, time)
        The approximation, then the details from level `level` down to 1.

    References
    ----------
    Mallat (1989), IEEE Transactions on Pattern Analysis and Machine Intelligence 11, 674-693.

    Examples
    --------
    >>> import numpy as np
    >>> from gpupick import ops
    >>> x = np.random.default_rng(0).normal(size=500)
    >>> scales = ops.multiresolution(x, level=3)
    >>> scales.shape, np.allclose(scales.sum(axis=0), x, atol=1e-4)
    ((4, 500), True)
    """
    n_levels = count("level", level, 1, 30)
    compute = partial(scales, bank=filter_bank(wavelet), n_levels=n_levels, mode=known_mode(mode))
    return Batched(compute, gives=[("scale", "time")], offset="linear", backend=backend)(x)


def scales(x: Array, bank: Bank, n_levels: int, mode: str = "symmetric", details_only: bool = False) -> Array:
    n, n_scales = x.shape[1], n_levels + (not details_only)
    if fused(x):
        settings = {"n_levels": n_levels, "mode": MODES.index(mode), **cascade_arguments(bank, n)}
        return launch("multiresolution", x=x, scales=(n_scales, n), **settings)
    levels = decompose(x, bank, n_levels, mode)
    alone = [[y if y is kept else np.zeros_like(y) for y in levels] for kept in levels[-n_scales:]]
    return np.stack([reconstruct(one, bank, mode)[:, :n] for one in alone], axis=1)


def details(x: Array, bank: Bank, n_levels: int) -> Array:
    """(lane, component, scale, time) from (lane, component, time); the coarsest scale comes first."""
    n_lanes, n_components, n = x.shape
    rows = scales(x.reshape(n_lanes * n_components, n), bank, n_levels, details_only=True)
    return rows.reshape(n_lanes, n_components, n_levels, n)


def cascade_arguments(bank: Bank, n: int) -> dict[str, Any]:
    """What `Cascade` in multiresolution.h needs for lanes of n samples."""
    return {**bank._asdict(), "work": (5, n // 2 + len(bank.low))}
