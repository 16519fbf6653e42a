"""Sets of labelled records, as DATA/records/*.npz.

A set holds `waveforms` (record, ZNE, time), `sampling_rate`, and `p_sample` and `s_sample`, which are NaN
where there is no label. A missing component is all zero. Sets named noise* hold no event.
"""

from pathlib import Path

import numpy as np


def read_sets(data):
    """The sets with events and those of noise. `data` may also be the records folder itself."""
    folder = Path(data, "records") if Path(data, "records").is_dir() else Path(data)
    events, noise = [], []
    for path in sorted(folder.glob("*.npz")):
        with np.load(path) as file:
            (noise if path.stem.startswith("noise") else events).append(dict(file))
    if not events and not noise:
        raise SystemExit(f"{folder} holds no .npz file of records")
    return events, noise


def print_table(header, rows):
    for cells in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(cells)} |", flush=True)
