"""Silixa's TDMS files, in any number of segments.

DASCore reads only the first segment, and npTDMS takes ten times as long as this for a header. Neither
reads part of a file's interleaved samples without the rest. The layout is that of National
Instruments' "TDMS File Format Internal Structure".
"""

import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, BinaryIO

import numpy as np

from gpupick._engine.recording import Problem
from gpupick._errors import GpupickError
from gpupick._io.formats.raw import raw_array
from gpupick._io.pieces import Piece, Stored, fibre_attrs, fibre_layout
from gpupick._io.storage.files import File
from gpupick._io.timing import clock

LEAD_IN_BYTES = 28
HAS_METADATA, NEW_OBJECTS, HAS_SAMPLES, INTERLEAVED, BIG_ENDIAN, DAQMX = (
    1 << bit for bit in (1, 2, 3, 5, 6, 7)
)
NO_SAMPLES, AS_BEFORE = 0xFFFFFFFF, 0
STRING, TIME = 0x20, 0x44
# Codes of `struct`, by TDMS's number of the type.
TYPES = dict(enumerate("bhiqBHIQfd", 1)) | {0x19: "f", 0x1A: "d", 0x21: "?"}
SECONDS_1904_TO_1970 = 2_082_844_800
RATE, START = "SamplingFrequency[Hz]", "GPSTimeStamp"


@dataclass
class _Objects:
    """What the metadata have said so far. Each segment changes only what it names."""

    properties: dict[str, Any] = field(default_factory=dict)  # of the file
    shapes: dict[bytes, tuple[str, int]] = field(default_factory=dict)  # type and samples in a chunk
    present: dict[bytes, bool] = field(default_factory=dict)  # in order: whether each has samples now

    def update(self, metadata: bytes, order: str, afresh: bool) -> None:
        at = 0

        def take(codes: str) -> Any:
            nonlocal at
            values = struct.unpack_from(order + codes, metadata, at)
            at += struct.calcsize(order + codes)
            return values if len(values) > 1 else values[0]

        def value(kind: int) -> Any:
            if kind == STRING:
                return take(f"{take('I')}s").decode(errors="replace")
            if kind == TIME:
                fraction, seconds = take("Qq") if order == "<" else take("qQ")[::-1]
                return (seconds - SECONDS_1904_TO_1970) * clock.NS + round(fraction * 1e6 / 2**64) * 1000
            return take(_type(kind))

        if afresh:
            self.present = {}
        for _ in range(take("I")):
            name, index = take(f"{take('I')}sI")
            if index not in (NO_SAMPLES, AS_BEFORE):
                kind, _, n_samples = take("IIQ")
                self.shapes[name] = _type(kind), n_samples
            self.present[name] = index != NO_SAMPLES
            properties = {value(STRING): value(take("I")) for _ in range(take("I"))}
            if name == b"/":  # The first stamp is that of the first sample.
                self.properties = properties | self.properties

    def channels(self) -> list[bytes]:
        return [name for name, present in self.present.items() if present]


def _type(number: int) -> str:
    if number not in TYPES:
        raise GpupickError(f"it holds values of TDMS type {number:#x}, which are not samples")
    return TYPES[number]


def recognises(file: File, head: bytes) -> bool:
    return head.startswith(b"TDSm")


def scan(file: File) -> Iterator[Piece | Problem]:
    objects = _Objects()
    with file.open() as stream:
        found = list(_arrays(file, stream, objects))
    yield from (item for item in found if isinstance(item, Problem))
    arrays, stated = [item for item in found if not isinstance(item, Problem)], objects.properties
    if missing := [name for name in (RATE, START) if name not in stated]:
        raise GpupickError(f"a TDMS file without Silixa's {' and '.join(missing)}")
    if not arrays:
        raise GpupickError("a TDMS file without samples")
    n_channels, rate, distance = arrays[0][0].shape[0], clock.checked_rate(stated[RATE]), None
    if "SpatialResolution[m]" in stated:
        spacing = stated["SpatialResolution[m]"] * stated.get("Fibre Length Multiplier", 1)
        first = stated.get("StartPosition[m]", 0)
        distance = np.linspace(first, first + spacing * n_channels - spacing, n_channels)
    attrs = fibre_attrs(
        "strain rate", None, stated.get("GaugeLength"), stated.get("SystemInfomation.Devices0.SerialNum")
    )
    layout, n_before = fibre_layout(n_channels, distance, attrs), 0
    for data, time_major in arrays:
        start = stated[START] + int(clock.nanoseconds(n_before, rate))
        yield Piece(file.path, layout, start, rate, data, time_major)
        n_before += data.shape[1]


def _arrays(file: File, stream: BinaryIO, objects: _Objects) -> Iterator[tuple[Stored, bool] | Problem]:
    """The samples in order of time, and whether each array of them is interleaved."""
    size, offset, channels = file.size(), 0, None
    while offset < size:
        stream.seek(offset)
        lead_in = stream.read(LEAD_IN_BYTES)
        if len(lead_in) < LEAD_IN_BYTES or not lead_in.startswith(b"TDSm"):
            yield Problem(file.path, f"truncated or damaged after byte {offset}")
            return
        flags = int.from_bytes(lead_in[4:8], "little")
        order = ">" if flags & BIG_ENDIAN else "<"
        length, n_metadata = struct.unpack(order + "QQ", lead_in[12:])
        first, end = offset + LEAD_IN_BYTES + n_metadata, offset + LEAD_IN_BYTES + length
        # A writer that was stopped leaves all ones for the length, and its samples are good.
        if first > size or (end > size and length != 2**64 - 1):
            yield Problem(file.path, f"truncated: {size} of {end} bytes")
        if first > size:
            return
        if flags & DAQMX:
            raise GpupickError("a TDMS file of DAQmx samples, which no interrogator writes")
        if flags & HAS_METADATA:
            objects.update(stream.read(n_metadata), order, bool(flags & NEW_OBJECTS))
        if flags & HAS_SAMPLES and (names := objects.channels()):
            shapes, channels = {objects.shapes[name] for name in names}, channels or names
            if len(shapes) > 1 or names != channels:
                raise GpupickError("its channels differ in type or length, or change from segment to segment")
            ((code, n_chunk),) = shapes
            dtype = np.dtype(order + code)
            n_samples = (min(end, size) - first) // (len(names) * dtype.itemsize)
            if flags & INTERLEAVED:
                yield raw_array(file, first, (len(names), n_samples), dtype, True), True
            else:
                # A short last chunk is short in every channel, unless the file was cut off in it.
                n_kept = n_samples - n_samples % max(n_chunk, 1) * (end > size)
                for sample in range(0, n_kept, max(n_chunk, 1)):
                    shape = (len(names), min(n_chunk, n_kept - sample))
                    yield (
                        raw_array(file, first + sample * len(names) * dtype.itemsize, shape, dtype, False),
                        False,
                    )
        offset = end
