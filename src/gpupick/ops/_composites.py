"""Curves that join wavelet scales by their mean or product (after Anant and Dowla, 1997).

Equation numbers are those of the study that tested the method in Oman.
"""

from typing import NamedTuple

import numpy as np

from gpupick._kernels import Array, fused, launch, namespace
from gpupick.ops import _eigen
from gpupick.ops._envelope import hilbert
from gpupick.ops._multiresolution import cascade_arguments, details
from gpupick.ops._polarization import N_MOMENTS, covariances
from gpupick.ops._sums import ratio
from gpupick.ops._wavelets import Bank

# A scale's noise is the power of its tenth quietest stretch out of 32.
_N_STRETCHES, _QUIET_RANK = 32, 9


class CovarianceWindows(NamedTuple):
    """Windows that move by `hop` samples. Each is dated by its middle if `centered`, else by its end."""

    hop: int
    lengths: list[int]  # in hops
    centered: bool


class Floor(NamedTuple):
    """What is added to a scale's eigenvalues, as multiples of its noise and of its loudest stretch."""

    of_noise: float
    of_peak: float


class Composite(NamedTuple):
    curve: Array  # (lane, hop): that of the window with the highest varimax norm
    choice: Array  # (lane,): the index of that window
    norms: Array  # (lane, window)


def rectilinearity(
    scales: Array, windows: CovarianceWindows, floor: Floor, favours_steep: bool, product: bool
) -> Composite:
    """The composite rectilinearity of (lane, 3, scale, time), which is zero where no whole window fits.

    With `favours_steep`, each value is weighted by the squared vertical part of the main axis.
    """
    n_lanes, _, n_scales, n = scales.shape
    n_stretches, n_hops = min(_N_STRETCHES, n), n // windows.hop
    rank = _QUIET_RANK * n_stretches // _N_STRETCHES
    if fused(scales):
        outputs = launch(
            "rectilinearity",
            scales=scales.reshape(n_lanes, 3 * n_scales, n),
            **windows._asdict(),
            rank=rank,
            **floor._asdict(),
            favours_steep=favours_steep,
            product=product,
            powers=n_stretches,
            suffix=(max(windows.lengths), N_MOMENTS),
            composites=(len(windows.lengths), n_hops),
            curve=n_hops,
            choice=(),
            norms=len(windows.lengths),
        )
        return Composite(*outputs)
    power = (scales[..., : n - n % n_stretches] ** 2).sum(axis=1)
    power = np.sort(power.reshape(n_lanes, n_scales, n_stretches, n // n_stretches).mean(axis=3))
    floors = floor.of_noise * power[..., rank, None] + floor.of_peak * power[..., -1:]
    composites = np.zeros((n_lanes, len(windows.lengths), n_hops))
    for window, length in enumerate(windows.lengths):
        each_scale = []
        for scale in range(n_scales):
            matrices = covariances(scales[:, :, scale], length * windows.hop)[..., :: windows.hop]  # eq. 3.2
            largest, middle, _ = _eigen.eigenvalues(matrices)
            value = ratio(largest - middle, largest + floors[:, scale])  # eq. 3.1
            each_scale.append(value * _eigen.main_axis(matrices)[0] ** 2 if favours_steep else value)
        lag = length // 2 if windows.centered else 0
        composite = _joined(np.stack(each_scale, axis=1), product)  # eq. 3.4
        composites[:, window, length - 1 - lag : n_hops - lag] = composite
    norms = ratio((composites**4).sum(axis=2), (composites**2).sum(axis=2) ** 2)  # appendix A
    choice = norms.argmax(axis=1)
    curve = composites[np.arange(n_lanes), choice]
    return Composite(curve.astype(np.float32), choice.astype(np.int32), norms.astype(np.float32))


class Horizontals(NamedTuple):
    """The radial and the transverse, of which only the samples from `first` up to `stop` count."""

    x: Array  # (lane, 2, time)
    # The Hilbert transform of `x`, whose scales stand in for the transform of each scale, as in a dual tree.
    quadrature: Array | None
    first: Array  # (lane,)
    stop: Array  # (lane,)


def transverse_ratio(
    horizontals: Horizontals, bank: Bank, n_scales: int, water_level: float, product: bool
) -> Array:
    """(lane, time): the `envelope_ratios` joined, by eq. 3.8."""
    n = horizontals.x.shape[2]
    if horizontals.quadrature is not None and fused(horizontals.x):
        return launch(
            "transverse_ratio",
            **horizontals._asdict(),
            water_level=water_level,
            product=product,
            envelopes=(2 * n_scales, n),
            composite=n,
            **cascade_arguments(bank, n),
        )
    return _joined(envelope_ratios(horizontals, bank, n_scales, water_level), product)


def envelope_ratios(horizontals: Horizontals, bank: Bank, n_scales: int, water_level: float) -> Array:
    """(lane, scale, time), from the coarsest: the transverse envelope over the sum of both; 0 out of bounds.

    `water_level` times the highest such sum on any scale is added to the denominator.
    """
    x, quadrature, first, stop = horizontals
    xp, real = namespace(x), details(x, bank, n_scales)
    imaginary = hilbert(real) if quadrature is None else details(quadrature, bank, n_scales)
    inside = (xp.arange(x.shape[2]) >= first[:, None]) & (xp.arange(x.shape[2]) < stop[:, None])
    envelopes = xp.sqrt(real**2 + imaginary**2) * inside[:, None, None]  # eq. 3.7
    both = envelopes.sum(axis=1)
    return ratio(envelopes[:, 1], both + water_level * both.max(axis=(1, 2), keepdims=True))  # eq. 3.6


def _joined(values: Array, product: bool) -> Array:
    """Over the scales of (lane, scale, time)."""
    return values.prod(axis=1) if product else values.mean(axis=1)
