"""Fits the wavefront picker on generated scenes in real and generated noise.

    python -m training.wavefronts.fit DATA

DATA holds `records/` and `formats/`, as docs/arrays.md describes. No labelled array is read.
"""

import argparse
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import torch
from tqdm import tqdm, trange

from gpupick.pickers._wavefronts import network
from training.wavefronts import detector, scorer, timer
from training.wavefronts.scenes import Scenes

WEIGHTS = Path(network.__file__).with_name("weights.npz")
_BATCH, _PICKS_IN_BATCH, _LEARNING_RATE = 4, 128, 6e-3


def descend(model: torch.nn.Module, losses: Iterator[torch.Tensor], n_steps: int, rate: float) -> None:
    optimiser = torch.optim.AdamW(model.parameters(), rate, betas=(0.9, 0.99), weight_decay=0.03)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, rate, n_steps, pct_start=0.08, cycle_momentum=False
    )
    model.train()
    with trange(n_steps, desc="descent", mininterval=20) as steps:
        usual = None
        for _, loss in zip(steps, losses, strict=False):
            optimiser.zero_grad()
            loss.backward()
            torch.nn.utils.clip_grad_norm_(model.parameters(), 2.0)
            optimiser.step()
            schedule.step()
            usual = loss.item() if usual is None else 0.99 * usual + 0.01 * loss.item()
            steps.set_postfix(loss=f"{usual:.3f}", refresh=False)
    model.eval()


def detector_losses(model: Callable, examples: list[detector.Example]) -> Iterator[torch.Tensor]:
    """Batches of one shape, of which some are cut down to a short line."""
    rng, by_shape = np.random.default_rng(len(examples)), {}
    for example in examples:
        by_shape.setdefault(example.targets.shape, []).append(example)
    while True:
        alike = by_shape[examples[rng.integers(len(examples))].targets.shape]
        width = alike[0].targets.shape[1] if rng.random() < 0.85 else rng.integers(4, 12)
        batch = []
        for index in rng.integers(len(alike), size=_BATCH * alike[0].targets.shape[1] // width):
            first = rng.integers(alike[0].targets.shape[1] - width + 1)
            pair = [torch.from_numpy(x[None, :, first : first + width]) for x in alike[index]]
            pair = detector.mirrored(*pair) if rng.random() < 0.5 else pair
            batch.append(pair)
        features, targets = (torch.cat(each).float() for each in zip(*batch, strict=True))
        yield detector.loss(model(features.contiguous(memory_format=torch.channels_last)), targets)


def timer_losses(model: Callable, examples: list[timer.Examples]) -> Iterator[torch.Tensor]:
    cues, onsets = (torch.from_numpy(np.concatenate(each)) for each in zip(*examples, strict=True))
    while True:
        batch = torch.randint(len(cues), (_PICKS_IN_BATCH,))
        yield timer.loss(model(cues[batch].float()), onsets[batch])


def layers_of(model: torch.nn.Module) -> dict[str, np.ndarray]:
    return {name: layer.folded() for name, layer in model.layers.items()}


def save(layers: dict[str, np.ndarray]) -> None:
    """Replaces these in the shipped file, where the next stage finds them, and keeps the others."""
    layers = network.fitted() | layers
    np.savez_compressed(WEIGHTS, **{name: x.astype(np.float16) for name, x in layers.items()})
    network.fitted.cache_clear()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--scenes", type=int, default=11_000)
    parser.add_argument("--steps", type=int, default=34_000)
    args = parser.parse_args()
    torch.manual_seed(0)
    torch.set_flush_denormal(True)
    scenes = Scenes.read(args.data)

    model = detector.Detector().to(memory_format=torch.channels_last)
    examples = [detector.example(scenes(seed)) for seed in trange(args.scenes, desc="scenes")]
    descend(model, detector_losses(model, examples), args.steps, _LEARNING_RATE)
    save(layers_of(model))

    model, unseen = timer.Timer(), range(args.scenes, args.scenes + args.scenes // 8)
    examples = [timer.examples(scenes(seed)) for seed in tqdm(unseen, desc="scenes")]
    descend(model, timer_losses(model, examples), args.steps // 4, _LEARNING_RATE)
    save(layers_of(model))

    unseen = range(unseen.stop, unseen.stop + args.scenes // 8)
    wide = [scorer.example(scenes(seed, 1 + seed % 4)) for seed in tqdm(unseen, desc="scenes")]
    save(scorer.fitted(wide))


if __name__ == "__main__":
    main()
