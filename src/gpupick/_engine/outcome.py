"""What a job has found, what it has left out, and the words for both."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from gpupick._engine.memory import Resources
from gpupick._engine.progress import Progress
from gpupick._engine.recording import Problem
from gpupick._version import __version__
from gpupick.pickers._base import Picker

# pandas copies `attrs` in almost every operation, so they must stay small.
_MOST_RECORDED = 20
_MOST_NAMED = 5


@dataclass(frozen=True)
class Outcome:
    picks: pd.DataFrame
    problems: list[Problem]  # input that was left out, which makes a run a partial one
    unusable: list[str]  # traces that were read, and hold nothing to pick
    resources: Resources
    progress: Progress

    def skipped(self, n_most: int = _MOST_RECORDED) -> list[str]:
        n_more = len(self.problems) - n_most
        lines = [str(problem) for problem in self.problems[:n_most]]
        return [*self.unusable, *lines, *[f"and {n_more} more"] * (n_more > 0)]

    def summary(self) -> str:
        progress, n_threads = self.progress, self.resources.n_threads
        n_picked, n_p = progress.n_done - progress.initial, int((self.picks["phase"] == "P").sum())
        lines = [
            f"{len(self.picks):,} picks ({n_p:,} P, {len(self.picks) - n_p:,} S)",
            f"{n_picked:,} samples in {progress.seconds:.1f} s "
            f"({n_picked / max(progress.seconds, 1e-6) / 1e6:,.1f} million samples/s) "
            f"on the {self.resources.backend} backend with {n_threads} thread{'s' * (n_threads > 1)}",
        ]
        if progress.initial:
            lines.append(f"{progress.initial:,} samples came from the checkpoint")
        return "\n".join([*lines, *(f"skipped: {line}" for line in self.skipped(_MOST_NAMED) or ["nothing"])])


def provenance(picker: Picker, mode: str, backend: str) -> dict[str, Any]:
    return {
        "method": picker.name,
        "mode": mode,
        "parameters": picker._public.model_dump(mode="json"),
        "backend": backend,
        "version": __version__,
    }


def listed_stations(names: Sequence[str]) -> str:
    return ", ".join(names[:_MOST_NAMED]) + (", ..." if len(names) > _MOST_NAMED else "")
