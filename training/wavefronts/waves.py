"""Waves that cross a line of traces. Time is in working samples, and position in subarrays."""

import numba
import numpy as np
from numpy.random import Generator
from scipy import signal

# Carriers and envelopes have this many points for each sample, so that an onset can fall between samples.
FINE = 4
_N_CARRIER = 1 << 14


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def smooth(rng: Generator, at: np.ndarray, length: float) -> np.ndarray:
    """A random curve of about unit variance, which changes over `length`."""
    place = (at - at.min()) / length + rng.random()
    knots = rng.standard_normal(int(place.max()) + 2)
    return 1.2 * np.interp(place, np.arange(len(knots)), knots)


def band_limited(rng: Generator, x: np.ndarray, frequency: float) -> np.ndarray:
    """Fine samples through a causal filter with a peak at `frequency`, in cycles per sample."""
    quality, corner = log_uniform(rng, 0.45, 2.7), min(frequency * log_uniform(rng, 1.3, 6), 0.42)
    sections = [_resonator(frequency, quality), _resonator(corner, 0.7, lowpass=True)]
    if rng.random() < 0.6:
        sections += [[1, -1, 0, 1, -np.exp(-np.pi * frequency / FINE), 0]]
    return signal.sosfilt(sections, x)


def _resonator(frequency: float, quality: float, lowpass: bool = False) -> np.ndarray:
    angle = 2 * np.pi * frequency / FINE
    alpha, cosine = np.sin(angle) / (2 * quality), np.cos(angle)
    numerator = (1 - cosine) * np.array([0.5, 1, 0.5]) if lowpass else [alpha, 0, -alpha]
    return np.array([*numerator, 1 + alpha, -2 * cosine, 1 - alpha]) / (1 + alpha)


def carrier(rng: Generator, frequency: float) -> np.ndarray:
    x = band_limited(rng, rng.standard_normal(_N_CARRIER), frequency)
    return (x / x.std()).astype(np.float32)


def pulse(rng: Generator, frequency: float) -> tuple[np.ndarray, float]:
    """A few cycles that start from rest, with a peak of 1, and the samples from their start to the onset."""
    t, share = np.arange(int(10 * FINE / frequency)) * frequency / FINE, 0.3
    if rng.random() < 0.35:  # as through a filter of zero phase, whose precursors an analyst passes over
        x = np.cos(2 * np.pi * t + rng.uniform(0, 7)) * np.exp(-(((t - 3) / log_uniform(rng, 0.3, 1)) ** 2))
        share = 0.6
    elif rng.random() < 0.3:
        decay, rise = log_uniform(rng, 0.4, 3), log_uniform(rng, 0.01, 0.6)
        x = np.sin(2 * np.pi * t) * np.exp(-t / decay) * (1 - np.exp(-t / rise))
    else:
        source = rng.standard_normal(len(t)) * np.exp(-t / log_uniform(rng, 0.05, 1.5))
        source[0] += rng.uniform(0, 6)
        x = band_limited(rng, source, frequency)
    x = (x / np.abs(x).max()).astype(np.float32)
    return x, lead(x, share)


def lead(wave: np.ndarray, share: float) -> float:
    """The samples until a wave reaches `share` of its peak, which is where an analyst puts its onset."""
    return float(np.argmax(np.abs(wave) > share)) / FINE


def envelope(rng: Generator, n: int, rise: float, decay: float) -> np.ndarray:
    t = np.arange(1, FINE * min(n, int(8 * decay + 4 * rise) + 8)) / FINE
    fall = (1 + t / decay) ** -rng.uniform(1, 2) if rng.random() < 0.5 else np.exp(-t / decay)
    shape = (1 - np.exp(-t / rise)) * fall * np.exp(rng.uniform(0, 0.35) * smooth(rng, t, decay / 2 + rise))
    shape *= np.minimum(4 * (1 - t / t[-1]), 1) if t[-1] < n - 1 else 1
    return (shape / shape.max()).astype(np.float32)


@numba.njit("void(f4[:, ::1], f4[:], f8[:], f8[:])", fastmath=True)
def add_wave(x, wave, onsets, amplitudes):
    for i in range(len(x)):
        start = int(np.ceil(onsets[i] * FINE))
        for t in range(max(-(-start // FINE), 0), min((start + len(wave)) // FINE, x.shape[1])):
            x[i, t] += amplitudes[i] * wave[t * FINE - start]


@numba.njit("void(f4[:, ::1], f4[::1], f4[::1], f8[:], f8[:], f8[:])", fastmath=True)
def _add_modulated(x, shape, carrier, onsets, delays, amplitudes):
    for i in range(len(x)):
        start, delay = int(np.ceil(onsets[i] * FINE)), int(delays[i] * FINE)
        for t in range(max(-(-start // FINE), 0), min((start + len(shape)) // FINE, x.shape[1])):
            x[i, t] += (
                amplitudes[i] * shape[t * FINE - start] * carrier[(t * FINE - delay) & (_N_CARRIER - 1)]
            )


def add_scattered(
    rng: Generator,
    x: np.ndarray,
    along: np.ndarray,
    shape: np.ndarray,
    waves: np.ndarray,
    onsets: np.ndarray,
    amplitudes: np.ndarray,
    coherence: float,
    scatter: float,
) -> None:
    """Waves under the envelope `shape`, which keep their form over `coherence`.

    Their slowness departs from that of the envelope by about `scatter`.
    """
    place = (along - along[0]) / coherence + rng.random()
    knot, angle = place.astype(int), place % 1 * np.pi / 2
    starts, slownesses = rng.integers(_N_CARRIER, size=knot[-1] + 2), rng.normal(0, scatter, knot[-1] + 2)
    for own, weight in ((knot, np.cos(angle)), (knot + 1, np.sin(angle))):
        delays = onsets + starts[own] + slownesses[own] * along
        _add_modulated(x, shape, waves, onsets, delays, amplitudes * weight)


@numba.njit("void(f4[:, :], f8[:], f4[::1], f8, f8, f8, f8, f8, f8, f8)", fastmath=True)
def add_moving_source(x, along, waves, passing, pace, width, length, slowness, rumble, weight):
    """A source that passes position 0 at `passing` and takes `pace` samples for each subarray."""
    for i in range(len(x)):
        closest, reach = passing + pace * along[i], abs(pace) * (length + 18 * width)
        for t in range(max(int(closest - reach), 0), min(int(closest + reach), x.shape[1])):
            away = max(abs(along[i] - (t - passing) / pace) - length, 0.0)
            near = 1 / (1 + (away / width) ** 2)
            wave = waves[int((t - slowness * away) * FINE + (length > 0) * 977 * i) & (_N_CARRIER - 1)]
            x[i, t] += near * (rumble * wave + weight * near * (4 * near - 3))
