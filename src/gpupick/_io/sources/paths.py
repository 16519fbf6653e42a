"""Finding files, and reading the headers of them all."""

import glob
import os
import re
import sys
import threading
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from gpupick._engine.progress import bar_class
from gpupick._engine.recording import Problem
from gpupick._errors import GpupickError, MissingExtraError
from gpupick._io.formats import is_zarr, scan_file
from gpupick._io.pieces import Piece
from gpupick._io.problems import cause_of, stop_at

URL = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+://")
FILES_PER_TASK = 256

Scan = list[Piece | Problem] | MissingExtraError


def scan_paths(
    sources: Iterable[Any], fallback_rate: float | None, strict: bool
) -> tuple[list[Piece], list[Problem]]:
    """The pieces in all the files that `sources` name, and a Problem for each that cannot be read."""
    pieces: list[Piece] = []
    paths, problems = find_files(sources)
    missing_extra = None
    scans = _scans(paths, fallback_rate)
    bar = bar_class()(scans, "Reading headers", len(paths), unit="file", delay=2, leave=False, disable=None)
    for found in bar:
        if isinstance(found, MissingExtraError):
            missing_extra, found = found, [Problem(*str(found).split(": ", 1))]
        pieces += [item for item in found if isinstance(item, Piece)]
        problems += dict.fromkeys(item for item in found if isinstance(item, Problem))
        if strict:
            stop_at(problems)
    if missing_extra and not pieces:
        raise missing_extra
    return pieces, problems


def _scans(paths: Sequence[str], fallback_rate: float | None) -> Iterator[Scan]:
    """Threads would gain nothing, since h5py and ObsPy each hold a lock; a cluster's processes do."""
    client = _active_client() if len(paths) > FILES_PER_TASK else None
    if client is None:
        yield from (_scan(path, fallback_rate) for path in paths)
        return
    batches = [paths[i : i + FILES_PER_TASK] for i in range(0, len(paths), FILES_PER_TASK)]
    for future in client.map(_scan_batch, batches, fallback_rate=fallback_rate, pure=False):
        yield from future.result()


def _active_client() -> Any:
    """None on a worker, where waiting for other tasks could block the cluster."""
    distributed = sys.modules.get("distributed")
    if distributed is None or threading.current_thread() is not threading.main_thread():
        return None
    try:
        return distributed.default_client()
    except ValueError:
        return None


def _scan_batch(paths: Sequence[str], fallback_rate: float | None) -> list[Scan]:
    return [_scan(path, fallback_rate) for path in paths]


def _scan(path: str, fallback_rate: float | None) -> Scan:
    try:
        return list(scan_file(path, fallback_rate))
    except MissingExtraError as error:
        return MissingExtraError(f"{path}: {error}")
    except Exception as error:  # Each format's library has its own ways to fail.
        return [Problem(path, cause_of(error))]


def find_files(sources: Iterable[Any]) -> tuple[list[str], list[Problem]]:
    """Sorted absolute paths, each once. A Zarr store counts as one file."""
    files: set[str] = set()
    problems: list[Problem] = []
    visited: set[Path] = set()
    for source in map(os.fsdecode, sources):
        if URL.match(source):
            raise GpupickError(f"{source} is a URL; gpupick reads local files, so download or mount it first")
        matches = _matches(os.path.expanduser(source))  # noqa: PTH111 (Path would turn "" into ".")
        if not matches:
            problems.append(Problem(source, "no file matches" if glob.has_magic(source) else "no such file"))
        for match in matches:
            files.update(_walk(Path(os.path.abspath(match)), visited, problems))  # noqa: PTH100 (keeps links)
    return sorted(_outside_stores(files)), problems


def _matches(pattern: str) -> list[str]:
    """A name that exists is taken literally, brackets and all, and so is the folder that a glob starts in."""
    if os.path.lexists(pattern):
        return [pattern]
    root = next((folder for folder in Path(pattern).parents if folder.is_dir()), None)
    if root is None or not glob.has_magic(pattern):
        return []
    rest = str(Path(pattern).relative_to(root))
    return [str(root / match) for match in glob.glob(rest, root_dir=root, recursive=True)]  # noqa: PTH207


def _walk(path: Path, visited: set[Path], problems: list[Problem]) -> Iterator[str]:
    """Files at every depth, through links but not round them, without hidden ones."""
    try:
        if not path.is_dir() or is_zarr(path):
            yield str(path)
        elif (real := path.resolve()) not in visited:
            visited.add(real)
            for child in sorted(path.iterdir()):
                if not child.name.startswith("."):
                    yield from _walk(child, visited, problems)
    except OSError as error:
        problems.append(Problem(str(path), cause_of(error)))


def _outside_stores(files: set[str]) -> Iterator[str]:
    """Drop the chunks of a Zarr store, which `**` matches as well as the store."""
    stores = tuple(file + os.sep for file in files if Path(file).is_dir())
    return (file for file in files if not file.startswith(stores))
