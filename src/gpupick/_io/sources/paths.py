"""Finding the files that paths, globs and URLs name."""

import glob
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any
from urllib.request import url2pathname

from gpupick._engine.recording import Problem
from gpupick._errors import GpupickError, MissingExtraError
from gpupick._io.problems import cause_of
from gpupick._io.sources.day_files import DAY, DayFile, day_file, unwanted_folder
from gpupick._io.sources.selection import Selection
from gpupick._io.storage.files import File, LocalFile
from gpupick._io.storage.remote import URL, find_remote, shown


class Search:
    """The `files` that some sources name, sorted and each once. A Zarr store counts as one file."""

    def __init__(self, sources: Iterable[Any], selection: Selection):
        self.selection, self.period = selection, selection.period()
        self.problems: list[Problem] = []
        self.passed_over: list[DayFile] = []  # whose names show that they are not wanted
        self._visited: set[Any] = set()
        self._unwanted_folder: str | None = None
        found: dict[str, File] = {}
        for source in map(os.fsdecode, sources):
            for match in self._matches(source):
                found |= {file.path: file for file in self._walk(match) if file.path not in found}
        # `**` matches the chunks of a Zarr store as well as the store.
        stores = tuple(path + "/" for path, file in found.items() if file.is_folder())
        self.files = [found[path] for path in sorted(found) if not path.startswith(stores)]

    def nothing_wanted(self) -> GpupickError:
        """Why the files that were passed over are not wanted."""
        days = [x for x in self.passed_over if self._is_named(x)]
        if not days:
            return self.selection.no_traces(str(x.channel) for x in self.passed_over)
        return self.selection.no_samples(min(x.first for x in days), max(x.first for x in days) + DAY)

    def _matches(self, source: str) -> list[Any]:
        if source.startswith("file://"):
            source = url2pathname(source.removeprefix("file://"))
        is_url = bool(URL.match(source))
        name = shown(source) if is_url else source
        try:
            matches = find_remote(source, self.selection.storage_options or {}) if is_url else _local(source)
        except MissingExtraError:
            raise
        except GpupickError as error:
            self.problems.append(Problem(name, cause_of(error)))
            return []
        if not matches:
            self.problems.append(Problem(name, "no file matches" if glob.has_magic(name) else "no such file"))
        return matches

    def _walk(self, file: File) -> Iterator[File]:
        """Files at every depth, through links but not round them, without hidden ones."""
        if self._unwanted_folder and file.path.startswith(self._unwanted_folder + "/"):
            return
        if (day := day_file(file.path)) and not (day.meets(self.period) and self._is_named(day)):
            self.passed_over.append(day)
            # Listing a whole archive takes long in object storage.
            self._unwanted_folder = unwanted_folder(file.path, self.period) if file.is_remote else None
            return
        try:
            if not file.is_folder() or file.is_zarr():
                yield file
            elif (real := file.path if file.is_remote else Path(file.path).resolve()) not in self._visited:
                self._visited.add(real)
                for child in file.children():
                    if not child.name.startswith("."):
                        yield from self._walk(child)
        except (OSError, GpupickError) as error:
            self.problems.append(Problem(file.path, cause_of(error)))

    def _is_named(self, day: DayFile) -> bool:
        return not (self.selection.globs and day.channel) or self.selection.matches(day.channel or "")


def _local(pattern: str) -> list[LocalFile]:
    """A name that exists is taken literally, brackets and all, and so is the folder that a glob starts in."""
    pattern = os.path.expanduser(pattern)  # noqa: PTH111 (Path would turn "" into ".")
    if os.path.lexists(pattern):
        return [LocalFile(_absolute(pattern))]
    root = next((folder for folder in Path(pattern).parents if folder.is_dir()), None)
    if root is None or not glob.has_magic(pattern):
        return []
    matches = glob.glob(str(Path(pattern).relative_to(root)), root_dir=root, recursive=True)  # noqa: PTH207
    return [LocalFile(_absolute(root / match), _absolute(root)) for match in matches]


def _absolute(path: str | Path) -> str:
    return os.path.abspath(path)  # noqa: PTH100 (keeps links)
