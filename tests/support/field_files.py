"""Files built byte by byte from their specifications, and checks that the tests of reading share."""

import struct

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose
from support.archives import START

SEGY_TEXT = "C 1 SHOT GATHER".ljust(3200).encode("cp500")


def assert_holds(opened, samples, rate, start=0.0):
    """`opened` has these samples, at this rate, from `start` seconds after START."""
    assert opened.shape == samples.shape
    assert_allclose(opened.values, samples, rtol=1e-6)
    seconds = (opened["time"].values - START) / np.timedelta64(1, "s")
    assert_allclose(seconds, start + np.arange(samples.shape[-1]) / rate, rtol=0, atol=2e-6)


def header(size, fields, order=">", first=1):
    """`fields` maps a byte position to a 16-bit integer, or to a code of `struct` and a value."""
    block = bytearray(size)
    for position, field in fields.items():
        code, value = field if isinstance(field, tuple) else ("h", field)
        struct.pack_into(order + code, block, position - first, value)
    return bytes(block)


def segy_traces(rows, fields=None, each=lambda i: {}, order=">", extension=b""):
    """Traces of 1 ms samples that are dated START. Alone, they are an SU file."""
    usual = {29: 1, 117: 1000, 157: 2024, 159: 61, 167: 4}
    return b"".join(
        header(240, usual | {1: ("i", i + 1), 115: len(row)} | (fields or {}) | each(i), order)
        + extension
        + row.astype(row.dtype.newbyteorder(order)).tobytes()
        for i, row in enumerate(rows)
    )


def write_segy(path, rows, binary=None, text=SEGY_TEXT, between=b"", tail=b"", order=">", **traces):
    usual = {3217: 1000, 3221: len(rows[0]), 3225: 5, 3255: 1, 3501: ("B", 1)}
    head = text + header(400, usual | (binary or {}), order, 3201)
    path.write_bytes(head + between + segy_traces(rows, order=order, **traces) + tail)
    return path


def miniseed3_record(counts, second, rate=100.0):
    """Little-endian 32-bit integers of XX.A..HHZ, `second` seconds after START."""
    name, payload = b"FDSN:XX_A__H_H_Z", counts.astype("<i4").tobytes()
    time = pd.Timestamp(START) + pd.Timedelta(seconds=second)
    date = (time.value % 10**9, time.year, time.day_of_year, time.hour, time.minute, time.second)
    before = struct.pack("<2sBBIHHBBBBdI", b"MS", 3, 0, *date, 3, rate, len(counts))
    after = struct.pack("<BBHI", 1, len(name), 0, len(payload)) + name + payload
    return before + struct.pack("<I", _crc32c(before + bytes(4) + after)) + after


def _crc32c(data):
    crc = 0xFFFFFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0x82F63B78 if crc & 1 else 0)
    return crc ^ 0xFFFFFFFF


def wfdisc_line(n_samples, kind, folder=".", name="a.w", offset=0, channel="HHZ"):
    start = pd.Timestamp(START).timestamp()
    return (
        f"{'A':6} {channel:8} {start:17.5f} {1:8} {1:8} {2024061:8} {start + n_samples / 100:17.5f} "
        f"{n_samples:8} {100:11.7f} {1:16.6f} {1:16.6f} {'-':6} o {kind} - {folder:64} {name:32} "
        f"{offset:10} {-1:8} {'-':17}\n"
    )
