"""Runs the tasks of a set of recordings and gathers their picks."""

from collections.abc import Sequence

import dask
import numpy as np
import pandas as pd

from gpupick._engine.blocks import ROW, Work
from gpupick._engine.recording import Problem, Recording
from gpupick._engine.table import joined, pick_table
from gpupick._engine.tasks import plan
from gpupick._errors import warn
from gpupick.pickers._base import Picker


def run(
    recordings: Sequence[Recording], picker: Picker, mode: str, backend: str
) -> tuple[pd.DataFrame, list[Problem]]:
    works = [Work.of(each.samples.shape, each.sampling_rate, picker, mode, backend) for each in recordings]
    tables, problems = [], []
    for recording, work in zip(recordings, works, strict=True):
        tasks = list(plan(recording, work))
        if len(tasks) == 1 and not dask.is_dask_collection(tasks[0][1]):
            results = [task(cut) for task, cut in tasks]
        else:
            results = dask.compute(*(dask.delayed(task)(cut) for task, cut in tasks))
        live = np.zeros(recording.samples.shape[:2], bool)
        for (task, _), (found, failures) in zip(tasks, results, strict=True):
            live[task.part.traces.start : task.part.traces.stop] |= found.live
            problems += failures
        _report_unusable(recording, picker, live)
        rows = np.concatenate([np.empty(0, ROW), *(found.rows for found, _ in results)])
        tables.append(pick_table(rows, recording, picker.name, work.grid.n_unit // 2))
    return joined(tables), problems


def _report_unusable(recording: Recording, picker: Picker, live: np.ndarray) -> None:
    dead = ~live.any(axis=1)
    incomplete = ~dead & ~live.all(axis=1) & picker.needs_horizontals
    causes = {"dead (constant, or without a finite sample)": dead, "short of a component": incomplete}
    for cause, skipped in causes.items():
        if skipped.any():
            names = recording.traces["station"][skipped].tolist()
            listed = ", ".join(names[:5]) + (", ..." if len(names) > 5 else "")
            warn(f"{picker.name} skipped {len(names)} of {len(live)} traces as {cause}: {listed}")
