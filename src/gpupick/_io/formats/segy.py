"""SEG-Y, revisions 0 to 2, in either byte order.

It is read here because segyio takes unnormalised IBM floats wrongly, refuses padded files and traces of
unequal length, and reads only from a disk.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from gpupick._engine.recording import Problem
from gpupick._errors import GpupickError
from gpupick._io.formats import trace_headers
from gpupick._io.formats.encodings import decoded, from_ibm, from_three_bytes
from gpupick._io.formats.raw import raw_array
from gpupick._io.formats.trace_headers import HEADER_BYTES, Headers, fields_of
from gpupick._io.pieces import Piece, Stored, gather_layout
from gpupick._io.problems import Doubt
from gpupick._io.storage.files import File
from gpupick._io.timing import clock

TEXT_BYTES, FILE_HEADER_BYTES = 3200, 3600
FILE_FIELDS = {
    "interval": (3217, "u2"),
    "n_samples": (3221, "u2"),
    "encoding": (3225, "i2"),
    "length_unit": (3255, "i2"),
    "n_texts": (3505, "i2"),
}
REVISION_2_FIELDS = {
    "n_samples": (3269, "u4"),
    "interval": (3273, "f8"),
    "n_extensions": (3507, "u4"),
    "first_trace": (3521, "u8"),
    "n_trailers": (3529, "i4"),
}
IBM, SIGNED_24, UNSIGNED_24, IEEE = 1, 7, 15, 5
ENCODINGS = {IBM: "u4", 2: "i4", 3: "i2", IEEE: "f4", 6: "f8", SIGNED_24: "V3", 8: "i1", 9: "i8"}
ENCODINGS |= {10: "u4", 11: "u2", 12: "u8", UNSIGNED_24: "V3", 16: "u1"}
FEET = 2
END_OF_TEXT = ("((SEG: EndText))".encode("ascii"), "((SEG: EndText))".encode("cp500"))
PADDING = b"\0 \x40"


@dataclass(frozen=True)
class Traces:
    """The traces of a file, from byte `first` to `end`, as the file's own header describes them."""

    file: File
    order: str
    first: int
    end: int
    encoding: int = IEEE
    n_samples: int = 0
    interval: float = 0
    n_extensions: int = 0
    in_feet: bool = False
    is_su: bool = False

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(self.order + ENCODINGS[self.encoding])

    @property
    def header_bytes(self) -> int:
        return HEADER_BYTES * (1 + self.n_extensions)

    def stride(self, n_samples: Any) -> Any:
        return self.header_bytes + n_samples * self.dtype.itemsize

    def raw_headers(self, offset: int, n_traces: int = 1, stride: int | None = None) -> np.ndarray:
        bytes_ = raw_array(self.file, offset, (n_traces, self.header_bytes), np.dtype("u1"), False, stride)
        return next(iter(bytes_.reader.read([bytes_])))

    def headers(self, raw: np.ndarray) -> dict[str, np.ndarray]:
        headers = fields_of(raw, trace_headers.FIELDS, self.order)
        if self.is_su:  # It has other uses for the last 60 bytes.
            headers["time_scalar"][:] = 0
        extension = raw[:, HEADER_BYTES : 2 * HEADER_BYTES]
        name = extension[0, -8:].tobytes()
        if trace_headers.EXTENSION_NAME in (name, name.decode("cp500").encode()):
            finer = fields_of(extension, trace_headers.EXTENSION_FIELDS, self.order)
            headers |= {name: np.where(x != 0, x, headers.get(name, 0)) for name, x in finer.items()}
        return headers

    def stated_length(self, offset: int) -> int:
        """What the trace at `offset` gives as its number of samples, or 0."""
        if offset + self.header_bytes > self.end:
            return 0
        return int(self.headers(self.raw_headers(offset))["n_samples"][0])

    def fits(self, n_samples: int) -> bool:
        """Whether traces of this length fill the file, or bring a second header that is like the first."""
        stride, size = self.stride(n_samples), self.end - self.first
        if not n_samples or stride > size:
            return False
        return size % stride == 0 or 0 < self.stated_length(self.first) == self.stated_length(
            self.first + stride
        )

    def samples(self, offset: int, shape: tuple[int, int]) -> Stored:
        data = raw_array(
            self.file, offset + self.header_bytes, shape, self.dtype, False, self.stride(shape[1])
        )
        if self.encoding in (SIGNED_24, UNSIGNED_24):
            decode = partial(from_three_bytes, order=self.order, signed=self.encoding == SIGNED_24)
            return decoded(data, decode, np.int32)
        return decoded(data, from_ibm, np.float32) if self.encoding == IBM else data


def recognises(file: File, head: bytes) -> bool:
    """A valid sample format, and the usual text, the usual suffix, or traces where the header puts them."""
    if len(head) <= FILE_HEADER_BYTES or _byte_order(head) is None:
        return False
    if file.name.lower().endswith((".sgy", ".segy")) or head[:1] in (b"C", "C".encode("cp500")):
        return True
    traces = _traces(file)
    own = traces.stated_length(traces.first)
    return own == traces.n_samples > 0 or traces.fits(traces.n_samples)


def scan(file: File, fallback_rate: float | None) -> Iterator[Piece | Problem | Doubt]:
    return gathers(_traces(file), fallback_rate)


def _byte_order(head: bytes) -> Any:
    return next((x for x in "><" if np.frombuffer(head, x + "i2", 1, 3224)[0] in ENCODINGS), None)


def _traces(file: File) -> Traces:
    head = file.read(0, FILE_HEADER_BYTES)
    order, raw = _byte_order(head), np.frombuffer(head, np.uint8)[None]
    stated = {name: x.item() for name, x in fields_of(raw, FILE_FIELDS, order).items()}
    # The revision is two single bytes, which some writers swap as if they were one number.
    if (head[3500] or head[3501] * (order == "<")) == 2:
        finer = {name: x.item() for name, x in fields_of(raw, REVISION_2_FIELDS, order).items()}
        stated |= {name: value for name, value in finer.items() if value > 0}
    first = stated.get("first_trace") or _after_texts(file, stated["n_texts"])
    end = file.size() - TEXT_BYTES * stated.get("n_trailers", 0)
    known = {
        name: stated[name] for name in ("encoding", "n_samples", "interval", "n_extensions") if name in stated
    }
    traces = Traces(file, order, first, end, in_feet=stated["length_unit"] == FEET, **known)
    # Revision 0 left the count of further texts free for any use.
    without_texts = replace(traces, first=FILE_HEADER_BYTES)
    is_junk = head[3500:3502] == b"\0\0" and not traces.fits(traces.n_samples)
    return without_texts if is_junk and without_texts.fits(traces.n_samples) else traces


def _after_texts(file: File, n_texts: int) -> int:
    """A count of -1 means that the last text says so itself."""
    if n_texts != -1:
        return FILE_HEADER_BYTES + TEXT_BYTES * max(n_texts, 0)
    with file.open() as stream:
        stream.seek(FILE_HEADER_BYTES)
        while text := stream.read(TEXT_BYTES):
            if any(mark in text for mark in END_OF_TEXT):
                return stream.tell()
    return FILE_HEADER_BYTES


def gathers(traces: Traces, fallback_rate: float | None) -> Iterator[Piece | Problem | Doubt]:
    """A piece for each run of traces with the same start, rate and length."""
    path = traces.file.path
    offsets, lengths, headers = _walk(traces)
    if traces.n_samples and (lengths != traces.n_samples).all():
        yield Doubt(
            path, f"the file's header gives {traces.n_samples} samples a trace, yet they have {lengths[0]}"
        )
    if traces.file.read(end := int(offsets[-1] + traces.stride(lengths[-1])), traces.end - end).strip(
        PADDING
    ):
        yield Problem(path, f"truncated: its last {traces.end - end} bytes are no whole trace")
    rates, conflict = _rates(traces, headers["interval"], fallback_rate)
    if conflict:
        yield Doubt(path, conflict)
    dates = trace_headers.dates_of(headers)
    if ((headers["time_basis"] == trace_headers.LOCAL_TIME) & (dates != 0)).any():
        yield Doubt(path, "the traces are dated in local time, which is taken for UTC")
    starts = dates + trace_headers.delays_of(headers)
    columns = trace_headers.positions_of(headers, traces.in_feet)
    changes = (np.diff(starts) != 0) | (np.diff(lengths) != 0) | (np.diff(rates) != 0)
    for first, stop in pairwise([0, *(np.flatnonzero(changes) + 1).tolist(), len(starts)]):
        layout = gather_layout(stop - first, {name: x[first:stop] for name, x in columns.items()})
        data = traces.samples(int(offsets[first]), (stop - first, int(lengths[first])))
        yield Piece(path, layout, int(starts[first]), float(rates[first]), data)


def _walk(traces: Traces) -> tuple[np.ndarray, np.ndarray, Headers]:
    """Where each whole trace begins, its number of samples, and its header."""
    own = traces.stated_length(traces.first)
    n_samples = next((n for n in (traces.n_samples, own) if traces.fits(n)), own or traces.n_samples)
    stride = traces.stride(n_samples)
    if not n_samples or not (n_traces := max(traces.end - traces.first, 0) // stride):
        raise GpupickError(
            "truncated: it holds no whole trace" if n_samples else "its traces have no samples"
        )
    raw = traces.raw_headers(traces.first, n_traces, stride)
    if raw[0].any():  # Padding may be longer than a trace.
        raw = raw[: np.flatnonzero(~np.isin(raw, list(PADDING)).all(axis=1)).max(initial=0) + 1]
    headers = traces.headers(raw)
    following = traces.stated_length(traces.first + stride * n_traces)  # a shorter trace, if any
    if np.isin([*headers["n_samples"], following], (0, own)).all() or not (uneven := _walk_unequal(traces)):
        return traces.first + stride * np.arange(len(raw)), np.full(len(raw), n_samples), headers
    return uneven


def _walk_unequal(traces: Traces) -> tuple[np.ndarray, np.ndarray, Headers] | None:
    """By each trace's own length, if that leads to the end of the file."""
    offsets, raws, offset = [], [], traces.first
    while (n_samples := traces.stated_length(offset)) and offset + traces.stride(n_samples) <= traces.end:
        offsets.append(offset)
        raws.append(traces.raw_headers(offset))
        offset += traces.stride(n_samples)
    if not raws or (
        not n_samples and traces.file.read(offset, HEADER_BYTES).strip(PADDING) and offset < traces.end
    ):
        return None
    headers = traces.headers(np.concatenate(raws))
    return np.array(offsets), headers["n_samples"], headers


def _rates(traces: Traces, own: np.ndarray, fallback_rate: float | None) -> tuple[np.ndarray, str | None]:
    """Each trace's rate, and what to say if the headers disagree. A rate from the user settles that."""
    stated, given = traces.interval, 1e6 / fallback_rate if fallback_rate else 0
    # Two bytes hold neither a fraction of a microsecond nor over 65 ms.
    rounded = (own == np.rint(own)) & (
        (np.abs(own - stated) < 1) | (own == stated % 2**16) | (stated > 2**16)
    )
    own = np.where((own == 0) | rounded, stated, own)
    if given and (np.abs(np.r_[own[0], stated] - given) < 1).any() and (own == own[0]).all():
        return np.full(len(own), fallback_rate), None
    if not own.all():
        return np.full(
            len(own), clock.required_rate(fallback_rate, "with no sample interval, the file")
        ), None
    if stated and (own == own[0]).all() and abs(own[0] - stated) >= 1:
        return np.full(len(own), 1e6 / stated), (
            f"the file's header gives a sample interval of {stated / 1000:g} ms, which is used, and the "
            f"traces give {own[0] / 1000:g} ms; settle it with sampling_rate"
        )
    return 1e6 / own, None
