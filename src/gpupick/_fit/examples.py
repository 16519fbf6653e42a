"""Scenes as the picker sees them: its own candidates and features, with what the labels say of each."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from gpupick._fit.earthquakes import Arrival
from gpupick._fit.scenes import Batch
from gpupick.ops._condition import condition
from gpupick.pickers._block import P, S
from gpupick.pickers._station.candidates import find_candidates, mask_steady_noise, onset_contrast
from gpupick.pickers._station.energies import band_energies
from gpupick.pickers._station.features import candidate_features
from gpupick.pickers._station.refinement import log_prior, onset_features
from gpupick.pickers._station.scale import FRAME, Scale, scale_of
from gpupick.pickers._station.scorer import Layers, phase_probabilities
from gpupick.pickers._station.tables import Detections

NOISE = 2  # the class after P and S
# The likelihood that a label gives the classes that it speaks against. Some of a bulletin's picks are wrong.
_WRONG_IN_A_BULLETIN = 0.01
# Seconds from a bulletin's pick within which there is no other arrival of that phase.
_EXCLUDED_S = 1.5
# Seconds that the picker mirrors beyond a record's ends in continuous mode.
_MIRRORED_S = 1.0
# For so many seconds after an S, noise counts for more than arrivals do. Real codas are rougher than
# generated ones, and a false pick there is the kind that an associator takes for part of an event.
_CODA_S = (1.5, 60.0)
_WEIGHTS_IN_CODA = np.array([0.6, 0.55, 1.7])  # of P, S and noise
# A label's error in frames: mostly slight, at times loose, now and then anything. Allowing for that keeps
# the analysts' scatter out of the onset's own likelihood.
_SLIGHT, _LOOSE, _SHARE_LOOSE, _SHARE_WILD = 0.1, 0.5, 0.05, 3e-4


class ScorerExample(NamedTuple):
    """The candidates of one scene."""

    frame: np.ndarray
    features: np.ndarray
    level: np.ndarray
    likelihood: np.ndarray  # (candidate, class): that of the labels, if the candidate were P, S or noise
    kept: np.ndarray  # (candidate, class): probabilities to stay near where no label speaks; else zeros
    shift: np.ndarray  # frames to the labelled onset; NaN without one
    weight: np.ndarray  # of its class in the loss


class OnsetExamples(NamedTuple):
    """Labelled onsets of one batch, as (onset, sample, ...)."""

    features: np.ndarray
    log_prior: np.ndarray
    likelihood: np.ndarray  # of the label, if the onset were at that sample


class View:
    """A batch at a random speed, band and phase of the frames, at times padded as in continuous mode."""

    def __init__(self, rng: Generator, batch: Batch) -> None:
        self._batch, scale = batch, _random_scale(rng, batch)
        n, continuous = batch.waveforms.shape[2], rng.random() < 0.4
        padding = rng.uniform(8, 26, 2) * batch.rate if continuous else (-rng.integers(scale.hop), 0)
        before, after = map(int, padding)
        lanes = condition(
            batch.waveforms, range(-before, 1 - before), before + n + after, scale.samples(_MIRRORED_S)
        )
        energy = band_energies(lanes.x, lanes.lead, scale)
        contrast, cells = onset_contrast(energy)
        contrast = mask_steady_noise(contrast, cells) if continuous else contrast
        self._x, self._scale, self._candidates = lanes.x, scale, find_candidates(contrast, not continuous)
        self._features, self._level = candidate_features(energy, cells, self._candidates)
        self._bounds = np.searchsorted(self._candidates.lane, np.arange(len(lanes.x) + 1))

        seconds = (self._candidates.frame * scale.hop - before) / batch.rate
        labels = [
            _labels(seconds[start:stop], arrivals, batch.complete)
            for (start, stop), arrivals in zip(pairwise(self._bounds), batch.arrivals, strict=True)
        ]
        self._likelihood, self._shift, self._unlabelled, self._weight = map(
            np.concatenate, zip(*labels, strict=True)
        )
        outside = (seconds < 0) | (seconds > n / batch.rate)
        self._likelihood[outside], self._shift[outside], self._unlabelled[outside] = 1, np.nan, False
        self._shift *= batch.rate / scale.hop

    def scorer_examples(self, start: Layers | None = None) -> list[ScorerExample]:
        """Where a bulletin is silent, the probabilities of the weights that the fit starts from are kept."""
        kept = np.zeros_like(self._likelihood)
        if start is not None and self._unlabelled.any():
            scored = phase_probabilities(self._features, self._level, self._candidates, start)
            kept[:, P], kept[:, S] = scored.p_probability, scored.s_probability
            kept[:, NOISE] = 1 - kept.sum(axis=1)
            kept *= self._unlabelled[:, None]
        features = self._features.astype(np.float16)
        columns = (
            self._candidates.frame.astype(np.int32),
            features,
            self._level.copy(),
            self._likelihood,
            kept,
            self._shift,
            self._weight,
        )
        return [ScorerExample(*(x[a:b] for x in columns)) for a, b in pairwise(self._bounds) if b > a]

    def onset_examples(self, rng: Generator, phases: Sequence[int] = (P, S)) -> OnsetExamples:
        """Each labelled onset, from a detection that misses it by about its spread."""
        phase = self._likelihood.argmax(axis=1)
        rows = np.flatnonzero(np.isfinite(self._shift) & np.isin(phase, phases))
        label = (self._candidates.frame + self._shift)[rows]
        spread = np.exp(rng.uniform(np.log(0.4), np.log(2.5), len(rows)))
        frame = label + rng.laplace(0, spread).clip(-5, 5)
        columns = [self._candidates.lane[rows], frame, spread, phase[rows]]
        detections = Detections(np.stack(columns, axis=1, dtype=np.float32))
        samples, features = onset_features(self._x, detections, self._scale)
        error = np.abs(samples / self._scale.hop - label[:, None])
        slight = max(_SLIGHT, 0.5 / self._scale.hop)
        likelihood = np.exp(-error / slight) + _SHARE_LOOSE * np.exp(-error / _LOOSE) + _SHARE_WILD
        prior = np.where(samples >= 0, log_prior(samples, detections, self._scale), -30)
        return OnsetExamples(
            features.astype(np.float16), prior.astype(np.float32), likelihood.astype(np.float32)
        )


def _random_scale(rng: Generator, batch: Batch) -> Scale:
    """Taking the samples for those of another rate plays them faster or slower at no cost."""
    speeds = [0.75, 0.8, 0.9, 1.1, 1.25, 1.5] if batch.complete else [0.8, 0.9, 1.1, 1.25]
    rate = batch.rate * (1 if rng.random() < 0.6 else rng.choice(speeds))
    narrowing = rng.choice([1.3, 1.7, 2.2, 3]) if batch.complete and rng.random() < 0.1 else 1
    scale = scale_of((batch.band[0] * narrowing, batch.band[1] / narrowing), float(rate))
    return scale if scale.factor == 1 else scale_of(batch.band, batch.rate)


def _labels(seconds: np.ndarray, arrivals: Sequence[Arrival], complete: bool) -> tuple[np.ndarray, ...]:
    """For each candidate of a scene: the likelihood, the shift in seconds, whether no label speaks, a weight.

    The nearest candidate is the arrival. Others near it may be that or noise.
    """
    doubt = 0 if complete else _WRONG_IN_A_BULLETIN
    likelihood = np.full((len(seconds), 3), 0 if complete else 1, np.float32)
    likelihood[:, NOISE] = 1
    shift, unlabelled = np.full(len(seconds), np.nan, np.float32), np.full(len(seconds), not complete)
    if not complete:
        for phase, earliest, _, _ in arrivals:
            excluded = np.abs(seconds - earliest) < _EXCLUDED_S
            likelihood[excluded, phase], unlabelled[excluded] = 10 * doubt, False
    nearest = []
    for phase, earliest, latest, tolerance in arrivals:
        # A candidate of a weak arrival comes late more often than early.
        start, stop = np.searchsorted(seconds, [earliest - tolerance, latest + tolerance + FRAME])
        likelihood[start:stop, phase] = 1
        if earliest == latest and stop > start:
            row = start + np.abs(seconds[start:stop] - earliest).argmin()
            nearest.append((earliest - seconds[row], row, phase))
    for lag, row, phase in sorted(nearest, key=lambda match: -abs(match[0])):
        likelihood[row], shift[row] = doubt, lag
        likelihood[row, phase] = 1
    weight = np.ones(len(seconds), np.float32)
    for phase, earliest, _, _ in arrivals:
        if complete and phase == S:
            coda = slice(*np.searchsorted(seconds - earliest, _CODA_S))
            weight[coda] = (likelihood[coda] * _WEIGHTS_IN_CODA).max(axis=1)
    return likelihood, shift, unlabelled, weight
