"""miniSEED, through ObsPy, in blocks of records.

A task decodes only the blocks that it needs, and always whole ones, so a sample lands in the same
place however the work is cut. Each block is timed afresh, so clock drift does not add up.
"""

import re
import threading
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from gpupick._engine.recording import Problem
from gpupick._errors import GpupickError
from gpupick._io import clock
from gpupick._io.foreign import is_waveform, trace_piece
from gpupick._io.pieces import Piece, Stored
from gpupick._io.problems import cause_of

BLOCK_BYTES = 2**19
SHORTEST_RECORD = 128
RECORD_START = re.compile(rb"[0-9 \0]{6}[DRQM][ \0][ -~\0]{12}")
DTYPES = {"FLOAT32": "f4", "FLOAT64": "f8", "INT16": "i4", "INT32": "i4", "STEIM1": "i4", "STEIM2": "i4"}
DAMAGE = re.compile(r"integrity check|skip|corrupt|not be read|end of file", re.IGNORECASE)
# ObsPy points libmseed's global log handlers at callbacks that live only as long as one call.
LIBMSEED = threading.Lock()


@dataclass(frozen=True, slots=True)
class Block:
    path: str
    offset: int
    size: int

    def decode(self, headonly: bool) -> tuple[Any, str | None]:
        """The traces in this block, and libmseed's complaint if any record is damaged."""
        from obspy.io.mseed.core import _read_mseed

        records = np.fromfile(self.path, np.int8, self.size, offset=self.offset)
        with LIBMSEED, warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            stream = _read_mseed(records, headonly=headonly)
        return stream, next((str(x.message) for x in caught if DAMAGE.search(str(x.message))), None)

    def read(self, parts: Sequence[Stored]) -> Iterable[np.ndarray]:
        stream, complaint = self.decode(headonly=False)
        if complaint and "integrity" in complaint:
            raise GpupickError(complaint)
        samples = {key: trace.data for key, trace in _keyed(stream)}
        if any(part.key not in samples for part in parts):
            raise GpupickError("its records do not match the headers that were read before")
        return [samples[part.key][None, part.times] for part in parts]


def recognises(path: str, head: bytes) -> bool:
    return bool(RECORD_START.match(head))


def scan(path: str) -> Iterator[Piece | Problem]:
    for block in _blocks(path):
        try:
            stream, complaint = block.decode(headonly=True)
        except Exception as error:  # ObsPy raises plain Exceptions.
            stream, complaint = [], cause_of(error)
        if not complaint and (not stream or block.size % min(x.stats.mseed.record_length for x in stream)):
            complaint = "the last record is incomplete"
        if complaint:
            yield Problem(path, f"truncated or damaged after byte {block.offset}: {complaint}")
        for key, trace in _keyed(stream):
            if is_waveform(trace) and trace.stats.mseed.encoding != "ASCII":
                yield _piece(block, key, trace)


def _keyed(stream: Any) -> Iterator[tuple[Any, Any]]:
    """Each trace with a key that finds it again, even among copies of itself."""
    copies: Counter[tuple[str, int]] = Counter()
    for trace in stream:
        key = (trace.id, trace.stats.starttime.ns)
        copies[key] += 1
        yield (*key, copies[key]), trace


def _piece(block: Block, key: Any, trace: Any) -> Piece:
    stats = trace.stats
    dtype = DTYPES.get(stats.mseed.encoding, "f8")
    piece = trace_piece(trace, block.path, Stored.whole(block, key, (1, stats.npts), dtype))
    return replace(piece, rate=clock.float32_rate(1 / stats.sampling_rate))


def _blocks(path: str) -> Iterator[Block]:
    """Blocks that begin at a record, whatever mixture of record lengths the file has."""
    size, offset = Path(path).stat().st_size, 0
    with Path(path).open("rb") as file:
        while offset < size:
            end = offset + BLOCK_BYTES
            while end < size and file.seek(end) and not RECORD_START.match(file.read(20)):
                end += SHORTEST_RECORD
            yield Block(path, offset, min(end, size) - offset)
            offset = end
