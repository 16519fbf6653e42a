"""Recorded earthquakes for generated nodal arrays, and the noise level at which to judge the picks."""

import numpy as np
from scipy import signal

import gpupick

RATE = 100


def without_microseism(samples):
    highpass = signal.butter(2, 1, "highpass", fs=RATE, output="sos")
    return signal.sosfilt(highpass, samples - samples[..., :1].astype(float))


def clear_records(path):
    """From a set at 100 Hz: those with three components, 0.8 to 8 s from P to S, and a P of 20 dB or more."""
    with np.load(path) as file:
        labelled = zip(without_microseism(file["waveforms"]), file["p_sample"], file["s_sample"], strict=True)
    records = [(x, int(p), int(s)) for x, p, s in labelled if 80 < s - p < 800 and x.any(axis=1).all()]
    return [
        (x[:, : s + 1200], p, s)
        for x, p, s in records
        if x[:, p : p + 80].std() > 10 * x[:, p - 300 : p - 20].std()
    ]


def recall(picks, onsets, phase, n_samples):
    """The share of the onsets of a phase that have a pick within so many samples."""
    wanted = onsets[onsets["phase"] == phase]
    pairs = wanted.reset_index().merge(picks, "left", ["trace", "phase"])
    return ((pairs["sample_x"] - pairs["sample_y"]).abs() <= n_samples).groupby(pairs["index"]).any().mean()


def snr_for_recall(share, scene, n_steps=7):
    """The dB at which single nodes find this share of P within 0.5 s. `scene(snr)` gives data and onsets."""
    low, high = -4.0, 16.0
    for _ in range(n_steps):
        data, onsets = scene(snr := (low + high) / 2)
        is_weak = recall(gpupick.pick(data, neighbors=0), onsets, "P", RATE // 2) < share
        low, high = (snr, high) if is_weak else (low, snr)
    return (low + high) / 2
