"""Stage 7: the back-azimuth of each P, from how the horizontals move with the vertical.

Ground that moves up moves away from the source. Each timing band gives a direction, and counts by how linear
the motion is there and by how much of it is signal, so that a weak P is not drowned by another band's noise.
"""

import numpy as np

from gpupick._kernels import Array, fused, launch
from gpupick.ops._filter import filtered, section_table
from gpupick.ops._sums import ratio
from gpupick.ops._windows import windows
from gpupick.pickers._block import Onsets, P
from gpupick.pickers._station.scale import Scale

# Seconds at the default band: left to the filters to settle, of noise, and of motion. The motion's weight
# falls to zero over its window, as scattered waves take over.
_SETTLE_S, _NOISE_S, _MOTION_S = 0.5, 0.9, 0.3
# The share of signal that is granted to a band with none, so that every P has a direction.
_LEAST_SIGNAL = 0.02


def with_back_azimuth(onsets: Onsets, x: Array, scale: Scale) -> Onsets:
    """`x` holds the decimated samples. Without three live components there is no back-azimuth."""
    if x.shape[1] == 1:
        return onsets
    n_settle, n_noise, n_motion = map(scale.samples, (_SETTLE_S, _NOISE_S, _MOTION_S))
    n = n_settle + n_noise + n_motion
    if fused(x):
        back_azimuth = launch(
            "auto_back_azimuth",
            x=x,
            lane=onsets.lane,
            sample=onsets.sample,
            phase=onsets.phase,
            bands=section_table(sum(scale.timing_bands, ())),
            factor=scale.factor,
            n_noise=n_noise,
            n_motion=n_motion,
            least_signal=_LEAST_SIGNAL,
            window=(3, n),
            filtered=(3, n),
            back_azimuth=(),
        )
        return onsets._replace(back_azimuth=back_azimuth)
    window = windows(x, onsets.lane, np.maximum(onsets.sample, 0) // scale.factor - (n - n_motion), n)
    taper = np.arange(n_motion, 0, -1, dtype=np.float32) * np.float32(2 / (n_motion * (n_motion + 1)))
    towards_source = np.zeros((len(window), 2), np.float32)
    for band in scale.timing_bands:
        y = filtered(window.reshape(-1, n), band).reshape(window.shape)
        noise, motion = (y[:, :1, n_settle:-n_motion] ** 2).mean(axis=2), y[..., -n_motion:]
        power = (motion**2 * taper).sum(axis=2)
        vertical, horizontal = power[:, :1], power[:, 1:].sum(axis=1, keepdims=True)
        covariance = (motion[:, :1] * motion[:, 1:] * taper).sum(axis=2)
        signal = np.maximum(1 - ratio(noise, vertical), _LEAST_SIGNAL)
        towards_source -= signal**2 * ratio(covariance, np.sqrt(vertical) * np.sqrt(horizontal))
    north, east = towards_source.T
    is_measured = (onsets.phase == P) & (north != 0) & (east != 0)
    return onsets._replace(
        back_azimuth=np.where(is_measured, np.degrees(np.arctan2(east, north)) % 360, np.nan)
    )
