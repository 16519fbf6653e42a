"""Scenes as the picker sees them: its own candidates and features, with what each one truly is."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scenes import Batch

from gpupick.ops._condition import condition
from gpupick.pickers import Auto
from gpupick.pickers._station.candidates import find_places, onset_contrast
from gpupick.pickers._station.energies import band_energies
from gpupick.pickers._station.features import describe
from gpupick.pickers._station.scale import DEFAULT_BAND, Scale, scale_of
from gpupick.pickers._station.tables import FRAME, LANE

CLASSES = "PSN"  # N is anything else


class Candidates(NamedTuple):
    places: np.ndarray
    features: np.ndarray
    levels: np.ndarray
    allowed: np.ndarray  # (candidate, class): what it may be; several where the labels leave that open
    shift: np.ndarray  # frames to the labelled onset, NaN without one


class Seen(NamedTuple):
    x: np.ndarray
    scale: Scale
    candidates: Candidates


def see(rng: Generator, batch: Batch) -> Seen:
    """A batch at a random speed, band and phase of the frames, at times padded as in continuous mode."""
    rate = batch.rate * (1 if rng.random() < 0.6 else rng.choice([0.75, 0.8, 0.9, 1.1, 1.25, 1.5]))
    narrowing = 1 if rng.random() < 0.88 else rng.choice([1.3, 1.7, 2.2, 3])
    scale = scale_of((DEFAULT_BAND[0] * narrowing, DEFAULT_BAND[1] / narrowing), rate)
    n = batch.waveforms.shape[2]
    before, after = (
        rng.integers(8 * rate, 26 * rate, 2) if rng.random() < 0.35 else (-rng.integers(scale.hop), 0)
    )
    n_mirror = round(Auto._mirrored * Auto()._timescale * rate)
    lanes = condition(batch.waveforms, range(-before, 1 - before), int(before + n + after), n_mirror)
    energy = band_energies(lanes.x, lanes.lead, scale)
    contrast, cells = onset_contrast(energy)
    places = find_places(contrast)
    seconds = (places[:, FRAME] * scale.hop - before) / batch.rate
    allowed, shift = _labels(places[:, LANE], seconds, batch.arrivals)
    padding = (seconds < 0) | (seconds > n / batch.rate)
    allowed[padding], shift[padding] = True, np.nan
    shift *= batch.rate / scale.hop
    return Seen(lanes.x, scale, Candidates(places, *describe(energy, cells, places), allowed, shift))


def _labels(lane: np.ndarray, seconds: np.ndarray, arrivals: Sequence[list]) -> tuple[np.ndarray, np.ndarray]:
    """The nearest candidate is the arrival. Others near it may be that or nothing."""
    allowed = np.tile([False, False, True], (len(lane), 1))
    shift = np.full(len(lane), np.nan, np.float32)
    bounds = np.searchsorted(lane, np.arange(len(arrivals) + 1))
    for start, stop, listed in zip(bounds[:-1], bounds[1:], arrivals, strict=True):
        times, nearest = seconds[start:stop], []
        for p, s in zip(listed[::2], listed[1::2], strict=True):
            # Distant events begin less sharply.
            tolerance = 0.45 + 0.02 * max(s[1] - p[2], 0)
            for phase, earliest, latest in (p, s):
                near = start + np.flatnonzero((times > earliest - tolerance) & (times < latest + tolerance))
                allowed[near, CLASSES.index(phase)] = True
                if earliest == latest and len(near):
                    row = near[np.abs(seconds[near] - earliest).argmin()]
                    nearest.append((earliest - seconds[row], row, phase))
        for lag, row, phase in sorted(nearest, key=lambda match: -abs(match[0])):
            allowed[row], shift[row] = [phase == name for name in CLASSES], lag
    return allowed, shift


def each_scene(rng: Generator, batch: Batch) -> list[Candidates]:
    """One view of a batch, scene by scene."""
    candidates = see(rng, batch).candidates
    bounds = np.flatnonzero(np.diff(candidates.places[:, LANE], prepend=-1, append=-1))
    return [Candidates(*(column[a:b] for column in candidates)) for a, b in pairwise(bounds)]


def joined(scenes: Sequence[Candidates]) -> Candidates:
    step = Candidates(*map(np.concatenate, zip(*scenes, strict=True)))
    step.places[:, LANE] = np.repeat(np.arange(len(scenes)), [len(scene.places) for scene in scenes])
    return step
