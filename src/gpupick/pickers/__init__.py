"""The settings class of each method. Pass an instance to `gpupick.pick` in place of the method's name."""

from gpupick.pickers._sta_lta import StaLta
from gpupick.pickers._swt_kurtosis import SwtKurtosis
from gpupick.pickers._wavelet_aic import WaveletAic

# This list is the registry: a class named here is a method.
__all__ = [
    "StaLta",
    "SwtKurtosis",
    "WaveletAic",
]
