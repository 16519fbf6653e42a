"""Device memory. Its addresses mean nothing to the host, and each allocation has its exact size."""

from collections import deque

import numpy as np

# As in machine.h.
SHARED, PARAMETERS, LOCAL = range(3)
READ, WRITTEN = 1, 2
SECTOR_BYTES = 32
_OFFSET_BITS, _N_REGIONS = 36, 2**16
_REGION = np.dtype([(name, "u8") for name in ("bytes", "size", "sector_uses", "use")])
# Linux gives a process addresses below 2^47, so one of the host's names no allocation.
_FIRST_NUMBER = 2 ** (47 - _OFFSET_BITS)
# Fresh memory reads as about 10^19 in float32, and as 1.6 billion in int32.
POISON = 0x5F

regions = np.zeros(_N_REGIONS, _REGION)
allocations = {}
# A number is used again as late as can be, so that a pointer to freed memory stays invalid.
_unused = deque(range(_FIRST_NUMBER, _N_REGIONS))


class Fault(Exception):
    """What would stop a GPU, or what it would get wrong without a word."""


def address_of(number):
    return number << _OFFSET_BITS


def allocation_at(address):
    return allocations.get(address >> _OFFSET_BITS)


def describe(address):
    number = round(address / address_of(1))
    names = {SHARED: "shared memory", PARAMETERS: "parameters", LOCAL: "local memory"}
    if number in allocations or number in names:
        what, size = names.get(number, "an array"), regions["size"][number]
        return f"byte {address - address_of(number)} of {what} of {size} bytes"
    was_given_out = _FIRST_NUMBER <= number < _N_REGIONS
    return f"{address:#x}, which is {'freed memory' if was_given_out else 'not on the device'}"


class Allocation:
    def __init__(self, size):
        self.bytes = np.full(size, POISON, np.uint8)
        self.sector_uses = np.zeros(size // SECTOR_BYTES + 1, np.uint8)
        self.number = _unused.popleft()
        self.address = address_of(self.number)
        regions[self.number] = self.bytes.ctypes.data, size, self.sector_uses.ctypes.data, 0
        allocations[self.number] = self

    def part(self, address, size):
        """Its bytes from `address` on, as the host holds them."""
        if address - self.address + size > len(self.bytes):
            raise Fault(f"{size} bytes from {describe(address)} are out of bounds")
        return self.bytes[address - self.address :][:size]

    def free(self):
        regions[self.number] = 0
        del allocations[self.number]
        _unused.append(self.number)
