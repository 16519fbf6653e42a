"""Recorded earthquakes on a generated array of 70 nodes, picked alone and pooled. Prints Markdown.

The noise is set so that single nodes find 40% of P within 0.5 s. See records.py for DATA.
"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np
from records import print_table

import gpupick

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.nodes import RATE, clear_records, recall, snr_for_recall, without_microseism

EVENT_SETS, NOISE_SET = ("ncedc_train", "stead_socal", "corinth"), "noise_ruhr"
SECONDS_PER_EVENT, SEED = 30, 7
# Samples: a filter settles in the first, and one noise record fades into the next over the second.
N_SETTLING, N_FADE = 200, 300


def recorded_noise(path, shape):
    """Each node gets its own random series of the records, each scaled to a usual deviation of 1."""
    with np.load(path) as file:
        records = without_microseism(file["waveforms"])[..., N_SETTLING:]
    records /= 1.48 * np.median(np.abs(records), axis=(1, 2), keepdims=True)
    rng, length = np.random.default_rng(SEED), records.shape[2]
    records *= np.sqrt(np.minimum(np.minimum(np.arange(length), np.arange(length)[::-1]) / N_FADE, 1))
    noise = np.zeros((*shape[:2], shape[2] + 3 * length), np.float32)
    for node in noise:
        for start in range(rng.integers(length - N_FADE), shape[2] + 2 * length, length - N_FADE):
            node[:, start : start + length] += rng.choice(records)
    return noise[..., 2 * length :][..., : shape[2]]


def figures(data, onsets, neighbors):
    start = time.process_time()
    picks = gpupick.pick(data, neighbors=neighbors)
    seconds = time.process_time() - start
    shares = [
        recall(picks, onsets, phase, limit * RATE) for phase, limit in (("P", 0.1), ("P", 0.5), ("S", 0.5))
    ]
    n_right = sum(
        recall(onsets, picks, phase, 0.5 * RATE) * (picks["phase"] == phase).sum() for phase in "PS"
    )
    return [*(f"{100 * share:.0f}" for share in (*shares, n_right / len(picks))), f"{seconds:.2f}"]


def rows(folder):
    records = [record for name in EVENT_SETS for record in clear_records(folder / f"{name}.npz")]
    size = {"duration": SECONDS_PER_EVENT * len(records), "seed": SEED}
    white = gpupick.synthetic.nodal_array(n_events=0, **size)[0].compute()
    events, onsets = gpupick.synthetic.nodal_array(n_events=len(records), snr=20, records=records, **size)
    motion = (events.values - white.values) / 10
    print(f"{len(records)} earthquakes\n")
    for name, noise in (
        ("white", white.values),
        (NOISE_SET, recorded_noise(folder / f"{NOISE_SET}.npz", white.shape)),
    ):

        def scene(snr, noise=noise):
            return white.copy(data=noise + 10 ** (snr / 20) * motion), onsets

        data, _ = scene(snr_for_recall(0.4, scene))
        for neighbors in (0, 2, None):
            yield [
                name,
                "default" if neighbors is None else str(neighbors),
                *figures(data, onsets, neighbors),
            ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    header = ["noise", "`neighbors`", "P, 0.1 s", "P, 0.5 s", "S, 0.5 s", "precision", "processor seconds"]
    print_table(header, list(rows(parser.parse_args().data / "records")))


if __name__ == "__main__":
    main()
