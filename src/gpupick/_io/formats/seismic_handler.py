"""Seismic Handler's Q format: ObsPy reads the QHD header, and the samples lie in the QBN file beside it."""

from collections.abc import Iterator

import numpy as np

from gpupick._io.formats.obspy_formats import call_plugin
from gpupick._io.formats.obspy_traces import trace_piece
from gpupick._io.formats.raw import raw_array
from gpupick._io.pieces import Piece
from gpupick._io.storage.files import File

FLOAT = np.dtype("<f4")


def recognises(file: File, head: bytes) -> bool:
    return head.startswith(b"43981")


def scan(file: File) -> Iterator[Piece]:
    stem, _, suffix = file.name.rpartition(".")
    samples, offset = file.pointed_at(f"{stem}.{'qbn' if suffix.islower() else 'QBN'}"), 0
    with file.on_disk() as path:
        traces = call_plugin("Q", "readFormat", path, headonly=True)
    for trace in traces:
        data = raw_array(samples, offset, (1, trace.stats.npts), FLOAT, time_major=False)
        yield trace_piece(trace, samples.path, data)
        offset += trace.stats.npts * FLOAT.itemsize
