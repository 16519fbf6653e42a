"""The wavelet packet transform."""

from typing import Any

import numpy as np

from gpupick._errors import unknown
from gpupick._kernels import Array, namespace
from gpupick.ops._batched import Batched
from gpupick.ops._checks import count
from gpupick.ops._dwt import decompose, known_mode
from gpupick.ops._wavelets import Bank, filter_bank

_ORDERS = ("natural", "freq")


def wavelet_packets(
    x: Any,
    wavelet: Any = "sym4",
    level: int = 5,
    mode: str = "symmetric",
    *,
    order: str = "natural",
    backend: str = "auto",
) -> Any:
    """All nodes of one level of the wavelet packet tree, as `pywt.WaveletPacket.get_level`.

    Parameters
    ----------
    x : array, shape (..., time)
    wavelet, level, mode
        As for `dwt`.
    order : {"natural", "freq"}
        Nodes in the order of their paths ("aa", "ad", "da", "dd"), or by rising frequency.
    backend : str
        See `gpupick.ops`.

    Returns
    -------
    array, shape (..., 2**level, coefficient)

    References
    ----------
    Wickerhauser (1994), Adapted Wavelet Analysis from Theory to Software.

    Examples
    --------
    >>> import numpy as np
    >>> from gpupick import ops
    >>> tone = np.sin(2 * np.pi * 22 * np.arange(1000) / 100)  # 22 Hz at 100 Hz
    >>> nodes = ops.wavelet_packets(tone, level=3, order="freq")  # each 6.25 Hz wide
    >>> int(nodes.var(axis=1).argmax())
    3
    """
    if order not in _ORDERS:
        raise unknown("order", order, _ORDERS)
    bank, n_levels, mode = filter_bank(wavelet), count("level", level, 1, 16), known_mode(mode)

    def compute(lanes: Array) -> Array:
        nodes = packets(lanes, bank, n_levels, mode)
        # Each high-pass step mirrors the spectrum, so frequencies follow the Gray code.
        rank = namespace(lanes).arange(2**n_levels, dtype=np.int32)
        return nodes if order == "natural" else nodes[:, rank ^ (rank >> 1)]

    return Batched(compute, gives=[("node", "coefficient")], offset="linear", backend=backend)(x)


def packets(x: Array, bank: Bank, n_levels: int, mode: str) -> Array:
    n_lanes = len(x)
    for _ in range(n_levels):
        halves = namespace(x).stack(decompose(x, bank, 1, mode), axis=1)
        x = halves.reshape(2 * len(x), halves.shape[2])
    return x.reshape(n_lanes, 2**n_levels, x.shape[1])
