"""A stretch of a line with its events and noise, as the picker's stages take it."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import signal

from gpupick.pickers._wavefronts.bands import Bands, split_bands
from gpupick.pickers._wavefronts.scale import FRAME, filters_of
from gpupick.pickers._wavefronts.subarrays import Subarrays
from training.wavefronts.events import Arrival, Recorded, Site, add_event, recorded_events
from training.wavefronts.noises import RealNoise, add_ambient_waves, add_faults, add_traffic, steady_noise
from training.wavefronts.waves import log_uniform, smooth

# (subarrays, frames): wide scenes show whole wavefronts, and long ones an S far behind its P.
WIDE, LONG = (28, 192), (14, 576)
_SIZES = {1: 0.13, 2: 0.12, 4: 0.2, 6: 0.13, 8: 0.14, 12: 0.16, 16: 0.12}


class Scene(NamedTuple):
    bands: Bands
    subarrays: Subarrays
    recorded: np.ndarray  # (trace, frame)
    arrivals: list[Arrival]
    n_components: int


@dataclass
class Scenes:
    noise: RealNoise
    records: list[Recorded]

    @classmethod
    def read(cls, data: Path) -> "Scenes":
        return cls(RealNoise.read(data), recorded_events(data / "records"))

    def __call__(self, seed: int, n_times_wider: int = 1) -> Scene:
        rng = np.random.default_rng(seed)
        n_subarrays, n_frames = LONG if seed % 3 == 0 else WIDE
        n_subarrays *= n_times_wider
        size = int(rng.choice(list(_SIZES), p=list(_SIZES.values())))
        n_traces, n = n_subarrays * size, n_frames * FRAME
        steps = np.ones(n_traces) if rng.random() < 0.85 else rng.gamma(3, 1 / 3, n_traces) + 0.01
        along = np.cumsum(steps) / size
        n_components = 3 if size <= 4 and rng.random() < 0.15 else 1
        x = steady_noise(rng, self.noise, n_components * n_traces, n, size).reshape(n_components, n_traces, n)
        noise_at = _noise_spectrum(x[0])
        x *= np.exp(rng.uniform(0, 0.5) * smooth(rng, along, log_uniform(rng, 0.1, 10)))[:, None]
        if rng.random() < 0.2:
            x *= np.exp(rng.uniform(0, 0.4) * smooth(rng, np.arange(n), log_uniform(rng, 300, 2000)))

        recorded, first = _recorded(rng, n_traces, n_frames, size)
        site, arrivals = Site.drawn(rng, along, size, rng.random() < 0.14), []
        for p_time, longest_lag in _events(rng, n, first * FRAME):
            arrivals += add_event(rng, x, site, p_time, longest_lag, noise_at, self.records)
        has_traffic = rng.random() < (0.3 if arrivals else 0.9)
        for traces in () if site.is_quiet else x:
            add_ambient_waves(rng, traces, along, noise_at)
            if has_traffic:
                add_traffic(rng, traces, along, size, noise_at)
            add_faults(rng, traces, size)
        if rng.random() < 0.04:
            limit = np.abs(x).max() * log_uniform(rng, 0.05, 0.5)
            x = x.clip(-limit, limit)
        if first:
            x[..., : first * FRAME] = np.pad(
                x[..., first * FRAME :], ((0, 0), (0, 0), (first * FRAME, 0)), "reflect"
            )[..., : first * FRAME]

        subarrays = Subarrays(size, 0, along)
        band = (1.0, 45.0) if rng.random() < 0.8 else (rng.choice([2, 4]), rng.choice([12, 20]))
        gain = np.tile(recorded.max(axis=1), (n_components, 1))
        x *= gain[..., None]
        filters = filters_of(band, rng.choice([70, 85, 100]))
        bands = split_bands(x, gain, np.tile(recorded, (n_components, 1, 1)), subarrays, filters)
        return Scene(bands, subarrays, recorded, arrivals, n_components)


def _events(rng: np.random.Generator, n: int, start: int) -> list[tuple[float, float]]:
    """The time of each P, and the longest lag of its S. The data begin at `start`."""
    is_long = n > WIDE[1] * FRAME
    if rng.random() < (0.45 if is_long else 0.1):  # a swarm of near events
        n_events = rng.integers(2, 8 if is_long else 4)
        times = (np.arange(n_events) + rng.uniform(0, 0.8, n_events)) / n_events
        return [(start + time * (n - start), log_uniform(rng, 400, 900)) for time in times]
    times = [
        start + rng.uniform(20, 200) if start and rng.random() < 0.7 else rng.uniform(-0.04, 0.65) * n
        for _ in range(rng.choice(3, p=[0.17, 0.71, 0.12]))
    ]
    return [(time, min(0.7 * n, 3400) * (1 if rng.random() < 0.85 else 0.25)) for time in times]


def _noise_spectrum(x: np.ndarray):
    """The amplitude of the noise in the two octaves around a frequency, as a function of it."""
    frequencies, power = signal.welch(x[:: max(len(x) // 8, 1)], nperseg=256)
    below = np.cumsum(np.median(power, axis=0)) / 256
    return lambda f: float(np.sqrt(np.diff(np.interp([f / 2, 2 * f], frequencies, below))[0]))


def _recorded(rng: np.random.Generator, n_traces: int, n_frames: int, size: int) -> tuple[np.ndarray, int]:
    """Which frames hold data, and the first that does."""
    recorded = np.ones((n_traces, n_frames), np.float32)
    first = int(rng.integers(1, n_frames // 3)) * (rng.random() < 0.45)
    recorded[:, :first] = 0
    if rng.random() < 0.35:
        recorded[:, rng.integers(max(first + 30, n_frames // 2), n_frames) :] = 0
    if rng.random() < 0.06:
        start = rng.integers(n_frames)
        recorded[:, start : start + rng.integers(2, 60)] = 0
    for _ in range(rng.poisson(0.6)):
        start = rng.integers(n_traces)
        recorded[start : start + round(log_uniform(rng, 1, 3 * size))] = 0
    return recorded, first
