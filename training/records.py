"""The recorded earthquakes and noise from which the shipped weights are made."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy import fft, signal

from gpupick._fit.earthquakes import Arrival, Event
from gpupick._fit.signals import RATE, white
from gpupick.pickers._block import P, S

# Noise on each side of a recorded event, so that a scene can start anywhere.
MARGIN = 150 * RATE
# The P labels of these sets precede the visible onset by about this many seconds.
EARLY_P_LABELS = {"nz_alpine_100hz": 0.12, "nz_alpine_200hz": 0.12}
# Samples dropped at each end, where resampling rings.
TRIMMED = 10


def read_noise(path: Path) -> list[np.ndarray]:
    return list(_waveforms(path))


def read_events(path: Path, rng: Generator) -> list[Event]:
    with np.load(path) as file:
        p_times, s_times = (
            file[key] / file["sampling_rate"] - TRIMMED / RATE for key in ("p_sample", "s_sample")
        )
    p_times += EARLY_P_LABELS.get(path.stem, 0)
    return [_extended(rng, *record) for record in zip(_waveforms(path), p_times, s_times, strict=True)]


def _waveforms(path: Path) -> np.ndarray:
    with np.load(path) as file:
        rate, waveforms = float(file["sampling_rate"]), file["waveforms"].astype(float)
    waveforms = signal.resample_poly(signal.detrend(waveforms), RATE, round(rate), axis=-1, padtype="line")
    drift = signal.butter(2, 0.3, "highpass", fs=RATE, output="sos")
    lead_in = np.pad(waveforms, ((0, 0), (0, 0), (10 * RATE, 0)), "reflect", reflect_type="odd")
    waveforms = signal.sosfilt(drift, lead_in)[..., 10 * RATE + TRIMMED : -TRIMMED]
    return (waveforms / waveforms.std(axis=(1, 2), keepdims=True)).astype(np.float32)


def _extended(rng: Generator, waveform: np.ndarray, p: float, s: float) -> Event:
    """The record, faded at both ends into Gaussian noise with the spectrum of its own start."""
    quiet = waveform[:, : round(RATE * (s - 2.5 if np.isnan(p) else p - 0.5))]
    n = waveform.shape[1] + 2 * MARGIN
    n_fast = fft.next_fast_len(n, real=True)
    frequencies, power = signal.welch(quiet, nperseg=min(256, quiet.shape[1]))
    shape = np.sqrt(
        [np.interp(fft.rfftfreq(n_fast), frequencies, row / 2) for row in power], dtype=np.float32
    )
    noise = fft.irfft(fft.rfft(white(rng, n_fast)) * shape, n_fast)[:, :n]
    share = np.interp(np.arange(n), [MARGIN, MARGIN + RATE, n - MARGIN - 6 * RATE, n - MARGIN], [0, 1, 1, 0])
    joined = share * np.pad(waveform, ((0, 0), (MARGIN, MARGIN))) + np.sqrt(1 - share**2) * noise
    arrivals = [
        Arrival(P, s - 4, s - 0.4) if np.isnan(p) else Arrival(P, p, p),
        Arrival(S, p + 0.3, p + 15) if np.isnan(s) else Arrival(S, s, s, 0.45 + 0.02 * np.nan_to_num(s - p)),
    ]
    return Event(joined.astype(np.float32), [arrival.moved(MARGIN / RATE) for arrival in arrivals])
