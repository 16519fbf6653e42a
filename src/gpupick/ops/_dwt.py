"""The decimated wavelet transform and its inverse."""

from collections.abc import Sequence
from functools import partial
from itertools import accumulate, pairwise
from typing import Any

import pywt

from gpupick._errors import GpupickError, unknown
from gpupick._kernels import Array, fused, launch
from gpupick.ops._batched import Batched, n_samples
from gpupick.ops._checks import count
from gpupick.ops._wavelets import Bank, filter_bank

# PyWavelets' names, in the order of `Extension` in wavelet.h.
MODES = ("symmetric", "reflect", "constant", "periodic", "zero", "periodization")


def dwt(
    x: Any, wavelet: Any = "db2", level: int = 1, mode: str = "symmetric", *, backend: str = "auto"
) -> list[Any]:
    """Multilevel discrete wavelet transform, as `pywt.wavedec`.

    Parameters
    ----------
    x : array, shape (..., time)
    wavelet : str or pywt.Wavelet
        Any discrete wavelet.
    level : int
        Number of levels.
    mode : {"symmetric", "reflect", "constant", "periodic", "zero", "periodization"}
        How the trace goes on beyond its ends.
    backend : str
        See `gpupick.ops`.

    Returns
    -------
    list of arrays
        The approximation, then the details from level `level` down to 1.

    References
    ----------
    Mallat (1989), IEEE Transactions on Pattern Analysis and Machine Intelligence 11, 674-693.

    Examples
    --------
    >>> import numpy as np
    >>> from gpupick import ops
    >>> [level.shape for level in ops.dwt(np.zeros((5, 64)), "haar", level=2)]
    [(5, 16), (5, 16), (5, 32)]
    """
    compute = partial(
        decompose, bank=filter_bank(wavelet), n_levels=count("level", level, 1, 30), mode=known_mode(mode)
    )
    return list(Batched(compute, gives=_dims(level), offset="linear", backend=backend)(x))


def idwt(
    coefficients: Sequence[Any],
    wavelet: Any = "db2",
    mode: str = "symmetric",
    *,
    length: int | None = None,
    backend: str = "auto",
) -> Any:
    """The inverse of `dwt`, as `pywt.waverec`.

    Parameters
    ----------
    coefficients : list of arrays
        As `dwt` returns them.
    wavelet, mode
        As given to `dwt`.
    length : int, optional
        The length of the original. Without it, one of odd length comes back a sample longer.
    backend : str
        See `gpupick.ops`.

    Returns
    -------
    array, shape (..., time)

    Examples
    --------
    >>> import numpy as np
    >>> from gpupick import ops
    >>> x = np.arange(15.0)
    >>> np.allclose(ops.idwt(ops.dwt(x, level=2), length=15), x, atol=1e-4)
    True
    """
    if not isinstance(coefficients, list | tuple) or len(coefficients) < 2:
        raise GpupickError("idwt needs the list that dwt returns: an approximation and at least one detail")
    bank = filter_bank(wavelet)
    longest = _reconstructed_length(n_samples(coefficients[-1]), bank, known_mode(mode))
    length = longest if length is None else count("length", length, 1, longest)

    def compute(*levels: Array) -> Array:
        return reconstruct(levels, bank, mode)[:, :length]

    return Batched(compute, takes=_dims(len(coefficients) - 1), offset="linear", backend=backend)(
        *coefficients
    )


def decompose(x: Array, bank: Bank, n_levels: int, mode: str = "symmetric") -> list[Array]:
    if not fused(x):
        levels = [x]
        for _ in range(n_levels):
            levels[:1] = pywt.dwt(levels[0], pywt.Wavelet(filter_bank=bank), mode)
        return levels
    lengths = [x.shape[1]]
    for _ in range(n_levels):
        lengths.insert(0, pywt.dwt_coeff_len(lengths[0], len(bank.low), mode))
    edges = list(accumulate([0, lengths[0], *lengths[:-1]]))
    joined = launch(
        "dwt",
        x=x,
        low=bank.low,
        high=bank.high,
        n_levels=n_levels,
        mode=MODES.index(mode),
        smooth=(2, max(lengths[:-1])),
        coefficients=edges[-1],
    )
    return [joined[:, start:stop] for start, stop in pairwise(edges)]


def reconstruct(levels: Sequence[Array], bank: Bank, mode: str = "symmetric") -> Array:
    x = levels[0]
    for detail in levels[1:]:
        n = detail.shape[1]
        length = _reconstructed_length(n, bank, mode)
        if x.shape[1] - n not in (0, 1) or length < 1:
            raise GpupickError(
                f"levels of {x.shape[1]} and {n} coefficients do not fit this wavelet and mode"
            )
        if fused(x):
            filters = {"low": bank.inverse_low, "high": bank.inverse_high, "mode": MODES.index(mode)}
            x = launch("idwt", approximation=x[:, :n], detail=detail, x=length, **filters)
        else:
            x = pywt.idwt(x[:, :n], detail, pywt.Wavelet(filter_bank=bank), mode)
    return x


def _reconstructed_length(n: int, bank: Bank, mode: str) -> int:
    return 2 * n if mode == "periodization" else 2 * n - len(bank.low) + 2


def _dims(n_levels: int) -> list[tuple[str]]:
    return [("approximation",), *((f"detail_{level}",) for level in range(n_levels, 0, -1))]


def known_mode(mode: str) -> str:
    if mode not in MODES:
        raise unknown("mode", mode, MODES)
    return mode
