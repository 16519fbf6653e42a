"""The synthetic test of Galiana-Merino, Rosa-Herranz and Parolai (2008). Prints Markdown.

Brune pulses, with P at sample 312, are added to real noise at 14, 6 and 0 dB: the RMS of the whole
synthetic seismogram over that of the noise. The paper's Rayleigh wave is left out. It gives neither corner
frequencies nor a length, so those are ours.
"""

import argparse
from itertools import product

import numpy as np
from records import print_table, read_sets
from scipy import signal

import gpupick

RATE, N_SAMPLES, ONSET = 100, 1200, 312
DECIBELS = (14, 6, 0)
# The paper's largest error, in samples.
TOLERANCE = 3
# Onset, corner frequency and size of P and S. A source 7 km deep and 13 km away puts S 1.8 s after P.
P, S = (ONSET, 6.0, 1.0), (ONSET + 180, 4.0, 2.0)
CASES = {"P alone": [P], "P and S": [P, S]}
# A seismometer of 1 Hz, and the path's loss of high frequencies.
PASSBAND = (1, 20)


def seismogram(arrivals):
    """Ground velocity, with an RMS of 1."""
    velocity = np.zeros(N_SAMPLES)
    for onset, corner, size in arrivals:
        phase = 2 * np.pi * corner * np.arange(N_SAMPLES - onset) / RATE
        velocity[onset:] += size * (1 - phase) * np.exp(-phase)
    recorded = signal.sosfilt(signal.butter(2, PASSBAND, "bandpass", fs=RATE, output="sos"), velocity)
    return recorded / np.sqrt(np.mean(recorded**2))


def real_noise(data):
    """The middle of each vertical noise record, with an RMS of 1."""
    sets = [records["waveforms"] for records in read_sets(data)[1] if records["sampling_rate"] == RATE]
    if not sets:
        raise SystemExit(f"{data} holds no noise*.npz of {RATE} Hz")
    middles = [each[:, 0, (each.shape[2] - N_SAMPLES) // 2 :] for each in sets]
    noise = np.concatenate([middle[:, :N_SAMPLES] for middle in middles], dtype=float)
    noise = noise[noise.std(axis=1) > 0]
    return (noise - noise.mean(axis=1, keepdims=True)) / noise.std(axis=1, keepdims=True)


def result(x, method, published):
    picks = gpupick.pick(x, method, mode="event", sampling_rate=RATE, published=published)
    errors = np.full(len(x), np.inf)
    errors[picks["trace"]] = (picks["sample"] - ONSET).abs()
    return f"{np.mean(errors <= TOLERANCE):.0%}, {np.median(errors):g}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", help="the folder that holds records/noise*.npz")
    noise, rows = real_noise(parser.parse_args().data), []
    for case, arrivals in CASES.items():
        mixtures = [seismogram(arrivals) + noise * 10 ** (-decibels / 20) for decibels in DECIBELS]
        for method, published in product(("swt_kurtosis", "max_kurtosis"), (True, False)):
            name = f"`{method}`, published" if published else f"`{method}`"
            rows.append([case, name, *(result(x, method, published) for x in mixtures)])
    print_table(["pulses", "method", *(f"{decibels} dB" for decibels in DECIBELS)], rows)
    print(f"\nOf {len(noise)} noise records: the share within {TOLERANCE} samples, and the median error.")


if __name__ == "__main__":
    main()
