"""The reader of xdas's virtual arrays.

Checkpoints know such an array by a hash of its reader, which takes in this module's name and the
class's fields. So neither may change, and the rest is in `sources/from_xdas.py`.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpupick._io.pieces import Stored


@dataclass(frozen=True, eq=False)
class VirtualReader:
    """The virtual array of xdas, which stands for many HDF5 files."""

    array: Any
    time_major: bool

    def read(self, parts: Sequence[Stored]) -> Iterable[np.ndarray]:
        if self.time_major:
            return [np.asarray(self.array[part.times, part.rows]).T for part in parts]
        return [np.asarray(self.array[part.rows, part.times]) for part in parts]
