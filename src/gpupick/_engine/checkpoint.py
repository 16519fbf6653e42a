"""The finished parts of a job, in a file that only ever grows.

Each line is a checksum and a JSON object: first the job's description, then one line for each part.
A line that a crash cut short fails its checksum, and that part is simply done again.
A later release that goes on with a job of 0.1.0 adds its own description, and keeps its picks under another
key, so that neither takes the other's segments for its own. `docs/clusters.md` specifies the format.
"""

import json
import os
import zlib
from base64 import b64decode, b64encode
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from time import monotonic
from typing import Any

import numpy as np

from gpupick._engine.blocks import ROW, Found
from gpupick._engine.migration import is_unanchored, left_to_defaults
from gpupick._engine.parts import Part
from gpupick._engine.recording import Problem
from gpupick._engine.tasks import Done
from gpupick._errors import GpupickError, warn
from gpupick._version import __version__
from gpupick.pickers._base import Picker

# Raise this only when an older release would misread the file, and keep reading every earlier one.
FORMAT_VERSION = 1

_MAGIC = b"gpupick checkpoint\n"
_STORED_ROW = ROW.newbyteorder("<")
# A killed process loses nothing that it has written; a power cut loses this many seconds.
_SYNC_INTERVAL = 10.0
_ROWS, _LATER_ROWS, _LATER_JOB = "rows", "later_rows", "later_job"


class Checkpoint:
    """Starts a file at `path`, or with `resume` goes on with one that belongs to the job described.

    `asked` is the picker as the caller gave it, before the data settled anything.
    """

    def __init__(self, path: Path, description: dict[str, Any], asked: Picker, resume: bool = True):
        self.path, self._synced, self._key = path, monotonic(), _ROWS
        description = json.loads(json.dumps(description))
        with self._explained():
            header = _header(path)
            self._header = header if resume else {}
            opening = self._resumed(description, asked) if self._header else _MAGIC + _first_line(description)
            self._file = path.open("ab" if self._header else "wb", buffering=0)
        self._is_empty = not self._header
        try:
            self._append(opening)
        except GpupickError:
            self.close()
            raise

    def saved(self) -> Iterator[Done]:
        """The parts that earlier runs finished on today's grid."""
        return self._parts(self._key)

    def inherited(self) -> Iterator[tuple[Done, int]]:
        """The parts that 0.1.0 finished, each with the length of its segments' cores."""
        for done in self._parts(_ROWS) if self._key != _ROWS else ():
            yield done, self._header["job"]["grids"][done.recording][1]

    def save(self, done: Done) -> None:
        self._is_empty = False  # First, since Ctrl-C may come while the disk is being flushed.
        self._append(_line(_encoded(done, self._key)))

    def close(self) -> None:
        """A file that holds no work is removed."""
        with suppress(OSError):
            self._file.close()
            if self._is_empty:
                self.path.unlink()

    def _append(self, data: bytes) -> None:
        with self._explained():
            while data:
                data = data[self._file.write(data) :]
            if monotonic() - self._synced > _SYNC_INTERVAL:
                os.fsync(self._file.fileno())
                self._synced = monotonic()

    def _entries(self, key: str) -> Iterator[dict[str, Any]]:
        with self._explained(), self.path.open("rb") as file:
            yield from filter(None, (_parsed(line) for line in file if f'"{key}"'.encode() in line))

    def _parts(self, key: str) -> Iterator[Done]:
        for entry in self._entries(key) if self._header else ():
            if key in entry:
                yield _decoded(entry, key, np.dtype([tuple(column) for column in self._header["columns"]]))

    def _resumed(self, now: dict[str, Any], asked: Picker) -> bytes:
        """Refuses another job. Returns what to append first, whose newline ends what a crash cut short."""
        writer, then, opening = self._header["written_by"], self._header["job"], b"\n"
        if self._header["format"] > FORMAT_VERSION:
            raise GpupickError(
                f"{self.path} is in checkpoint format {self._header['format']}, from gpupick {writer}; "
                f"this is gpupick {__version__}, which reads up to format {FORMAT_VERSION}. Upgrade gpupick."
            )
        if is_unanchored(then):
            difference = _difference(then, now, left_to_defaults(then, asked))
            later = next(
                (entry[_LATER_JOB] for entry in self._entries(_LATER_JOB) if _LATER_JOB in entry), None
            )
            difference = difference or (_difference(later, now) if later else "")
            self._key, opening = _LATER_ROWS, opening + (b"" if later else _line({_LATER_JOB: now}))
        else:
            difference = _difference(then, now)
        if difference:
            raise GpupickError(
                f"cannot resume from {self.path}: {difference}. Run the job as it was, or delete that "
                "file to start afresh"
            )
        if writer != __version__ or is_unanchored(then):
            warn(f"{self.path} was begun by gpupick {writer}, whose picks are kept as they are")
        return opening

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise GpupickError(
                f"cannot keep the checkpoint {self.path}: {error.strerror or error}"
            ) from error


def is_checkpoint(path: Path) -> bool:
    with suppress(OSError, GpupickError):
        return bool(_header(path))
    return False


def _header(path: Path) -> dict[str, Any]:
    """Empty if there is no file, or one that a crash left before its first line was whole."""
    if not path.exists():
        return {}
    with path.open("rb") as file:
        if not _MAGIC.startswith(file.read(len(_MAGIC))):
            raise GpupickError(f"{path} is not a gpupick checkpoint; choose another name for the checkpoint")
        header = _parsed(file.readline())
        if not header and file.read(1):
            raise GpupickError(f"the checkpoint {path} is damaged at its start; delete it to start afresh")
        return header


def _difference(then: dict[str, Any], now: dict[str, Any], exempt: Collection[str] = ()) -> str:
    was, wanted = (
        {name: job[name] for name in ("method", "mode", "backend")} | job["parameters"] for job in (then, now)
    )
    for name in was | wanted:
        if name not in exempt and was.get(name) != wanted.get(name):
            return f"it was made with {name}={was.get(name)!r}, and this job has {name}={wanted.get(name)!r}"
    if then["input"] != now["input"]:
        return "the input has changed since it was made"
    if is_unanchored(then):
        return ""
    if then["positions"] != now["positions"]:
        return "the positions of the traces have changed since it was made"
    return "its release of gpupick cut time into other segments" if then["grids"] != now["grids"] else ""


def _first_line(job: dict[str, Any]) -> bytes:
    return _line(
        {"format": FORMAT_VERSION, "written_by": __version__, "columns": _STORED_ROW.descr, "job": job}
    )


def _line(entry: dict[str, Any]) -> bytes:
    text = json.dumps(entry, separators=(",", ":")).encode()
    return b"%08x %s\n" % (zlib.crc32(text), text)


def _parsed(line: bytes) -> dict[str, Any]:
    checksum, _, text = line.rstrip(b"\r\n").partition(b" ")
    return json.loads(text) if text and checksum == b"%08x" % zlib.crc32(text) else {}


def _encoded(done: Done, key: str) -> dict[str, Any]:
    (traces, segments), (rows, live, _) = done.part, done.found
    return {
        "recording": done.recording,
        "traces": [traces.start, traces.stop],
        "segments": [segments.start, segments.stop],
        "components": live.shape[1],
        "live": b64encode(np.packbits(live).tobytes()).decode(),
        key: b64encode(rows.astype(_STORED_ROW).tobytes()).decode(),
        "problems": [[problem.source, problem.cause] for problem in done.problems],
    }


def _decoded(entry: dict[str, Any], key: str, stored: np.dtype) -> Done:
    part = Part(range(*entry["traces"]), range(*entry["segments"]))
    bits = np.frombuffer(b64decode(entry["live"]), np.uint8)
    live = np.unpackbits(bits, count=len(part.traces) * entry["components"]).reshape(len(part.traces), -1)
    rows = np.frombuffer(b64decode(entry[key]), stored)[list(ROW.names or ())].astype(ROW)
    problems = [Problem(*problem) for problem in entry["problems"]]
    return Done(entry["recording"], part, Found(rows, live > 0), problems)
