"""The score of every method from the literature, with its defaults and as published. Prints Markdown.

Each figure is a percentage, and the mean over the sets of records: see records.py.
"""

import argparse

import numpy as np
from accuracy import with_errors
from records import print_table, read_sets

import gpupick
from gpupick.pickers._paper import PaperPicker
from gpupick.pickers._registry import METHODS

# Seconds: tight and loose.
TOLERANCES = {"P": (0.1, 0.5), "S": (0.2, 1.0)}
# A share of fewer labels than this says too little to count in a mean over sets.
FEWEST_LABELS = 15
PAPER_METHODS = sorted(name for name, method in METHODS.items() if issubclass(method, PaperPicker))


def with_three_components(sets):
    for records in sets:
        whole = records["waveforms"].any(axis=2).all(axis=1)
        if whole.any():
            yield records | {key: records[key][whole] for key in ("waveforms", "p_sample", "s_sample")}


def pick(records, name, mode, published=False):
    rate = float(records["sampling_rate"])
    return gpupick.pick(records["waveforms"], name, mode=mode, sampling_rate=rate, published=published)


def matched(picks, records, phase):
    """The percentage of labels with a pick within each tolerance; NaN if the labels are too few."""
    n_labels = np.isfinite(records[f"{phase.lower()}_sample"]).sum()
    nearest = with_errors(picks[picks["phase"] == phase], records).groupby("trace")["error"].min()
    counts = np.array([(nearest <= tolerance + 1e-9).sum() for tolerance in TOLERANCES[phase]])
    return 100 * counts / (n_labels if n_labels >= FEWEST_LABELS else np.nan)


def row(name, events, noise):
    phase = METHODS[name].phases[-1]
    if METHODS[name].needs_horizontals:
        events, noise = list(with_three_components(events)), list(with_three_components(noise))
    cells = [f"`{name}`", phase]
    for mode, published in ("event", False), ("event", True), ("continuous", False):
        shares = [matched(pick(records, name, mode, published), records, phase) for records in events]
        cells.append(" / ".join(f"{share:.0f}" for share in np.nanmean(shares, axis=0)))
    fooled = [pick(each, name, "continuous")["trace"].nunique() / len(each["waveforms"]) for each in noise]
    return [*cells, f"{100 * np.mean(fooled):.0f}" if fooled else ""]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", help="the folder that holds records/*.npz")
    parser.add_argument("--method", action="append", choices=PAPER_METHODS, help="default: all")
    args = parser.parse_args()
    sets = read_sets(args.data)
    header = ["method", "phase", "event", "event, published", "continuous", "noise records picked"]
    print_table(header, [row(name, *sets) for name in args.method or PAPER_METHODS])
    print("\nWithin", "; ".join(f"{a} / {b} s for {phase}" for phase, (a, b) in TOLERANCES.items()))


if __name__ == "__main__":
    main()
