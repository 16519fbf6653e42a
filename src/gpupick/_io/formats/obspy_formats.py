"""SEG-2 and the rest of ObsPy's formats, which can only be read a whole file at a time."""

import threading
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from importlib.metadata import entry_points
from typing import Any

import numpy as np

from gpupick._io.formats.obspy_traces import is_waveform, trace_piece, with_shot_headers
from gpupick._io.pieces import Channel, Piece, Stored, gather_layout
from gpupick._io.storage.files import File

# Named one by one, to keep out PICKLE, and formats whose files point at other files.
FORMATS = (
    "MSEED", "SEG2", "GSE2", "GSE1", "SEISAN", "SACXY", "SH_ASC", "SLIST", "TSPAIR", "Y",
    "WAV", "AH", "KNET", "KINEMETRICS_EVT", "GCF", "REFTEK130", "RG16", "WIN", "PDAS", "DMX",
)  # fmt: skip
# Some of ObsPy's readers set global handlers in C, which live only as long as one call.
ONE_AT_A_TIME = threading.Lock()


@cache
def _plugins() -> dict[tuple[str, str], Any]:
    found = entry_points()
    return {
        (name, x.name): x
        for name in (*FORMATS, "Q")
        for x in found.select(group=f"obspy.plugin.waveform.{name}")
    }


def call_plugin(name: str, function: str, path: str, **options: Any) -> Any:
    """Call a format's own function, since `obspy.read` would also expand globs and unpack archives."""
    plugin: Callable[..., Any] = _plugins()[name, function].load()
    with ONE_AT_A_TIME, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return plugin(path, **options)


@dataclass(frozen=True, slots=True)
class WholeFile:
    """A part's key is the position in the file of the trace that is its row 0."""

    file: File
    format: str

    def read(self, parts: Sequence[Stored]) -> Iterable[np.ndarray]:
        with self.file.on_disk() as path:
            traces = call_plugin(self.format, "readFormat", path).traces
        return [np.stack([x.data[part.times] for x in traces[part.key :][part.rows]]) for part in parts]


def scan(file: File) -> list[Piece]:
    """The pieces in the file, or none if it is in none of these formats."""
    with file.on_disk() as path:
        if (name := next((name for name in FORMATS if _is_format(name, path)), None)) is None:
            return []
        reader, stream = WholeFile(file, name), call_plugin(name, "readFormat", path)
    traces = {i: trace for i, trace in enumerate(stream) if is_waveform(trace)}
    pieces = [
        trace_piece(trace, file.path, Stored.whole(reader, i, (1, len(trace.data)), trace.data.dtype))
        for i, trace in traces.items()
    ]
    pieces = with_shot_headers(pieces, list(traces.values()))
    kinds = {(x.label, x.start, x.rate, x.n_samples, x.data.dtype) for x in pieces}
    if len(kinds) == 1 and len(pieces) == len(stream) and not isinstance(label := pieces[0].label, Channel):
        data = replace(pieces[0].data, rows=slice(0, len(pieces)))
        label = label if label.n_traces == len(pieces) else gather_layout(len(pieces))
        return [replace(pieces[0], label=label, data=data, time_major=True)]
    return pieces


def _is_format(name: str, path: str) -> bool:
    try:
        return bool(call_plugin(name, "isFormat", path))
    except Exception:  # Some checks raise on a foreign file, and older ObsPy lacks some formats.
        return False
