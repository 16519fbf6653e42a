"""`cupy.cuda`: devices and streams. Work is done at once, so these only keep track of where it was sent."""

import threading
from dataclasses import dataclass

from support.standin import ledger


class _Selected(threading.local):
    def __init__(self):
        self.devices, self.streams = [0], []


_selected = _Selected()


@dataclass
class Device:
    id: int | None = None

    def __post_init__(self):
        self.id = _selected.devices[-1] if self.id is None else self.id

    def __enter__(self):
        _selected.devices.append(self.id)
        return self

    def __exit__(self, *exception):
        _selected.devices.pop()

    @property
    def mem_info(self):
        return memory_info()


class Stream:
    def __init__(self, null=False, non_blocking=False, ptds=False):
        self.is_non_blocking, self.n_waits = non_blocking, 0

    def __enter__(self):
        _selected.streams.append(self)
        return self

    def __exit__(self, *exception):
        _selected.streams.pop()

    def synchronize(self, why="synchronize"):
        self.n_waits += 1
        ledger.current.synchronisations.append(why)


Stream.null, Stream.ptds = Stream(null=True), Stream(ptds=True)


def current_stream(device_id=-1):
    return _selected.streams[-1] if _selected.streams else Stream.null


class Origin:
    """The stream that an array was made on. Until the host has waited for it, no other may read the array."""

    def __init__(self):
        self.stream = current_stream()
        self.n_waits = self.stream.n_waits

    def require_order(self):
        stream = current_stream()
        unordered = stream is not self.stream and (stream.is_non_blocking or self.stream.is_non_blocking)
        if unordered and self.n_waits == self.stream.n_waits:
            raise ledger.Fault("an array is read on one stream while another may still be writing it")


def memory_info():
    return ledger.current.memory_limit - ledger.current.bytes_in_use, ledger.current.memory_limit


RUNTIME = {
    "getDevice": lambda: Device().id,
    "getDeviceCount": lambda: ledger.current.n_devices,
    "getDeviceProperties": lambda device: {"name": b"Stand-in GPU"},
    "memGetInfo": memory_info,
}
