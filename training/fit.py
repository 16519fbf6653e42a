"""Make the shipped weights of the `auto` picker, and weights with some sets left out.

    python training/fit.py RECORDS                    # writes pickers/_station/shipped.weights
    python training/fit.py RECORDS --folds FOLDER     # also writes weights for each group left out

RECORDS is a folder of .npz sets, as docs/accuracy.md describes them. Needs the `fit` extra.
"""

from __future__ import annotations

import argparse
import pickle
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np
import torch
from numpy.random import Generator, default_rng
from records import EARLY_P_LABELS, read_events, read_noise
from tqdm import tqdm

from gpupick._fit.examples import OnsetExamples, ScorerExample, View
from gpupick._fit.scenes import Sources, generated_batch
from gpupick._fit.training import OnStep, Schedule, initial_layers, train_refiner, train_scorer
from gpupick.pickers._block import P, S
from gpupick.pickers._station.scorer import Layers
from gpupick.pickers._station.weights import encoded

T = TypeVar("T")

SHIPPED = Path(__file__).parents[1] / "src/gpupick/pickers/_station/shipped.weights"
# Sets from one network or one analyst are left out together.
FOLDS = [
    ["corinth", "noise_obs", "nz_alpine_100hz", "nz_alpine_200hz"],
    ["ncedc_denoiser", "ncedc_train"],
    ["noise_ruhr", "stead_socal"],
]
# Batches of 32 scenes. Each is seen twice, at another speed, band and phase of the frames.
N_GENERATED, N_RECORDED, N_VIEWS = 900, 560, 2
# The first stage sees generated scenes alone, so all folds can start from it.
FIRST_SCORER, FIRST_REFINER = Schedule(8500, 6e-3, 0.05), Schedule(1500, 2e-2, 0.01)
SECOND_SCORER, SECOND_REFINER = Schedule(2000, 2.5e-3, 0.05), Schedule(800, 8e-3, 0.01)


class Examples(NamedTuple):
    """Those of one batch, and the sets that it draws on."""

    sets: set[str]
    scenes: list[ScorerExample]
    onsets: list[OnsetExamples]


def examples_of(rng: Generator, sources: Sources, sets: set[str], with_onsets: bool) -> Examples:
    batch = generated_batch(rng, sources)
    views = [View(rng, batch) for _ in range(N_VIEWS)]
    phases = [S] if sets & EARLY_P_LABELS.keys() else [P, S]
    onsets = [views[0].onset_examples(rng, phases)] if with_onsets else []
    return Examples(sets, [scene for view in views for scene in view.scorer_examples()], onsets)


def generated_examples() -> list[Examples]:
    rng, sources = default_rng(0), Sources()
    return [
        examples_of(rng, sources, set(), count % 4 == 0) for count in tqdm(range(N_GENERATED), "generated")
    ]


def recorded_examples(folder: Path) -> list[Examples]:
    """Each batch draws on one set of earthquakes and at most one of noise, so that it can be left out."""
    rng, paths = default_rng(1), sorted(folder.glob("*.npz"))
    events = {path.stem: read_events(path, rng) for path in paths if not path.stem.startswith("noise")}
    noise = {path.stem: read_noise(path) for path in paths if path.stem.startswith("noise")}

    def draw(sets: dict[str, list]) -> str:
        # Small sets get more than their share: each stands for a whole region.
        weights = np.sqrt([len(records) for records in sets.values()])
        return str(rng.choice(list(sets), p=weights / weights.sum()))

    sources, examples = Sources(), []
    for count in tqdm(range(N_RECORDED), "recorded"):
        of_events, of_noise = draw(events), draw(noise) if rng.random() < 0.6 else ""
        sources.events, sources.noise_records = events[of_events], noise.get(of_noise, [])
        examples.append(examples_of(rng, sources, {of_events, of_noise}, count % 3 > 0))
    return examples


def trained(layers: Layers, examples: Sequence[Examples], scorer: Schedule, refiner: Schedule) -> Layers:
    rng = default_rng(2)
    with progress("scorer", scorer) as on_step:
        layers = train_scorer(rng, layers, [x for each in examples for x in each.scenes], scorer, on_step)
    with progress("refiner", refiner) as on_step:
        return train_refiner(rng, layers, [x for each in examples for x in each.onsets], refiner, on_step)


@contextmanager
def progress(name: str, schedule: Schedule) -> Iterator[OnStep]:
    losses: list[float] = []

    def on_step(loss: float) -> None:
        losses.append(loss)
        bar.set_postfix_str(f"loss {np.mean(losses[-200:]):.4f}", refresh=False)
        bar.update()

    with tqdm(total=schedule.n_steps, desc=name) as bar:
        yield on_step


def cached(folder: Path | None, name: str, make: Callable[[], T]) -> T:
    if folder is None:
        return make()
    path = folder / f"{name}.pickle"
    if path.exists():
        return pickle.loads(path.read_bytes())
    made = make()
    path.write_bytes(pickle.dumps(made))
    return made


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("records", type=Path)
    parser.add_argument("--folds", type=Path, metavar="FOLDER")
    parser.add_argument("--cache", type=Path, metavar="FOLDER", help="keeps the examples and the first stage")
    args = parser.parse_args()
    torch.set_num_threads(1)
    for folder in filter(None, (args.folds, args.cache)):
        folder.mkdir(parents=True, exist_ok=True)

    generated = cached(args.cache, "generated", generated_examples)
    start = initial_layers(default_rng(3))
    first = cached(args.cache, "first", lambda: trained(start, generated, FIRST_SCORER, FIRST_REFINER))
    recorded = cached(args.cache, "recorded", lambda: recorded_examples(args.records))
    targets = {args.folds / f"{'+'.join(fold)}.weights": fold for fold in FOLDS} if args.folds else {}
    for path, left_out in ({SHIPPED: []} | targets).items():
        examples = [each for each in recorded if each.sets.isdisjoint(left_out)]
        examples += generated[: len(examples) * 2 // 3]
        path.write_bytes(encoded(trained(first, examples, SECOND_SCORER, SECOND_REFINER)))


if __name__ == "__main__":
    main()
