"""Keeps what a compiler made between test runs, for all workers and checkouts."""

import hashlib
import os
from pathlib import Path

from filelock import FileLock

CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "gpupick-tests"


def cached(suffix, inputs, make):
    """The file that `make(path)` writes, kept under a hash of `inputs`. One process makes it for all."""
    path = CACHE / (hashlib.sha256(repr(inputs).encode()).hexdigest()[:32] + suffix)
    if not path.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        with FileLock(path.with_suffix(".lock")):
            if not path.exists():
                make(draft := path.with_suffix(".draft"))
                draft.replace(path)
    return path
