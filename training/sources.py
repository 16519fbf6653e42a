"""The earthquakes and noise that training scenes are made of, recorded and generated, all at 100 Hz."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy import fft, signal

RATE = 100
MARGIN = 100 * RATE  # noise on each side of a recorded event, so that a scene can start anywhere
# The P labels of these sets precede the visible onset by about this many seconds.
EARLY_P_LABELS = {"nz_alpine_100hz": 0.12, "nz_alpine_200hz": 0.12}


@dataclass
class Event:
    """Three components and their arrivals, in seconds.

    An arrival is (phase, earliest, latest): equal times for a label, a span for a phase without one.
    """

    waveform: np.ndarray
    arrivals: list[tuple[str, float, float]] = field(default_factory=list)

    @property
    def onset(self) -> float:
        return min(latest for _, _, latest in self.arrivals)


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def white(rng: Generator, n: int) -> np.ndarray:
    return rng.standard_normal((3, n), dtype=np.float32)


def load(path: Path, rng: Generator) -> list[Event]:
    """Read one set. Its noise records have no arrivals."""
    with np.load(path) as file:
        rate, waveforms = float(file["sampling_rate"]), file["waveforms"].astype(float)
        p_times = file["p_sample"] / rate + EARLY_P_LABELS.get(path.stem, 0)
        s_times = file["s_sample"] / rate
    waveforms = signal.resample_poly(signal.detrend(waveforms), RATE, round(rate), axis=-1, padtype="line")
    drift = signal.butter(2, 0.3, "highpass", fs=RATE, output="sos")
    lead_in = np.pad(waveforms, ((0, 0), (0, 0), (10 * RATE, 0)), "reflect", reflect_type="odd")
    waveforms = signal.sosfilt(drift, lead_in)[..., 10 * RATE + 10 : -10]
    waveforms = (waveforms / waveforms.std(axis=(1, 2), keepdims=True)).astype(np.float32)
    if path.stem.startswith("noise"):
        return [Event(waveform) for waveform in waveforms]
    trimmed = 10 / RATE
    return [
        _extend(waveform, p - trimmed, s - trimmed, rng)
        for waveform, p, s in zip(waveforms, p_times, s_times, strict=True)
    ]


def _extend(waveform: np.ndarray, p: float, s: float, rng: Generator) -> Event:
    """Fade a record into Gaussian noise with the spectrum of its own start."""
    quiet = waveform[:, : round(RATE * (s - 2.5 if np.isnan(p) else p - 0.5))]
    n = waveform.shape[1] + 2 * MARGIN
    frequencies, power = signal.welch(quiet, nperseg=min(256, quiet.shape[1]))
    shape = np.sqrt([np.interp(fft.rfftfreq(n), frequencies, row / 2) for row in power])
    noise = fft.irfft(fft.rfft(white(rng, n)) * shape, n)
    end = n - MARGIN
    share = np.interp(np.arange(n), [MARGIN, MARGIN + RATE, end - 6 * RATE, end], [0, 1, 1, 0])
    joined = share * np.pad(waveform, ((0, 0), (MARGIN, MARGIN))) + np.sqrt(1 - share**2) * noise
    p, s = p + MARGIN / RATE, s + MARGIN / RATE
    arrivals = [
        ("P", s - 4, s - 0.4) if np.isnan(p) else ("P", p, p),
        ("S", p + 0.3, p + 15) if np.isnan(s) else ("S", s, s),
    ]
    return Event(joined.astype(np.float32), arrivals)


def resonate(x: np.ndarray, frequency: float, quality: float, low_pass: bool = False) -> np.ndarray:
    """A causal second-order band-pass or low-pass."""
    angle = 2 * np.pi * min(frequency, 0.42 * RATE) / RATE
    alpha = np.sin(angle) / (2 * quality)
    numerator = np.array([1, 2, 1]) * (1 - np.cos(angle)) / 2 if low_pass else [alpha, 0, -alpha]
    return signal.lfilter(numerator, [1 + alpha, -2 * np.cos(angle), 1 - alpha], x)


def _wave_train(
    rng: Generator, n: int, frequency: float, rise: float, coda: float, horizontal: float
) -> np.ndarray:
    """A polarised direct wave and its scattered coda, starting at sample 0, with a peak RMS near 1."""
    t = np.arange(1, n + 1, dtype=np.float32) / RATE
    azimuth = rng.uniform(0, 2 * np.pi)
    direction = np.array([[1], [1.4 * horizontal * np.cos(azimuth)], [1.4 * horizontal * np.sin(azimuth)]])
    growth = 1 - np.exp(-t / rise)
    pulse = growth * np.exp(-t / (rise + log_uniform(rng, 0.7, 4) / frequency))
    direct = direction * pulse * rng.standard_normal(n) * log_uniform(rng, 0.4, 4)
    tail = growth * (1 + t / coda) ** -rng.uniform(1, 2.5) * np.exp(-t / (8 * coda))
    tail *= np.exp(np.interp(t, np.linspace(0, 12 * coda, 40), rng.normal(0, rng.uniform(0, 0.3), 40)))
    mixed = horizontal ** (0.3 + 0.7 * np.exp(-t / coda))
    scattered = white(rng, n) * tail
    scattered[1:] *= mixed
    quality = log_uniform(rng, 0.5, 2)
    train = resonate(direct + scattered, frequency, quality)
    if rng.random() < 0.75:
        train = resonate(train, frequency * log_uniform(rng, 1.2, 4), 0.7, low_pass=True)
    return train / np.sqrt(frequency / quality) / max(1, horizontal)


def generated_event(rng: Generator, n: int) -> Event:
    """A local, regional or long-period volcanic event whose P is at the first sample."""
    waveform = np.zeros((3, n))

    def add(time: float, amplitude: float, *shape: float) -> None:
        start = round(time * RATE)
        if start < n - 1:
            waveform[:, start:] += amplitude * _wave_train(rng, n - start, *shape)

    if rng.random() < 0.1:
        add(0, 1, rng.uniform(1, 6), log_uniform(rng, 0.1, 2), log_uniform(rng, 2, 12), rng.uniform(0.6, 1.5))
        return Event(waveform.astype(np.float32), [("P", 0, 0), ("S", 0.5, 4)])

    lag = log_uniform(rng, 0.4, 36) if rng.random() < 0.55 else rng.uniform(6, 34)
    frequency = float(np.clip(14 * lag**-0.42 * rng.lognormal(0, 0.5), 1.3, 35))
    if rng.random() < 0.15:
        frequency = log_uniform(rng, 1.5, 20)
    p_rise = log_uniform(rng, 0.005, 0.05 + 0.04 * lag)
    p_coda, p_horizontal = (0.3 + lag) * log_uniform(rng, 0.15, 2.5), log_uniform(rng, 0.2, 1)
    add(0, 1, frequency, p_rise, p_coda, p_horizontal)
    p_level = 1.0
    if lag > 12 and rng.random() < 0.4:  # the crustal P follows a weak head wave
        p_level = log_uniform(rng, 1, 5)
        add(lag * rng.uniform(0.03, 0.25), p_level, frequency, p_rise, p_coda, p_horizontal)
    if rng.random() < 0.3:  # a conversion or a reflection
        delay = lag * rng.uniform(0.15, 0.85)
        add(delay, p_level * rng.uniform(0.3, 1), frequency, p_rise, p_coda / 4, log_uniform(rng, 0.3, 2))
    s_level = p_level * log_uniform(rng, 0.8, 12)
    s_shape = (
        frequency * rng.uniform(0.45, 1),
        log_uniform(rng, 0.01, 0.06 + 0.08 * lag),
        (1 + lag) ** 0.75 * log_uniform(rng, 0.3, 2),
        log_uniform(rng, 1, 4),
    )
    add(lag, s_level, *s_shape)
    if rng.random() < 0.25:  # later S and surface waves
        delay = lag * rng.uniform(1.08, 1.6)
        add(delay, s_level * log_uniform(rng, 0.3, 1.2), s_shape[0] * 0.7, 3 * s_shape[1], *s_shape[2:])
    return Event(waveform.astype(np.float32), [("P", 0, 0), ("S", lag, lag)])


def generated_shot(rng: Generator, n: int) -> Event:
    """A smooth first break at the first sample, then larger and slower surface waves, and an air wave."""
    frequency, t = log_uniform(rng, 1.5, 9), np.arange(n) / RATE
    source = np.exp(-t * frequency * rng.uniform(0.5, 3)) * (rng.standard_normal(n) * rng.uniform(0, 1) + 1)
    first = resonate(resonate(source, frequency, rng.uniform(0.7, 2)), 2 * frequency, 0.7, low_pass=True)
    waveform = first / np.abs(first).max() * rng.choice([-1, 1]) * np.array([[1], [0.3], [0.2]])
    for _ in range(rng.integers(1, 4)):
        start, slower = min(round(log_uniform(rng, 0.2, 4) * RATE), n - 2), frequency * rng.uniform(0.4, 1)
        train = _wave_train(rng, n - start, slower, log_uniform(rng, 0.2, 1.5), log_uniform(rng, 1, 4), 1)
        waveform[:, start:] += log_uniform(rng, 0.5, 8) * resonate(train, slower, 1, low_pass=True)
    if rng.random() < 0.5:
        start = min(round(rng.uniform(0, 2) * RATE), n - 2)
        air = _wave_train(rng, n - start, rng.uniform(12, 35), 0.01, 0.1, 1)
        waveform[:, start:] += log_uniform(rng, 0.02, 0.4) * air
    return Event(waveform.astype(np.float32), [("P", 0, 0), ("S", 0.3, 4.5)])


def rustle(rng: Generator, n: int) -> np.ndarray:
    """A short burst from the first sample on, such as a footfall, with a peak of 1."""
    burst = _wave_train(
        rng, n, log_uniform(rng, 2, 20), log_uniform(rng, 0.02, 0.6), log_uniform(rng, 0.5, 4), 1
    )
    return burst / np.abs(burst).max()


def microseism(rng: Generator, n: int) -> np.ndarray:
    cycles = rng.uniform(0.08, 0.35, (2, 3, 1)).astype(np.float32) * np.arange(n, dtype=np.float32) / RATE
    return np.sin(2 * np.pi * (cycles + rng.random((2, 3, 1), np.float32))).sum(axis=0)


def generated_noise(rng: Generator, n: int) -> np.ndarray:
    """White or coloured noise, at times with machine tones or a wandering level."""
    noise = white(rng, n)
    if rng.random() < 0.3:
        return noise
    octave = np.log2(np.maximum(fft.rfftfreq(n, 1 / RATE), 0.1))
    knots = np.arange(-3, 7)
    log_gain = np.interp(octave, knots, np.cumsum(rng.normal(rng.uniform(-0.6, 0.4), 0.5, len(knots))))
    for _ in range(rng.poisson(0.6)):
        log_gain += rng.uniform(1, 3.5) * np.exp(
            -(((octave - rng.uniform(0, 5.5)) / log_uniform(rng, 0.01, 0.3)) ** 2)
        )
    noise = fft.irfft(fft.rfft(noise) * np.exp(log_gain).astype(np.float32), n)
    if rng.random() < 0.25:
        levels = rng.normal(0, 0.3, 2 + round(n / RATE / log_uniform(rng, 2, 20)))
        noise *= np.exp(np.interp(np.arange(n), np.linspace(0, n, len(levels)), levels))
    return noise / noise.std()


def traffic(rng: Generator, n: int) -> np.ndarray:
    """A burst that grows as slowly as it fades, with a peak RMS near 1."""
    distance = (np.arange(n) - rng.uniform(0, n)) / (RATE * log_uniform(rng, 1, 8))
    burst = resonate(white(rng, n), log_uniform(rng, 3, 30), log_uniform(rng, 0.7, 4))
    return burst / burst.std() * (1 + distance**2) ** -rng.uniform(1, 3)


def glitch(rng: Generator, n: int) -> np.ndarray:
    """A spike, a step or a short dropout of height 1, on one component or all."""
    start = rng.integers(n)
    length = rng.choice([1, 1, 1, 2, 3, 4, n, n, rng.integers(5, 500)])
    fault = np.zeros((3, n), np.float32)
    heights = rng.normal(size=3) if rng.random() < 0.4 else np.eye(3)[rng.choice([0, 0, 1, 2])]
    if rng.random() < 0.3:
        heights = np.ones(3)
    fault[:, start : start + length] = heights[:, None] * rng.choice([-1, 1])
    return fault
