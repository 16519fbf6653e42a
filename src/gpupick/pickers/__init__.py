"""The settings class of each method. Pass an instance to `gpupick.pick` in place of the method's name."""

from gpupick.pickers._aic import Aic
from gpupick.pickers._ar_aic import ArAic
from gpupick.pickers._auto import Auto
from gpupick.pickers._fractal import Fractal
from gpupick.pickers._horizontal_sta_lta import HorizontalStaLta
from gpupick.pickers._matching_pursuit import MatchingPursuit
from gpupick.pickers._max_kurtosis import MaxKurtosis
from gpupick.pickers._modified_fractal import ModifiedFractal
from gpupick.pickers._rectilinearity import Rectilinearity
from gpupick.pickers._spectrogram import Spectrogram
from gpupick.pickers._sta_lta import StaLta
from gpupick.pickers._swt_kurtosis import SwtKurtosis
from gpupick.pickers._transverse_ratio import TransverseRatio
from gpupick.pickers._voting_aic import VotingAic
from gpupick.pickers._wavelet_aic import WaveletAic

# This list is the registry: a class named here is a method.
__all__ = [
    "Aic",
    "ArAic",
    "Auto",
    "Fractal",
    "HorizontalStaLta",
    "MatchingPursuit",
    "MaxKurtosis",
    "ModifiedFractal",
    "Rectilinearity",
    "Spectrogram",
    "StaLta",
    "SwtKurtosis",
    "TransverseRatio",
    "VotingAic",
    "WaveletAic",
]
