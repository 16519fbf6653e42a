"""Binary SAC: ObsPy reads the header, and the samples follow it."""

import io
from collections.abc import Iterator

import numpy as np

from gpupick._errors import GpupickError
from gpupick._io.formats.raw import raw_array
from gpupick._io.pieces import Channel, Piece, label_of
from gpupick._io.storage.files import File
from gpupick._io.timing import clock

HEADER_BYTES = 632
# Version 7 repeats 22 values as doubles behind the samples, first the interval and the begin time.
FOOTER_BYTES = 22 * 8
VERSION = slice(304, 308)
VERSIONS = {np.array(version, order).tobytes() for version in (6, 7) for order in ("<i4", ">i4")}


def recognises(file: File, head: bytes) -> bool:
    return len(head) >= HEADER_BYTES and head[VERSION] in VERSIONS


def scan(file: File) -> Iterator[Piece]:
    from obspy.io.sac import SACTrace
    from obspy.io.sac.util import SacHeaderTimeError

    header = file.read(0, HEADER_BYTES)
    order = "<" if header[VERSION][0] else ">"
    sac = SACTrace.read(io.BytesIO(header), headonly=True, byteorder="little" if order == "<" else "big")
    if sac.leven is False or sac.iftype not in (None, "itime"):
        raise GpupickError("this SAC file is not an evenly sampled time series")
    try:
        reference = sac.reftime.ns
    except SacHeaderTimeError:
        reference = 0
    channel = Channel(".".join(x or "" for x in (sac.knetwk, sac.kstnm, sac.khole)), sac.kcmpnm or "")
    data = raw_array(file, HEADER_BYTES, (1, int(sac.npts)), np.dtype(order + "f4"), time_major=False)
    rate, begin = clock.float32_rate(float(sac.delta)), float(sac.b or 0)
    footer = file.read(HEADER_BYTES + 4 * data.shape[1], FOOTER_BYTES) if sac.nvhdr == 7 else b""
    if len(footer) == FOOTER_BYTES:
        interval, finer_begin = np.frombuffer(footer, order + "f8", 2).tolist()
        # A program that knows only version 6 changes the header and leaves the footer stale.
        if np.isclose(interval, sac.delta, 1e-6, 0) and interval != float(np.float32(interval)):
            rate = clock.plainest_rate(interval, interval * 1e-15)
        if np.isclose(finer_begin, begin, 1e-6, 0):
            begin = finer_begin
    yield Piece(file.path, label_of(channel), reference + round(begin * 1e6) * 1000, rate, data)
