"""The headers of ObsPy's traces, whether they come from a file or from the user."""

from typing import Any

from gpupick._io.pieces import Channel, Piece, label_of


def is_waveform(trace: Any) -> bool:
    """False for an ObsPy trace that holds the text of a log, or has no rate."""
    return trace.data.dtype.kind not in "SU" and trace.stats.sampling_rate > 0


def trace_piece(trace: Any, source: str, data: Any) -> Piece:
    """The piece for an ObsPy trace whose (1, time) samples are `data`."""
    stats = trace.stats
    channel = Channel(f"{stats.network}.{stats.station}.{stats.location}", stats.channel)
    return Piece(source, label_of(channel), stats.starttime.ns, stats.sampling_rate, data)
