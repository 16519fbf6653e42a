"""Small seeded waveforms with known onsets, made without any of gpupick."""

import numpy as np


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape).astype(np.float32)


def burst(n_samples=4000, gain=1e5):
    """Noise with one stretch, samples 1000 to 1099, far louder than the rest."""
    x = noise(3, n_samples)
    x[:, 1000:1100] *= gain
    return x


def arrival(times, onset, frequency, decay, rng):
    """A sharp first swing upward, then a coda of several tones."""
    since = np.maximum(times - onset, 0)
    tones = np.sin(2 * np.pi * frequency * rng.uniform(0.6, 1.5, (6, 1)) * since)
    coda = (rng.choice([-1, 1], (6, 1)) * tones).sum(axis=0) / 4 * (1 - np.exp(-since * frequency / 2))
    pulse = np.sin(2 * np.pi * frequency * since) * np.exp(-since * frequency / 2)
    return pulse + coda * np.exp(-since / decay)


def quakes(p_times, duration=50.0, rate=100.0, s_delay=4.0, amplitude=40.0, seed=0):
    """(trace, 3, time) with P at each of `p_times[trace]`, from 30 degrees, and S `s_delay` later."""
    rng = np.random.default_rng(seed)
    times = np.arange(round(duration * rate)) / rate
    frequency = min(7.0, rate / 5)
    north, east = np.cos(np.radians(30)), np.sin(np.radians(30))
    p_motion, s_motion = np.array([1, -0.5 * north, -0.5 * east]), np.array([0.3, -2.5 * east, 2.5 * north])
    x = rng.standard_normal((len(p_times), 3, len(times)))
    for trace, onsets in enumerate(p_times):
        for onset in np.atleast_1d(onsets):
            near = slice(max(int(onset * rate), 0), int((onset + s_delay + 25) * rate))
            p_wave = arrival(times[near], onset, frequency, 1.2, rng)
            s_wave = arrival(times[near], onset + s_delay, 0.6 * frequency, 1.5, rng)
            x[trace, :, near] += amplitude * (p_motion[:, None] * p_wave + s_motion[:, None] * s_wave)
    return x.astype(np.float32)
