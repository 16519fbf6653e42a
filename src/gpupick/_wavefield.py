"""Generated ground motion that can be cut anywhere: every sample depends only on its position."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal

N_SHAPES = 3

_TILE = 8192
_POOL = 1 << 20
_ROWS_IN_CACHE = 8
_CODA_PERIODS = 10
_WAVELET_PERIODS = 120


@dataclass(frozen=True)
class Arrival:
    """One phase of one event, on every trace."""

    event: int
    phase: str
    period: float
    """Dominant period, in samples."""
    onsets: np.ndarray
    """Per trace, the last sample before the ground moves."""
    weights: np.ndarray
    """(trace, component, shape): how much of each of the wavelet's shapes is recorded."""


@dataclass(frozen=True)
class RecordedArrival(Arrival):
    """A class of its own, because checkpoints know a generated wavefield by a hash of its fields."""

    shapes: np.ndarray
    """(shape, time), from the onset on, in place of the generated ones."""


@dataclass(frozen=True)
class Wavefield:
    """Unit Gaussian noise plus arrivals, as a (trace, [component,] time) array-like for dask to cut."""

    shape: tuple[int, ...]
    seed: int
    arrivals: Sequence[Arrival]
    dtype = np.dtype("float32")

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def n_components(self) -> int:
        return self.shape[1] if self.ndim == 3 else 1

    def __getitem__(self, key: tuple[slice, ...]) -> np.ndarray:
        traces, times = range(self.shape[0])[key[0]], range(self.shape[-1])[key[-1]]
        block = self._noise(traces, times)
        for arrival in self.arrivals:
            self._add(arrival, block, traces, times)
        return block[:, key[1] if self.ndim == 3 else 0]

    def _noise(self, traces: range, times: range) -> np.ndarray:
        # Summing two random stretches of one pool is several times faster than drawing every
        # sample, and two tiles all but never get the same pair.
        stretches = sliding_window_view(_noise_pool(self.seed), _TILE)
        block = np.empty((len(traces), self.n_components, len(times)), self.dtype)
        for start in range(times.start - times.start % _TILE, times.stop, _TILE):
            rng = np.random.default_rng((self.seed, 1, start))
            offsets = rng.integers(len(stretches), size=(2, self.shape[0], self.n_components))
            first, second = offsets[:, traces.start : traces.stop]
            in_block, in_tile = _overlap(times, start, _TILE)
            for row in range(0, len(traces), _ROWS_IN_CACHE):
                rows = slice(row, row + _ROWS_IN_CACHE)
                block[rows, :, in_block] = stretches[first[rows], in_tile]
                block[rows, :, in_block] += stretches[second[rows], in_tile]
        return block

    def _add(self, arrival: Arrival, block: np.ndarray, traces: range, times: range) -> None:
        onsets = arrival.onsets[traces.start : traces.stop]
        shapes = arrival.shapes if isinstance(arrival, RecordedArrival) else None
        length = round(_WAVELET_PERIODS * arrival.period) if shapes is None else shapes.shape[1]
        for row in np.flatnonzero((onsets < times.stop) & (onsets + length > times.start)):
            if shapes is None:
                shapes = _wavelet(self.seed, arrival.event, arrival.phase, arrival.period, length)
            in_block, in_wavelet = _overlap(times, onsets[row], length)
            for weight, shape in zip(arrival.weights[traces[row]].T, shapes, strict=True):
                block[row, :, in_block] += weight[:, None] * shape[in_wavelet]


def parted(samples: np.ndarray, p_sample: int, s_sample: int) -> dict[str, np.ndarray]:
    """A recorded earthquake as the (component, time) shapes of its P and its S, in units of P's peak."""
    samples = samples - samples[:, : p_sample + 1].mean(axis=1, keepdims=True)
    p, s = samples[:, p_sample:s_sample], samples[:, s_sample:]
    # Where S is due later than it was recorded, a mirror image of P's coda fills the time.
    coda = p[:, : p.shape[1] // 2 : -1]
    shapes = {"P": np.hstack([p, _faded(coda, coda.shape[1])]), "S": _faded(s, s.shape[1] // 2)}
    return {phase: (shape / np.abs(p).max()).astype(np.float32) for phase, shape in shapes.items()}


def _faded(samples: np.ndarray, n_fading: int) -> np.ndarray:
    return samples * np.minimum(np.arange(samples.shape[1])[::-1] / max(n_fading, 1), 1)


def _overlap(times: range, start: int, length: int) -> tuple[slice, slice]:
    """Where a stretch of `length` samples from `start` meets `times`, counted in each of the two."""
    low, high = max(times.start, start), min(times.stop, start + length)
    return slice(low - times.start, high - times.start), slice(low - start, high - start)


@lru_cache(maxsize=2)
def _noise_pool(seed: int) -> np.ndarray:
    return np.random.default_rng((seed, 0)).standard_normal(_POOL, np.float32) * np.float32(0.5**0.5)


@lru_cache(maxsize=16)
def _wavelet(seed: int, event: int, phase: str, period: float, length: int) -> np.ndarray:
    """Three shapes that start from rest: the direct pulse with its coda, and two scattered codas."""
    rng = np.random.default_rng((seed, 2, event, ord(phase)))
    cycles = np.arange(length) / period
    band = signal.butter(2, [0.5 / period, 1.8 / period], "bandpass", fs=1, output="sos")
    shapes = signal.sosfilt(band, rng.standard_normal((N_SHAPES, length)))
    envelope = (1 - np.exp(-((cycles / 2) ** 2))) * np.exp(-cycles / _CODA_PERIODS)
    shapes *= 0.3 * envelope / shapes.std()
    pulse = np.sin(2 * np.pi * cycles) * np.exp(-cycles / 1.5)
    shapes[0] += pulse / pulse.max()
    return shapes.astype(np.float32)
