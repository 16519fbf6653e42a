"""The score of every method from the literature, with its defaults and as published. Prints Markdown.

In the first table each figure is a percentage, and the mean over the sets of records: see records.py.
The second pools the records, and parts the detections of the methods that have a test from their guesses.
"""

import argparse
from typing import ClassVar

import numpy as np
from records import print_table, read_sets

import gpupick
from gpupick.ops._sta_lta import energy_ratio
from gpupick.pickers._paper import PaperPicker, first_reaching
from gpupick.pickers._registry import METHODS
from gpupick.pickers._settings import Band
from gpupick.pickers._triggered import WindowedPicker

# Seconds: tight and loose.
TOLERANCES = {"P": (0.1, 0.5), "S": (0.2, 1.0)}
# A share of fewer labels than this says too little to count in a mean over sets.
FEWEST_LABELS = 15
# Seconds: how far the last AIC reaches back in `fractal`, and in `voting_aic`, which reaches farthest.
LOOK_BACKS = (1.5, 6.0)
PAPER_METHODS = sorted(name for name, method in METHODS.items() if issubclass(method, PaperPicker))
WITH_A_TEST = [
    ("wavelet_aic", {"published": True}),
    ("wavelet_aic", {}),
    ("voting_aic", {"published": True}),
    ("voting_aic", {"published": True, "components": 1}),
    ("voting_aic", {}),
    ("voting_aic", {"components": 1}),
    ("sta_lta", {"published": True}),
    ("horizontal_sta_lta", {"published": True}),
]


class SharedSteps(WindowedPicker):
    """The detector and the last AIC, with no paper's rule between them."""

    name: ClassVar[str] = "shared steps"

    band: Band = (2.0, 50.0)
    look_back: float

    def _repaired_p(self, block, search):
        """At the trigger, or in event mode at the detector's highest ratio."""
        if search:
            trigger = search.start + block.samples(self._trigger_reach[0])
            return self._refined(block, np.full(len(block.x), trigger, np.int32))
        sta_lta = energy_ratio(self._in_band(block), self._detector_windows(block))
        return self._refined(block, first_reaching(sta_lta, 1))

    def _repaired_curves(self, block):
        return {}

    _published_p, _published_curves = _repaired_p, _repaired_curves

    @property
    def _aic_reach(self):
        return self.look_back, 2 / 3 * self._timescale

    def _margins(self, rate):
        return self.look_back, self._timescale

    def _shortest(self, rate):
        return 4 * self._timescale


def with_three_components(sets):
    for records in sets:
        whole = records["waveforms"].any(axis=2).all(axis=1)
        if whole.any():
            yield records | {key: records[key][whole] for key in ("waveforms", "p_sample", "s_sample")}


def pick(records, picker, mode):
    rate = float(records["sampling_rate"])
    return gpupick.pick(records["waveforms"], picker, mode=mode, sampling_rate=rate, progress=False)


def residuals(picks, records, phase):
    """Seconds from each label to its record's nearest pick, late being positive; infinite without one."""
    labels = records[f"{phase.lower()}_sample"]
    seconds = (picks["sample"] - labels[picks["trace"]]).dropna() / float(records["sampling_rate"])
    nearest = seconds.abs().groupby(picks["trace"]).idxmin()
    every = np.full(len(labels), np.inf)
    every[nearest.index.to_numpy(int)] = seconds[nearest]
    return every[np.isfinite(labels)]


def within(seconds, tolerances):
    """Percentages."""
    return np.array([100 * np.mean(np.abs(seconds) <= tolerance + 1e-9) for tolerance in tolerances])


def in_words(percentages):
    return " / ".join(f"{percentage:.0f}" for percentage in percentages)


def label(name, settings):
    """As in `voting_aic`, published, `components=1`."""
    words = ["published" if key == "published" else f"`{key}={value}`" for key, value in settings.items()]
    return ", ".join([f"`{name}`", *words])


def mean_over_sets(picker, mode, events):
    phase = picker.phases[-1]
    each = [residuals(pick(records, picker, mode), records, phase) for records in events]
    shares = [within(seconds, TOLERANCES[phase]) for seconds in each if len(seconds) >= FEWEST_LABELS]
    return in_words(np.mean(shares, axis=0))


def score_row(picker, events, noise):
    if picker.needs_horizontals:
        events, noise = list(with_three_components(events)), list(with_three_components(noise))
    is_baseline = isinstance(picker, SharedSteps)
    fooled = [pick(each, picker, "continuous")["trace"].nunique() / len(each["waveforms"]) for each in noise]
    return [
        f"shared steps, AIC from {picker.look_back:g} s back" if is_baseline else f"`{picker.name}`",
        picker.phases[-1],
        mean_over_sets(picker, "event", events),
        "" if is_baseline else mean_over_sets(type(picker)(published=True), "event", events),
        mean_over_sets(picker, "continuous", events),
        f"{100 * np.mean(fooled):.0f}" if fooled else "",
    ]


def detection_row(name, settings, events):
    picker, detections, guesses = METHODS[name](**settings), [], []
    phase = picker.phases[-1]
    for records in with_three_components(events) if METHODS[name].needs_horizontals else events:
        picks = pick(records, picker, "event")
        detections += [residuals(picks[picks["score"] > 0], records, phase)]
        guesses += [residuals(picks, records, phase)]
    detected = np.isfinite(np.concatenate(detections))
    seconds = np.concatenate(guesses)
    accuracy = (in_words(within(seconds[which], TOLERANCES[phase])) for which in (detected, ~detected))
    return [label(name, settings), f"{detected.sum()} of {len(detected)}", *accuracy]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", help="the folder that holds records/*.npz")
    parser.add_argument("--method", action="append", choices=PAPER_METHODS, help="default: all")
    args = parser.parse_args()
    names, (events, noise) = args.method or PAPER_METHODS, read_sets(args.data)
    header = ["method", "phase", "event", "event, published", "continuous", "noise records picked"]
    pickers = [SharedSteps(look_back=seconds) for seconds in LOOK_BACKS] + [METHODS[name]() for name in names]
    print_table(header, [score_row(picker, events, noise) for picker in pickers])
    print()
    rows = [detection_row(name, settings, events) for name, settings in WITH_A_TEST if name in names]
    print_table(["method", "detected", "the detections", "the guesses"], rows)
    print("\nWithin", "; ".join(f"{a} / {b} s for {phase}" for phase, (a, b) in TOLERANCES.items()))


if __name__ == "__main__":
    main()
