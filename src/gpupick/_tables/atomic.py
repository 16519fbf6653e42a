"""Files that appear whole or not at all."""

import errno
import os
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from gpupick._errors import GpupickError


def check_writable(path: Path, overwrite: bool) -> None:
    """Raise the error that writing `path` would end in, as far as it can be known beforehand."""
    with _explained(path):
        if path.exists() and not path.is_file():
            raise GpupickError(f"{path} is a folder or a device; give the name of a file")
        if path.exists() and not overwrite:
            raise _already_there(path)
        folder = path.resolve().parent
        if not folder.is_dir():
            raise GpupickError(f"cannot write {path}: the folder {folder} does not exist")
        # Permission bits do not tell of read-only mounts, quotas or access lists; trying does.
        with tempfile.TemporaryFile(dir=folder) as probe:
            probe.write(b"\0")


@contextmanager
def atomic_file(path: Path, overwrite: bool) -> Iterator[BinaryIO]:
    """A binary file that becomes `path` when the block ends without an error."""
    target = path.resolve()
    draft = target.with_name(f".gpupick-{uuid.uuid4().hex}.part")
    with _explained(path):
        try:
            with draft.open("xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if not overwrite and target.exists():
                raise _already_there(path)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


def _already_there(path: Path) -> GpupickError:
    return GpupickError(
        f"{path} exists; choose another name, or replace it with --overwrite (overwrite=True)"
    )


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        causes = {
            errno.ENOSPC: "the disk is full; free some space or write elsewhere",
            errno.EACCES: "its folder is not writable",
        }
        cause = causes.get(error.errno or 0, error.strerror or error)
        raise GpupickError(f"cannot write {path}: {cause}") from error
