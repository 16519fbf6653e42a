"""Seismic Unix: the traces of SEG-Y, as floats in the writer's byte order, with no header for the file."""

from collections.abc import Iterator

import numpy as np

from gpupick._engine.recording import Problem
from gpupick._io.formats.segy import Traces, gathers
from gpupick._io.formats.trace_headers import HEADER_BYTES
from gpupick._io.pieces import Piece
from gpupick._io.problems import Doubt
from gpupick._io.storage.files import File

# The largest value that each field of a date may have.
DATE_FIELDS = {"year": 2200, "day": 366, "hour": 24, "minute": 60, "second": 61}


def recognises(file: File, head: bytes) -> bool:
    return len(head) > HEADER_BYTES and bool(_readings(file))


def scan(file: File, fallback_rate: float | None) -> Iterator[Piece | Problem | Doubt]:
    return gathers(min(_readings(file), key=_wildness), fallback_rate)


def _readings(file: File) -> list[Traces]:
    """The byte orders in which the first header makes sense."""
    readings = []
    for traces in (Traces(file, order, 0, file.size(), is_su=True) for order in "<>"):
        header = {name: int(x[0]) for name, x in traces.headers(traces.raw_headers(0)).items()}
        stride = traces.stride(n_samples := header["n_samples"])
        repeats = stride == traces.end or traces.stated_length(stride) == n_samples
        dated = all(0 <= header[name] <= most for name, most in DATE_FIELDS.items())
        if n_samples and repeats and dated and (header["interval"] or traces.end % stride == 0):
            readings.append(traces)
    return readings


def _wildness(traces: Traces) -> tuple[bool, float]:
    """Where both orders make sense, the wrong one leaves bytes over, or scatters the samples' exponents."""
    n_samples = traces.stated_length(0)
    words = np.frombuffer(traces.file.read(HEADER_BYTES, 4 * n_samples), traces.order + "u4")
    exponents = (words >> 23 & 0xFF)[words != 0].astype(float)
    wildness = np.abs(exponents - 127).mean() if exponents.size else 0.0
    return traces.end % traces.stride(n_samples) != 0, float(wildness)
