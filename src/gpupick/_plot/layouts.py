"""Input with several layouts, such as a fibre and stations, of which a picture shows one."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gpupick._engine.recording import Recording
from gpupick._io.assembly.stacking import are_alike, several_layouts
from gpupick._plot.scene import trace_column, trace_positions


def one_layout(
    recordings: Sequence[Recording], traces: Any, picks: pd.DataFrame | None
) -> tuple[Sequence[Recording], Any, pd.DataFrame | None]:
    """The Recordings that hold `traces`, then `traces` and `picks` as numbered within those."""
    if are_alike(recordings):
        return recordings, traces, picks
    stations = pd.concat([x.traces["station"] for x in recordings]).sort_index()
    chosen = trace_positions(stations.to_numpy(), traces)
    kept = [x for x in recordings if x.traces.index.isin(chosen).any()]
    if not are_alike(kept):
        first = kept[0].traces.index
        raise several_layouts(
            kept, f"choose traces from one of them, such as traces={first[0]} (--traces {first[0]})"
        )
    numbers = pd.Index(np.sort(np.concatenate([x.traces.index for x in kept])))
    # Two fibres have the same names for their channels, so only numbers tell their picks apart.
    if picks is not None and not stations.is_unique and (column := trace_column(picks)) in picks:
        positions = numbers.get_indexer(picks[column])
        picks = picks.assign(**{column: positions})[positions >= 0]
    kept = [replace(x, traces=x.traces.set_axis(numbers.get_indexer(x.traces.index))) for x in kept]
    return kept, numbers.get_indexer(chosen), picks
