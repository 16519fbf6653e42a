"""Runs the tasks of a set of recordings and gathers their picks."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from hashlib import sha256
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gpupick._engine.blocks import ROW
from gpupick._engine.checkpoint import Checkpoint
from gpupick._engine.migration import Inherited
from gpupick._engine.outcome import Outcome, listed_stations, provenance
from gpupick._engine.parts import Part
from gpupick._engine.plan import Plan
from gpupick._engine.progress import Progress
from gpupick._engine.recording import Problem, Recording
from gpupick._engine.scheduling import choose_scheduler
from gpupick._engine.settling import settled_on_recording
from gpupick._engine.table import joined, pick_table
from gpupick._engine.tasks import Done
from gpupick._errors import GpupickError, warn
from gpupick._kernels.recycling import recycling
from gpupick._schema import PHASES
from gpupick.ops._gaps import ZERO_RUN
from gpupick.pickers._base import Picker
from gpupick.pickers._geometry import Geometry


@dataclass(frozen=True)
class Job:
    picker: Picker
    mode: str
    plans: list[Plan]
    problems: list[Problem]  # what is left out before any sample is read
    asked: Picker  # as it was before the data settled anything

    @classmethod
    def of(
        cls, recordings: Sequence[Recording], problems: Sequence[Problem], picker: Picker, mode: str
    ) -> "Job":
        """Refuses settings that suit no recording. If they suit some, the others are left out."""
        plans: list[Plan] = []
        refusals = []
        for recording in recordings:
            try:
                plans.append(
                    Plan.of(len(plans), recording, settled_on_recording(picker, recording, mode), mode)
                )
            except GpupickError as error:
                refusals.append((recording, error))
        if refusals and not plans:
            raise refusals[0][1]
        unfit = [Problem(_named(each), str(why)) for each, why in refusals]
        # What the recordings settled is on record, if they settled it alike.
        settings = [plan.work.picker._public.model_dump() for plan in plans]
        settled = plans and all(each == settings[0] for each in settings)
        return cls(plans[0].work.picker if settled else picker, mode, plans, [*problems, *unfit], picker)

    def run(
        self,
        backend: str,
        *,
        progress: bool = False,
        checkpoint: Path | None = None,
        resume: bool = True,
        on_problems: Callable[[Sequence[Problem]], None] | None = None,
    ) -> Outcome:
        """`on_problems` may raise to stop the job. The checkpoint stays, for the caller to remove."""
        results = _Results(self, on_problems)
        scheduler = choose_scheduler(backend, self.plans)
        resources = scheduler.resources
        with ExitStack() as stack, recycling():
            store, saved = None, [list[Part]() for _ in self.plans]
            if checkpoint is not None:
                store = Checkpoint(checkpoint, self._described(resources.backend), self.asked, resume)
                stack.callback(store.close)
                for done, core in store.inherited():
                    results.inherit(done, core)
                saved = [inherited.finished_parts() for inherited in results.inherited]
                results.n_samples = sum(sum(map(plan.n_samples, saved[plan.number])) for plan in self.plans)
                for done in store.saved():
                    results.add(done)
                    saved[done.recording].append(done.part)
            left = [(plan, plan.parts_left(saved[plan.number])) for plan in self.plans]
            n_left = sum(plan.n_samples(part) for plan, parts in left for part in parts)
            n_saved = results.n_samples
            progress_bar = stack.enter_context(closing(Progress(n_saved + n_left, n_saved, progress)))

            def on_done(done: Done) -> None:
                n_samples = results.add(done)
                if store is not None:
                    store.save(done)
                progress_bar.advance(n_samples, results.n_rows)

            tasks = chain.from_iterable(plan.tasks(parts, resources, n_left) for plan, parts in left)
            scheduler.run(tasks, on_done)
        results.warn_of_clipping()
        outcome = Outcome(
            joined(results.tables()), sorted(results.problems), results.unusable(), resources, progress_bar
        )
        outcome.picks.attrs = provenance(self.picker, self.mode, resources.backend) | {
            "skipped": outcome.skipped()
        }
        if len(bands := {plan.work.picker._public.band for plan in self.plans}) > 1:
            outcome.picks.attrs["bands"] = sorted(map(list, bands))
        return outcome

    def _described(self, backend: str) -> dict[str, Any]:
        """All that can change a pick."""
        digest, positions = sha256(), sha256()
        for plan in self.plans:
            samples, traces = plan.recording.samples, plan.recording.traces
            digest.update(f"{samples.fingerprint()} {float(plan.work.rate)!r}\n".encode())
            digest.update("\n".join(traces["station"]).encode(errors="replace"))
            digest.update(traces["start"].to_numpy("M8[ns]").astype("<i8").tobytes())
            if (distance := plan.recording.distance) is not None:
                digest.update(distance.astype("<f8").tobytes())
            for name, values in vars(Geometry.of(traces)).items():
                positions.update(b"" if values is None else name.encode() + values.astype("<f8").tobytes())
        grids = [plan.work.grid for plan in self.plans]
        return {
            **provenance(self.picker, self.mode, backend),
            "input": digest.hexdigest(),
            "positions": positions.hexdigest(),
            "grids": [[grid.before, grid.core, grid.after, grid.least_lag] for grid in grids],
        }


def _named(recording: Recording) -> str:
    traces = recording.traces
    if traces.empty:
        return "an empty recording"
    stations = listed_stations(traces["station"].tolist())
    return f"{stations} ({recording.sampling_rate:g} Hz, from {traces['start'].min():%Y-%m-%d %H:%M:%S})"


class _Results:
    """What the tasks have found so far."""

    def __init__(self, job: Job, on_problems: Callable[[Sequence[Problem]], None] | None):
        self.job, self.on_problems = job, on_problems
        self.rows = [[np.empty(0, ROW)] for _ in job.plans]
        self.live = [np.zeros(plan.recording.samples.shape[:2], bool) for plan in job.plans]
        self.inherited = [Inherited(plan.work.grid, len(plan.recording.traces)) for plan in job.plans]
        self.clipped = [set[int]() for _ in job.plans]
        self.problems: set[Problem] = set()
        self.n_rows = self.n_samples = 0
        self._note(job.problems)

    def add(self, done: Done) -> int:
        """Returns the number of samples that it covers."""
        self._note(done.problems)
        (rows, live, clipped), traces = done.found, done.part.traces
        self.clipped[done.recording] |= clipped
        if len(rows):
            self.rows[done.recording].append(rows)
        self.live[done.recording][traces.start : traces.stop] |= live
        n_samples = self.job.plans[done.recording].n_samples(done.part)
        self.n_rows, self.n_samples = self.n_rows + len(rows), self.n_samples + n_samples
        return n_samples

    def inherit(self, done: Done, core: int) -> None:
        """Takes in a part that 0.1.0 finished, on segments of `core` samples."""
        self._note(done.problems)
        (rows, live, _), traces, inherited = done.found, done.part.traces, self.inherited[done.recording]
        inherited.core = core
        inherited.parts.append(done.part)
        inherited.rows.append(rows)
        self.live[done.recording][traces.start : traces.stop] |= live
        self.n_rows += len(rows)

    def tables(self) -> list[pd.DataFrame]:
        return [
            pick_table(
                inherited.joined_with(
                    plan.work.picker._across_array(np.concatenate(rows), plan.work.rate, self.job.mode)
                ),
                plan.recording,
                self.job.picker.name,
                plan.work.grid.n_unit // 2,
            )
            for plan, rows, inherited in zip(self.job.plans, self.rows, self.inherited, strict=True)
        ]

    def warn_of_clipping(self) -> None:
        names = [
            name
            for plan, traces in zip(self.job.plans, self.clipped, strict=True)
            for name in plan.recording.traces["station"].iloc[sorted(traces)]
        ]
        if names:
            warn(
                f"{len(names)} of {sum(map(len, self.live))} traces are clipped ({listed_stations(names)}): "
                "there, amplitudes are too low, and S may be missed or wrong"
            )

    def unusable(self) -> list[str]:
        """A line for each reason why whole traces could have no picks."""
        picker, n_traces = self.job.picker, sum(map(len, self.live))
        stations: dict[str, list[str]] = {}
        for plan, live, rows in zip(self.job.plans, self.live, self.rows, strict=True):
            dead = ~live.any(axis=1)
            incomplete = ~dead & ~live.all(axis=1) & picker.needs_horizontals
            causes = {"dead (constant, or without a finite sample)": dead, "short of a component": incomplete}
            if self.job.mode == "event":
                phase, found = picker.phases[0], np.concatenate(rows + self.inherited[plan.number].rows)
                unpicked = np.asarray(~dead & ~incomplete)
                unpicked[found["trace"][found["phase"] == PHASES.index(phase)]] = False
                causes[f"showing no {phase} clear of gaps ({ZERO_RUN} zeros in a row are a gap)"] = unpicked
            for cause, skipped in causes.items():
                if skipped.any():
                    stations.setdefault(cause, []).extend(plan.recording.traces["station"][skipped])
        return [
            f"{picker.name} skipped {len(names)} of {n_traces} traces as {cause}: {listed_stations(names)}"
            for cause, names in stations.items()
        ]

    def _note(self, problems: Sequence[Problem]) -> None:
        if problems and self.on_problems is not None:
            self.on_problems(problems)
        self.problems.update(problems)
