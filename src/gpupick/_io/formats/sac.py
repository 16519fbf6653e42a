"""Binary SAC: ObsPy reads the header, and the samples follow it."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from gpupick._errors import GpupickError
from gpupick._io.formats.raw import raw_array
from gpupick._io.pieces import Channel, Piece, label_of
from gpupick._io.timing import clock

HEADER_BYTES = 632
VERSION = slice(304, 308)
VERSIONS = {np.array(version, order).tobytes() for version in (6, 7) for order in ("<i4", ">i4")}


def recognises(path: str, head: bytes) -> bool:
    return len(head) >= HEADER_BYTES and head[VERSION] in VERSIONS


def scan(path: str) -> Iterator[Piece]:
    from obspy.io.sac import SACTrace
    from obspy.io.sac.util import SacHeaderTimeError

    with Path(path).open("rb") as file:
        sac = SACTrace.read(file, headonly=True)
    if sac.leven is False or sac.iftype not in (None, "itime"):
        raise GpupickError("this SAC file is not an evenly sampled time series")
    try:
        reference = sac.reftime.ns
    except SacHeaderTimeError:
        reference = 0
    start = reference + round(float(sac.b or 0) * 1e6) * 1000
    channel = Channel(".".join(x or "" for x in (sac.knetwk, sac.kstnm, sac.khole)), sac.kcmpnm or "")
    dtype = np.dtype(">f4" if sac.byteorder == "big" else "<f4")
    data = raw_array(path, HEADER_BYTES, (1, int(sac.npts)), dtype, time_major=False)
    yield Piece(path, label_of(channel), start, clock.float32_rate(float(sac.delta)), data)
