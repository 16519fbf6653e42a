"""miniSEED, through ObsPy, in blocks of records.

Samples are placed by counting from the start of their block, so they land in the same place
however the work is cut. Each block is timed afresh, so clock drift does not add up.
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
from gpupick._io.formats.obspy_traces import is_waveform, trace_piece
from gpupick._io.pieces import PartlyReadError, Piece, Stored
from gpupick._io.problems import cause_of
from gpupick._io.timing import clock

BLOCK_BYTES = 2**19
SHORTEST_RECORD = 128
YEAR, SAMPLE_COUNT = slice(20, 22), slice(30, 32)
RECORD_START = re.compile(rb"[0-9 \0]{6}[DRQM][ \0][ -~\0]{12}")
DTYPES = {"FLOAT32": "f4", "FLOAT64": "f8", "INT16": "i4", "INT32": "i4", "STEIM1": "i4", "STEIM2": "i4"}
DAMAGE = re.compile(r"integrity check|skip|corrupt|not be read|end of file", re.IGNORECASE)
# ObsPy points libmseed's global log handlers at callbacks that live only as long as one call.
LIBMSEED = threading.Lock()


def _decode(records: np.ndarray, headonly: bool = False) -> tuple[Any, str | None]:
    """The traces in some bytes, and libmseed's complaint if any record is damaged."""
    from obspy.io.mseed.core import _read_mseed

    with LIBMSEED, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            stream = _read_mseed(records.ravel(), headonly=headonly)
        except MemoryError:
            raise
        except Exception as error:  # ObsPy raises plain Exceptions.
            return [], cause_of(error)
    return stream, next((str(x.message) for x in caught if DAMAGE.search(str(x.message))), None)


@dataclass(frozen=True, slots=True)
class Block:
    """Records of any channels, lengths and times, which can only be decoded together."""

    path: str
    offset: int
    size: int

    def records(self) -> np.ndarray:
        return np.fromfile(self.path, np.int8, self.size, offset=self.offset)

    def read(self, parts: Sequence[Stored]) -> Iterable[np.ndarray]:
        stream, complaint = _decode(self.records())
        samples = {key: trace.data for key, trace in _keyed(stream)}
        if "integrity" in (complaint or "") or any(part.key not in samples for part in parts):
            raise GpupickError(complaint or "its records do not match the headers that were read before")
        return [samples[part.key][None, part.times] for part in parts]


@dataclass(frozen=True, slots=True)
class Run(Block):
    """The usual block: equal records of one unbroken trace, of which only those needed are decoded."""

    record_length: int

    def read(self, parts: Sequence[Stored]) -> Iterable[np.ndarray]:
        (part,) = parts
        records = self.records()
        if len(records) < self.size:
            raise GpupickError("the file is truncated")
        records = records.reshape(-1, self.record_length)
        counts = _sample_counts(records)
        ends = np.cumsum(counts)
        first, last = np.searchsorted(ends, [part.times.start, part.times.stop - 1], side="right")
        samples, complaint = _salvaged(records[first : last + 1], counts[first : last + 1])
        arrays = [samples[None, part.times.start - (ends[first] - counts[first]) :][:, : part.shape[1]]]
        if complaint:
            raise PartlyReadError(f"damaged records count as a gap: {complaint}", arrays)
        return arrays


def _sample_counts(records: np.ndarray) -> np.ndarray:
    """Only the year tells a header's byte order."""
    big_endian = 1900 <= int.from_bytes(records[0, YEAR].tobytes(), "big") <= 2100
    return np.frombuffer(records[:, SAMPLE_COUNT].tobytes(), ">u2" if big_endian else "<u2").astype(np.int64)


def _salvaged(records: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, str | None]:
    """The samples of consecutive records, with NaN for damaged ones, which are found by halving."""
    stream, complaint = _decode(records)
    if not complaint and sum(len(trace) for trace in stream) == counts.sum():
        return np.concatenate([trace.data for trace in stream] or [[]]), None
    if len(records) == 1:
        return np.full(counts[0], np.nan), complaint or "a record is short of samples"
    half = len(records) // 2
    (early, first), (late, second) = (_salvaged(records[x], counts[x]) for x in (np.s_[:half], np.s_[half:]))
    return np.concatenate([early, late]), first or second


def recognises(path: str, head: bytes) -> bool:
    return bool(RECORD_START.match(head))


def scan(path: str) -> Iterator[Piece | Problem]:
    for block in _blocks(path):
        stream, complaint = _decode(block.records(), headonly=True)
        if not complaint and (not stream or block.size % min(x.stats.mseed.record_length for x in stream)):
            complaint = "the last record is incomplete"
        if complaint:
            yield Problem(path, f"truncated or damaged after byte {block.offset}: {complaint}")
        reader = block if complaint else _as_run(block, stream)
        for key, trace in _keyed(stream):
            if is_waveform(trace) and trace.stats.mseed.encoding != "ASCII":
                yield _piece(reader, key, trace)


def _as_run(block: Block, stream: Any) -> Block:
    header = stream[0].stats.mseed
    if len(stream) > 1 or header.number_of_records * header.record_length != block.size:
        return block
    return Run(block.path, block.offset, block.size, header.record_length)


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
