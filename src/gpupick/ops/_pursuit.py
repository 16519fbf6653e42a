"""Matching pursuit (Mallat and Zhang, 1993) over wavelets and wavelet packets."""

from typing import Any, NamedTuple

import numpy as np

from gpupick._kernels import Array, fused, launch, namespace
from gpupick.ops._batched import Batched
from gpupick.ops._checks import count
from gpupick.ops._dictionary import MOST_LEVELS, Dictionary, orthogonal_filters


class Pursuit(NamedTuple):
    atoms: Any
    coefficients: Any
    residual: Any


def matching_pursuit(
    x: Any,
    n_atoms: int = 25,
    wavelet: Any = "db4",
    packet_wavelet: Any = "sym4",
    level: int = 5,
    *,
    backend: str = "auto",
) -> Pursuit:
    """Takes from each trace, again and again, the atom that matches what is left of it best.

    The dictionary is that of Chi-Durán, Comte, Díaz and Silva (2017): the wavelets of `dwt` and the packets
    of `wavelet_packets`, both with ``mode="zero"``. It is never built, so memory is linear in the length.

    Parameters
    ----------
    x : array, shape (..., time)
        Taken as zero beyond its ends. An offset counts as signal: filter first.
    n_atoms : int
        The number of steps. An atom can be taken more than once.
    wavelet, packet_wavelet : str or pywt.Wavelet
        An orthogonal wavelet for each family.
    level : int
        Of both families, up to 8.
    backend : str
        See `gpupick.ops`.

    Returns
    -------
    atoms : int32 array, shape (..., n_atoms, 4)
        In the order taken: family (0 for a wavelet, 1 for a packet), level, node, and the index among that
        node's coefficients. A wavelet's node is 1 for a detail and 0 for the approximation; packets are
        numbered in natural order.
    coefficients : array, shape (..., n_atoms)
        Of atoms of unit norm. Zero once nothing is left; NaN for a trace with a NaN or an infinity.
    residual : array, shape (..., time)
        The trace less the atoms; NaN where the coefficients are.

    References
    ----------
    Mallat and Zhang (1993), IEEE Transactions on Signal Processing 41, 3397-3415.

    Examples
    --------
    >>> import numpy as np
    >>> from gpupick import ops
    >>> since = np.arange(-500, 500)
    >>> burst = np.sin(since / 2) * np.exp(-((since / 40) ** 2))
    >>> atoms, coefficients, residual = ops.matching_pursuit(burst, n_atoms=10)
    >>> atoms.shape, round(float((residual**2).sum() / (burst**2).sum()), 2)  # the share of energy left
    ((10, 4), 0.15)
    """
    filters = orthogonal_filters(wavelet), orthogonal_filters(packet_wavelet)
    dictionary = Dictionary.of(*filters, count("level", level, 1, MOST_LEVELS))
    n_atoms = count("n_atoms", n_atoms)

    def compute(lanes: Array) -> tuple[Array, Array, Array]:
        xp = namespace(lanes)
        sound = xp.isfinite(lanes).all(axis=1, keepdims=True)
        atoms, coefficients, approximation = pursue(
            xp.where(sound, lanes, np.float32(0)), dictionary, n_atoms
        )
        spoilt = xp.where(sound, np.float32(0), np.float32(np.nan))
        return dictionary.describe(atoms), coefficients + spoilt, lanes - approximation + spoilt

    gives = [("atom", "address"), ("atom",), ("time",)]
    return Pursuit(*Batched(compute, gives=gives, backend=backend)(x))


def pursue(x: Array, dictionary: Dictionary, n_atoms: int) -> tuple[Array, Array, Array]:
    """The numbers of the atoms taken from finite lanes, their coefficients, and their sum."""
    products = dictionary.correlations(x)
    n_lanes, n_frames, n_slots = products.shape
    if fused(x):
        return launch(
            "matching_pursuit",
            products=products,
            starts=dictionary.spans[:, 0],
            shapes=dictionary.shapes,
            overlaps=dictionary.overlaps,
            left=n_frames * n_slots,
            frame_size=n_frames,
            frame_slot=n_frames,
            atoms=n_atoms,
            coefficients=n_atoms,
            approximation=x.shape[1],
        )
    reach, length, lane = dictionary.reach, dictionary.frame_length, np.arange(n_lanes)[:, None]
    touching = np.arange(n_frames)[:, None] * length + dictionary.spans[:, 0] < x.shape[1]
    left = np.pad(products, [(0, 0), (reach, reach), (0, 0)])
    approximation = np.zeros((n_lanes, (n_frames + reach) * length), np.float32)
    atoms, coefficients = np.empty((n_lanes, n_atoms), np.int32), np.empty((n_lanes, n_atoms), np.float32)
    for step in range(n_atoms):
        sizes = np.abs(left[:, reach : reach + n_frames]) * touching
        atoms[:, step] = sizes.reshape(n_lanes, n_frames * n_slots).argmax(axis=1)
        frame, slot = np.divmod(atoms[:, step, None], n_slots)
        coefficients[:, step, None] = taken = left[lane, frame + reach, slot]
        left[lane, frame + np.arange(2 * reach + 1)] -= taken[..., None] * dictionary.overlaps[slot[:, 0]]
        shape = dictionary.shapes[slot[:, 0]]
        approximation[lane, frame * length + np.arange(shape.shape[1])] += taken * shape
    return atoms, coefficients, approximation[:, reach * length :][:, : x.shape[1]]
