"""Sets of labelled records, and the share of their analysts' picks that a method matches.

A set is an .npz file with `waveforms` (record, ZNE, time), `sampling_rate`, and `p_sample` and `s_sample`,
which are NaN where there is no label. A missing component is all zero. Sets named noise* hold no event.
"""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

import gpupick

# A share of fewer labels than this says too little to count in a mean over sets.
FEWEST_LABELS = 15


@dataclass(frozen=True)
class Records:
    name: str
    waveforms: np.ndarray
    rate: float
    labels: dict[str, np.ndarray]  # by phase, in samples

    @property
    def is_noise(self):
        return self.name.startswith("noise")

    def with_three_components(self):
        whole = self.waveforms.any(axis=2).all(axis=1)
        labels = {phase: samples[whole] for phase, samples in self.labels.items()}
        return replace(self, waveforms=self.waveforms[whole], labels=labels)

    def pick(self, method, mode, **parameters):
        return gpupick.pick(self.waveforms, method, mode=mode, sampling_rate=self.rate, **parameters)

    def matched(self, picks, phase, tolerance):
        """The percentage of labels with a pick within `tolerance` seconds; NaN if there are too few."""
        labels, ours = self.labels[phase], picks[picks["phase"] == phase]
        n_labels = np.isfinite(labels).sum()
        near = (ours["sample"] - labels[ours["trace"]]).abs() <= tolerance * self.rate + 1e-6
        return 100 * ours["trace"][near].nunique() / n_labels if n_labels >= FEWEST_LABELS else np.nan


def read_sets(folder):
    sets = []
    for path in sorted(Path(folder).glob("*.npz")):
        with np.load(path) as file:
            labels = {"P": file["p_sample"], "S": file["s_sample"]}
            sets.append(Records(path.stem, file["waveforms"], float(file["sampling_rate"]), labels))
    if not sets:
        raise SystemExit(f"{folder} holds no .npz file of records")
    return sets


def print_table(header, rows):
    for cells in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(cells)} |", flush=True)
