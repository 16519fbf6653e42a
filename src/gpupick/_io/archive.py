"""Finding files, and reading the headers of them all."""

import glob
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from tqdm.auto import tqdm

from gpupick._engine.recording import Problem
from gpupick._errors import GpupickError, MissingExtraError
from gpupick._io.formats import is_zarr, scan_file
from gpupick._io.pieces import Piece
from gpupick._io.problems import cause_of, stop_at

URL = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+://")


def scan_archive(
    sources: Iterable[Any], fallback_rate: float | None, strict: bool
) -> tuple[list[Piece], list[Problem]]:
    """The pieces in all the files that `sources` name, and a Problem for each that cannot be read."""
    pieces: list[Piece] = []
    paths, problems = find_files(sources)
    missing_extra = None
    for path in tqdm(paths, "Reading headers", unit="file", delay=2, leave=False, disable=None):
        if strict:
            stop_at(problems)
        try:
            found = list(scan_file(path, fallback_rate))
        except Exception as error:  # Each format's library has its own ways to fail.
            found = [Problem(path, cause_of(error))]
            if isinstance(error, MissingExtraError):
                missing_extra = MissingExtraError(str(found[0]))
        pieces += [item for item in found if isinstance(item, Piece)]
        problems += dict.fromkeys(item for item in found if isinstance(item, Problem))
    if missing_extra and not pieces:
        raise missing_extra
    if strict:
        stop_at(problems)
    return pieces, problems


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
