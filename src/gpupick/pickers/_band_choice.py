"""`band="auto"`: the frequencies at which onsets stand out of the noise set the scale."""

from collections.abc import Iterable

import numpy as np
from scipy import fft

from gpupick.ops._sums import ratio
from gpupick.pickers._station.scale import DEFAULT_BAND

# Neighbouring traces of a line whose median energy is taken, which a spike on a few of them does not move.
N_POOLED = 16
# Periods in a cell of energy, and the cells before it with which it is compared.
_PERIODS, _N_BEFORE = 4, 4
# The median step between independent normal values, in standard deviations.
_MEDIAN_STEP = 0.954
# The natural logarithm of the energy by which an onset exceeds the largest rise to expect of noise.
_MARGIN = 0.2
# Cycles per sample of the highest frequency that is tried, and the lowest in Hz.
_HIGHEST, _LOWEST = 0.32, 0.25
# A record is to hold this many periods of the band's lowest frequency. A line needs more, to measure its
# noise, and is given twice as many where no onset asks for less.
_PERIODS_IN_RECORD, PERIODS_ON_A_LINE = 3.0, 6.0
# Hz: where the onsets of local earthquakes are strongest, for which the default band is made.
_CENTRE = 9.0
# Octaves. The default band is wide, and serves onsets this far from its centre.
_LEAST_MOVE = 1.5


def chosen_band(
    excerpts: Iterable[np.ndarray], rate: float, duration: float, on_a_line: bool
) -> tuple[float, float]:
    """The default band, moved in half octaves until its centre is that of the onsets in the excerpts.

    Excerpts are (trace, time). Without onsets the band moves only as far as the record's `duration` demands.
    """
    frequencies = _HIGHEST * rate * 2.0 ** -np.arange(0, np.log2(max(_HIGHEST * rate / _LOWEST, 2)), 0.5)
    strengths = np.zeros(len(frequencies))
    for x in excerpts:
        strengths += _onset_strengths(_centred(x, on_a_line), frequencies / rate, on_a_line)
    least = (PERIODS_ON_A_LINE if on_a_line else _PERIODS_IN_RECORD) / duration
    factor = 1.0 if least <= 1 else least * (2 if on_a_line else 1)
    if strengths.any():
        octaves = np.average(np.log2(frequencies / _CENTRE), weights=strengths)
        factor = max(2 ** (np.round(2 * octaves) / 2) if abs(octaves) > _LEAST_MOVE else 1, least)
    fastest = 0.45 * rate / DEFAULT_BAND[1]
    if factor >= 1 >= fastest and rate >= 4 * DEFAULT_BAND[0]:
        return DEFAULT_BAND
    low, high = (float(f"{min(factor, fastest) * corner:.3g}") for corner in DEFAULT_BAND)
    return low, high


def _centred(x: np.ndarray, on_a_line: bool) -> np.ndarray:
    """The live traces without gaps, as changes from sample to sample, which have no offset or drift."""
    x = np.diff(x.astype(np.result_type(x.dtype, np.float32)), axis=1)
    x = x[np.isfinite(x).all(axis=1) & ((x == 0).mean(axis=1) < 0.5)] if x.size else x
    if on_a_line and len(x) >= 2 * N_POOLED:
        x = x - np.median(x[:: len(x) // N_POOLED // 2], axis=0)
    return ratio(x, np.abs(x).mean(axis=1, keepdims=True)).astype(np.float32) if x.size else x


def _onset_strengths(x: np.ndarray, frequencies: np.ndarray, on_a_line: bool) -> np.ndarray:
    """How far onsets stand out in the octave around each frequency, which is in cycles per sample."""
    strengths, n = np.zeros(len(frequencies)), x.shape[1]
    if not x.size:
        return strengths
    n_fft = fft.next_fast_len(n, real=True)
    spectrum = fft.rfft(np.pad(x, ((0, 0), (0, n_fft - n)), "reflect"))
    for i, frequency in enumerate(frequencies):
        n_cells = int(n * frequency / _PERIODS)
        if n_cells < _N_BEFORE + 2:
            break
        octave = spectrum[:, round(n_fft * frequency / 2**0.5) : round(n_fft * frequency * 2**0.5)]
        envelope = fft.ifft(octave * np.hanning(octave.shape[1] + 2)[1:-1].astype(np.float32) ** 0.5)
        edges = (np.arange(n_cells + 1) * envelope.shape[1] * n / n_fft / n_cells).astype(int)
        cells = np.add.reduceat(np.abs(envelope[:, : edges[-1]]) ** 2, edges[:-1], axis=1) / np.diff(edges)
        amplitudes = np.sqrt(cells) * envelope.shape[1] / n_fft
        cells = ratio(cells, np.median(cells, axis=1, keepdims=True))
        if on_a_line and len(x) >= N_POOLED:
            cells, amplitudes = _pooled(cells), _pooled(amplitudes)
        # The first and last cell hold what the transform carries round from the other end.
        now = cells[:, 1:-1]
        before = sum(
            np.pad(now, ((0, 0), (lag, 0)), constant_values=1)[:, :-lag] for lag in range(1, _N_BEFORE + 1)
        )
        rise = np.log(np.maximum(now / np.maximum(before / _N_BEFORE, 1), 1))
        # The scatter from cell to cell tells how far noise alone would rise in so many.
        scatter = np.median(np.abs(np.diff(np.log(cells + 1e-30)))) / _MEDIAN_STEP
        # Each onset counts at most once, so that one large earthquake does not outweigh many small ones.
        onsets = (rise - scatter * np.sqrt(2 * np.log(rise.size)) - _MARGIN).clip(0, 1)
        if onsets.any():
            # A sharp onset rises at every frequency, so amplitude counts too, with the differencing undone.
            amplitude = np.median(amplitudes[:, 1:-1][onsets > 0]) / np.sin(np.pi * frequency)
            strengths[i] = onsets.sum() * np.sqrt(amplitude)
    return strengths


def _pooled(cells: np.ndarray) -> np.ndarray:
    return np.median(cells[: len(cells) // N_POOLED * N_POOLED].reshape(-1, N_POOLED, cells.shape[1]), axis=1)
