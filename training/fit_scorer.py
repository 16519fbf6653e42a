"""Fits the weights of `pickers/_station/scorer.py`, whose arithmetic `_loss_and_gradients` follows."""

from __future__ import annotations

from collections.abc import Sequence

import numba
import numpy as np
from descent import Adam, Layer
from examples import Candidates, joined
from numpy.random import Generator

from gpupick.pickers._station.features import N_FEATURES, N_PER_BAND
from gpupick.pickers._station.fitted import Weights, octaves
from gpupick.pickers._station.scale import N_BANDS
from gpupick.pickers._station.scorer import N_HEARD, N_MESSAGE, REACH, UNHEARD
from gpupick.pickers._station.tables import FRAME, LANE

SCENES_PER_STEP = 24
WIDTH, N_HIDDEN, N_STATE = 16, 48, 32
N_BANDED = N_BANDS * N_PER_BAND
# How a message fades, for each lag in frames: with its logarithm, and with the lag itself.
_LAGS = np.arange(REACH + 1, dtype=np.float32)
_FADES = np.stack([octaves(0.1 * _LAGS.clip(1)), 0.01 * _LAGS], axis=1)


def fit_scorer(rng: Generator, scenes: Sequence[Candidates], n_passes: int) -> Weights:
    layers = {
        "band": Layer(rng, N_PER_BAND, WIDTH, rectified=True),
        "first": Layer(rng, 2 * WIDTH + N_FEATURES - N_BANDED, N_HIDDEN, rectified=True),
        "second": Layer(rng, N_HIDDEN, N_STATE, 1.4, rectified=True),
        "send": Layer(rng, N_STATE, 2 * N_MESSAGE),
        "receive": Layer(rng, N_STATE, 2 * N_MESSAGE, 0.5),
        "level": Layer(rng, 2 * N_BANDS, 2 * N_MESSAGE, 0.08),
        "fading": Layer(rng, 1, 2 * N_MESSAGE, 0.2),
        "third": Layer(rng, N_STATE + 2 * N_MESSAGE, N_STATE, rectified=True),
        "last": Layer(rng, N_STATE, 4, 0.3),
        # Classifies a candidate before it hears the others, so that what it sends means something early on.
        "alone": Layer(rng, N_STATE, 2, 0.3),
    }
    layers["last"].weights[-1, :2] = layers["alone"].weights[-1] = -3
    layers["fading"].weights[0] -= 0.2
    n_steps = len(scenes) // SCENES_PER_STEP
    adam = Adam(layers, n_passes * n_steps, step=4e-3, decay=0.06)
    for count in range(n_passes):
        loss = 0.0
        for chosen in np.array_split(rng.permutation(len(scenes)), n_steps):
            loss += _loss_and_gradients(layers, joined([scenes[index] for index in chosen]))
            adam.step()
        print(f"scorer, pass {count + 1}: {loss / len(scenes):.3f} per scene", flush=True)
    return {name: layer.weights for name, layer in layers.items() if name != "alone"}


def _loss_and_gradients(layers: dict[str, Layer], candidates: Candidates) -> float:
    places, features, levels, allowed, shift = candidates
    n = len(places)
    by_band = features[:, :N_BANDED].reshape(n, N_BANDS, N_PER_BAND).transpose(1, 0, 2)
    bands = layers["band"](by_band.reshape(-1, N_PER_BAND)).reshape(N_BANDS, n, WIDTH)
    strongest = bands.max(axis=0)
    merged = np.concatenate([0.25 * bands.sum(axis=0), strongest, features[:, N_BANDED:]], axis=1)
    state = layers["second"](layers["first"](merged))
    loudness = layers["level"](levels)
    lane, frame = places[:, LANE].astype(np.int32), places[:, FRAME].astype(np.int32)
    fades = _FADES @ layers["fading"].weights
    heard, speaker = _listen(layers["send"](state) + loudness, lane, frame, fades)
    context = np.maximum(heard + layers["receive"](state) - loudness, 0)
    outputs = layers["last"](layers["third"](np.concatenate([state, context], axis=1)))

    loss, class_slope = _class_loss(outputs[:, :2], allowed)
    slope = np.concatenate([class_slope, 0.3 * _timing_slope(outputs[:, 2:], shift)], axis=1)
    slope = layers["third"].back(layers["last"].back(slope))
    context_slope = slope[:, N_STATE:] * (context > 0)
    sent_slope, layers["fading"].gradient = _trace_back(context_slope, speaker, frame, _FADES)
    layers["level"].back(sent_slope - context_slope, 0)
    slope = slope[:, :N_STATE] + layers["send"].back(sent_slope) + layers["receive"].back(context_slope)
    slope += layers["alone"].back(0.2 * _class_loss(layers["alone"](state), allowed)[1])
    slope = layers["first"].back(layers["second"].back(slope), 2 * WIDTH)
    slope = 0.25 * slope[:, :WIDTH] + slope[:, WIDTH:] * (bands == strongest)
    layers["band"].back(slope.reshape(-1, WIDTH), 0)
    return loss


def _class_loss(logits: np.ndarray, allowed: np.ndarray) -> tuple[float, np.ndarray]:
    """Minus the log of the chance given to the allowed classes, and its slope."""
    odds = np.ones((3, len(logits)), np.float32)
    odds[:2] = np.exp(logits.T.clip(-20, 20))
    wanted = odds * allowed.T
    total, total_wanted = odds.sum(axis=0), wanted.sum(axis=0)
    return float(np.log(total / total_wanted).sum()), (odds / total - wanted / total_wanted)[:2].T


def _timing_slope(outputs: np.ndarray, shift: np.ndarray) -> np.ndarray:
    """Of a Laplace likelihood, rounded at its tip, whose centre and log scale are the outputs."""
    error, precision = outputs[:, 0] - shift, np.exp(-outputs[:, 1].clip(-5, 5))
    size = np.sqrt(error**2 + 0.1)
    return np.where(np.isnan(shift), 0, [2 * error / size * precision, 1 - size * precision]).T


@numba.njit(cache=True)
def _listen(sent, lane, frame, fades):
    """`_heard` of the scorer, and which candidate each signal came from."""
    heard, speaker = np.full_like(sent, UNHEARD), np.full(sent.shape, -1, np.int32)
    for row in range(len(sent)):
        best, source = heard[row], speaker[row]
        for side in range(2):
            for step in range(1, N_HEARD + 1):
                other = np.int32(row + (2 * side - 1) * step)
                if not 0 <= other < len(sent) or lane[other] != lane[row]:
                    break
                lag = abs(frame[other] - frame[row])
                if lag > REACH:
                    break
                for k in range(N_MESSAGE):
                    i = np.uint32(side * N_MESSAGE + k)
                    value = sent[other, i] + fades[lag, i]
                    source[i] = other if value > best[i] else source[i]
                    best[i] = max(value, best[i])
    return heard, speaker


@numba.njit(cache=True)
def _trace_back(slope, speaker, frame, fades):
    sent_slope, fading_slope = np.zeros_like(slope), np.zeros((2, slope.shape[1]), np.float32)
    for row in range(len(slope)):
        for i in range(slope.shape[1]):
            other = speaker[row, i]
            if other >= 0 and slope[row, i] != 0:
                sent_slope[other, i] += slope[row, i]
                for term in range(2):
                    fading_slope[term, i] += slope[row, i] * fades[abs(frame[other] - frame[row]), term]
    return sent_slope, fading_slope
