"""Curves that join wavelet scales by their mean or product."""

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


class Spans(NamedTuple):
    """Windows that move by `hop` samples, and their lengths in hops."""

    hop: int
    lengths: list[int]


class Floor(NamedTuple):
    """What is added to a scale's eigenvalues, as multiples of its noise and of its loudest stretch."""

    of_noise: float
    of_peak: float


def rectilinearity(
    scales: Array, spans: Spans, floor: Floor, literal: bool, product: bool
) -> tuple[Array, Array]:
    """The composite of highest varimax norm, one value a hop, and the index of its window.

    `scales` is (lane, 3, scale, time). A `literal` window is centred. Otherwise it trails, and each value is
    weighted by the squared vertical part of the main axis. The composite is zero until the window is full.
    """
    n_lanes, _, n_scales, n = scales.shape
    n_stretches, n_hops = min(_N_STRETCHES, n), n // spans.hop
    rank = _QUIET_RANK * n_stretches // _N_STRETCHES
    if fused(scales):
        return launch(
            "rectilinearity",
            scales=scales.reshape(n_lanes, 3 * n_scales, n),
            spans=spans.lengths,
            hop=spans.hop,
            rank=rank,
            **floor._asdict(),
            literal=literal,
            product=product,
            powers=n_stretches,
            suffix=(max(spans.lengths), N_MOMENTS),
            trials=(len(spans.lengths), n_hops),
            composite=n_hops,
            choice=(),
        )
    power = (scales[..., : n - n % n_stretches] ** 2).sum(axis=1)
    power = np.sort(power.reshape(n_lanes, n_scales, n_stretches, n // n_stretches).mean(axis=3))
    floors = floor.of_noise * power[..., rank, None] + floor.of_peak * power[..., -1:]
    trials = np.zeros((len(spans.lengths), n_lanes, n_hops))
    for trial, span in zip(trials, spans.lengths, strict=True):
        matrices = (
            covariances(scales[:, :, s], span * spans.hop)[..., :: spans.hop] for s in range(n_scales)
        )
        values = [_of_scale(each, floors[:, s], literal) for s, each in enumerate(matrices)]
        lag = span // 2 if literal else 0
        trial[:, span - 1 - lag : n_hops - lag] = _joined(np.stack(values, axis=1), product)
    choice = ratio((trials**4).sum(axis=2), (trials**2).sum(axis=2) ** 2).argmax(axis=0)
    return trials[choice, np.arange(n_lanes)].astype(np.float32), choice.astype(np.int32)


def transverse_ratio(
    x: Array,
    turned: Array | None,
    bank: Bank,
    n_scales: int,
    bounds: tuple[Array, Array],
    water_level: float,
    product: bool,
) -> Array:
    """Transverse envelope over the sum of both, from (lane, 2, time); zero outside each lane's bounds.

    `water_level` times the highest such sum on any scale is added to the denominator. Given `turned`, the
    Hilbert transform of `x`, its scales stand in for the Hilbert transform of each scale, as in a dual tree.
    """
    (first, stop), n = bounds, x.shape[2]
    if turned is not None and fused(x):
        return launch(
            "transverse_ratio",
            x=x,
            turned=turned,
            first=first,
            stop=stop,
            water_level=water_level,
            product=product,
            envelopes=(2 * n_scales, n),
            composite=n,
            **cascade_arguments(bank, n),
        )
    xp, real = namespace(x), details(x, bank, n_scales)
    imaginary = hilbert(real) if turned is None else details(turned, bank, n_scales)
    inside = (xp.arange(n) >= first[:, None]) & (xp.arange(n) < stop[:, None])
    envelopes = xp.sqrt(real**2 + imaginary**2) * inside[:, None, None]
    both = envelopes.sum(axis=1)
    return _joined(ratio(envelopes[:, 1], both + water_level * both.max(axis=(1, 2), keepdims=True)), product)


def _of_scale(matrices: np.ndarray, floor: np.ndarray, literal: bool) -> np.ndarray:
    largest, middle, _ = _eigen.eigenvalues(matrices)
    value = ratio(largest - middle, largest + floor)
    return value if literal else value * _eigen.main_axis(matrices)[0] ** 2


def _joined(values: Array, product: bool) -> Array:
    return values.prod(axis=1) if product else values.mean(axis=1)
