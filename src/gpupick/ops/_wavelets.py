"""Filter banks, from PyWavelets."""

from typing import NamedTuple

import numpy as np
import pywt

from gpupick._errors import GpupickError


class Bank(NamedTuple):
    low: np.ndarray
    high: np.ndarray
    inverse_low: np.ndarray
    inverse_high: np.ndarray


def filter_bank(wavelet: str | pywt.Wavelet) -> Bank:
    if not isinstance(wavelet, pywt.Wavelet):
        try:
            wavelet = pywt.Wavelet(wavelet)
        except (ValueError, TypeError, AttributeError):
            raise GpupickError(
                f"{wavelet!r} is not a discrete wavelet; use 'haar', 'db2', 'sym4' or another "
                "of pywt.wavelist(kind='discrete')"
            ) from None
    return Bank(*map(np.array, wavelet.filter_bank))
