"""What the formats need of a file, and how a local one provides it."""

import os
import shutil
import stat
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, BinaryIO, TypeVar

from gpupick._errors import GpupickError

ZARR_MARKERS = ("zarr.json", ".zgroup", ".zarray")

Result = TypeVar("Result")
Stamp = tuple[str, int, Any]


class File(ABC):
    """A file or a folder. It is hashable, pickles, and holds nothing open."""

    path: str  # how messages name it
    # Reading through this many unwanted bytes is cheaper than a second read.
    cheap_bytes = 4096
    is_remote = False

    @property
    def name(self) -> str:
        return Path(self.path).name

    @abstractmethod
    def size(self) -> int: ...

    @abstractmethod
    def open(self) -> BinaryIO: ...

    @abstractmethod
    def stamps(self) -> list[Stamp]:
        """Name, size and date of the file, or of every file in a folder."""

    @abstractmethod
    def pointed_at(self, path: str) -> "File":
        """The file that a header in this one names. It must lie in the folder tree that the user gave."""

    def is_folder(self) -> bool:
        return False

    def children(self) -> list["File"]:
        """What a folder holds, sorted by name."""
        return []

    def is_zarr(self) -> bool:
        return any(child.name in ZARR_MARKERS for child in self.children())

    def read(self, offset: int, size: int) -> bytes:
        """Fewer bytes where the file ends."""
        with self.open() as stream:
            stream.seek(offset)
            return stream.read(size)

    def read_bytes(self) -> bytes:
        return self.read(0, self.size())

    def handle(self) -> Any:
        """For a library that takes either a path or a stream."""
        return self.open()

    def attempt(self, action: Callable[[], Result]) -> Result:
        """Run a library's own reading of this file."""
        return action()

    @contextmanager
    def on_disk(self) -> Iterator[str]:
        """For a library that takes only a path: that of a temporary copy."""
        with TemporaryDirectory(prefix="gpupick-") as folder:
            with self.open() as stream, (copy := Path(folder, self.name)).open("wb") as target:
                shutil.copyfileobj(stream, target, 2**24)
            yield str(copy)

    def __str__(self) -> str:
        return self.path


def outside_tree(path: str) -> GpupickError:
    return GpupickError(
        f"it points at {path}, outside the folder that was given; give a folder that holds both files"
    )


@dataclass(frozen=True)
class LocalFile(File):
    path: str
    tree: str = field(default="", compare=False)  # the folder that the user gave; by default its own

    def size(self) -> int:
        status = Path(self.path).stat()
        if not stat.S_ISREG(status.st_mode):
            raise GpupickError("not a regular file")
        return status.st_size

    def open(self) -> BinaryIO:
        return Path(self.path).open("rb")

    def stamps(self) -> list[Stamp]:
        path = Path(self.path)
        files = sorted(path.rglob("*")) if path.is_dir() else [path]
        return [(x.name, (status := x.stat()).st_size, status.st_mtime_ns) for x in files if x.is_file()]

    def pointed_at(self, path: str) -> File:
        folder = Path(self.path).parent
        target = os.path.normpath(folder / path)
        if "://" in path or not Path(target).resolve().is_relative_to(Path(self.tree or folder).resolve()):
            raise outside_tree(path)
        return replace(self, path=target)

    def is_folder(self) -> bool:
        return Path(self.path).is_dir()

    def children(self) -> list[File]:
        return [LocalFile(str(child), self.tree or self.path) for child in sorted(Path(self.path).iterdir())]

    def is_zarr(self) -> bool:
        return any(Path(self.path, name).is_file() for name in ZARR_MARKERS)

    def handle(self) -> str:
        return self.path

    @contextmanager
    def on_disk(self) -> Iterator[str]:
        yield self.path
