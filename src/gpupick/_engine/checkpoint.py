"""The finished parts of a job, in a file that only ever grows.

Each line is a checksum and a JSON object: first the job's description, then one line for each part.
A line that a crash cut short fails its checksum, and that part is simply done again.
`docs/clusters.md` specifies the format.
"""

import json
import os
import zlib
from base64 import b64decode, b64encode
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from time import monotonic
from typing import Any

import numpy as np

from gpupick._engine.blocks import ROW, Found
from gpupick._engine.parts import Part
from gpupick._engine.recording import Problem
from gpupick._engine.tasks import Done
from gpupick._errors import GpupickError, warn
from gpupick._version import __version__

# Raise this only when an older release would misread the file, and keep reading every earlier one.
FORMAT_VERSION = 1

_MAGIC = b"gpupick checkpoint\n"
_STORED_ROW = ROW.newbyteorder("<")
# A killed process loses nothing that it has written; a power cut loses this many seconds.
_SYNC_INTERVAL = 10.0


class Checkpoint:
    """Starts a file at `path`, or with `resume` goes on with one that belongs to the job described."""

    def __init__(self, path: Path, description: dict[str, Any], resume: bool = True):
        self.path, self._synced = path, monotonic()
        description = json.loads(json.dumps(description))
        with self._explained():
            header = _header(path)
            self._header = header if resume else {}
            if self._header:
                self._check(self._header, description)
            self._file = path.open("ab" if self._header else "wb", buffering=0)
        self._is_empty = not self._header
        header = {"format": FORMAT_VERSION, "written_by": __version__, "columns": _STORED_ROW.descr}
        try:
            # The newline ends whatever a crash left unfinished.
            self._append(b"\n" if self._header else _MAGIC + _line(header | {"job": description}))
        except GpupickError:
            self.close()
            raise

    def saved(self) -> Iterator[Done]:
        """The parts that earlier runs finished."""
        if not self._header:
            return
        stored = np.dtype([tuple(column) for column in self._header["columns"]])
        with self._explained(), self.path.open("rb") as file:
            for entry in map(_parsed, file):
                if "rows" in entry:
                    yield _decoded(entry, stored)

    def save(self, done: Done) -> None:
        self._is_empty = False  # First, since Ctrl-C may come while the disk is being flushed.
        self._append(_line(_encoded(done)))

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

    def _check(self, header: dict[str, Any], now: dict[str, Any]) -> None:
        writer = header["written_by"]
        if header["format"] > FORMAT_VERSION:
            raise GpupickError(
                f"{self.path} is in checkpoint format {header['format']}, from gpupick {writer}; "
                f"this is gpupick {__version__}, which reads up to format {FORMAT_VERSION}. Upgrade gpupick."
            )
        if difference := _difference(header["job"], now):
            raise GpupickError(
                f"cannot resume from {self.path}: {difference}. Run the job as it was, or delete that "
                "file to start afresh"
            )
        if writer != __version__:
            warn(f"{self.path} was begun by gpupick {writer}, whose picks are kept as they are")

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


def _difference(then: dict[str, Any], now: dict[str, Any]) -> str:
    was, wanted = (
        {name: job[name] for name in ("method", "mode", "backend")} | job["parameters"] for job in (then, now)
    )
    for name in was:
        if was[name] != wanted.get(name):
            return f"it was made with {name}={was[name]!r}, and this job has {name}={wanted.get(name)!r}"
    if then["input"] != now["input"]:
        return "the input has changed since it was made"
    return "its release of gpupick cut time into other segments" if then["grids"] != now["grids"] else ""


def _line(entry: dict[str, Any]) -> bytes:
    text = json.dumps(entry, separators=(",", ":")).encode()
    return b"%08x %s\n" % (zlib.crc32(text), text)


def _parsed(line: bytes) -> dict[str, Any]:
    checksum, _, text = line.rstrip(b"\r\n").partition(b" ")
    return json.loads(text) if text and checksum == b"%08x" % zlib.crc32(text) else {}


def _encoded(done: Done) -> dict[str, Any]:
    (traces, segments), (rows, live) = done.part, done.found
    return {
        "recording": done.recording,
        "traces": [traces.start, traces.stop],
        "segments": [segments.start, segments.stop],
        "components": live.shape[1],
        "live": b64encode(np.packbits(live).tobytes()).decode(),
        "rows": b64encode(rows.astype(_STORED_ROW).tobytes()).decode(),
        "problems": [[problem.source, problem.cause] for problem in done.problems],
    }


def _decoded(entry: dict[str, Any], stored: np.dtype) -> Done:
    part = Part(range(*entry["traces"]), range(*entry["segments"]))
    bits = np.frombuffer(b64decode(entry["live"]), np.uint8)
    live = np.unpackbits(bits, count=len(part.traces) * entry["components"]).reshape(len(part.traces), -1)
    rows = np.frombuffer(b64decode(entry["rows"]), stored)[list(ROW.names or ())].astype(ROW)
    problems = [Problem(*problem) for problem in entry["problems"]]
    return Done(entry["recording"], part, Found(rows, live > 0), problems)
