"""CSS 3.0 and NNSA KB Core: a wfdisc table, each line of which points at samples in another file.

ObsPy's reader follows any path that a table names, and loads all the samples.
"""

import posixpath
import re
from collections.abc import Iterator
from functools import partial

import numpy as np

from gpupick._engine.recording import Problem
from gpupick._errors import GpupickError
from gpupick._io.formats import miniseed
from gpupick._io.formats.encodings import decoded, from_text, from_three_bytes
from gpupick._io.formats.raw import raw_array
from gpupick._io.pieces import Channel, Piece
from gpupick._io.problems import cause_of
from gpupick._io.storage.compressed import unpacked
from gpupick._io.storage.files import File
from gpupick._io.timing import clock

# KB Core has one more digit in `wfid`, which moves all that follows.
LINE = re.compile(
    r"(?P<station>.{6}) (?P<channel>.{8}) (?P<time>[ \d-]{11}\.\d{5}) .{26,27} [ \d-]{11}\.\d{5} "
    r"(?P<n_samples>[ \d]{8}) (?P<rate>[ \d.]{11,12}) .{42} (?P<type>..) . (?P<folder>.{64}) (?P<name>.{32}) "
    r"(?P<offset>[ \d]{10})"
)
TYPES = {
    "s4": ">i4",
    "s2": ">i2",
    "i4": "<i4",
    "i2": "<i2",
    "t4": ">f4",
    "t8": ">f8",
    "f4": "<f4",
    "f8": "<f8",
}
TYPES |= {
    "s3": "V3",
    "i3": "V3",
    "a0": "S15",
    "a#": "S15",
    "b0": "S24",
    "b#": "S24",
    "c0": "S12",
    "c#": "S12",
}
MINISEED = "sd"


def recognises(file: File, head: bytes) -> bool:
    return bool(LINE.match(head.decode("latin-1")))


def scan(file: File) -> Iterator[Piece | Problem]:
    in_miniseed: dict[File, None] = {}
    for number, text in enumerate(file.read_bytes().decode("latin-1").splitlines(), 1):
        try:
            if line := LINE.match(text):
                samples = _samples_file(file, posixpath.join(line["folder"].strip(), line["name"].strip()))
                if line["type"] == MINISEED:
                    in_miniseed[samples] = None
                else:
                    yield _piece(samples, line)
            elif text.strip():
                raise GpupickError("not a line of a wfdisc table")
        except (GpupickError, OSError) as error:
            yield Problem(file.path, f"line {number}: {cause_of(error)}")
    for samples in in_miniseed:
        yield from miniseed.scan(samples, clock.Period())


def _samples_file(table: File, path: str) -> File:
    """Archives may be compressed after the table was written."""
    try:
        (samples := table.pointed_at(path)).size()
    except (GpupickError, OSError) as error:
        try:
            return unpacked(packed := table.pointed_at(path + ".gz"), packed.read(0, 8))
        except (GpupickError, OSError):
            raise GpupickError(f"{path}: {cause_of(error)}") from None
    return samples


def _piece(samples: File, line: re.Match[str]) -> Piece:
    if line["type"] not in TYPES:
        raise GpupickError(f"its samples are of type {line['type']}; use one of {', '.join(TYPES)}")
    dtype = np.dtype(TYPES[line["type"]])
    data = raw_array(samples, int(line["offset"]), (1, int(line["n_samples"])), dtype, time_major=False)
    if dtype.kind == "V":
        order = ">" if line["type"] == "s3" else "<"
        data = decoded(data, partial(from_three_bytes, order=order, signed=True), np.int32)
    elif dtype.kind == "S":
        data = decoded(data, from_text, np.float64)
    channel = Channel(f".{line['station'].strip()}.", line["channel"].strip())
    # Antelope writes a location behind the channel's code.
    code, _, location = channel.code.partition("_")
    channel = Channel(channel.station + location, code)
    return Piece(samples.path, channel, clock.seconds_ns(float(line["time"])), float(line["rate"]), data)
