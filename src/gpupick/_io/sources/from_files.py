"""Reading the headers of many files."""

import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple

from gpupick._engine.progress import bar_class
from gpupick._engine.recording import Problem
from gpupick._errors import MissingExtraError
from gpupick._io.formats.detection import UNKNOWN, Finding, StationXml, scan_file
from gpupick._io.pieces import Piece
from gpupick._io.problems import Doubt, cause_of, stop_at, warn_of
from gpupick._io.sources.paths import Search
from gpupick._io.sources.selection import Selection
from gpupick._io.storage.files import File
from gpupick._io.timing.clock import Period

FILES_PER_TASK = 256
# Object storage answers slowly, and many requests at once as fast as one.
N_REQUESTS = 16

Scan = list[Finding] | MissingExtraError


class Contents(NamedTuple):
    pieces: list[Piece]
    problems: list[Problem]  # one for each file, or part of one, that cannot be read
    station_files: list[File]


def scan_paths(
    sources: Iterable[Any], fallback_rate: float | None, strict: bool, selection: Selection
) -> Contents:
    search = Search(sources, selection)
    contents, doubts, missing_extra = Contents([], search.problems, []), [], None
    scans = _scans(search.files, partial(_scan, fallback_rate=fallback_rate, period=search.period))
    bar = bar_class()(
        scans, "Reading headers", len(search.files), unit="file", delay=2, leave=False, disable=None
    )
    for found in bar:
        if isinstance(found, MissingExtraError):
            missing_extra, found = found, [Problem(*str(found).split(": ", 1))]
        contents.pieces.extend(x for x in found if isinstance(x, Piece))
        contents.station_files.extend(x.file for x in found if isinstance(x, StationXml))
        contents.problems.extend(problems := dict.fromkeys(x for x in found if isinstance(x, Problem)))
        doubts += [x for x in found if isinstance(x, Doubt)]
        if strict:  # A file of bare samples may yet turn out to belong to a header.
            stop_at([problem for problem in problems if problem.cause != UNKNOWN])
    used = {piece.source for piece in contents.pieces}
    contents.problems[:] = [x for x in contents.problems if x.cause != UNKNOWN or x.source not in used]
    if strict:
        stop_at(contents.problems)
    if not contents.pieces and (missing_extra or search.passed_over):
        raise missing_extra or search.nothing_wanted()
    warn_of(doubts)
    return contents


def _scans(files: Sequence[File], scan: Callable[[File], Scan]) -> Iterator[Scan]:
    """On a disk, threads would gain nothing over Python's own work; a cluster's processes do."""
    if client := _active_client() if len(files) > FILES_PER_TASK else None:
        batches = [files[i : i + FILES_PER_TASK] for i in range(0, len(files), FILES_PER_TASK)]
        for future in client.map(_scan_batch, batches, scan=scan, pure=False):
            yield from future.result()
    else:
        yield from _in_turn(files, scan)


def _in_turn(files: Sequence[File], scan: Callable[[File], Scan]) -> Iterator[Scan]:
    if not any(file.is_remote for file in files):
        yield from map(scan, files)
        return
    with ThreadPoolExecutor(N_REQUESTS) as pool:
        yield from pool.map(scan, files)


def _scan_batch(files: Sequence[File], scan: Callable[[File], Scan]) -> list[Scan]:
    return list(_in_turn(files, scan))


def _active_client() -> Any:
    """None on a worker, where waiting for other tasks could block the cluster."""
    distributed = sys.modules.get("distributed")
    if distributed is None or threading.current_thread() is not threading.main_thread():
        return None
    try:
        return distributed.default_client()
    except ValueError:
        return None


def _scan(file: File, fallback_rate: float | None, period: Period) -> Scan:
    try:
        return list(scan_file(file, fallback_rate, period))
    except MissingExtraError as error:
        return MissingExtraError(f"{file}: {error}")
    except Exception as error:  # Each format's library has its own ways to fail.
        return [Problem(file.path, cause_of(error))]
