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

    def synchronize(self):
        ledger.current.synchronisations.append("synchronize")

    @property
    def mem_info(self):
        return memory_info()


class Stream:
    def __init__(self, null=False, non_blocking=False, ptds=False):
        self.is_non_blocking = non_blocking

    def __enter__(self):
        _selected.streams.append(self)
        return self

    def __exit__(self, *exception):
        _selected.streams.pop()

    def synchronize(self):
        ledger.current.synchronisations.append("synchronize")


Stream.null, Stream.ptds = Stream(null=True), Stream(ptds=True)


def current_stream(device_id=-1):
    return _selected.streams[-1] if _selected.streams else Stream.null


def memory_info():
    return ledger.current.memory_limit - ledger.current.bytes_in_use, ledger.current.memory_limit


RUNTIME = {
    "getDevice": lambda: Device().id,
    "getDeviceCount": lambda: ledger.current.n_devices,
    "getDeviceProperties": lambda device: {"name": b"Stand-in GPU"},
    "memGetInfo": memory_info,
}
