"""Samples that are stored in a form that NumPy has no type for."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpupick._io.pieces import Stored


@dataclass(frozen=True, slots=True)
class DecodingReader:
    """Samples that `reader` gives as `stored_dtype`, and `decode` turns into numbers."""

    reader: Any
    stored_dtype: np.dtype
    decode: Callable[[np.ndarray], np.ndarray]

    @property
    def file(self) -> Any:
        return self.reader.file

    def read(self, parts: Sequence[Stored]) -> Iterable[np.ndarray]:
        stored = [replace(part, dtype=self.stored_dtype, destination=None) for part in parts]
        return map(self.decode, self.reader.read(stored))


def decoded(data: Stored, decode: Callable[[np.ndarray], np.ndarray], dtype: Any) -> Stored:
    return replace(data, reader=DecodingReader(data.reader, data.dtype, decode), dtype=np.dtype(dtype))


def from_ibm(words: np.ndarray) -> np.ndarray:
    """IBM's floats, normalised or not: a sign, a power of 16 plus 64, and a fraction of 24 bits."""
    words = words.astype(np.uint32)
    exponent = 4 * (words >> 24 & 0x7F).astype(np.int32) - (4 * 64 + 24)
    with np.errstate(over="ignore", under="ignore"):
        values = np.ldexp((words & 0xFFFFFF).astype(np.float32), exponent)
    return np.negative(values, out=values, where=words >> 31 > 0)


def from_three_bytes(triples: np.ndarray, order: str, signed: bool) -> np.ndarray:
    """Integers of 24 bits, with `order` as "<" or ">"."""
    parts = np.ascontiguousarray(triples).view(np.uint8).reshape(*triples.shape, 3)
    high, middle, low = np.moveaxis(parts if order == ">" else parts[..., ::-1], -1, 0)
    return (
        (high.view(np.int8) if signed else high).astype(np.int32) << 16 | middle.astype(np.int32) << 8 | low
    )


def from_text(cells: np.ndarray) -> np.ndarray:
    return cells.astype(np.float64)


def scaled(values: np.ndarray, scale: float, dtype: np.dtype) -> np.ndarray:
    values = values.astype(dtype, copy=False)
    return np.multiply(values, scale, out=values)
