"""ObsPy's Streams and Traces as pieces."""

from typing import Any

from gpupick._io.pieces import Channel, Piece, label_of
from gpupick._libraries import is_instance


def is_waveform(trace: Any) -> bool:
    """False for an ObsPy trace that holds the text of a log, or has no rate."""
    return trace.data.dtype.kind not in "SU" and trace.stats.sampling_rate > 0


def trace_piece(trace: Any, source: str, data: Any) -> Piece:
    """The piece for an ObsPy trace whose (1, time) samples are `data`."""
    stats = trace.stats
    channel = Channel(f"{stats.network}.{stats.station}.{stats.location}", stats.channel)
    return Piece(source, label_of(channel), stats.starttime.ns, stats.sampling_rate, data)


def stream_pieces(stream: Any) -> list[Piece]:
    traces = [stream] if is_instance(stream, "obspy", "Trace") else stream
    return [trace_piece(x, f"{x.id} at {x.stats.starttime}", x.data[None]) for x in traces if is_waveform(x)]
