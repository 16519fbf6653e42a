"""What generated earthquakes and generated noise are both made of. Everything is at 100 Hz, in Z, N, E."""

import math

import numpy as np
from numpy.random import Generator
from scipy import signal

RATE = 100


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())


def white(rng: Generator, n: int) -> np.ndarray:
    return rng.standard_normal((3, n), dtype=np.float32)


def wander(rng: Generator, n: int, seconds: float) -> np.ndarray:
    """A random curve of about unit size that changes in so many seconds."""
    knots = rng.standard_normal(2 + round(n / RATE / seconds))
    return np.interp(np.arange(n), np.linspace(0, n, len(knots)), knots).astype(np.float32)


def resonate(x: np.ndarray, frequency: float, quality: float, low_pass: bool = False) -> np.ndarray:
    """A causal second-order band-pass or low-pass."""
    angle = 2 * np.pi * min(frequency, 0.42 * RATE) / RATE
    alpha = np.sin(angle) / (2 * quality)
    numerator = np.array([1, 2, 1]) * (1 - np.cos(angle)) / 2 if low_pass else [alpha, 0, -alpha]
    # The offset keeps a fading tail from denormal numbers, which are a hundred times slower.
    return signal.lfilter(numerator, [1 + alpha, -2 * np.cos(angle), 1 - alpha], x + 1e-12).astype(np.float32)


def rotated(rng: Generator, waveform: np.ndarray) -> np.ndarray:
    """The horizontals turned by a random angle, or half the time only swapped and flipped.

    Turning alone would spread over both what a real sensor has on one.
    """
    angle = rng.uniform(0, 2 * np.pi) if rng.random() < 0.5 else rng.integers(4) * np.pi / 2
    cos, sin = round(math.cos(angle), 6), round(math.sin(angle), 6)
    return np.array([[1, 0, 0], [0, cos, -sin], [0, sin, cos]], np.float32) @ waveform
