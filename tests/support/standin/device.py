"""Devices, their memory and their streams. Work is done at once, so streams only keep track of its order."""

import threading
from math import ceil

from support.standin import ledger
from support.standin.interpreter import Counts, memory
from support.standin.interpreter.memory import READ, SECTOR_BYTES, WRITTEN, Fault


class _Selected(threading.local):
    device = 0


selected = _Selected()
lock = threading.RLock()


class Stream:
    def __init__(self, waits_for_default=False):
        self.device, self.waits_for_default = selected.device, waits_for_default
        self.n_sent = self.n_awaited = 0  # pieces of work, and those that the host has waited for
        self.behind = {}  # for another stream, how much of its work this one has been told to wait for

    def follows(self, other, n_sent):
        """Whether new work on this stream is sure to run after `other` has done that much."""
        is_ordered = other is self or (
            other.waits_for_default and self.waits_for_default and self.is_default(other)
        )
        return is_ordered or max(other.n_awaited, self.behind.get(other, 0)) >= n_sent

    def is_default(self, other):
        return default_streams.get(self.device) in (self, other)


default_streams = {}


def default_stream():
    return default_streams.setdefault(selected.device, Stream(waits_for_default=True))


class Allocation(memory.Allocation):
    def __init__(self, size):
        self.ledger, self.device, self.last_write = ledger.current, selected.device, None
        with lock:
            if self.ledger.bytes_in_use + size > self.ledger.memory_limit:
                raise MemoryError
            super().__init__(size)
            self.ledger.bytes_in_use += size
            self.ledger.peak_bytes = max(self.ledger.peak_bytes, self.ledger.bytes_in_use)

    def free(self):
        with lock:
            self.ledger.bytes_in_use -= len(self.bytes)
            super().free()


def send(stream, name, uses):
    """Note one piece of work, and refuse it if it could overtake a write on another stream."""
    with lock:
        stream.n_sent += 1
        for allocation, use in uses.items():
            if not isinstance(allocation, Allocation):  # A kernel's own constants.
                continue
            if allocation.last_write and not stream.follows(*allocation.last_write):
                raise Fault(f"{name} uses an array on one stream while another may still be writing it")
            if use & WRITTEN:
                allocation.last_write = stream, stream.n_sent


def record(stream, name, uses, counts, n_threads=0):
    """Like `send`, for work within the current device."""
    devices = {getattr(allocation, "device", stream.device) for allocation in uses}
    if others := (devices | {stream.device}) - {selected.device}:
        raise Fault(
            f"{name} runs on device {selected.device}, with an array or a stream of device {others.pop()}"
        )
    send(stream, name, uses)
    ledger.current.work.append(ledger.Launch(name, n_threads, counts, selected.device))


def record_passes(stream, name, read, written):
    """Work that passes once through each of these (address, size)."""
    uses = {memory.allocation_at(address): READ for address, _ in read}
    uses |= {memory.allocation_at(address): WRITTEN for address, _ in written}
    n_sectors = sum(ceil(size / SECTOR_BYTES) for _, size in (*read, *written))
    record(stream, name, uses, Counts(sectors_passed=n_sectors, sectors_requested=n_sectors))


def bytes_at(address, size):
    if (allocation := memory.allocation_at(address)) is None:
        raise Fault(f"a copy uses {memory.describe(address)}")
    return allocation.part(address, size)
