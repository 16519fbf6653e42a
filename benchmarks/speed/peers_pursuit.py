"""Matching pursuit as one would write it with PyWavelets: a trace at a time, transformed at each step."""

import numpy as np
import pywt


def matching_pursuit_pywt(
    x: np.ndarray, n_atoms: int = 25, wavelet: str = "db4", packet_wavelet: str = "sym4", level: int = 5
) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients and residuals of (trace, time), as `ops.matching_pursuit`."""
    families = pywt.Wavelet(wavelet), pywt.Wavelet(packet_wavelet)
    # Zeros on both sides leave room for the atoms that pass an end.
    margin = 2**level * max(family.dec_len for family in families)
    residuals = np.pad(x, [(0, 0), (margin, margin)])
    coefficients = [[_step(residual, *families, level) for _ in range(n_atoms)] for residual in residuals]
    return np.array(coefficients), residuals[:, margin:-margin]


def _step(residual: np.ndarray, wavelet: pywt.Wavelet, packet_wavelet: pywt.Wavelet, level: int) -> float:
    """Takes the best atom off `residual`, and returns its coefficient."""
    bands = pywt.wavedec(residual, wavelet, "zero", level)
    nodes = residual[None]
    for _ in range(level):
        nodes = np.stack(pywt.dwt(nodes, packet_wavelet, "zero"), axis=1).reshape(2 * len(nodes), -1)
    band = int(np.argmax([np.abs(band).max() for band in bands]))
    node, position = np.unravel_index(np.abs(nodes).argmax(), nodes.shape)
    if abs(nodes[node, position]) > np.abs(bands[band]).max():
        family, depth, coefficient = packet_wavelet, level, nodes[node, position]
    else:
        position = np.abs(bands[band]).argmax()
        family, depth, coefficient = wavelet, min(level + 1 - band, level), bands[band][position]
        node = min(band, 1)
    atom = np.array([coefficient])
    for bit in range(depth):
        atom = pywt.upcoef("d" if node >> bit & 1 else "a", atom, family)
    stop = (position + 1) * 2**depth
    residual[stop - len(atom) : stop] -= atom
    return coefficient
