"""From input to outcome: the sequence that `gpupick.pick` and the command share."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from gpupick._engine.job import Job
from gpupick._engine.outcome import Outcome
from gpupick._engine.recording import Recording
from gpupick._io.fibre import along_fibre
from gpupick._io.inputs import as_recordings
from gpupick._io.problems import is_fault, stop_at
from gpupick._io.sources.selection import Selection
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
    selection: Selection,
    resume: bool = True,
    own_files: Collection[Path] = (),
) -> Outcome:
    """`own_files` are the job's output and checkpoint, which may lie among the input."""
    recordings, problems = as_recordings(
        data, sampling_rate, strict=strict and not own_files, events=mode == "event", selection=selection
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
    outcome.picks.attrs |= {"skipped": outcome.skipped(), **steps} | _measured(recordings, strain_rate)
    return outcome


def _measured(recordings: Sequence[Recording], strain_rate: bool) -> dict[str, Any]:
    """What the amplitudes measure, as far as all recordings agree."""
    first, *others = (recording.traces.attrs for recording in recordings)
    attrs = {str(name): x for name, x in first.items() if all(other.get(name) == x for other in others)}
    if strain_rate and "units" in attrs:
        attrs["units"] = f"({attrs['units']})/m"
    if strain_rate and (quantity := attrs.get("quantity")):
        attrs["quantity"] = "strain rate" if quantity == "velocity" else f"gradient of {quantity}"
    return attrs
