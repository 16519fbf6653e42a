"""What the waveform looks like around a pick."""

from typing import NamedTuple

import numpy as np

from gpupick._kernels import Array, fused, launch
from gpupick.ops._condition import FRAME, Lanes
from gpupick.ops._filter import butterworth, filtered, section_table
from gpupick.ops._windows import windows

# dB. With one horizontal in a gap, a pick stands if the other shows it: what fills a gap can mimic an onset.
LEAST_SNR = 3.0
# The timescales that are read before a pick, of which the first lets the filter settle, and after it.
UNITS_BEFORE, UNITS_AFTER = 3, 2
_NOISE_UNITS = UNITS_BEFORE - 1
# A pick may be late by a twentieth of a timescale, so the noise ends there, and the first motion may begin.
_EARLY_PER_UNIT = 20
# The first motion comes within a quarter of a timescale, and has 4 times the amplitude of the noise.
_FIRST_MOTION_PER_UNIT, _FIRST_MOTION_POWER = 4, 16.0
# Keeps the ratio of two silences finite.
_SILENCE = 1e-30


class Measures(NamedTuple):
    snr: Array  # dB: power over one timescale after the pick against two before, above one cycle a timescale
    amplitude: Array  # peak of the two timescales after it, in input units, from the level just before
    polarity: Array  # sign of P's first motion on the vertical, or 0
    missing: Array  # share of the timescale around it that was filled in
    missing_before: Array  # the same for the two timescales before that one


def measure(lanes: Lanes, lane: Array, sample: Array, phase: Array, n_unit: int) -> Measures:
    """P is measured on the vertical and S on the horizontals, or else on what there is.

    `n_unit` is the picker's timescale in samples.
    """
    sections = butterworth(1, None, n_unit, 2)
    n_frames = n_unit // FRAME // 2 * 2 + 1
    if fused(lanes.x):
        results = launch(
            "measure",
            x=lanes.x,
            n_missing=lanes.n_missing,
            gain=lanes.gain,
            lane=lane,
            sample=sample,
            phase=phase,
            sections=section_table(sections),
            n_unit=n_unit,
            n_frame=FRAME,
            least_snr=LEAST_SNR,
            window=(UNITS_BEFORE + UNITS_AFTER) * n_unit,
            frames=n_frames,
            results=len(Measures._fields),
        )
        return Measures(*(results[:, column] for column in range(len(Measures._fields))))
    onset, n_early = UNITS_BEFORE * n_unit, n_unit // _EARLY_PER_UNIT
    raw = windows(lanes.x, lane, sample - onset, (UNITS_BEFORE + UNITS_AFTER) * n_unit)
    level = raw[..., onset - (n_unit + 1) // 2 : onset].mean(axis=2, keepdims=True)
    peak = np.abs(raw[..., onset:] - level).max(axis=2)
    high = filtered(raw.reshape(-1, raw.shape[2]), sections).reshape(raw.shape)
    noise = (high[..., n_unit : onset - n_early] ** 2).sum(axis=2)
    noise /= np.maximum(np.minimum(sample, onset - n_unit) - n_early, 1)[:, None]
    signal = (high[..., onset : onset + n_unit] ** 2).sum(axis=2)
    signal /= np.clip(lanes.x.shape[2] - sample, 1, n_unit)[:, None]
    missing = windows(lanes.n_missing, lane, sample // FRAME - n_frames // 2, n_frames).sum(axis=2)
    n_earlier = _NOISE_UNITS * n_frames
    earlier = windows(lanes.n_missing, lane, sample // FRAME - n_frames // 2 - n_earlier, n_earlier).sum(
        axis=2
    )

    first_motion = high[:, 0, onset - n_early : onset + n_unit // _FIRST_MOTION_PER_UNIT + 1]
    swings = np.sign(first_motion) * (first_motion**2 > _FIRST_MOTION_POWER * noise[:, :1])
    polarity = swings[np.arange(len(lane)), (swings != 0).argmax(axis=1)] * (phase == 0)

    is_horizontal = np.arange(peak.shape[1]) > 0
    lost = is_horizontal & (missing == n_frames * FRAME)
    horizontal = (lost | (peak > 0))[:, 1:].any(axis=1) & ((phase > 0) | (peak[:, 0] == 0))
    used = (is_horizontal == horizontal[:, None]) & ~lost
    snr = 10 * np.log10(((signal * used).sum(axis=1) + _SILENCE) / ((noise * used).sum(axis=1) + _SILENCE))
    amplitude = (peak * used).max(axis=1) / lanes.gain[lane]
    unconfirmed = horizontal & lost.any(axis=1) & (snr < LEAST_SNR)
    share = np.where(unconfirmed, 1, (missing * used).max(axis=1) / (n_frames * FRAME))
    return Measures(snr, amplitude, polarity, share, (earlier * used).max(axis=1) / (n_earlier * FRAME))
