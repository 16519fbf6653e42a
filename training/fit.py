"""Fit the weights of the `auto` picker, or cross-validate the fit.

    python training/fit.py RECORDS                    # writes pickers/_station/weights.json
    python training/fit.py RECORDS --folds FOLDER     # writes one set of weights for each group left out

RECORDS is a folder of .npz sets, as docs/accuracy.md describes them. Needs the `training` extra.
"""

from __future__ import annotations

import argparse
import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from examples import Candidates, each_scene
from fit_refiner import fit_refiner
from fit_scorer import fit_scorer
from scenes import Batch, batches

from gpupick.pickers._station.fitted import Weights

SHIPPED = Path(__file__).parents[1] / "src/gpupick/pickers/_station/weights.json"
N_SCENES = 32_000
# Each scene is seen this many times, at another speed, band and phase of the frames.
N_VIEWS = 2
# Sets from one network or one analyst are left out together.
FOLDS = [
    ["corinth", "noise_obs", "nz_alpine_100hz", "nz_alpine_200hz"],
    ["ncedc_denoiser", "ncedc_train"],
    ["noise_ruhr", "stead_socal"],
]


def viewed(scenes: Sequence[Batch]) -> list[list[Candidates]]:
    """For each batch, the views of its scenes."""
    rng = np.random.default_rng(1)
    return [[view for _ in range(N_VIEWS) for view in each_scene(rng, batch)] for batch in scenes]


def fit(scenes: Sequence[Batch], views: list[list[Candidates]], left_out: Sequence[str] = ()) -> Weights:
    rng = np.random.default_rng(2)
    kept = [index for index, batch in enumerate(scenes) if batch.sets.isdisjoint(left_out)]
    scorer = fit_scorer(rng, [view for index in kept for view in views[index]], n_passes=4)
    rng = np.random.default_rng(3)
    return scorer | fit_refiner(rng, [scenes[index] for index in kept[:600]], scorer, n_passes=16)


def save(weights: Weights, path: Path) -> None:
    layers = {name: layer.astype(float).round(4).tolist() for name, layer in weights.items()}
    path.write_text(json.dumps(layers, separators=(",", ":")).replace("],", "],\n") + "\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("records", type=Path)
    parser.add_argument("--folds", type=Path)
    args = parser.parse_args()
    scenes = list(batches(args.records, N_SCENES))
    views = viewed(scenes)
    if args.folds is None:
        save(fit(scenes, views), SHIPPED)
        return
    args.folds.mkdir(parents=True, exist_ok=True)
    for left_out in FOLDS:
        save(fit(scenes, views, left_out), args.folds / f"{'+'.join(left_out)}.json")


if __name__ == "__main__":
    main()
