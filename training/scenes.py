"""Labelled training scenes: events that are stretched, mixed, buried in noise and recorded badly."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import fft, signal
from sources import (
    RATE,
    Event,
    generated_event,
    generated_noise,
    generated_shot,
    glitch,
    load,
    log_uniform,
    microseism,
    resonate,
    rustle,
    traffic,
    white,
)

# Ratios of new to old duration. Stretching turns a local event into a regional one.
STRETCHES = [(1, 1)] * 7 + [(1, 2), (2, 3), (4, 5), (5, 4), (3, 2), (3, 2), (2, 1), (2, 1), (3, 1), (4, 1)]
OCTAVES = np.array([1, 2, 4, 8, 16, 32, 45])
DURATIONS = [7, 20, 20, 30, 40, 40, 50, 60, 60, 80]
RATES = [20, 40, 50] + [RATE] * 10
BATCH = 32


class Batch(NamedTuple):
    """Scenes of one length and rate, drawn from one set of earthquakes and one of noise."""

    sets: set[str]
    rate: int
    waveforms: np.ndarray
    arrivals: list[list[tuple[str, float, float]]]


def batches(folder: Path, n_scenes: int, seed: int = 0) -> Iterator[Batch]:
    rng = np.random.default_rng(seed)
    sets = {path.stem: load(path, rng) for path in sorted(folder.glob("*.npz"))}

    def draw(noise: bool) -> str:
        # Small sets get more than their share: each stands for a whole region.
        names = [name for name in sets if name.startswith("noise") == noise]
        weights = np.sqrt([len(sets[name]) for name in names])
        return str(rng.choice(names, p=weights / weights.sum()))

    for _ in range(n_scenes // BATCH):
        events, noise = draw(noise=False), draw(noise=True)
        duration, rate = int(rng.choice(DURATIONS)), int(rng.choice(RATES))
        scenes = [scene(rng, sets[events], sets[noise], duration, rate) for _ in range(BATCH)]
        waveforms = np.stack([each.waveform for each in scenes])
        yield Batch({events, noise}, rate, waveforms, [each.arrivals for each in scenes])


def scene(rng: Generator, events: list[Event], noise: list[Event], duration: int, rate: int) -> Event:
    """One record of `duration` seconds at `rate` Hz, with up to three events."""
    n = duration * RATE
    background = _background(rng, noise, n)
    waveform, arrivals, live = background.copy(), [], np.ones(3, bool)
    onset = log_uniform(rng, 0.1, 6) if rng.random() < 0.15 else rng.uniform(0.1, 0.65) * duration
    if rng.random() < 0.05:
        onset = -rng.uniform(0.5, 20)
    shot = rng.random() < (0.4 if duration < 10 else 0.02)
    snr = log_uniform(rng, 20, 1e4) if shot else 2 + log_uniform(rng, 0.5, rng.choice([30, 1000]))
    for count in range(1 if shot else rng.choice(4, p=[0.17, 0.55, 0.19, 0.09])):
        recorded = not shot and rng.random() < 0.6
        event = _recorded(rng, events, onset, n) if recorded else _generated(rng, onset, n, shot)
        if recorded and not count and rng.random() < 0.45:  # hardly any noise but its own
            snr = log_uniform(rng, 100, 3000)
        motion = event.waveform * (snr / _best_snr(event.waveform, background, rate))
        if snr > 50 and rng.random() < (0.65 if shot else 0.06):
            _add_precursor(rng, motion, onset)
        waveform += motion
        live &= event.waveform.any(axis=1)
        arrivals += event.arrivals
        onset = max(onset + rng.uniform(5, 18), event.arrivals[-1][1] + rng.uniform(2, 8))
        snr = max(snr * rng.lognormal(0, 1.2), 3)
        if onset > duration - 1:
            break
    if rng.random() < 0.12:
        waveform += microseism(rng, n) * background.std() * log_uniform(rng, 3, 200)
    waveform = _record(rng, waveform * live[:, None], vertical_only=shot and rng.random() < 0.85)
    if rate != RATE:
        waveform = signal.resample_poly(waveform, rate, RATE, axis=-1, padtype="line")
    return Event(_digitise(rng, waveform).astype(np.float32), arrivals)


def _add_precursor(rng: Generator, motion: np.ndarray, onset: float) -> None:
    """What comes just before an event and is tiny beside it is not its P."""
    start = round((onset - rng.uniform(0.4, 2.5)) * RATE)
    if start > 0:
        size = np.abs(motion[0]).max() / log_uniform(rng, 25, 500)
        motion[:, start:] += size * rustle(rng, motion.shape[1] - start)


def _digitise(rng: Generator, waveform: np.ndarray) -> np.ndarray:
    count = np.median(np.abs(np.diff(waveform[0])))
    for _ in range(rng.integers(1, 4) if rng.random() < 0.2 else 0):
        height = count * log_uniform(rng, 5, rng.choice([100, 1e5]))
        waveform += glitch(rng, waveform.shape[1]) * height * waveform.any(axis=1, keepdims=True)
    return np.round(waveform / (count * rng.uniform(0.3, 1))) if count and rng.random() < 0.04 else waveform


def _background(rng: Generator, noise: list[Event], n: int) -> np.ndarray:
    if rng.random() < 0.5:
        record = noise[rng.integers(len(noise))].waveform
        if rng.random() < 0.4:
            record = signal.resample_poly(record, *STRETCHES[rng.integers(7, 15)], axis=-1)
        start = rng.integers(max(1, record.shape[1] - n))
        background = np.pad(record, ((0, 0), (0, n)), "reflect")[:, start : start + n]
        background = _rotate(rng, background) + white(rng, n) * 0.01 * np.diff(background).std()
    else:
        background = generated_noise(rng, n)
    if rng.random() < 0.12:
        background += traffic(rng, n) * np.diff(background).std() * log_uniform(rng, 1, 20)
    return background.astype(np.float32)


def _recorded(rng: Generator, events: list[Event], onset: float, n: int) -> Event:
    event = events[rng.integers(len(events))]
    up, down = STRETCHES[rng.integers(len(STRETCHES))]
    stretch = up / down
    start = max(0, round((event.onset - onset / stretch) * RATE))
    waveform = event.waveform[:, start : start + int(n / stretch) + 2]
    waveform = signal.resample_poly(waveform, up, down, axis=-1, padtype="line")[:, :n]
    waveform = np.pad(waveform, ((0, 0), (0, n - waveform.shape[1])), "reflect")
    arrivals = [(phase, *((t - start / RATE) * stretch for t in span)) for phase, *span in event.arrivals]
    return Event(_rotate(rng, waveform), arrivals)


def _generated(rng: Generator, onset: float, n: int, shot: bool) -> Event:
    start = round(onset * RATE)
    event = (generated_shot if shot else generated_event)(rng, n - start)
    waveform = np.pad(event.waveform, ((0, 0), (max(start, 0), 0)))[:, -n:]
    return Event(waveform, [(phase, a + start / RATE, b + start / RATE) for phase, a, b in event.arrivals])


def _rotate(rng: Generator, waveform: np.ndarray) -> np.ndarray:
    angle = rng.uniform(0, 2 * np.pi)
    cos, sin = np.cos(angle), np.sin(angle)
    return np.array([[1, 0, 0], [0, cos, -sin], [0, sin, cos]], np.float32) @ waveform


def _best_snr(event: np.ndarray, noise: np.ndarray, rate: int) -> float:
    """The amplitude ratio in the best octave of the event's loudest two seconds."""
    width = 2 * RATE
    edges = OCTAVES[0.45 * rate >= OCTAVES] * width // RATE
    taper = signal.windows.hann(width).astype(np.float32)

    def octave_power(x: np.ndarray, step: int) -> np.ndarray:
        pieces = np.lib.stride_tricks.sliding_window_view(x, width, axis=-1)[:, ::step]
        power = (np.abs(fft.rfft(pieces * taper)) ** 2).sum(axis=0)
        return np.add.reduceat(power, edges, axis=-1)[:, :-1]

    live = event.any(axis=1)
    return float(
        np.sqrt(
            (octave_power(event[live], width // 2) / octave_power(noise[live], 2 * width).mean(axis=0)).max()
        )
    )


def _record(rng: Generator, waveform: np.ndarray, vertical_only: bool) -> np.ndarray:
    """Pass the ground motion through some other site and instrument."""
    response = rng.random()
    if response < 0.12:  # acceleration or strain rate
        waveform = np.diff(waveform, prepend=waveform[:, :1])
    elif response < 0.24:
        waveform = resonate(waveform, log_uniform(rng, 2, 25), log_uniform(rng, 0.3, 1))
    elif response < 0.32:
        waveform = resonate(waveform, log_uniform(rng, 8, 30), 0.7, low_pass=True)
    waveform[1:] *= rng.lognormal(0, 0.25)
    layout = 0.2 if vertical_only else rng.random()
    if layout < 0.36:
        # A fibre, like a lone horizontal, sees S better than P.
        component = 1 if layout < 0.14 and waveform[1].any() else 0
        waveform[0] = waveform[component]
        waveform[1:] = 0
    elif layout < 0.38:
        waveform[2] = 0
    if rng.random() < 0.06:
        limit = max(np.abs(waveform).max() * log_uniform(rng, 0.03, 0.6), 8 * np.median(np.abs(waveform[0])))
        waveform = waveform.clip(-limit, limit)
    return waveform
