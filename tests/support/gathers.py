"""Shot gathers with their first breaks: generated over two layers and a half-space, or recorded."""

import numpy as np
import xarray as xr
from scipy import signal

POSITIONS = ["x", "y", "source_x", "source_y"]
SPEED_OF_SOUND = 340.0


def line(n_receivers=48, spacing=2.0):
    return np.column_stack([spacing * np.arange(n_receivers), np.zeros(n_receivers)])


def shot(
    receivers, source, *, seed=0, snr=6.0, frequency=70.0, rate=4000, delay=0.0, statics=3e-4, duration=None
):
    """A gather and its first breaks in seconds. `snr` is the first arrival's peak at the farthest receiver.

    Later refractions, ground roll 3 to 20 times as large and an air wave come with the first arrival.
    """
    rng = np.random.default_rng(seed)
    offset = np.linalg.norm(receivers - np.asarray(source), axis=1)[:, None]
    soil = rng.uniform(200, 800)
    rock, depth = soil * rng.uniform(2, 4), rng.uniform(2, 8)
    intercept = 2 * depth * np.sqrt(soil**-2 - rock**-2)
    waves = [
        offset / soil,
        intercept + offset / rock,
        1.6 * intercept + offset / (rock * rng.uniform(1.2, 2)),
    ]
    breaks = np.min(waves, axis=0) + rng.normal(0, statics, offset.shape) * np.minimum(offset / 5, 1)
    times = np.arange(round((duration or delay + breaks.max() + 0.25) * rate)) / rate - delay

    dominant, growth = frequency * (1 - 0.25 * offset / offset.max()), rng.uniform(0.3, 1.2)
    motion = _wavelet((times - breaks) * dominant, growth)
    for _ in range(4):
        later = rng.uniform(1, 5) / frequency + offset * rng.uniform(0, 0.3) / rock
        motion += rng.normal(0, 0.8) * _wavelet((times - breaks - later) * dominant, growth)
    ground_roll = (times - offset / (0.55 * soil) - 0.5 / frequency) * frequency / 2.5
    motion += rng.uniform(3, 20) * _wavelet(ground_roll, 2, 1.5)
    motion += rng.uniform(0, 0.3) * _wavelet((times - offset / SPEED_OF_SOUND) * 5 * frequency, 1, 2)

    top = min(rng.choice([1.5, 4, 10]) * frequency, 0.4 * rate)
    noise = signal.sosfilt(signal.butter(2, top, fs=rate, output="sos"), rng.normal(size=motion.shape))
    noise *= rng.lognormal(0, 0.4, offset.shape) / noise.std()
    samples = noise + snr * ((offset.max() + 3) / (offset + 3)) ** 1.3 * motion
    positions = {"x": receivers[:, 0], "y": receivers[:, 1], "source_x": source[0], "source_y": source[1]}
    return gather(samples.astype(np.float32), rate, **positions), delay + breaks[:, 0]


def random_shot(seed):
    """On a line of any size, at its end or within it, with a few reversed and a few loose geophones."""
    rng = np.random.default_rng((seed, 1))
    receivers = line(rng.choice([24, 48, 72]), rng.choice([1.0, 2.0, 3.0, 5.0]))
    data, breaks = shot(
        receivers,
        (rng.uniform(-0.2, 1.2) * receivers[-1, 0], 0.0),
        seed=seed,
        snr=rng.choice([3, 6, 20]),
        frequency=rng.uniform(35, 120),
        rate=rng.choice([2000, 4000, 8000]),
        delay=rng.choice([0, 0, 0.01, 0.1]),
        statics=rng.choice([3e-4, 1e-3]),
    )
    data[rng.random(len(data)) < 0.04] *= -1
    loose = rng.random(len(data)) < 0.03
    data[loose] = rng.normal(size=data[loose].shape)
    return data, breaks


def read_survey(path):
    """Each gather of a recorded survey, with its labelled first breaks."""
    with np.load(path) as file:
        survey = dict(file)
    shots = []
    for number, breaks in enumerate(survey["p_pick"]):
        positions = {name: survey[name][number] for name in POSITIONS if name in survey}
        shots.append((gather(survey["data"][number], survey["sampling_rate"], **positions), breaks))
    return shots


def gather(samples, rate, **per_trace):
    coords = {name: ("trace", np.broadcast_to(values, len(samples))) for name, values in per_trace.items()}
    return xr.DataArray(samples, coords, ("trace", "time"), attrs={"sampling_rate": float(rate)})


def errors(picks, breaks, rate):
    """Seconds by which each trace's P is late; infinite where there is none."""
    p, late = picks[picks["phase"] == "P"], np.full(len(breaks), np.inf)
    late[p["trace"]] = p["sample"] / rate - breaks[p["trace"]]
    return late


def _wavelet(cycles, growth, length=1.0):
    """Starts from rest at cycle 0, and has a peak near 1."""
    cycles = np.maximum(cycles, 0)
    peak = growth * length / 2
    return (cycles / peak) ** growth * np.exp(2 * (peak - cycles) / length) * np.sin(2 * np.pi * cycles)
