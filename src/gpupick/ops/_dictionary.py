"""The dictionary of a matching pursuit, which is never built.

Both families repeat every 2**level samples, a *frame*. The atoms that end in a frame fill its *slots*: first
the wavelets from the coarsest to the finest, then the packets. So one frame's shapes and their overlaps
describe a dictionary of any length. An atom's number is ``frame * n_slots + slot``.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import pywt

from gpupick._errors import GpupickError
from gpupick._kernels import Array, namespace, using
from gpupick.ops._dwt import decompose
from gpupick.ops._packets import packets
from gpupick.ops._wavelets import Bank, filter_bank

# The table of overlaps grows fourfold with each level.
MOST_LEVELS = 8

Filters = tuple[tuple[float, ...], ...]


def orthogonal_filters(wavelet: str | pywt.Wavelet) -> Filters:
    """The wavelet's filter bank, in a form that can key a cache."""
    bank = filter_bank(wavelet)
    if not np.allclose(bank[:2], np.flip(bank[2:], axis=1)):
        name = getattr(wavelet, "name", wavelet)
        raise GpupickError(f"a pursuit needs atoms of unit norm, and {name!r} is not orthogonal; use 'db4'")
    return tuple(tuple(taps.tolist()) for taps in bank)


@dataclass(frozen=True)
class Dictionary:
    wavelet_bank: Bank
    packet_bank: Bank
    n_levels: int

    @staticmethod
    @lru_cache(maxsize=8)
    def of(wavelet: Filters, packet: Filters, n_levels: int) -> "Dictionary":
        return Dictionary(Bank(*np.array(wavelet)), Bank(*np.array(packet)), n_levels)

    @property
    def frame_length(self) -> int:
        return 2**self.n_levels

    @property
    def n_slots(self) -> int:
        return 2 * self.frame_length

    @cached_property
    def addresses(self) -> np.ndarray:
        """(slot, 4): family, level, node, and position among that node's atoms in the frame."""
        top = self.n_levels
        details = [(0, level, 1, i) for level in range(top, 0, -1) for i in range(2 ** (top - level))]
        return np.array([(0, top, 0, 0), *details, *((1, top, node, 0) for node in range(2**top))], np.int32)

    @cached_property
    def spans(self) -> np.ndarray:
        """(slot, 2): each atom's first sample and the one after its last, from the start of its frame."""
        family, level, _, position = self.addresses.T
        n_taps = np.where(family, len(self.packet_bank.low), len(self.wavelet_bank.low))
        stop = (position + 1) * 2**level
        return np.stack([stop - (2**level - 1) * (n_taps - 1) - 1, stop], axis=1).astype(np.int32)

    @cached_property
    def reach(self) -> int:
        """The frames before its own into which an atom can extend."""
        return -(int(self.spans.min()) // self.frame_length)

    @cached_property
    def shapes(self) -> np.ndarray:
        """(slot, time), over `reach` frames and the atom's own."""
        shapes = np.zeros((self.n_slots, (self.reach + 1) * self.frame_length))
        spans = self.spans + self.reach * self.frame_length
        for shape, (family, level, node, _), (start, stop) in zip(shapes, self.addresses, spans, strict=True):
            bank = self.packet_bank if family else self.wavelet_bank
            shape[start:stop] = _waveform(bank, level, node)
        return shapes.astype(np.float32)

    @cached_property
    def overlaps(self) -> np.ndarray:
        """(slot, frame, slot): an atom's products with those up to `reach` frames before and after it."""
        with using("numpy"):
            products = self.correlations(self.shapes.astype(np.float64))
        return np.ascontiguousarray(products[:, : 2 * self.reach + 1], np.float32)

    def correlations(self, x: Array) -> Array:
        """(lane, frame, slot): the lanes' products with every atom that touches them, by fast transforms."""
        xp, n_frames = namespace(x), -(-x.shape[1] // self.frame_length) + self.reach
        products = xp.zeros((len(x), n_frames, self.n_slots), x.dtype)
        slot = 0
        for band in decompose(x, self.wavelet_bank, self.n_levels, "zero"):
            width = max(slot, 1)
            whole, rest = divmod(band.shape[1], width)
            products[:, :whole, slot : slot + width] = band[:, : whole * width].reshape(len(x), whole, width)
            if rest:
                products[:, whole, slot : slot + rest] = band[:, -rest:]
            slot += width
        nodes = packets(x, self.packet_bank, self.n_levels, "zero")
        products[:, : nodes.shape[2], slot:] = nodes.transpose(0, 2, 1)
        return products

    def describe(self, atoms: Array) -> Array:
        """(..., 4): the family, level, node and position of atoms given by their numbers."""
        described = namespace(atoms).asarray(self.addresses)[atoms % self.n_slots]
        described[..., 3] += (atoms // self.n_slots) << (self.n_levels - described[..., 1])
        return described


def _waveform(bank: Bank, level: int, node: int) -> np.ndarray:
    """The node's bits, from the lowest, choose the filters from the coarsest level to the finest."""
    waveform = np.ones(1)
    for bit in range(level):
        spread = np.zeros(2 * len(waveform) - 1)
        spread[::2] = waveform
        waveform = np.convolve(spread, bank.inverse_high if node >> bit & 1 else bank.inverse_low)
    return waveform
