"""Keeps what a compiler made between test runs."""

import hashlib
import tempfile
from pathlib import Path

CACHE = Path(__file__).parents[2] / "build" / "cuda"


def cached(suffix, inputs, make):
    """The file that `make(path)` writes, kept under a hash of `inputs`. Processes may race to make it."""
    path = CACHE / (hashlib.sha256(repr(inputs).encode()).hexdigest()[:32] + suffix)
    if not path.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=CACHE) as folder:
            make(draft := Path(folder, path.name))
            draft.replace(path)
    return path
