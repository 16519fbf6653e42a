"""Batched signal operations, along the last axis and over any leading ones.

Each takes a NumPy, CuPy, dask or xarray array and returns the same kind; a DataArray's "time"
dimension may stand anywhere. Arithmetic is float32. Wider input (float64, int32) has its offset taken
off first, and the linear operations put it back in float64. `backend` is "cuda", "native", "numpy",
or "auto" to compute where the array lives.
"""

from gpupick.ops._aic import aic
from gpupick.ops._cwt import cwt
from gpupick.ops._denoise import denoise
from gpupick.ops._dwt import dwt, idwt
from gpupick.ops._envelope import envelope
from gpupick.ops._filter import bandpass
from gpupick.ops._fractal import fractal_dimension
from gpupick.ops._kurtosis import sliding_kurtosis
from gpupick.ops._multiresolution import multiresolution
from gpupick.ops._packets import wavelet_packets
from gpupick.ops._polarization import sliding_polarization
from gpupick.ops._pursuit import matching_pursuit
from gpupick.ops._rotate import rotate
from gpupick.ops._slant_stack import slant_stack
from gpupick.ops._smooth import edge_preserving_smooth
from gpupick.ops._spectrogram import spectrogram
from gpupick.ops._sta_lta import sta_lta
from gpupick.ops._swt import swt

__all__ = [
    "aic",
    "bandpass",
    "cwt",
    "denoise",
    "dwt",
    "edge_preserving_smooth",
    "envelope",
    "fractal_dimension",
    "idwt",
    "matching_pursuit",
    "multiresolution",
    "rotate",
    "slant_stack",
    "sliding_kurtosis",
    "sliding_polarization",
    "spectrogram",
    "sta_lta",
    "swt",
    "wavelet_packets",
]
