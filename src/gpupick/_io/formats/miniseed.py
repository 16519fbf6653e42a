"""miniSEED 2 and 3, through pymseed, in blocks of records.

Samples are placed by counting from the first record of their run, so they land in the same place
however the work is cut. A run ends where a record's stamp departs from that count, so a clock's
drift does not add up.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np

from gpupick._engine.recording import Problem
from gpupick._errors import GpupickError
from gpupick._io.pieces import Channel, PartlyReadError, Piece, Stored, label_of
from gpupick._io.problems import cause_of
from gpupick._io.storage.files import File
from gpupick._io.timing import clock

BLOCK_BYTES = 2**19
SHORTEST_RECORD = 128
SEARCH_BYTES = 2**13
VERSION_2 = re.compile(rb"[0-9 \0]{6}[DRQM][ \0][ -~\0]{12}")
VERSION_3 = re.compile(rb"MS\x03.{37}FDSN:", re.DOTALL)
# By the number of the encoding. Those that are missing here are old ones, with gain ranging.
DTYPES = {1: "i4", 3: "i4", 4: "f4", 5: "f8", 10: "i4", 11: "i4"}
TEXT = 0
# Samples by which a stamp may depart from the count within a run. It adds to the slack between runs.
MAX_DRIFT = 0.5
# Channels that share a file may lag each other by this many nanoseconds.
DISORDER = 600 * clock.NS


class Record(NamedTuple):
    offset: int
    size: int
    channel: Channel
    quality: int
    start: int
    rate: float
    n_samples: int
    dtype: str | None  # None for text


@dataclass(frozen=True, slots=True)
class Block:
    """Records of any channels, lengths and times. A part's key is the offset of its run's first record."""

    file: File
    offset: int
    size: int

    def content(self) -> bytes:
        if len(content := self.file.read(self.offset, self.size)) < self.size:
            raise GpupickError("the file is truncated")
        return content

    def read(self, parts: Sequence[Stored]) -> Iterable[np.ndarray]:
        content = self.content()
        runs = self._runs(content)
        if any(part.key not in runs for part in parts):
            raise GpupickError("its records do not match the headers that were read before")
        arrays, complaints = zip(*(_samples(content, runs[x.key], x.times) for x in parts), strict=True)
        if complaint := next(filter(None, complaints), None):
            raise PartlyReadError(f"damaged records count as a gap: {complaint}", list(arrays))
        return arrays

    def _runs(self, content: bytes) -> dict[int, np.ndarray]:
        """The offset, size and number of samples of each record of each run."""
        runs = _runs(_records(content)[0])
        return {run[0].offset: np.array([(x.offset, x.size, x.n_samples) for x in run]) for run in runs}


@dataclass(frozen=True, slots=True)
class EvenBlock(Block):
    """The usual block: one run of equally long records of version 2, which need no parsing one by one."""

    record_size: int

    def _runs(self, content: bytes) -> dict[int, np.ndarray]:
        counts = _fixed_headers(content, self.record_size)["n_samples"]
        sizes = np.full(len(counts), self.record_size)
        return {0: np.stack([np.cumsum(sizes) - sizes, sizes, counts], axis=1)}


def recognises(file: File, head: bytes) -> bool:
    return bool(VERSION_2.match(head)) or head.startswith(b"MS\x03")


def scan(file: File, period: clock.Period) -> Iterator[Piece | Problem]:
    blocks = list(_blocks(file))
    for block in _within(period, blocks) if file.is_remote and period != clock.Period() else blocks:
        content = block.content()
        if whole := _as_one_run(content):
            yield _piece(EvenBlock(file, block.offset, block.size, whole.size), [whole])
            continue
        records, complaint = _records(content)
        if complaint:
            yield Problem(file.path, f"truncated or damaged after byte {block.offset}: {complaint}")
        yield from (_piece(block, run) for run in _runs(records))


def _piece(block: Block, run: list[Record]) -> Piece:
    first = run[0]
    data = Stored.whole(block, first.offset, (1, sum(x.n_samples for x in run)), first.dtype)
    return Piece(block.file.path, label_of(first.channel), first.start, first.rate, data)


def _blocks(file: File) -> Iterator[Block]:
    """Blocks that begin at a record, whatever mixture of record lengths the file has."""
    size, offset = file.size(), 0
    while offset < size:
        end = offset + BLOCK_BYTES
        while end < size:
            skip = _next_record(file.read(end, SEARCH_BYTES + SHORTEST_RECORD), 0)
            end += SEARCH_BYTES if skip is None else skip
            if skip is not None:
                break
        yield Block(file, offset, min(end, size) - offset)
        offset = end


def _next_record(content: bytes, start: int) -> int | None:
    """Records of version 2 begin at multiples of the shortest; those of version 3 begin anywhere."""
    aligned = range(-(-start // SHORTEST_RECORD) * SHORTEST_RECORD, len(content), SHORTEST_RECORD)
    second = next((offset for offset in aligned if VERSION_2.match(content, offset)), None)
    third = VERSION_3.search(content, start, len(content) if second is None else second)
    return third.start() if third else second


def _within(period: clock.Period, blocks: list[Block]) -> list[Block]:
    """If the blocks' first records are in order, those tell which blocks need not be fetched."""
    probes = [_records(x.file.read(x.offset, SEARCH_BYTES), n_most=1)[0] for x in blocks]
    if not all(probes):
        return blocks
    firsts = [records[0] for records in probes]
    channels = [channel for channel, _ in groupby(x.channel for x in firsts)]
    pairs = [(a, b) if a.channel == b.channel else None for a, b in pairwise(firsts)]
    if len(set(channels)) < len(channels) or any(pair and pair[0].start >= pair[1].start for pair in pairs):
        return blocks
    return [
        block
        for block, pair in zip(blocks, [*pairs, None], strict=True)
        if pair is None or period.meets(pair[0].start - DISORDER, pair[1].start + DISORDER)
    ]


def _records(content: bytes, n_most: int | None = None) -> tuple[list[Record], str | None]:
    """The headers of the records, and a complaint if anything but padding lies among them."""
    import pymseed

    records: list[Record] = []
    channels: dict[str, Channel] = {}
    offset: int | None = 0
    complaint = None
    while offset is not None and offset < len(content):
        try:
            for x in pymseed.MS3Record.from_buffer(memoryview(content)[offset:], validate_crc=False):
                if (name := x.sourceid) not in channels:
                    channels[name] = _channel(name, content[offset : offset + 20])
                rate = clock.float32_rate(1 / x.samprate) if x.samprate > 0 else 0
                dtype = None if x.encoding == TEXT else DTYPES.get(x.encoding, "f8")
                records.append(
                    Record(
                        offset, x.reclen, channels[name], x.pubversion, x.starttime, rate, x.samplecnt, dtype
                    )
                )
                offset += x.reclen
                if len(records) == n_most:
                    return records, complaint
        except pymseed.MiniSEEDError as error:
            damaged, offset = offset, _next_record(content, offset + 1)
            if content[damaged:offset].strip(b"0123456789 \0"):
                complaint = complaint or cause_of(error)
    return records, complaint


def _channel(source_id: str, header: bytes) -> Channel:
    """The codes of version 2 are taken as they stand, since a source identifier cannot hold all of them."""
    import pymseed

    if VERSION_2.match(header):
        codes = [header[a:b].decode().strip(" \0") for a, b in ((18, 20), (8, 13), (13, 15), (15, 18))]
    elif source_id.startswith("FDSN:") and source_id.count("_") == 5:
        codes = list(pymseed.sourceid2nslc(source_id))
    else:
        return Channel(source_id, "")
    return Channel(".".join(codes[:3]), codes[3])


def _runs(records: Iterable[Record]) -> list[list[Record]]:
    """Waveform records that follow on from each other, to within half a sample and without drifting."""
    runs: list[list[Record]] = []
    latest: dict[Any, tuple[list[Record], int]] = {}
    for record in (x for x in records if x.dtype and x.rate and x.n_samples):
        run, n_samples = latest.get(key := (record.channel, record.quality), ([], 0))
        if not run or not _continues(record, run[0], run[-1], n_samples):
            run, n_samples = [], 0
            runs.append(run)
        run.append(record)
        latest[key] = run, n_samples + record.n_samples
    return runs


def _continues(record: Record, first: Record, last: Record, n_samples: int) -> bool:
    per_ns = first.rate / clock.NS
    return (
        record.dtype == first.dtype
        and abs(record.rate / first.rate - 1) < clock.SAME_RATE
        and abs((record.start - last.start) * per_ns - last.n_samples) <= 0.5
        and abs((record.start - first.start) * per_ns - n_samples) <= MAX_DRIFT
    )


def _as_one_run(content: bytes) -> Record | None:
    """The first record with the samples of all, if they make an EvenBlock."""
    import pymseed

    records, complaint = _records(content, n_most=1) if VERSION_2.match(content) else ([], None)
    if complaint or not _runs(records) or len(content) % (first := records[0]).size:
        return None
    try:
        with pymseed.MS3TraceList.from_buffer(content) as traces:
            totals = [segment.samplecnt for trace in traces for segment in trace]
    except pymseed.MiniSEEDError:
        return None
    headers = _fixed_headers(content, first.size)
    counts = headers["n_samples"].astype(np.int64)
    days = (headers["year"].astype(np.int64) - 1970).astype("M8[Y]").astype("M8[D]").astype(
        np.int64
    ) + headers["day"]
    seconds = (((days - days[0]) * 24 + headers["hour"]) * 60 + headers["minute"]) * 60 + headers["second"]
    seconds = seconds + headers["ticks"] * 1e-4
    drift = (seconds - seconds[0]) * first.rate - (np.cumsum(counts) - counts)
    even = totals == [counts.sum()] and np.abs(drift).max() <= MAX_DRIFT + 1e-4 * first.rate
    return first._replace(n_samples=totals[0]) if even else None


def _fixed_headers(content: bytes, record_size: int) -> np.ndarray:
    """Of equally long records of version 2. Only the date tells their byte order."""
    year, day = int.from_bytes(content[20:22], "big"), int.from_bytes(content[22:24], "big")
    word = ">u2" if 1900 <= year <= 2100 and 1 <= day <= 366 else "<u2"
    fields: Any = {"year": (word, 20), "day": (word, 22), "hour": ("u1", 24), "minute": ("u1", 25)}
    fields |= {"second": ("u1", 26), "ticks": (word, 28), "n_samples": (word, 30)}
    return np.ndarray(len(content) // record_size, np.dtype(fields), content, strides=record_size)


def _samples(content: bytes, run: np.ndarray, times: slice) -> tuple[np.ndarray, str | None]:
    """Only the records that hold `times` are decoded."""
    ends = np.cumsum(run[:, 2])
    first, last = np.searchsorted(ends, [times.start, times.stop - 1], side="right")
    samples, complaint = _salvaged(content, run[first : last + 1])
    return samples[None, times.start - (ends[first] - run[first, 2]) :][
        :, : times.stop - times.start
    ], complaint


def _salvaged(content: bytes, run: np.ndarray) -> tuple[np.ndarray, str | None]:
    """The samples of consecutive records, with NaN for damaged ones, which are found by halving."""
    import pymseed

    records = b"".join([content[offset : offset + size] for offset, size, _ in run.tolist()])
    try:
        with pymseed.MS3TraceList.from_buffer(records, unpack_data=True) as traces:
            segments = [segment.np_datasamples.copy() for trace in traces for segment in trace]
        complaint = next((x for x in pymseed.get_error_messages() if "integrity" in x), None)
    except pymseed.MiniSEEDError as error:
        segments, complaint = [], cause_of(error)
    if not complaint and [len(x) for x in segments] == [run[:, 2].sum()]:
        return segments[0], None
    if len(run) == 1:
        return np.full(run[0, 2], np.nan), complaint or "a record is short of samples"
    (early, first), (late, second) = (_salvaged(content, half) for half in np.array_split(run, 2))
    return np.concatenate([early, late]), first or second
