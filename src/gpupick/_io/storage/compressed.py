"""Files that are compressed as a whole. They are unpacked in memory, up to a limit."""

import io
import threading
from collections import OrderedDict
from dataclasses import dataclass
from importlib import import_module
from typing import Any, BinaryIO

from gpupick._errors import GpupickError
from gpupick._io.storage.files import File, Stamp

SIGNATURES = {b"\x1f\x8b\x08": "gzip", b"BZh": "bz2", b"\xfd7zXZ\0": "lzma"}
MAX_BYTES = 2**30
# Waveforms shrink to between a half and a tenth. Only a small file, perhaps of a dead channel, may do better.
MAX_RATIO, SMALL_BYTES = 200, 2**26
# Neighbouring tasks read the same files, so the latest are kept.
KEPT_BYTES = 2**28

_kept: OrderedDict[Any, bytes] = OrderedDict()
_lock = threading.Lock()


@dataclass(frozen=True)
class UnpackedFile(File):
    packed: File
    module: str

    @property
    def path(self) -> str:  # type: ignore[override]
        return self.packed.path

    @property
    def name(self) -> str:
        stem, _, suffix = self.packed.name.rpartition(".")
        return stem if stem and suffix.lower() in ("gz", "bz2", "xz") else self.packed.name

    def size(self) -> int:
        return len(self._content())

    def open(self) -> BinaryIO:
        return io.BytesIO(self._content())

    def stamps(self) -> list[Stamp]:
        return self.packed.stamps()

    def pointed_at(self, path: str) -> File:
        return self.packed.pointed_at(path)

    def _content(self) -> bytes:
        key = (self, *self.stamps())
        with _lock:
            content = _kept.get(key)
        content = self._unpack() if content is None else content
        with _lock:
            _kept[key] = content
            _kept.move_to_end(key)
            while len(_kept) > 1 and sum(map(len, _kept.values())) > KEPT_BYTES:
                _kept.popitem(last=False)
        return content

    def _unpack(self) -> bytes:
        limit, content = min(max(MAX_RATIO * self.packed.size(), SMALL_BYTES), MAX_BYTES), io.BytesIO()
        with self.packed.open() as packed, import_module(self.module).open(packed) as stream:
            while content.write(stream.read(2**22)):
                if content.tell() > limit:
                    raise GpupickError(
                        f"compressed, it grows past the limit of {limit / 2**20:.0f} MiB; unpack it first"
                    )
        return content.getvalue()


def unpacked(file: File, head: bytes) -> File:
    """What `file`, which begins with `head`, holds: itself, unless it is compressed."""
    module = next((module for mark, module in SIGNATURES.items() if head.startswith(mark)), None)
    return file if module is None else UnpackedFile(file, module)
