"""Where each trace has data, as far as headers tell."""

from collections import defaultdict
from collections.abc import Callable
from itertools import groupby
from typing import Any

from gpupick._io.assembly.choosing import Chosen
from gpupick._io.assembly.joined import Joined, merged
from gpupick._io.assembly.resampling import Resampled
from gpupick._io.assembly.rotation import Rotated
from gpupick._io.assembly.windows import Window

Spans = list[tuple[int, int]]


def trace_spans(samples: Any) -> list[Spans]:
    """Sorted, disjoint (start, stop) samples for each trace. The channels of a fibre share one list."""
    if isinstance(samples, Joined):
        return _of_joined(samples)
    if isinstance(samples, Rotated):
        return trace_spans(samples.whole)
    if isinstance(samples, Chosen):
        return list(map(trace_spans(samples.whole).__getitem__, samples.rows))
    if isinstance(samples, Window):
        first, stop = samples.times.start, samples.times.stop
        whole = trace_spans(samples.whole)[samples.traces]
        return _moved(whole, lambda a, b: (max(a, first) - first, min(b, stop) - first))
    if isinstance(samples, Resampled):
        by_row: dict[int, Spans] = {}
        for origin in samples.origins:
            by_row.update(
                zip(origin.rows.tolist(), _moved(trace_spans(origin.samples), origin.new_range), strict=True)
            )
        return [by_row[row] for row in range(samples.shape[0])]
    return [list(samples.spans())] * samples.shape[0]


def _of_joined(joined: Joined) -> list[Spans]:
    by_traces: dict[range, Spans] = defaultdict(list)
    for timeline in joined.timelines:
        traces = range(
            timeline.rows.start // joined.n_components, -(-timeline.rows.stop // joined.n_components)
        )
        by_traces[traces] += [(piece.sample, piece.stop) for piece in timeline.pieces]
    return [own for traces, spans in by_traces.items() for own in [merged(spans)] * len(traces)]


def _moved(per_trace: list[Spans], move: Callable[[int, int], tuple[Any, Any]]) -> list[Spans]:
    result: list[Spans] = []
    for spans, traces in groupby(per_trace):
        moved = (move(*span) for span in spans)
        result += [merged((int(a), int(b)) for a, b in moved if a < b)] * len(list(traces))
    return result
