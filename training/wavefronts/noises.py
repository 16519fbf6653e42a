"""What a line records besides earthquakes: steady noise, vehicles, and the faults of an interrogator."""

import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import fft, ndimage, signal

import gpupick
from training.wavefronts.waves import (
    FINE,
    add_moving_source,
    add_scattered,
    add_wave,
    carrier,
    envelope,
    log_uniform,
    pulse,
    smooth,
)

# Stretches of the DAS files that hold no event.
_QUIET = {
    "prodml_2.0.h5": slice(50, 1280),
    "iDAS005_hdf5_example.626.h5": slice(200, 900),
    "valencia_febus_example.h5": slice(50, 1200),
    "terra15_v5_test_file.hdf5": slice(100, 2000),
}


class RealNoise(NamedTuple):
    fibres: list[np.ndarray]  # (channel, time)
    stations: np.ndarray  # (trace, time)

    @classmethod
    def read(cls, data: Path) -> "RealNoise":
        with warnings.catch_warnings(action="ignore"):
            fibres = [
                _levelled(gpupick.open(data / "formats" / name).values[:, times])
                for name, times in _QUIET.items()
            ]
        with np.load(data / "records/noise_ruhr.npz") as file:
            stations = file["waveforms"].reshape(-1, file["waveforms"].shape[2])
        return cls(fibres, _levelled(stations[stations.any(axis=1)]))


def _levelled(x: np.ndarray) -> np.ndarray:
    x = signal.sosfiltfilt(signal.butter(2, 0.006, "highpass", fs=1, output="sos"), x.astype(float))
    return (x / np.median(x.std(axis=1))).astype(np.float32)


def _mirrored(rng: Generator, length: int, n: int) -> np.ndarray:
    """`n` indices that run back and forth through `length`."""
    return np.abs((rng.integers(2 * length) + np.arange(n)) % (2 * length - 2) - length + 1)


def coloured(rng: Generator, n_traces: int, n: int) -> np.ndarray:
    """Independent traces of one spectrum, from red to the blue of strain rate, at times with tones."""
    n_pool = 1 << 16
    octave = np.log2(np.maximum(fft.rfftfreq(n_pool), 2**-9))
    knots = np.arange(-9, 0)
    tilt = rng.uniform(-0.7, 0.75)
    log_gain = np.interp(octave, knots, np.cumsum(rng.normal(tilt, 0.25, len(knots)))) * (rng.random() < 0.8)
    for _ in range(rng.poisson(0.3)):
        log_gain += rng.uniform(1, 3) * np.exp(
            -(((octave - rng.uniform(-6, -1)) / log_uniform(rng, 0.02, 0.3)) ** 2)
        )
    pool = fft.irfft(fft.rfft(rng.standard_normal(n_pool, np.float32)) * np.exp(log_gain).astype(np.float32))
    slices = np.lib.stride_tricks.sliding_window_view(pool / (2**0.5 * pool.std()), n)
    return slices[rng.integers(len(slices), size=n_traces)] + slices[rng.integers(len(slices), size=n_traces)]


def steady_noise(rng: Generator, real: RealNoise, n_traces: int, n: int, size: int) -> np.ndarray:
    kind = rng.random()
    if kind < 0.2:
        fibre = real.fibres[rng.integers(len(real.fibres))]
        x = fibre[_mirrored(rng, len(fibre), n_traces)][:, _mirrored(rng, fibre.shape[1], n)]
        return np.ascontiguousarray(
            x / np.median(x.std(axis=1)) + np.float32(0.2) * coloured(rng, n_traces, n)
        )
    if kind < 0.28:
        x = real.stations[rng.integers(len(real.stations), size=n_traces)]
        x = x[:, _mirrored(rng, x.shape[1], n)]
        return np.ascontiguousarray(x / x.std(axis=1, keepdims=True))
    x = coloured(rng, n_traces, n)
    if size > 1 and rng.random() < 0.5:  # channels within a gauge length share their noise
        x = ndimage.uniform_filter1d(x, rng.integers(2, size + 3) * rng.choice([1, 1, 1, 4]), axis=0)
    return x / x.std()


def add_ambient_waves(rng: Generator, x: np.ndarray, along: np.ndarray, noise_at) -> None:
    """Coherent noise with no onset: pumps, surf, tube waves."""
    for _ in range(rng.poisson(0.6)):
        frequency, n = log_uniform(rng, 0.012, 0.25), x.shape[1]
        away = np.abs(along - rng.normal(along.mean(), np.ptp(along)))
        amplitudes = np.exp(-(away - away.min()) / log_uniform(rng, 2, 100)) * log_uniform(rng, 0.15, 5)
        t = np.arange(FINE * (n + 4000)) / FINE
        swell = np.exp(rng.uniform(0, 0.5) * smooth(rng, t, log_uniform(rng, 200, 2000))).astype(np.float32)
        delays = (away - away.max()) * log_uniform(rng, 0.3, 40) - 1
        waves, coherence = carrier(rng, frequency), log_uniform(rng, 2, 200)
        add_scattered(rng, x, along, swell, waves, delays, amplitudes * noise_at(frequency), coherence, 0)


def add_traffic(rng: Generator, x: np.ndarray, along: np.ndarray, size: int, noise_at) -> None:
    """Cars and trams, the jolts that they give at bumps, and machines that start and stop."""
    n = x.shape[1]
    for _ in range(rng.poisson(2.0)):
        frequency, pace = log_uniform(rng, 0.03, 0.3), log_uniform(rng, 35, 1500) * rng.choice([-1, 1])
        time, place = int(rng.uniform(0, n)), rng.choice([along[0], along[-1], *rng.choice(along, 2)])
        # Half of them turn into the road, or out of it, all at once.
        start, stop = (time, n) if rng.random() < 0.45 else (0, time) if rng.random() < 0.15 else (0, n)
        width, level = log_uniform(rng, 0.1, 3), noise_at(frequency) * log_uniform(rng, 1, 200)
        length = rng.choice([0, 1e-3, log_uniform(rng, 0.2, 3)])
        weight = level * log_uniform(rng, 0.1, 10) * (rng.random() < 0.5)
        slowness = log_uniform(rng, 4, 80)
        rumble = level * (rng.random() < 0.9)
        passing, waves, part = time - pace * place - start, carrier(rng, frequency), x[:, start:stop]
        add_moving_source(part, along, waves, passing, pace, width, length, slowness, rumble, weight)
    for _ in range(rng.poisson(1.2)):
        frequency, away = log_uniform(rng, 0.03, 0.3), np.abs(along - rng.choice(along))
        slowness, reach = log_uniform(rng, 5, 80), log_uniform(rng, 0.15, 2.5)
        falling = (
            np.exp(-away / reach) / np.sqrt(1 + 4 * away) if rng.random() < 0.7 else 1.0 * (away < reach)
        )
        if rng.random() < 0.2:
            slowness, falling = 0, 1.0 * (away < min(reach, 1))
        amplitudes, time = falling * noise_at(frequency) * log_uniform(rng, 2, 150), rng.uniform(0, n)
        if rng.random() < 0.2:
            running = np.ones(int(FINE * log_uniform(rng, 50, n)), np.float32)
            waves = carrier(rng, frequency)
            add_scattered(rng, x, along, running, waves, time + slowness * away, amplitudes / 3, 2 / size, 0)
            continue
        wave, _ = pulse(rng, frequency)
        if rng.random() < 0.5:
            ringing = envelope(rng, n, 2, log_uniform(rng, 10, 120))
            wave = ringing * np.resize(carrier(rng, frequency), len(ringing))
        for _ in range(rng.integers(1, 5)):
            add_wave(x, wave, time + slowness * away, amplitudes * rng.uniform(0.4, 1))
            time += log_uniform(rng, 15, 500)


def add_faults(rng: Generator, x: np.ndarray, size: int) -> None:
    """Common-mode noise and glitches, and channels that spike or are loud."""
    n_traces, n = x.shape
    if rng.random() < 0.3:
        common = coloured(rng, 1, n) * log_uniform(rng, 0.2, 10)
        if rng.random() < 0.15:
            common *= np.exp(0.5 * smooth(rng, np.arange(n), log_uniform(rng, 100, 1000)))
        x += common * (1 + rng.uniform(0, 0.1) * smooth(rng, np.arange(n_traces), 60 * size))[:, None]
    for _ in range(rng.poisson(0.15)):
        start, length = rng.integers(n), rng.choice([1, 1, 2, 3, n])
        x[:, start : start + length] += log_uniform(rng, 2, 100)
    for _ in range(rng.poisson(1.0)):
        first = rng.integers(n_traces)
        bad = x[first : first + rng.integers(1, size + 2)]
        if rng.random() < 0.5:
            bad += coloured(rng, len(bad), n) * log_uniform(rng, 2, 100)
        else:
            spikes = (rng.random(n) < log_uniform(rng, 3e-4, 0.03)) * rng.standard_normal(n)
            bad += np.convolve(spikes, np.ones(rng.integers(1, 8)), "same") * log_uniform(rng, 5, 500)
    if rng.random() < 0.05:
        x += (rng.random(x.shape, np.float32) < log_uniform(rng, 1e-5, 1e-3)) * log_uniform(rng, 10, 200)
