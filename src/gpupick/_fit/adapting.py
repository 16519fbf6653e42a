"""From weights and a bulletin's windows to weights that pick as its analysts do."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import cycle, islice
from typing import Any

import numpy as np
import pandas as pd
import torch
from numpy.random import Generator

from gpupick._fit.bulletin import Windows
from gpupick._fit.earthquakes import Arrival
from gpupick._fit.examples import View
from gpupick._fit.scenes import SCENES_PER_BATCH, Batch, Sources, generated_batch
from gpupick._fit.scoring import residuals
from gpupick._fit.signals import rotated
from gpupick._fit.training import Schedule, train_refiner, train_scorer
from gpupick.pickers._block import P, S
from gpupick.pickers._station.picker import StationPicker
from gpupick.pickers._station.scale import speed
from gpupick.pickers._station.weights import Weights, decoded, encoded

# Batches of the bulletin's windows, each seen afresh, and of generated scenes. On those the weights are to
# go on as before, so that they do not forget the noise and the kinds of event that the bulletin lacks.
_N_BULLETIN_BATCHES, _N_GENERATED_BATCHES = 48, 24
_SCORER, _REFINER = Schedule(300, 1e-3), Schedule(100, 1e-3)
# A batch takes about as long as so many steps of the descent.
_STEPS_PER_BATCH = 4
# The bias is measured on picks of any score above this, within so many seconds at the default band.
_LOW_THRESHOLD, _LARGEST_BIAS_S = 0.15, 0.5
# A bias counts if it rests on so many picks and passes so many standard errors.
_FEWEST_FOR_BIAS, _LEAST_STANDARD_ERRORS = 5, 2.0


def n_steps() -> int:
    return (
        _STEPS_PER_BATCH * (_N_BULLETIN_BATCHES + _N_GENERATED_BATCHES) + _SCORER.n_steps + _REFINER.n_steps
    )


def adapted(
    rng: Generator,
    picker: StationPicker,
    windows: Sequence[Windows],
    options: Mapping[str, Any],
    advance: Callable[[int], None],
) -> bytes:
    """The content of a weights file. Withheld picks play no part."""
    layers = picker._weights.layers
    delays = _bias(picker, decoded(encoded(layers), "the weights"), windows, options)
    scenes, onsets, sources = [], [], Sources()
    for batch in islice(_bulletin_batches(rng, windows, picker.band, delays), _N_BULLETIN_BATCHES):
        view = View(rng, batch)
        scenes += view.scorer_examples(layers)
        onsets.append(view.onset_examples(rng))
        advance(_STEPS_PER_BATCH)
    for _ in range(_N_GENERATED_BATCHES):
        unlabelled = replace(generated_batch(rng, sources), arrivals=[()] * SCENES_PER_BATCH, complete=False)
        scenes += View(rng, unlabelled).scorer_examples(layers)
        advance(_STEPS_PER_BATCH)
    with _one_thread():
        layers = train_scorer(rng, layers, scenes, _SCORER, lambda _: advance(1))
        if any(len(each.features) for each in onsets):
            layers = train_refiner(rng, layers, onsets, _REFINER, lambda _: advance(1))
    return encoded(layers, _bias(picker, decoded(encoded(layers), "the weights"), windows, options))


def _bias(
    picker: StationPicker, weights: Weights, windows: Sequence[Windows], options: Mapping[str, Any]
) -> tuple[float, float]:
    """By how many seconds at the default band the bulletin's P and S follow those of these weights."""
    picker = picker.model_copy(update={"weights": weights, "threshold": _LOW_THRESHOLD})
    labels = residuals(picker, windows, options, withheld=False)
    late = -labels["residual"] * speed(picker.band)
    p_delay, s_delay = (
        _clear_median(late[(labels["phase"] == phase) & (late.abs() < _LARGEST_BIAS_S)]) for phase in (P, S)
    )
    return p_delay, s_delay


def _clear_median(values: pd.Series) -> float:
    """Zero where chance could explain it."""
    if len(values) < _FEWEST_FOR_BIAS:
        return 0.0
    median = float(values.median())
    # 1.48 median deviations make a standard deviation, and a median's error is 1.25 times a mean's.
    standard_error = 1.48 * 1.25 * (values - median).abs().median() / np.sqrt(len(values))
    return median if abs(median) > _LEAST_STANDARD_ERRORS * standard_error else 0.0


def _bulletin_batches(
    rng: Generator, windows: Sequence[Windows], band: tuple[float, float], delays: tuple[float, float]
) -> Iterator[Batch]:
    """Without end. The labels lose their bias, so that the networks go on seeing onsets where they are."""
    pace, groups = speed(band), []
    for each in windows:
        labels = each.labels[~each.labels["withheld"]]
        labels = labels.assign(seconds=labels["sample"] / each.rate * pace - np.take(delays, labels["phase"]))
        arrivals = [
            (
                window,
                [
                    Arrival(phase, time, time)
                    for phase, time in zip(own["phase"], own["seconds"], strict=True)
                ],
            )
            for window, own in labels.groupby("window")
            if own["central"].any()
        ]
        arrivals = [arrivals[index] for index in rng.permutation(len(arrivals))]
        groups += [
            (each, arrivals[first : first + SCENES_PER_BATCH])
            for first in range(0, len(arrivals), SCENES_PER_BATCH)
        ]
    for index in cycle(rng.permutation(len(groups))):
        each, members = groups[index]
        waveforms = np.stack([_turned(rng, each.waveforms[window]) for window, _ in members])
        yield Batch(
            waveforms, each.rate / pace, [own for _, own in members], (band[0] / pace, band[1] / pace), False
        )


def _turned(rng: Generator, waveform: np.ndarray) -> np.ndarray:
    """A gap or a dead component would spread to the others, so only whole records are rotated."""
    return rotated(rng, waveform) if len(waveform) == 3 and np.isfinite(waveform).all() else waveform


@contextmanager
def _one_thread() -> Iterator[None]:
    """The matrices are too small to gain from more, and the result then does not depend on the cores."""
    n_threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(n_threads)
