"""Generated noise for training scenes: steady backgrounds, and disturbances that are no earthquakes."""

import numpy as np
from numpy.random import Generator
from scipy import fft

from gpupick._fit.signals import RATE, log_uniform, resonate, wander, white


def background(rng: Generator, n: int) -> np.ndarray:
    """White or coloured noise, at times with machine tones or with a level that wanders."""
    noise = white(rng, n)
    if rng.random() < 0.15:
        return noise
    octave, knots = np.log2(np.maximum(fft.rfftfreq(n, 1 / RATE), 0.1)), np.arange(-3, 7)
    shape = np.cumsum(rng.normal(rng.uniform(-0.6, 0.4), 0.5, len(knots)))
    shapes = shape + rng.normal(0, rng.uniform(0, 0.5), (3, len(knots))) + rng.normal(0, 0.2, (3, 1))
    log_gain = np.stack([np.interp(octave, knots, each) for each in shapes])
    for _ in range(rng.poisson(0.8)):
        tone = np.exp(-(((octave - rng.uniform(0, 5.5)) / log_uniform(rng, 0.01, 0.3)) ** 2).clip(0, 30))
        log_gain += rng.uniform(1, 3.5) * rng.uniform(0.3, 1, (3, 1)) * tone
    spectrum = fft.rfft(noise) * np.exp(log_gain).astype(np.float32)
    noise = fft.irfft(spectrum, n)
    # Wind, water and distant traffic swell and fade, each in its own band and on its own components.
    for _ in range(rng.choice(4, p=[0.45, 0.25, 0.2, 0.1])):
        band = np.exp(-(((octave - rng.uniform(0, 5.5)) / log_uniform(rng, 0.3, 3)) ** 2).clip(0, 30))
        swell = np.exp(rng.uniform(0.2, 0.8) * wander(rng, n, log_uniform(rng, 0.4, 12)))
        part = fft.irfft(spectrum * band.astype(np.float32), n)
        noise += (
            np.roll(part, rng.integers(n), axis=1) * swell * _component_gains(rng) * rng.uniform(0.4, 1.5)
        )
    return noise / noise.std()


def _component_gains(rng: Generator) -> np.ndarray:
    gains = rng.lognormal(0, rng.choice([0.25, 0.6, 1.5]), (3, 1))
    return (gains / gains.max()).astype(np.float32)


def disturbance(rng: Generator) -> np.ndarray:
    """A vehicle, a machine, a gust, or one or many knocks. Its peak is 1."""
    envelope = [_vehicle, _machine, _gust, _knocks][rng.choice(4, p=[0.2, 0.12, 0.25, 0.43])](rng)
    source = white(rng, len(envelope))
    if rng.random() < 0.4:  # polarised
        source = 0.3 * source + source[0] * rng.standard_normal((3, 1), dtype=np.float32)
    burst = resonate(source * envelope, log_uniform(rng, 2.5, 42), log_uniform(rng, 0.6, 12))
    burst *= _component_gains(rng)
    return np.pad(burst / np.abs(burst).max(), ((0, 0), (RATE, RATE)))


def _vehicle(rng: Generator) -> np.ndarray:
    """Grows as slowly as it fades."""
    distance = np.linspace(-5, 5, round(10 * RATE * log_uniform(rng, 0.6, 6)))
    envelope = (1 + distance**2) ** -rng.uniform(1, 3)
    return (envelope - envelope[0]) * np.exp(
        rng.uniform(0, 0.6) * wander(rng, len(distance), rng.uniform(0.2, 2))
    )


def _machine(rng: Generator) -> np.ndarray:
    """Starts, runs at one level, and stops."""
    n, n_ramp = round(RATE * log_uniform(rng, 1, 50)), RATE * log_uniform(rng, 0.02, 1.5)
    steps = np.arange(n + RATE)
    return (np.minimum(steps, n - steps) / n_ramp).clip(0, 1)


def _gust(rng: Generator) -> np.ndarray:
    """A short hump with no sharp start and no coda."""
    n = round(RATE * log_uniform(rng, 0.4, 6))
    hump = np.sin(np.pi * np.linspace(0, 1, n) ** rng.uniform(0.7, 1.5)) ** 2
    return np.pad(hump * np.exp(rng.uniform(0, 0.6) * wander(rng, n, 0.25)), (0, RATE))


def _knocks(rng: Generator) -> np.ndarray:
    """Blows that are all alike, and end without a coda: footsteps, hammering, or a sensor that creaks."""
    n_knocks, interval = rng.choice([1, 1, 1, 2, 3, 4, 6, 10, 20]), log_uniform(rng, 0.4, 12)
    starts = np.cumsum(interval * rng.lognormal(0, rng.choice([0.05, 0.7]), n_knocks))
    starts = np.round(RATE * (starts - starts[0])).astype(int)
    starts = starts[starts < 60 * RATE]
    t = np.arange(3 * RATE) / RATE
    knock = (1 - np.exp(-t / log_uniform(rng, 0.005, 0.1))) * np.exp(-t / log_uniform(rng, 0.02, 0.25))
    envelope = np.zeros(starts[-1] + len(t))
    for start in starts:
        envelope[start : start + len(t)] += knock * rng.lognormal(0, 0.4)
    return envelope


def microseism(rng: Generator, n: int) -> np.ndarray:
    cycles = rng.uniform(0.08, 0.35, (2, 3, 1)).astype(np.float32) * np.arange(n, dtype=np.float32) / RATE
    return np.sin(2 * np.pi * (cycles + rng.random((2, 3, 1), np.float32))).sum(axis=0)


def glitch(rng: Generator, n: int) -> np.ndarray:
    """A spike, a step or a short dropout of height 1, on one component or all."""
    start = rng.integers(n)
    length = rng.choice([1, 1, 1, 2, 3, 4, n, n, int(rng.integers(5, 500))])
    fault = np.zeros((3, n), np.float32)
    heights = rng.normal(size=3) if rng.random() < 0.4 else np.eye(3)[rng.choice([0, 0, 1, 2])]
    if rng.random() < 0.3:
        heights = np.ones(3)
    fault[:, start : start + length] = heights[:, None] * rng.choice([-1, 1])
    return fault
