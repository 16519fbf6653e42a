"""SEG-2 and the rest of ObsPy's formats, which can only be read a whole file at a time."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from importlib.metadata import entry_points
from typing import Any

import numpy as np

from gpupick._io.formats.miniseed import LIBMSEED
from gpupick._io.formats.obspy_traces import is_waveform, trace_piece
from gpupick._io.pieces import Piece, Stored, gather_layout
from gpupick._io.timing import clock

# Named one by one, to keep out PICKLE, and formats whose files point at other files.
FORMATS = (
    "MSEED", "SEG2", "GSE2", "GSE1", "SEISAN", "SACXY", "SH_ASC", "SLIST", "TSPAIR", "Y",
    "SU", "WAV", "AH", "KNET", "KINEMETRICS_EVT", "GCF", "REFTEK130", "RG16", "WIN", "PDAS", "DMX",
)  # fmt: skip


@cache
def _plugins() -> dict[tuple[str, str], Any]:
    found = entry_points()
    return {
        (name, x.name): x for name in FORMATS for x in found.select(group=f"obspy.plugin.waveform.{name}")
    }


def _call(name: str, function: str, path: str) -> Any:
    """Call a format's own function, since `obspy.read` would also expand globs and unpack archives."""
    plugin: Callable[[str], Any] = _plugins()[name, function].load()
    with LIBMSEED, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return plugin(path)


@dataclass(frozen=True, slots=True)
class WholeFile:
    """A part's key is the position in the file of the trace that is its row 0."""

    path: str
    format: str

    def read(self, parts: Sequence[Stored]) -> Iterable[np.ndarray]:
        traces = _call(self.format, "readFormat", self.path).traces
        return [np.stack([x.data[part.times] for x in traces[part.key :][part.rows]]) for part in parts]


def scan(path: str) -> list[Piece]:
    """The pieces in the file, or none if it is in none of these formats."""
    name = next((name for name in FORMATS if _is_format(name, path)), None)
    if name is None:
        return []
    reader, stream = WholeFile(path, name), _call(name, "readFormat", path)
    pieces = [
        trace_piece(trace, path, Stored.whole(reader, i, (1, len(trace.data)), trace.data.dtype))
        for i, trace in enumerate(stream)
        if is_waveform(trace)
    ]
    if name == "SEG2":  # ObsPy leaves out the delay from the shot to the first sample.
        delays = [round(float(trace.stats.seg2.get("DELAY", 0)) * clock.NS) for trace in stream]
        pieces = [replace(x, start=x.start + delay) for x, delay in zip(pieces, delays, strict=True)]
    kinds = {(x.label, x.start, x.rate, x.n_samples, x.data.dtype) for x in pieces}
    if len(kinds) == 1 and len(pieces) == len(stream) and pieces[0].label == gather_layout(1):
        data = replace(pieces[0].data, rows=slice(0, len(pieces)))
        return [replace(pieces[0], label=gather_layout(len(pieces)), data=data, time_major=True)]
    return pieces


def _is_format(name: str, path: str) -> bool:
    try:
        return bool(_call(name, "isFormat", path))
    except Exception:  # Some checks raise on a foreign file, and older ObsPy lacks some formats.
        return False
