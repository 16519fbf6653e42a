"""Earthquakes for training scenes: generated ones, and recorded ones played faster or slower."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import fft, signal

from gpupick._fit.signals import RATE, log_uniform, resonate, wander, white
from gpupick.pickers._block import P, S

# The edges of the octaves in which an event is compared with the noise, and the window of that, in samples.
OCTAVES_HZ, N_SPECTRUM = np.array([1, 2, 4, 8, 16, 32, 45]), 128
_LONGEST = 170 * RATE
_OCTAVE_BINS = np.round(OCTAVES_HZ * N_SPECTRUM / RATE).astype(int)
_TAPER = signal.windows.hann(N_SPECTRUM - 1).astype(np.float32)


class Arrival(NamedTuple):
    """In seconds. A label has equal times; a phase that is there without a label has a span."""

    phase: int
    earliest: float
    latest: float
    tolerance: float = 0.45  # how far from it a candidate may be

    def moved(self, shift: float, stretch: float = 1) -> "Arrival":
        earliest, latest = ((time + shift) * stretch for time in (self.earliest, self.latest))
        return Arrival(self.phase, earliest, latest, self.tolerance * max(stretch, 1) ** 0.5)


@dataclass
class Event:
    """Three components and their arrivals, P first."""

    waveform: np.ndarray
    arrivals: list[Arrival]

    @property
    def onset(self) -> float:
        return min(arrival.latest for arrival in self.arrivals)

    @cached_property
    def peak_power(self) -> np.ndarray:
        """In each octave, of the loudest second from the P to just after the S."""
        start, stop = (
            round(self.onset * RATE) - N_SPECTRUM // 2,
            round(self.arrivals[-1].latest * RATE) + 4 * RATE,
        )
        return octave_power(self.waveform[:, max(start, 0) : stop]).max(axis=0)

    @cached_property
    def noise_power(self) -> np.ndarray:
        """In each octave, before the P. A generated event has none."""
        stop = round((self.arrivals[0].earliest - 0.5) * RATE)
        if stop < N_SPECTRUM:
            return np.zeros(len(OCTAVES_HZ) - 1)
        return octave_power(self.waveform[:, max(stop - 6 * RATE, 0) : stop]).mean(axis=0)


def octave_power(x: np.ndarray, n_step: int = N_SPECTRUM // 2) -> np.ndarray:
    """(window, octave), summed over the components."""
    pieces = x.take(
        np.arange(0, x.shape[1] - N_SPECTRUM + 1, n_step)[:, None] + np.arange(N_SPECTRUM), axis=1
    )
    # Differences whiten the spectrum, so that long periods leak less.
    spectra = fft.rfft((pieces[..., 1:] - pieces[..., :-1]) * _TAPER, N_SPECTRUM)
    return np.add.reduceat((np.abs(spectra) ** 2).sum(axis=0), _OCTAVE_BINS, axis=1)[:, :-1]


def stretched(event: Event, up: int, down: int, before: float, after: float) -> Event:
    """The event played `up / down` times slower, from `before` seconds ahead of its onset to `after` it."""
    stretch = up / down
    start = max(round((event.onset - before / stretch) * RATE), 0)
    waveform = event.waveform[:, start : round((event.onset + after / stretch) * RATE)]
    if up != down:
        waveform = signal.resample_poly(waveform, up, down, axis=-1, padtype="line")
    return Event(waveform, [arrival.moved(-start / RATE, stretch) for arrival in event.arrivals])


class _Wave(NamedTuple):
    """One phase: a polarised direct wave and its scattered coda."""

    time: float  # s after the P
    amplitude: float
    frequency: float  # Hz
    rise: float  # s
    coda: float  # s
    horizontal: float  # the amplitude on a horizontal over that on the vertical
    direct: float = 1  # how many times more than usual the direct wave stands out of its coda


def _wave_train(rng: Generator, n: int, wave: _Wave) -> np.ndarray:
    """From sample 0 on, with a peak RMS near 1."""
    _, _, frequency, rise, coda, horizontal, _ = wave
    t = np.arange(1, n + 1, dtype=np.float32) / RATE
    growth = 1 - np.exp(-t / rise)
    tail = growth * (1 + t / coda) ** -rng.uniform(1, 2.5) * np.exp(-t / (8 * coda))
    tail *= (
        np.exp(rng.uniform(0, 0.35) * wander(rng, n, coda * log_uniform(rng, 0.15, 1)))
        * (1 - t / t[-1]) ** 0.5
    )
    source = white(rng, n) * (tail / wave.direct)
    source[1:] *= horizontal ** (0.3 + 0.7 * np.exp(-t / coda))
    quality = log_uniform(rng, 0.5, 2)
    # The coda loses its high frequencies first.
    late = rng.uniform(0, 1.2) * t / (t + 2 * coda)
    lower = resonate(source * late, 0.4 * frequency, 0.8)
    source *= 1 - 0.7 * late

    azimuth = rng.uniform(0, 2 * np.pi)
    direction = np.array([[1], [1.4 * horizontal * np.cos(azimuth)], [1.4 * horizontal * np.sin(azimuth)]])
    pulse = growth * np.exp(-t / (rise + log_uniform(rng, 0.7, 4) / frequency))
    direct = pulse * rng.standard_normal(n, dtype=np.float32) * log_uniform(rng, 0.4, 4)
    if rise < 0.03 and rng.random() < 0.5:  # an impulsive first swing
        direct[0] += rng.choice([-1, 1]) * log_uniform(rng, 0.5, 3) * np.sqrt(RATE / frequency)
    train = resonate(source + direction.astype(np.float32) * direct, frequency, quality) + lower
    if rng.random() < 0.75:
        train = resonate(train, frequency * log_uniform(rng, 1.2, 4), 0.7, low_pass=True)
    return train / (np.sqrt(frequency / quality) * max(1, horizontal)).item()


def _summed(rng: Generator, waves: list[_Wave]) -> np.ndarray:
    spans = [(round(wave.time * RATE), round((wave.time + 4 + 16 * wave.coda) * RATE)) for wave in waves]
    waveform = np.zeros((3, min(max(stop for _, stop in spans), _LONGEST)), np.float32)
    for wave, (start, stop) in zip(waves, spans, strict=True):
        part = waveform[:, start:stop]
        if part.shape[1] > 1:
            part += wave.amplitude * _wave_train(rng, part.shape[1], wave)
    return waveform


def local_earthquake(rng: Generator) -> Event:
    """S follows P by 0.3 to 20 s. One in twenty is a long-period volcanic event, without a clear S."""
    if rng.random() < 0.05:
        shape = rng.uniform(1, 6), log_uniform(rng, 0.1, 2), log_uniform(rng, 2, 8), rng.uniform(0.6, 1.5)
        return Event(_summed(rng, [_Wave(0, 1, *shape)]), [Arrival(P, 0, 0), Arrival(S, 0.5, 4)])
    lag = round(log_uniform(rng, *((0.33, 16) if rng.random() < 0.7 else (4, 20))), 2)
    frequency = float(np.clip(16 * lag**-0.35 * rng.lognormal(0, 0.6), 2, 42))
    if rng.random() < 0.25:  # larger, or under a slow and lossy site
        frequency = log_uniform(rng, 2, 14)
    p_rise, p_coda = log_uniform(rng, 0.005, 0.05 + 0.04 * lag), (0.3 + lag) * log_uniform(rng, 0.12, 2)
    # Hard rock scatters little, so a sensor in a borehole sees two short pulses.
    direct = log_uniform(rng, 1, 5) if lag < 5 and rng.random() < 0.25 else 1
    p = _Wave(0, 1, frequency, p_rise, p_coda, log_uniform(rng, 0.2, 1.3), direct)
    s = _Wave(
        lag,
        log_uniform(rng, 0.7, rng.choice([4, 10, 20])),
        frequency * rng.uniform(0.4, 1.1),
        log_uniform(rng, 0.01, 0.06 + 0.06 * lag),
        (0.5 + lag) ** 0.75 * log_uniform(rng, 0.2, 2),
        log_uniform(rng, 0.7, 4),
        direct,
    )
    arrivals = [Arrival(P, 0, 0, 0.45 + 0.01 * lag), Arrival(S, lag, lag, 0.45 + 0.02 * lag)]
    return Event(_summed(rng, [p, s, *_secondary_waves(rng, p, s)]), arrivals)


def microquake(rng: Generator) -> Event:
    """Ice and salt hardly scatter: P is one pulse on the vertical, and S a slower one on the horizontals."""
    lag, frequency = round(log_uniform(rng, 1.5, 12), 2), log_uniform(rng, 7, 30)
    steepness, coda = log_uniform(rng, 0.05, 0.4), log_uniform(rng, 0.01, 0.15)
    waveform = np.zeros((3, round((lag + 5) * RATE)), np.float32)
    t = np.arange(5 * RATE) / RATE
    for time, size, corner, motion in (
        (0, 1, frequency, [1, steepness, 0]),
        (lag, log_uniform(rng, 0.5, 5), frequency * rng.uniform(0.35, 0.8), [steepness, *rng.normal(size=2)]),
    ):
        source = white(rng, len(t)) * coda * np.exp(-t / log_uniform(rng, 0.15, 1))
        source[:, 0] += rng.choice([-1, 1]) * np.array(motion)
        pulse = resonate(
            resonate(source, corner, log_uniform(rng, 0.6, 2.5)), 1.5 * corner, 0.7, low_pass=True
        )
        waveform[:, round(time * RATE) :][:, : len(t)] += size * pulse / np.abs(pulse).max()
    return Event(waveform, [Arrival(P, 0, 0), Arrival(S, lag, lag)])


def regional_earthquake(rng: Generator) -> Event:
    """S follows P by 10 to 100 s, and grows slowly out of its coda."""
    lag = round(log_uniform(rng, 10, 100), 2)
    frequency = float(np.clip(11 * lag**-0.33 * rng.lognormal(0, 0.4), 1.2, 12))
    p_rise, p_coda = log_uniform(rng, 0.02, 0.2 + 0.02 * lag), lag * log_uniform(rng, 0.15, 1.5)
    p = _Wave(0, 1, frequency, p_rise, p_coda, log_uniform(rng, 0.3, 1))
    waves = [p]
    if rng.random() < 0.45:  # Pg follows a weaker Pn
        p = p._replace(time=lag * rng.uniform(0.03, 0.25), amplitude=log_uniform(rng, 1, 5), rise=2 * p_rise)
        waves.append(p)
    s = _Wave(
        lag,
        p.amplitude * log_uniform(rng, 0.7, 8),
        frequency * rng.uniform(0.45, 1),
        log_uniform(rng, 0.06, 0.4 + 0.04 * lag),
        lag**0.7 * log_uniform(rng, 0.4, 2),
        log_uniform(rng, 1, 3),
    )
    waves += [s, *_secondary_waves(rng, p, s)]
    if rng.random() < 0.25:  # Lg follows a weaker Sn
        lg = {"amplitude": s.amplitude * log_uniform(rng, 1, 3), "rise": log_uniform(rng, 1, 5)}
        waves.append(s._replace(time=lag * rng.uniform(1.1, 1.4), frequency=0.7 * s.frequency, **lg))
    arrivals = [Arrival(P, 0, 0, 0.6 + 0.008 * lag), Arrival(S, lag, lag, 0.7 + 0.02 * lag)]
    return Event(_summed(rng, waves), arrivals)


def _secondary_waves(rng: Generator, p: _Wave, s: _Wave) -> list[_Wave]:
    """Arrivals that are neither the first P nor the first S."""
    waves = []
    if rng.random() < 0.3:  # a conversion or a reflection
        size = {"amplitude": p.amplitude * rng.uniform(0.3, 1.2), "horizontal": log_uniform(rng, 0.3, 2)}
        waves.append(p._replace(time=s.time * rng.uniform(0.15, 0.85), coda=p.coda / 4, **size))
    if rng.random() < 0.12:  # S turned to P under the station
        size = {"amplitude": s.amplitude * rng.uniform(0.1, 0.35), "horizontal": log_uniform(rng, 0.2, 0.6)}
        waves.append(
            s._replace(time=s.time - min(log_uniform(rng, 0.15, 1.2), 0.4 * s.time), coda=0.3, **size)
        )
    if rng.random() < 0.25:  # later S and surface waves
        shape = {"amplitude": s.amplitude * log_uniform(rng, 0.3, 1.2), "rise": 3 * s.rise}
        waves.append(s._replace(time=s.time * rng.uniform(1.08, 1.6), frequency=0.7 * s.frequency, **shape))
    return waves


def hammer_shot(rng: Generator) -> Event:
    """A smooth first break, then larger and slower surface waves, and an air wave."""
    frequency, later = log_uniform(rng, 1.5, 9), []
    for _ in range(rng.integers(1, 4)):
        shape = frequency * rng.uniform(0.4, 1), log_uniform(rng, 0.2, 1.5), log_uniform(rng, 1, 3), 1
        later.append(_Wave(log_uniform(rng, 0.2, 4), log_uniform(rng, 0.5, 8), *shape))
    waveform = resonate(_summed(rng, later), 0.7 * frequency, 1, low_pass=True)
    if rng.random() < 0.5:
        air = _summed(
            rng, [_Wave(rng.uniform(0, 2), log_uniform(rng, 0.02, 0.4), rng.uniform(12, 35), 0.01, 0.1, 1)]
        )
        waveform[:, : air.shape[1]] += air
    t = np.arange(waveform.shape[1]) / RATE
    source = np.exp(-t * frequency * rng.uniform(0.5, 3)) * (rng.standard_normal(len(t)) * rng.random() + 1)
    first = resonate(resonate(source, frequency, rng.uniform(0.7, 2)), 2 * frequency, 0.7, low_pass=True)
    waveform += first / np.abs(first).max() * rng.choice([-1, 1]) * np.array([[1], [0.3], [0.2]])
    return Event(waveform, [Arrival(P, 0, 0), Arrival(S, 0.3, 4.5)])


def rustle(rng: Generator) -> np.ndarray:
    """A burst from the first sample on, with a peak of 1."""
    shape = log_uniform(rng, 2, 20), log_uniform(rng, 0.02, 0.6), log_uniform(rng, 0.5, 2), 1
    burst = _summed(rng, [_Wave(0, 1, *shape)])
    return burst / np.abs(burst).max()
