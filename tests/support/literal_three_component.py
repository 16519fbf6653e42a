"""Rectilinearity, the transverse ratio and matching pursuit from their papers' formulas.

One trace at a time, in float64, with none of gpupick. Windows and gaps are in samples.
"""

from functools import cache
from itertools import product

import numpy as np
import pywt
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import hilbert


def details(x, wavelet, n_scales):
    """(scale, ..., time), from scale 1 up."""
    return np.array(pywt.mra(x, wavelet, n_scales, transform="dwt", mode="symmetric")[:0:-1])


def centred(x, sample, window):
    return x[:, sample - (window - 1) // 2 : sample + window // 2 + 1]


def each_scales_rectilinearity(scales, window):
    """(scale, time): eqs. 3.1-3.3, in centred windows, and 0 where none fits."""
    windows = sliding_window_view(scales, window, axis=2).swapaxes(1, 2)
    windows = windows - windows.mean(axis=3, keepdims=True)
    values = np.linalg.eigvalsh(windows @ windows.swapaxes(2, 3))
    return np.pad(1 - values[..., 1] / values[..., 2], [(0, 0), ((window - 1) // 2, window // 2)])


def varimax_norm(composite):
    return np.sum(composite**4) / np.sum(composite**2) ** 2


def rectilinearity(x, windows, combine=np.prod, n_scales=6):
    """P, its back-azimuth and the composite, from Z, N and E: eqs. 3.1-3.4 and appendix A."""
    scales = details(x, "db4", n_scales)
    composites = [combine(each_scales_rectilinearity(scales, window), axis=0) for window in windows]
    best = np.argmax([varimax_norm(composite) for composite in composites])
    onset = composites[best].argmax()
    up, north, east = np.linalg.eigh(np.cov(centred(scales[2:].sum(axis=0), onset, windows[best])))[1][:, 2]
    return onset, np.degrees(np.arctan2(-up * east, -up * north)) % 360, composites[best]


def envelope_ratios(x, back_azimuth, n_padded, wavelet, n_scales=6):
    """(scale, time): eqs. 3.5-3.7. The trace stays level up to `n_padded` samples, to part its ends."""
    sine, cosine = np.sin(np.radians(back_azimuth)), np.cos(np.radians(back_azimuth))
    rotated = np.array([[sine, cosine], [-cosine, sine]]) @ x[[2, 1]]
    rotated = np.pad(rotated, [(0, 0), (0, n_padded - x.shape[1])], "edge")
    radial, transverse = np.abs(hilbert(details(rotated, wavelet, n_scales))).swapaxes(0, 1)
    return (transverse / (transverse + radial))[:, : x.shape[1]]


def transverse_ratio(x, p_onset, back_azimuth, n_padded, combine=np.prod, wavelets=("db4", "db6", "db10")):
    """S: eq. 3.8, and half of its maximum."""
    each = (envelope_ratios(x, back_azimuth, n_padded, wavelet) for wavelet in wavelets)
    composites = [combine(ratios, axis=0)[p_onset + 1 :] for ratios in each]
    composite = max(composites, key=np.max)
    return p_onset + 1 + np.flatnonzero(composite >= composite.max() / 2)[0]


@cache
def explicit_dictionary(n, wavelet="db4", packet_wavelet="sym4", level=5):
    """The address of every atom that touches n samples, the atoms as rows, and the zeros around the n."""
    margin = 2**level * max(pywt.Wavelet(name).dec_len for name in (wavelet, packet_wavelet))
    # The transform of each unit impulse is a column of the dictionary.
    impulses, bands = np.eye(n + 2 * margin), {}
    approximation, *rest = pywt.wavedec(impulses, wavelet, "zero", level)
    bands[0, level, 0] = approximation
    bands |= {(0, level - i, 1): detail for i, detail in enumerate(rest)}
    tree = pywt.WaveletPacket(impulses, packet_wavelet, "zero", level)
    bands |= {(1, level, i): tree["".join(path)].data for i, path in enumerate(product("ad", repeat=level))}
    atoms = {
        (family, depth, node, position - margin // 2**depth): atom
        for (family, depth, node), band in bands.items()
        for position, atom in enumerate(band.T)
        if atom[margin:-margin].any()
    }
    return np.array(list(atoms)), np.array(list(atoms.values())), margin


def pursuit(x, n_atoms=25, *dictionary):
    """The atoms' addresses, their coefficients and their sum: eqs. 5 and 6, solved greedily."""
    addresses, atoms, margin = explicit_dictionary(len(x), *dictionary)
    residual, taken, coefficients = np.pad(x.astype(float), margin), [], []
    for _ in range(n_atoms):
        products = atoms @ residual
        taken.append(np.abs(products).argmax())
        coefficients.append(products[taken[-1]])
        residual -= coefficients[-1] * atoms[taken[-1]]
    return addresses[taken], np.array(coefficients), (coefficients @ atoms[taken])[margin:-margin]


def pursuit_onset(x, gap):
    """S on one horizontal, by the rules of section 3.3 after eqs. 15 and 16."""
    non_null = np.flatnonzero(pursuit((x - x.mean()) / np.ptp(x))[2])
    gaps = np.diff(non_null) - 1
    return non_null[gaps.argmax() + 1] if gaps.max() >= gap else non_null[0]
