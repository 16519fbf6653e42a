"""From input to outcome: the sequence that `gpupick.pick` and the command share."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

from gpupick._engine.job import Job
from gpupick._engine.outcome import Outcome
from gpupick._io.fibre import along_fibre
from gpupick._io.inputs import as_recordings
from gpupick._io.problems import is_fault, stop_at
from gpupick.pickers._base import Picker


def run_picker(
    data: Any,
    picker: Picker,
    *,
    mode: str,
    sampling_rate: float | None,
    backend: str,
    strain_rate: bool,
    remove_common_mode: bool,
    strict: bool,
    progress: bool,
    checkpoint: Path | None,
    resume: bool = True,
    own_files: Collection[Path] = (),
) -> Outcome:
    """`own_files` are the job's output and checkpoint, which may lie among the input."""
    recordings, problems = as_recordings(
        data, sampling_rate, strict=strict and not own_files, events=mode == "event"
    )
    if own := {path.resolve() for path in own_files}:
        problems = [problem for problem in problems if Path(problem.source).resolve() not in own]
    faults = [problem for problem in problems if is_fault(problem)]
    ignored = [f"left out {problem}" for problem in problems if not is_fault(problem)]
    steps = {"strain_rate": strain_rate, "remove_common_mode": remove_common_mode}
    job = Job.of([along_fibre(recording, **steps) for recording in recordings], faults, picker, mode)
    outcome = job.run(
        backend,
        progress=progress,
        checkpoint=checkpoint,
        resume=resume,
        on_problems=stop_at if strict else None,
    )
    outcome = replace(outcome, unusable=[*outcome.unusable, *ignored])
    outcome.picks.attrs |= {"skipped": outcome.skipped(), **steps}
    return outcome
