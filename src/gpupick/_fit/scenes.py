"""Labelled training scenes: earthquakes that are mixed, buried in noise and recorded badly."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Generic, TypeVar

import numpy as np
from numpy.random import Generator
from scipy import signal

from gpupick._fit import noise
from gpupick._fit.earthquakes import (
    N_SPECTRUM,
    OCTAVES_HZ,
    Arrival,
    Event,
    hammer_shot,
    local_earthquake,
    microquake,
    octave_power,
    regional_earthquake,
    rustle,
    stretched,
)
from gpupick._fit.signals import RATE, log_uniform, resonate, rotated, white
from gpupick.pickers._station.scale import DEFAULT_BAND

T = TypeVar("T")

SCENES_PER_BATCH = 32
_DURATIONS_S = [8, 20, 20, 20, 30, 30, 40, 40, 40, 40, 60, 60, 60, 80, 80, 120, 150]
_RATES = [20, 40, 40, 50] + [RATE] * 14
# Ratios of new to old duration. Slowing a local event down makes it look regional.
_STRETCHES = [(1, 1)] * 6 + [(1, 2), (2, 3), (2, 3), (4, 5), (4, 5), (5, 4), (5, 4), (3, 2), (2, 1)]
_REGIONAL_STRETCHES = [(2, 1), (3, 1), (3, 1), (4, 1), (6, 1)]
_N_BACKGROUND = 192 * RATE
# Independent samples in each octave of a spectrum's window, on three components.
_N_INDEPENDENT = 1.5 * np.diff(OCTAVES_HZ) * N_SPECTRUM / RATE
# The strength of the weakest event: by how many standard deviations of the noise its energy stands out.
_WEAKEST = 9.0


@dataclass(frozen=True)
class Batch:
    """Scenes of one length and rate. Times and frequencies are scaled to those of the default band."""

    waveforms: np.ndarray  # (scene, component, time)
    rate: float
    arrivals: Sequence[Sequence[Arrival]]
    band: tuple[float, float] = DEFAULT_BAND
    complete: bool = True  # whether every arrival is listed, so that all else is noise


class _Reused(Generic[T]):
    """Draws from a stock that is slowly renewed, because making an item costs more than mixing it in."""

    def __init__(self, make: Callable[[Generator], T], n_uses: int, size: int = 64) -> None:
        self._make, self._n_uses, self._size = make, n_uses, size
        self._stock: list[T] = []

    def __call__(self, rng: Generator) -> T:
        if len(self._stock) < 4 or rng.random() * self._n_uses < 1:
            self._stock = [*self._stock[-self._size :], self._make(rng)]
            return self._stock[-1]
        return self._stock[rng.integers(len(self._stock))]


class Sources:
    """What scenes are made of. Generated earthquakes and noise join the recorded ones, if there are any."""

    def __init__(self) -> None:
        self._local, self._regional = _Reused(local_earthquake, 14), _Reused(regional_earthquake, 6)
        self._background = _Reused(partial(noise.background, n=_N_BACKGROUND), 24)
        self.shot, self.disturbance = _Reused(hammer_shot, 3), _Reused(noise.disturbance, 6)
        self.events: Sequence[Event] = ()
        self.noise_records: Sequence[np.ndarray] = ()

    def event(self, rng: Generator, regional: bool, before: float, after: float) -> Event:
        """A recorded one brings its own noise, for so many seconds before and after its onset."""
        if self.events and rng.random() < (0.45 if regional else 0.6):
            stretches = _REGIONAL_STRETCHES if regional else _STRETCHES
            event = self.events[int(rng.integers(len(self.events)))]
            # The event's noise and its peak are measured on what is kept, even outside the scene.
            return stretched(event, *stretches[rng.integers(len(stretches))], max(before, 7), max(after, 20))
        return self._regional(rng) if regional else self._local(rng)

    def background(self, rng: Generator, n: int) -> np.ndarray:
        if not self.noise_records or rng.random() < 0.55:
            start = rng.integers(_N_BACKGROUND - n)
            return rotated(rng, self._background(rng)[:, start : start + n][:, :: rng.choice([-1, 1])])
        record = self.noise_records[int(rng.integers(len(self.noise_records)))][:, :: rng.choice([-1, 1, 1])]
        if rng.random() < 0.5:
            record = signal.resample_poly(record, *_STRETCHES[rng.integers(6, len(_STRETCHES))], axis=-1)
        start = rng.integers(max(1, record.shape[1] - n))
        record = np.pad(record, ((0, 0), (0, max(n - record.shape[1], 0))), "reflect")[:, start : start + n]
        return rotated(rng, record) + white(rng, n) * 0.01 * np.diff(record).std()


def generated_batch(rng: Generator, sources: Sources) -> Batch:
    duration, rate = int(rng.choice(_DURATIONS_S)), int(rng.choice(_RATES))
    waveforms, arrivals = zip(
        *(_scene(rng, sources, duration, rate) for _ in range(SCENES_PER_BATCH)), strict=True
    )
    samples = np.stack(waveforms)
    if rate != RATE:
        samples = signal.resample_poly(samples, rate, RATE, axis=-1, padtype="line")
    for waveform in samples:
        _digitise(rng, waveform)
    return Batch(samples, rate, arrivals)


class _Scene:
    """Ground motion, to which earthquakes and disturbances are added at a strength over what is there."""

    def __init__(self, rng: Generator, background: np.ndarray, rate: int) -> None:
        self.rng, self.waveform = rng, background
        self.arrivals: list[Arrival] = []
        self.live = np.ones(3, bool)
        self._n_independent = _N_INDEPENDENT * (OCTAVES_HZ[1:] <= 0.5 * rate)

    def add_event(self, event: Event, onset: float, strength: float, may_add_noise: bool) -> float:
        """Returns the gain; zero if the event's own noise would bury what is there, and must not."""
        power = self._power_at(onset + min(event.arrivals[-1].earliest - event.onset, 3))
        gain = self._gain(event.peak_power, power, strength)
        if not may_add_noise and np.median(gain**2 * event.noise_power / power) > 0.5:
            return 0
        start = round((onset - event.onset) * RATE)
        self.add(gain * event.waveform, start)
        self.live &= event.waveform.any(axis=1)
        p, s = (arrival.moved(start / RATE) for arrival in event.arrivals)
        # An S whose P came before the record need not be picked, or any burst at a record's start would be.
        self.arrivals += [p, s if onset > 0 else s._replace(latest=s.latest + 1 / RATE)]
        return gain

    def add_disturbance(self, burst: np.ndarray, strength: float) -> None:
        start = self.rng.integers(-burst.shape[1] // 2, self.waveform.shape[1] - RATE)
        peak = np.abs(burst).sum(axis=0).argmax()
        peak_power = octave_power(burst[:, peak - N_SPECTRUM // 2 :][:, :N_SPECTRUM])[0]
        self.add(burst * self._gain(peak_power, self._power_at((start + peak) / RATE), strength), start)

    def add(self, motion: np.ndarray, start: int) -> None:
        motion = motion[:, max(-start, 0) : max(self.waveform.shape[1] - start, 0)]
        self.waveform[:, max(start, 0) :][:, : motion.shape[1]] += rotated(self.rng, motion)

    def _power_at(self, seconds: float) -> np.ndarray:
        n = 5 * N_SPECTRUM
        start = min(max(round(seconds * RATE) - n // 2, 0), self.waveform.shape[1] - n)
        return (
            octave_power(self.waveform[:, start : start + n], N_SPECTRUM).mean(axis=0).astype(float) + 1e-20
        )

    def _gain(self, peak_power: np.ndarray, power: np.ndarray, strength: float) -> float:
        return float(
            np.sqrt(strength / np.sqrt((self._n_independent * (peak_power / power) ** 2).sum() + 1e-60))
        )


def _scene(rng: Generator, sources: Sources, duration: int, rate: int) -> tuple[np.ndarray, list[Arrival]]:
    n = duration * RATE
    scene = _Scene(rng, sources.background(rng, n), rate)
    noise_level = scene.waveform.std()
    if rng.random() < 0.12:  # One component is much noisier than the others.
        own = sources.background(rng, n)[0]
        scene.waveform[rng.integers(3)] += own * (noise_level / (own.std() + 1e-30) * log_uniform(rng, 1, 10))
    for _ in range(1 + rng.poisson(duration / 40) if rng.random() < 0.36 else 0):
        scene.add_disturbance(sources.disturbance(rng), log_uniform(rng, 8, rng.choice([150, 150, 3000])))
    is_shot = rng.random() < (0.4 if duration < 10 else 0.02)
    if is_shot:
        _add_shot(scene, sources, duration)
    elif 30 <= duration < 100 and rng.random() < 0.13:
        _add_aftershocks(scene, sources, duration)
    elif 20 <= duration < 100 and rng.random() < 0.06:
        _add_microquakes(scene, duration)
    elif rng.random() < 0.76:
        _add_earthquakes(scene, sources, duration)
    if rng.random() < 0.12:
        scene.waveform += noise.microseism(rng, n) * noise_level * log_uniform(rng, 3, 200)
    vertical_only = is_shot and rng.random() < 0.85
    return _recorded(rng, scene.waveform * scene.live[:, None], vertical_only), scene.arrivals


def _first_onset(rng: Generator, duration: int) -> float:
    if rng.random() < 0.04:
        return -rng.uniform(0.5, 20)
    return (
        log_uniform(rng, 0.1 if duration < 30 else 0.7, 6)
        if rng.random() < 0.15
        else rng.uniform(0.1, 0.65) * min(duration, 70)
    )


def _add_shot(scene: _Scene, sources: Sources, duration: int) -> None:
    """A rustle often comes just before it, such as the hammer's swing. That is not its first break."""
    rng, shot = scene.rng, sources.shot(scene.rng)
    onset, strength = _first_onset(rng, duration), log_uniform(rng, 2e3, 5e8)
    gain = scene.add_event(shot, onset, strength, may_add_noise=True)
    if strength > 1e4 and rng.random() < 0.65:
        size = gain * np.abs(shot.waveform[0]).max() / log_uniform(rng, 25, 500)
        scene.add(size * rustle(rng), round((onset - rng.uniform(0.4, 2.5)) * RATE))


def _add_earthquakes(scene: _Scene, sources: Sources, duration: int) -> None:
    """One, or up to three that follow each other."""
    rng = scene.rng
    regional = rng.random() < (0.95 if duration > 100 else 0.5 if duration >= 60 else 0.15)
    onset = _first_onset(rng, duration)
    event = sources.event(rng, regional, onset, duration - onset)
    strength = log_uniform(rng, _WEAKEST * (10 if regional else 1), rng.choice([1e3, 3e4, 1e7]))
    if event.noise_power.any():
        # A recording has noise of its own, often as much as it can bear.
        strength = log_uniform(rng, 1e4, 1e7) if rng.random() < 0.5 else 2 * strength
    scene.add_event(event, onset, strength, may_add_noise=True)
    for _ in range(rng.choice(3, p=[0.75, 0.18, 0.07])):
        onset = max(onset + rng.uniform(3, 18), scene.arrivals[-1].earliest + rng.uniform(1.5, 8))
        if onset < duration - 1:
            event = sources.event(rng, False, onset, duration - onset)
            scene.add_event(event, onset, log_uniform(rng, 7 * _WEAKEST, 1e5), may_add_noise=False)


def _add_aftershocks(scene: _Scene, sources: Sources, duration: int) -> None:
    """Events at random times, each in the codas of the others and often between another's P and S."""
    rng = scene.rng
    interval, onset = log_uniform(rng, 8, 22), rng.uniform(-12, 6)
    while onset < duration - 1:
        event = sources.event(rng, False, onset, duration - onset)
        strength = log_uniform(rng, 4 * _WEAKEST, rng.choice([300, 3e3, 1e5])) * (1 if scene.arrivals else 30)
        if scene.add_event(event, onset, strength, may_add_noise=False):
            onset += 1.5 + rng.exponential(interval - 1.5)


def _add_microquakes(scene: _Scene, duration: int) -> None:
    """One, or a swarm."""
    rng = scene.rng
    interval, onset = log_uniform(rng, 8, 50), rng.uniform(1, 0.4 * duration)
    while onset < duration - 1:
        scene.add_event(microquake(rng), onset, log_uniform(rng, 2 * _WEAKEST, 2e3), may_add_noise=True)
        onset += 2.5 + rng.exponential(interval)


def _recorded(rng: Generator, waveform: np.ndarray, vertical_only: bool) -> np.ndarray:
    """The ground motion as some other site and instrument would give it."""
    response = rng.random()
    if response < 0.12:  # acceleration or strain rate
        waveform = np.diff(waveform, prepend=waveform[:, :1])
    elif response < 0.32:
        live = waveform.any(axis=1, keepdims=True)
        site = (log_uniform(rng, 2, 25), log_uniform(rng, 0.3, 1), False)
        waveform = (
            resonate(waveform, *(site if response < 0.24 else (log_uniform(rng, 8, 30), 0.7, True))) * live
        )
    waveform[1:] *= rng.lognormal(0, 0.3)
    layout = 0.2 if vertical_only else rng.random()
    if layout < 0.28:
        # A fibre, like a lone horizontal, sees S better than P.
        waveform[0] = waveform[1 if layout < 0.09 and waveform[1].any() else 0]
        waveform[1:] = 0
    elif layout < 0.3:
        waveform[2] = 0
    if rng.random() < 0.1:
        limit = max(
            np.abs(waveform).max() * log_uniform(rng, 0.005, 0.6), 8 * np.abs(waveform[0, :50]).mean()
        )
        waveform = waveform.clip(-limit, limit)
    if rng.random() < 0.15:  # Records that were filtered often fade in, which is no P.
        n_taper = round(RATE * log_uniform(rng, 0.1, 3))
        waveform[:, :n_taper] *= np.sin(np.linspace(0, np.pi / 2, n_taper)) ** rng.uniform(0.5, 2)
    return waveform


def _digitise(rng: Generator, waveform: np.ndarray) -> None:
    """Adds spikes and steps, or rounds to a few counts, in place."""
    fault = rng.random()
    if fault > 0.2:
        return
    count = np.median(np.abs(np.diff(waveform[0])))
    for _ in range(rng.integers(1, 4) if fault < 0.17 else 0):
        height = count * log_uniform(rng, 5, rng.choice([100, 1e5]))
        waveform += noise.glitch(rng, waveform.shape[1]) * height * waveform.any(axis=1, keepdims=True)
    if fault > 0.16 and count:
        waveform[:] = np.round(waveform / (count * rng.uniform(0.3, 1)))
