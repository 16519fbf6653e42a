"""Times two ways of doing one thing, in turns, so that both meet the same machine."""

from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter
from typing import Any

import dask

LEAST_ROUNDS, LEAST_SECONDS = 3, 2.0


@dataclass(frozen=True)
class Side:
    name: str
    run: Callable[[], Any]
    n_samples: int
    n_threads: int = 1

    def timed(self) -> tuple[float, Any]:
        with dask.config.set(num_workers=self.n_threads):
            start = perf_counter()
            result = self.run()
            return perf_counter() - start, result


@dataclass(frozen=True)
class Race:
    ours: Side
    peer: Side
    target: float
    agree: Callable[[Any, Any], None] | None = None  # raises if the two answers differ

    def speeds(self) -> tuple[float, float]:
        """The best samples per second of either side, after a round that warms up and checks."""
        sides = (self.ours, self.peer)
        answers = [side.timed()[1] for side in sides]
        if self.agree is not None:
            self.agree(*answers)
        del answers
        rounds: list[list[float]] = []
        while len(rounds) < LEAST_ROUNDS or sum(map(sum, rounds)) < LEAST_SECONDS:
            rounds.append([side.timed()[0] for side in sides])
        ours, peer = (min(seconds) for seconds in zip(*rounds, strict=True))
        return self.ours.n_samples / ours, self.peer.n_samples / peer
