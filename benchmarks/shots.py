"""First breaks within 2 and 5 ms of the labels, on real and generated shot gathers. Prints Markdown.

DATA/arrays/shots*.npz hold `data` (gather, trace, time), `sampling_rate`, `p_pick` in seconds, and perhaps
`x`, `y`, `source_x` and `source_y`. Without DATA only the generated gathers are scored.
"""

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np
from records import print_table

import gpupick

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.gathers import POSITIONS, errors, random_shot, read_survey

BAND = (20, 400)
# None of these seeds was in view while the rules were chosen.
SEEDS = range(100, 160)
# The columns: each one's `neighbors`, and whether the positions are given.
SETTINGS = {
    "`neighbors=0`": (0, True),
    "`neighbors=1`": (1, True),
    "default": (None, True),
    "no positions, `neighbors=3`": (3, False),
}


def score(shots, neighbors, placed):
    if neighbors is None and "source_x" not in shots[0][0].coords:
        return ""
    late = []
    for data, breaks in shots:
        given = data if placed else data.drop_vars(POSITIONS, errors="ignore")
        picks = gpupick.pick(given, mode="event", band=BAND, neighbors=neighbors)
        late += list(errors(picks, breaks, data.sampling_rate)[np.isfinite(breaks)])
    return " / ".join(f"{100 * np.mean(np.abs(late) <= ms / 1000):.0f}" for ms in (2, 5))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", type=Path)
    data = parser.parse_args().data
    warnings.simplefilter("ignore", gpupick.GpupickWarning)  # of dead and clipped geophones
    surveys = (
        {path.stem: read_survey(path) for path in sorted(data.glob("arrays/shots*.npz"))} if data else {}
    )
    surveys["generated"] = [random_shot(seed) for seed in SEEDS]
    rows = ([name, *(score(shots, *each) for each in SETTINGS.values())] for name, shots in surveys.items())
    print_table(["survey", *SETTINGS], rows)


if __name__ == "__main__":
    main()
