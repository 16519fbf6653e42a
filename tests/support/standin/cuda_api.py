"""The calls of CUDA's runtime and driver that CuPy makes, under their names in C.

Pointers arrive as numbers. A call fails by raising, and `binding.py` makes an error code of that.
"""

import ctypes
from ctypes import c_float, c_int, c_size_t
from itertools import count
from math import prod
from time import perf_counter
from types import SimpleNamespace

import numpy as np
from support.standin import device, interpreter, ledger
from support.standin.interpreter import memory
from support.standin.interpreter.memory import READ, WRITTEN, Fault

NAME = b"Stand-in GPU"
_VERSION = 12090
# A T4's, and those of them that CuPy asks for by their numbers in cudaDeviceAttr.
_PROPERTIES = {"major": 7, "minor": 5, "warpSize": 32, "multiProcessorCount": 40, "maxThreadsPerBlock": 1024}
_ATTRIBUTES = {1: "maxThreadsPerBlock", 10: "warpSize", 16: "multiProcessorCount", 75: "major", 76: "minor"}
_PROPERTIES_BYTES = 1032  # of a cudaDeviceProp in CUDA 12
_UNREGISTERED, _PINNED, _ON_DEVICE = range(3)
_LARGEST_DEFAULT_HANDLE = 2

_objects = {}  # by handle: streams, events, modules and kernels
_handles = count(16)
_pinned = {}  # by address: the memory, and the ledger that counts it


class NoDevice(Exception):
    pass


def _set(pointer, value, kind=c_int):
    kind.from_address(pointer).value = value


def _create(pointer, thing):
    _objects[handle := next(_handles)] = thing
    _set(pointer, handle, c_size_t)


def _destroy(handle):
    del _objects[handle]


def stream_of(handle):
    return device.default_stream() if handle <= _LARGEST_DEFAULT_HANDLE else _objects[handle]


def _wait(call, stream, n_sent=None):
    ledger.current.synchronisations.append(call)
    stream.n_awaited = max(stream.n_awaited, stream.n_sent if n_sent is None else n_sent)


cudaStreamDestroy = cudaEventDestroy = cuModuleUnload = _destroy


def cudaGetLastError():
    """No error outlasts its call."""


def cudaDriverGetVersion(version):
    _set(version, _VERSION)


cudaRuntimeGetVersion = cudaDriverGetVersion


def cudaGetDeviceCount(n_devices):
    if not ledger.current.n_devices:
        raise NoDevice
    _set(n_devices, ledger.current.n_devices)


def cudaGetDevice(index):
    if not ledger.current.n_devices:
        raise NoDevice
    _set(index, device.selected.device)


cuCtxGetDevice = cudaGetDevice


def cudaSetDevice(index):
    if not 0 <= index < ledger.current.n_devices:
        raise NoDevice
    device.selected.device = index


def cuCtxGetCurrent(context):
    _set(context, 1 + device.selected.device, c_size_t)


def cudaDeviceGetAttribute(value, attribute, index):
    _set(value, _PROPERTIES[_ATTRIBUTES[attribute]])


def cudaGetDeviceProperties(properties, index):
    from cuda.bindings.runtime import cudaDeviceProp

    ctypes.memset(properties, 0, _PROPERTIES_BYTES)
    fields = cudaDeviceProp(properties)
    fields.name, fields.totalGlobalMem = NAME.ljust(256, b"\0"), ledger.current.memory_limit
    for name, value in _PROPERTIES.items():
        setattr(fields, name, value)


def cudaDeviceGetPCIBusId(text, length, index):
    ctypes.memmove(text, b"0000:%02x:00.0\0" % (index + 1), 13)


def cudaDeviceCanAccessPeer(can, index, other):
    _set(can, 0)


def cudaMemGetInfo(free, total):
    _set(free, max(ledger.current.memory_limit - ledger.current.bytes_in_use, 0), c_size_t)
    _set(total, ledger.current.memory_limit, c_size_t)


def cudaMalloc(pointer, size):
    _set(pointer, device.Allocation(size).address, c_size_t)


def cudaFree(address):
    if address:
        memory.allocation_at(address).free()


def cudaHostAlloc(pointer, size, flags):
    with device.lock:
        if ledger.current.pinned_bytes + size > ledger.current.pinned_limit:
            raise MemoryError
        ledger.current.pinned_bytes += size
        pinned = np.empty(size, np.uint8)
        _pinned[pinned.ctypes.data] = pinned, ledger.current
    _set(pointer, pinned.ctypes.data, c_size_t)


def cudaFreeHost(address):
    with device.lock:
        pinned, counted_in = _pinned.pop(address)
        counted_in.pinned_bytes -= len(pinned)


def is_pinned(address):
    return any(0 <= address - start < len(pinned) for start, (pinned, _) in _pinned.copy().items())


def cudaPointerGetAttributes(attributes, address):
    allocation = memory.allocation_at(address)
    kind = _ON_DEVICE if allocation else _PINNED if is_pinned(address) else _UNREGISTERED
    (c_int * 2).from_address(attributes)[:] = kind, allocation.device if allocation else 0
    (c_size_t * 2).from_address(attributes + 8)[:] = address * bool(kind), address * (not allocation)


def cudaMemcpyAsync(to, source, size, kind, handle):
    stream, (written, read) = stream_of(handle), map(memory.allocation_at, (to, source))
    ends = [device.bytes_at(x, size).ctypes.data if on else x for x, on in ((to, written), (source, read))]
    if written and read and written.device == read.device:
        device.record_passes(stream, "copy", [(source, size)], [(to, size)])
    elif written or read:
        device.send(stream, "a copy", {read: READ, written: WRITTEN})
        (ledger.current.downloads if read else ledger.current.uploads).append(size)
    else:
        raise Fault(f"a copy goes from {memory.describe(source)} to {memory.describe(to)}")
    ctypes.memmove(*ends, size)


def cudaMemcpy(to, source, size, kind):
    cudaMemcpyAsync(to, source, size, kind, 0)
    if not (memory.allocation_at(to) and memory.allocation_at(source)):
        _wait("cudaMemcpy", device.default_stream())


def cudaMemsetAsync(address, value, size, handle=0):
    device.bytes_at(address, size)[:] = value % 256
    device.record_passes(stream_of(handle), "memset", [], [(address, size)])


cudaMemset = cudaMemsetAsync


def cudaStreamCreateWithFlags(stream, is_non_blocking=0, priority=0):
    _create(stream, device.Stream(waits_for_default=not is_non_blocking))


cudaStreamCreate = cudaStreamCreateWithPriority = cudaStreamCreateWithFlags


def cudaStreamGetFlags(handle, flags):
    _set(flags, not stream_of(handle).waits_for_default)


def cudaStreamIsCapturing(handle, status):
    _set(status, 0)


def cudaStreamSynchronize(handle):
    _wait("cudaStreamSynchronize", stream_of(handle))


def cudaDeviceSynchronize():
    _wait("cudaDeviceSynchronize", device.default_stream())
    for stream in _objects.copy().values():
        if isinstance(stream, device.Stream) and stream.device == device.selected.device:
            stream.n_awaited = stream.n_sent


def cudaEventCreateWithFlags(event, flags=0):
    _create(event, SimpleNamespace())


cudaEventCreate = cudaEventCreateWithFlags


def cudaEventRecord(event, handle):
    stream = stream_of(handle)
    vars(_objects[event]).update(stream=stream, n_sent=stream.n_sent, time=perf_counter())


def cudaEventQuery(event):
    """It is always done. That orders nothing, since a GPU might have said otherwise."""


def cudaEventSynchronize(event):
    _wait("cudaEventSynchronize", _objects[event].stream, _objects[event].n_sent)


def cudaEventElapsedTime(milliseconds, start, stop):
    _set(milliseconds, 1000 * (_objects[stop].time - _objects[start].time), c_float)


def cudaStreamWaitEvent(handle, event, flags):
    stream_of(handle).behind[_objects[event].stream] = _objects[event].n_sent


def cuModuleLoadData(module, text):
    _create(module, interpreter.Module(ctypes.string_at(text).decode()))


def cuModuleGetFunction(function, module, name):
    _create(function, _objects[module].kernel(ctypes.string_at(name).decode()))


def cuLaunchKernel(function, *arguments):
    grid, block, (n_shared_bytes, handle, values, _) = arguments[:3], arguments[3:6], arguments[6:]
    program = _objects[function]
    addresses = (c_size_t * len(program.parameters)).from_address(values)
    counts, uses = interpreter.launch(program, grid, block, n_shared_bytes, addresses, ledger.current.timed)
    device.record(stream_of(handle), program.name, uses, counts, prod(grid) * prod(block))
