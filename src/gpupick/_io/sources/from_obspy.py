"""ObsPy's Streams and Traces as pieces."""

from typing import Any

from gpupick._io.formats.obspy_traces import is_waveform, trace_piece, with_shot_headers
from gpupick._io.pieces import Piece
from gpupick._libraries import is_instance


def stream_pieces(stream: Any) -> list[Piece]:
    traces = [stream] if is_instance(stream, "obspy", "Trace") else stream
    traces = [trace for trace in traces if is_waveform(trace)]
    pieces = [trace_piece(x, f"{x.id} at {x.stats.starttime}", x.data[None]) for x in traces]
    return with_shot_headers(pieces, traces, getattr(stream, "stats", {}).get("binary_file_header"))
