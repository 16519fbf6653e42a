"""Earthquakes as a fibre or a line of geophones records them."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import signal

from training.wavefronts.waves import (
    FINE,
    add_scattered,
    add_wave,
    carrier,
    envelope,
    lead,
    log_uniform,
    pulse,
    smooth,
)


class Arrival(NamedTuple):
    phase: int
    onsets: np.ndarray  # (trace,)
    levels: np.ndarray  # (trace,): its amplitude over that of the steady noise


class Recorded(NamedTuple):
    """A real event from its P on, in fine samples."""

    waveform: np.ndarray  # (component, time)
    s_lag: int


def recorded_events(folder: Path) -> list[Recorded]:
    """The clear events among the station records, whose own noise is too faint to matter."""
    events, highpass = [], signal.butter(2, 1, "highpass", fs=100, output="sos")
    for name in ("ncedc_train", "stead_socal", "corinth"):
        with np.load(folder / f"{name}.npz") as file:
            for x, p, s in zip(file["waveforms"], file["p_sample"], file["s_sample"], strict=True):
                if not (s - p > 60 and x.any(axis=1).all()):
                    continue
                x, p = signal.sosfilt(highpass, x - x[:, :1]), int(p)
                if x[0, p : p + 50].std() > 8 * x[0, p - 200 : p - 10].std():
                    fine = signal.resample_poly(x[:, p - 20 : p + 2500], FINE, 1, axis=1)[:, 20 * FINE :]
                    fine *= np.minimum(np.linspace(4, 0, fine.shape[1]), 1) / np.abs(x[0, p : p + 50]).max()
                    events.append(Recorded(fine.astype(np.float32), int(s - p) * FINE))
    return events


@dataclass
class Site:
    """What all events of a scene share."""

    along: np.ndarray
    size: int
    is_borehole: bool
    is_quiet: bool  # nothing but steady noise, in which the weakest waves show
    statics: np.ndarray
    coupling: np.ndarray  # gain and polarity
    coherence: float  # of a direct wave, in subarrays

    @classmethod
    def drawn(cls, rng: Generator, along: np.ndarray, size: int, is_quiet: bool) -> "Site":
        is_borehole = is_quiet or rng.random() < 0.42
        rough = rng.random() * (0.25 if is_borehole else 1) * (rng.random() < 0.8)
        statics = rough * (
            rng.uniform(0, 6) * smooth(rng, along, log_uniform(rng, 1, 6))
            + rng.uniform(0, 4) * rng.random() * smooth(rng, along, log_uniform(rng, 0.5, 4) / size)
        )
        if rng.random() < 0.14:  # geophones, each planted by itself
            statics += rng.normal(0, rng.uniform(0.5, 4), len(along))
        coupling = np.exp(rough * rng.uniform(0, 0.8) * smooth(rng, along, log_uniform(rng, 0.2, 4)))
        if not is_borehole and rng.random() < 0.45:
            coupling *= np.sign(smooth(rng, along, log_uniform(rng, 0.1, 12)))
        coherent = is_borehole or rng.random() < 0.4
        coherence = 1e3 if coherent else log_uniform(rng, 0.3 / size, 20)
        return cls(along, size, is_borehole, is_quiet, statics, coupling, coherence)


def travel_times(rng: Generator, site: Site) -> tuple[np.ndarray, np.ndarray]:
    """Of P and S, each from its own value at the middle of the line."""
    along, span = site.along, np.ptp(site.along) + 1
    steepest = rng.uniform(1, 19) if site.is_borehole or rng.random() < 0.4 else log_uniform(rng, 0.2, 14)
    away = along - along.mean() - rng.normal(0, span * rng.choice([0.3, 1, 4]))
    slope = away / np.hypot(away, log_uniform(rng, 3, 60))
    if rng.random() < 0.4:  # a fibre that bends
        slope = np.cos(np.arccos(slope) + rng.uniform(0.2, 1.5) * smooth(rng, along, log_uniform(rng, 3, 20)))
    if rng.random() < 0.09:  # a wave from straight below
        slope *= 0
    layers = np.exp(rng.uniform(0, 0.35) * smooth(rng, along, log_uniform(rng, 6, 30)))
    ratio = rng.uniform(1.55, 2.2) * layers ** rng.uniform(0, 1)
    s_slope = (steepest * slope * layers).clip(-22, 22)
    p, s = (np.cumsum(each * np.gradient(along)) for each in (s_slope / ratio, s_slope))
    return p - np.median(p), s - np.median(s)


def add_event(
    rng: Generator,
    x: np.ndarray,
    site: Site,
    p_time: float,
    longest_lag: float,
    noise_at,
    records: list[Recorded],
) -> list[Arrival]:
    """Adds to `x`, of (component, trace, time). `noise_at(frequency)` is the noise's amplitude there."""
    along = site.along
    p, s = travel_times(rng, site)
    record = records[rng.integers(len(records))] if records and rng.random() < 0.12 else None
    lag = record.s_lag / FINE if record else log_uniform(rng, 0.05 * longest_lag, longest_lag)
    p_onsets = p_time + p + site.statics
    s_onsets = np.maximum(p_time + lag + s + rng.uniform(1, 2.5) * site.statics, p_onsets + 0.4 * lag)
    frequency = float(np.clip(0.075 * (lag / 300) ** -0.2 * rng.lognormal(0, 0.55), 0.016, 0.3))
    p_level = (
        log_uniform(rng, 1.1 / np.sqrt(site.size), 6) if rng.random() < 0.62 else log_uniform(rng, 4, 300)
    )
    if site.is_quiet and rng.random() < 0.6:
        p_level = log_uniform(rng, 1.3, 6) / np.sqrt(site.size)
    p_level *= 100 if rng.random() < 0.03 else 1
    s_level = p_level * log_uniform(rng, 1, 10)
    p_pattern, s_pattern = (_radiation(rng, site) for _ in "PS")
    has_s = rng.random() > (0.45 if site.is_quiet else 0.2)
    if record:
        unit = noise_at(0.08)
        for component, traces in enumerate(x):
            waveform = record.waveform[component if len(x) == 3 else rng.integers(3)]
            after_s = (np.arange(len(waveform)) - record.s_lag).clip(0, 8 * FINE) / np.float32(8 * FINE)
            add_wave(
                traces,
                waveform * (1 - after_s**0.25).astype(np.float32),
                p_onsets,
                unit * p_level * p_pattern,
            )
            add_wave(
                traces,
                (waveform * after_s**0.25).astype(np.float32)[record.s_lag :],
                s_onsets,
                unit * p_level * p_pattern,
            )
        levels = p_level * np.abs(p_pattern)
        return [Arrival(0, p_onsets, levels), Arrival(1, s_onsets, 3 * levels)]

    s_frequency, unit = frequency * log_uniform(rng, 0.35, 1.2), noise_at(frequency)
    p_weights, s_weights = np.array([1, *rng.uniform(0.1, 0.8, 2)]), np.array([rng.uniform(0.2, 0.8), 1, 0.8])
    # Far from its source an event is all coda: the P rings on until the S, which rises slowly out of it.
    is_scattered = rng.random() < (0.1 if site.is_borehole else 0.6 if lag > 500 else 0.25)
    p_coda = lag * log_uniform(rng, 0.5 if is_scattered else 0.06, 5)
    s_coda = (lag + 200) * log_uniform(rng, 0.2 if is_scattered else 0.05, 1)
    if is_scattered:
        s_level, s_pattern = p_level * log_uniform(rng, 2, 10), np.sqrt(np.abs(p_pattern * s_pattern))
    for component, traces in enumerate(x):
        p_amplitudes = unit * p_level * p_pattern * p_weights[component]
        s_amplitudes = unit * s_level * s_pattern * (s_weights[component] if len(x) == 3 else 1)
        _add_phase(rng, traces, site, p_onsets, p_amplitudes, frequency, p_coda, is_scattered)
        if has_s:
            _add_phase(rng, traces, site, s_onsets, s_amplitudes, s_frequency, s_coda, is_scattered)
        if site.is_quiet and not has_s:
            continue
        direct = [(p_onsets, p_amplitudes), (s_onsets, s_amplitudes)][: 1 + has_s]
        for _ in range(rng.poisson(2.2 if site.is_borehole else 0.4) * has_s):  # S to P, ahead of S
            interface = rng.integers(len(along))
            onsets = p_onsets + (s_onsets - p_onsets)[interface]
            scale = (onsets < s_onsets) * _fading(rng, along, interface) * log_uniform(rng, 0.08, 0.55)
            converted = s_frequency * rng.uniform(0.9, 1.5)
            _add_phase(rng, traces, site, onsets, s_amplitudes * scale, converted, log_uniform(rng, 10, 80))
        for _ in range(rng.poisson(0.9 if site.is_borehole else 0.3)):  # P to S, or a reflection of P
            interface, other = rng.integers(len(along)), s_onsets if rng.random() < 0.6 else -p_onsets
            onsets = other + (p_onsets - other)[interface]
            scale = (onsets > p_onsets) * _fading(rng, along, interface) * log_uniform(rng, 0.12, 0.8)
            _add_phase(rng, traces, site, onsets, p_amplitudes * scale, frequency, log_uniform(rng, 10, 80))
        for _ in range(rng.poisson(0.4)):  # a tube wave, or a surface wave from a scatterer
            scatterer, (onsets, amplitudes) = rng.integers(len(along)), direct[rng.integers(len(direct))]
            late = onsets[scatterer] + np.abs(along - along[scatterer]) * log_uniform(rng, 8, 50)
            scale = (late >= onsets) * _fading(rng, along, scatterer) ** 3 * log_uniform(rng, 0.2, 1.5)
            _add_phase(rng, traces, site, late, amplitudes * scale, s_frequency, 40)
        for _ in range(rng.poisson(1.2 if site.is_borehole else 0.5)):  # from below, with the slowness of P
            onsets = p_onsets + (s_onsets - p_onsets).min() * rng.uniform(0.15, 0.9)
            _add_phase(rng, traces, site, onsets, p_amplitudes * log_uniform(rng, 0.2, 1.5), frequency, 40)
    s_levels = s_level * np.abs(s_pattern) * unit / noise_at(s_frequency)
    return [Arrival(0, p_onsets, p_level * np.abs(p_pattern)), Arrival(1, s_onsets, s_levels)][: 1 + has_s]


def _fading(rng: Generator, along: np.ndarray, interface: int) -> np.ndarray:
    return np.exp(-np.abs(along - along[interface]) / log_uniform(rng, 5, 80))


def _radiation(rng: Generator, site: Site) -> np.ndarray:
    """A fibre feels a wave by its direction, so a wavefront fades in places and may change its sign."""
    pattern = np.exp(rng.uniform(0, 0.9) * smooth(rng, site.along, log_uniform(rng, 5, 40)))
    if rng.random() < 0.3:
        pattern *= np.tanh((site.along - rng.choice(site.along)) / log_uniform(rng, 1, 12)) ** rng.integers(
            1, 3
        )
    if rng.random() < 0.12:
        away = (site.along - rng.choice(site.along)) * rng.choice([-1, 1])
        pattern *= (1 - away / log_uniform(rng, 0.3, 8)).clip(0, 1)
    return pattern * site.coupling


def _add_phase(
    rng: Generator,
    x: np.ndarray,
    site: Site,
    onsets: np.ndarray,
    amplitudes: np.ndarray,
    frequency: float,
    coda: float,
    is_scattered: bool = False,
) -> None:
    """A direct wave, its multiples, and a coda that is part along the wavefront and part scattered."""
    n, along, waves = x.shape[1], site.along, carrier(rng, frequency)
    emergent = rng.random() < (0.6 if is_scattered else 0.06 if site.is_borehole else 0.2)
    if site.coherence > 100 and not emergent:
        wave, n_lead = pulse(rng, frequency)
        add_wave(x, wave, onsets - n_lead, amplitudes)
        for _ in range(rng.poisson(1.5)):
            echo = rng.uniform(-0.6, 0.6) * np.exp(0.4 * smooth(rng, along, 10))
            add_wave(
                x,
                wave,
                onsets - n_lead + rng.uniform(1 / frequency, 1 / frequency + coda),
                amplitudes * echo,
            )
    else:
        rise = log_uniform(rng, 0.5, 3) if emergent else log_uniform(rng, 0.03, 0.6)
        shape = envelope(rng, n, rise / frequency, log_uniform(rng, 1, 8) / frequency)
        starts = onsets - lead(shape, 0.2)
        add_scattered(rng, x, along, shape, waves, starts, 0.6 * amplitudes, site.coherence, 0)
    level = log_uniform(rng, 0.08, 0.6 if site.is_borehole else 1.3) * (rng.random() > 0.06)
    level = rng.uniform(0.5, 1.3) if is_scattered else level
    share = rng.uniform(0.3, 1) if site.is_borehole else rng.uniform(0, 0.9)
    for weight, coherence, scatter in (
        (share, min(site.coherence, log_uniform(rng, 4, 200)), rng.uniform(0, 0.7)),
        (1 - share, min(site.coherence, log_uniform(rng, 0.5 / site.size, 20)), log_uniform(rng, 0.3, 20)),
    ):
        shape = envelope(rng, n, log_uniform(rng, 0.3, 7) / frequency, coda + 2 / frequency)
        add_scattered(
            rng, x, along, shape, waves, onsets, level * weight**0.5 * amplitudes, coherence, scatter
        )
