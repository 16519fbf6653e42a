"""The score of every method from the literature, with its defaults and as published. Prints Markdown.

Each figure is a percentage, and the mean over the sets of records: see records.py.
"""

import argparse

import numpy as np
from records import print_table, read_sets

from gpupick.pickers._paper import PaperPicker
from gpupick.pickers._registry import METHODS

# Seconds: tight and loose.
TOLERANCES = {"P": (0.1, 0.5), "S": (0.2, 1.0)}
PAPER_METHODS = sorted(
    name for name, method in METHODS.items() if issubclass(method, PaperPicker) and method.name == name
)


def row(name, sets):
    method, phase = METHODS[name], METHODS[name].phases[-1]
    if method.needs_horizontals:
        sets = [records.with_three_components() for records in sets]
    sets = [records for records in sets if len(records.waveforms)]
    events = [records for records in sets if not records.is_noise]
    cells = [f"`{name}`", phase]
    for mode, published in ("event", False), ("event", True), ("continuous", False):
        picked = [(records, records.pick(name, mode, published=published)) for records in events]
        shares = [[each.matched(picks, phase, t) for t in TOLERANCES[phase]] for each, picks in picked]
        cells.append(" / ".join(f"{share:.0f}" for share in np.nanmean(shares, axis=0)))
    fooled = [
        100 * records.pick(name, "continuous")["trace"].nunique() / len(records.waveforms)
        for records in sets
        if records.is_noise
    ]
    return [*cells, f"{np.mean(fooled):.0f}" if fooled else ""]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", help="of .npz sets of labelled records")
    parser.add_argument("--method", action="append", choices=PAPER_METHODS, help="default: all")
    args = parser.parse_args()
    sets = read_sets(args.folder)
    header = ["method", "phase", "event", "event, published", "continuous", "noise records picked"]
    print_table(header, [row(name, sets) for name in args.method or PAPER_METHODS])
    print("\nWithin", "; ".join(f"{a} / {b} s for {phase}" for phase, (a, b) in TOLERANCES.items()))


if __name__ == "__main__":
    main()
