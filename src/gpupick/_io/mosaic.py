"""Many pieces on one grid of samples: finding those that a cut needs, and reading them into one array."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from hashlib import sha256
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpupick._engine.recording import Problem
from gpupick._io.arrays import ArraySamples, gap_dtype, unmasked
from gpupick._io.pieces import PartlyReadError, Reader, Stored
from gpupick._io.problems import cause_of
from gpupick._kernels import to_host


class Tile(NamedTuple):
    """(row, time) data with its first row and sample on the grid."""

    source: str
    row: int
    sample: int
    data: Any

    @property
    def stop(self) -> int:
        return self.sample + self.data.shape[1]

    @property
    def region(self) -> tuple[slice, slice]:
        return slice(self.row, self.row + self.data.shape[0]), slice(self.sample, self.stop)


def merged(spans: Iterable[tuple[int, int]]) -> list[tuple[int, int]]:
    """The union of (start, stop) ranges, sorted and disjoint."""
    union: list[tuple[int, int]] = []
    for start, stop in sorted(spans):
        if union and start <= union[-1][1]:
            union[-1] = (union[-1][0], max(stop, union[-1][1]))
        else:
            union.append((start, stop))
    return union


class Lane:
    """The tiles of one range of rows, sorted by sample."""

    def __init__(self, tiles: Sequence[Tile]):
        self.tiles = sorted(tiles, key=lambda tile: tile.sample)
        self.reach = list(accumulate((tile.stop for tile in self.tiles), max))
        self.rows = self.tiles[0].region[0]

    def cut(self, rows: range, times: range) -> Iterator[Tile]:
        """The parts of the tiles within `rows` and `times`, counted from that corner."""
        top, bottom = max(rows.start, self.rows.start), min(rows.stop, self.rows.stop)
        end = bisect_left(self.tiles, times.stop, key=lambda tile: tile.sample)
        for tile in self.tiles[bisect_right(self.reach, times.start) : end]:
            first, stop = max(times.start, tile.sample), min(times.stop, tile.stop)
            if first < stop and top < bottom:
                data = tile.data[top - tile.row : bottom - tile.row, first - tile.sample : stop - tile.sample]
                yield Tile(tile.source, top - rows.start, first - times.start, data)


@dataclass(eq=False)
class Mosaic:
    """Samples made of lanes, which are sorted by row. Row `r` is a component of trace `r // n_components`."""

    lanes: Sequence[Lane]
    stations: Sequence[str]
    n_components: int
    time_major: bool

    @cached_property
    def shape(self) -> tuple[int, int, int]:
        return len(self.stations), self.n_components, max(lane.reach[-1] for lane in self.lanes)

    @cached_property
    def dtype(self) -> np.dtype:
        return np.result_type(*{tile.data.dtype for tile in self._tiles()})

    @cached_property
    def _spans(self) -> list[tuple[int, int]]:
        return merged((tile.sample, tile.stop) for tile in self._tiles())

    def spans(self) -> Sequence[tuple[int, int]]:
        return self._spans

    def cut(self, traces: slice, times: slice) -> "Cut":
        chosen, window = range(self.shape[0])[traces], range(self.shape[2])[times]
        rows = range(chosen.start * self.n_components, chosen.stop * self.n_components)
        first = bisect_right(self.lanes, rows.start, key=lambda lane: lane.rows.stop)
        stop = bisect_left(self.lanes, rows.stop, key=lambda lane: lane.rows.start)
        lanes = [tiles for lane in self.lanes[first:stop] if (tiles := list(lane.cut(rows, window)))]
        shape = (len(chosen), self.n_components, len(window))
        names = [self.stations[chosen.start + tiles[0].row // self.n_components] for tiles in lanes]
        return Cut(lanes, names, shape, self.dtype, self.time_major)

    def fingerprint(self) -> str:
        from dask.base import tokenize

        digest, on_disk = sha256(repr(self.shape).encode()), {}
        for tile in self._tiles():
            digest.update(repr((tile.row, tile.sample, tile.stop)).encode())
            if isinstance(tile.data, Stored):
                on_disk[tile.source] = tile.data.reader
            else:
                digest.update(ArraySamples(tile.data).fingerprint().encode())
        for source, reader in on_disk.items():  # A spool or a virtual array has no path of its own.
            digest.update(repr(_stamps(Path(source)) or tokenize(reader)).encode())
        return digest.hexdigest()

    def _tiles(self) -> Iterator[Tile]:
        return (tile for lane in self.lanes for tile in lane.tiles)


def _stamps(path: Path) -> list[tuple[str, int, int]]:
    """Name, size and date of a file, or of every file in a store."""
    files = sorted(path.rglob("*")) if path.is_dir() else [path]
    return [(file.name, (stat := file.stat()).st_size, stat.st_mtime_ns) for file in files if file.is_file()]


@dataclass(frozen=True, eq=False)
class Cut:
    """The tiles that one task needs, lane by lane, with the first station of each lane."""

    lanes: list[list[Tile]]
    names: list[str]
    shape: tuple[int, int, int]
    dtype: np.dtype
    time_major: bool

    def read(self) -> tuple[Any, list[Problem]]:
        problems: list[Problem] = []
        size = (self.shape[0] * self.shape[1], self.shape[2])
        clean = [tile for tiles in self.lanes if not _overlap(tiles) for tile in tiles]
        if len(clean) == 1 and clean[0].data.shape == size:
            clean = list(_loaded(clean, problems))
            if clean:
                return clean[0].data.reshape(self.shape), problems
        block = self._laid_out(clean, size, problems)
        for name, tiles in zip(self.names, self.lanes, strict=True):
            if _overlap(tiles):
                _reconcile(block, tiles, name, problems)
        return block.reshape(self.shape), sorted(set(problems))

    def _laid_out(self, tiles: list[Tile], size: tuple[int, int], problems: list[Problem]) -> np.ndarray:
        """Tiles that do not overlap as one array, which is only widened and filled if they leave a gap."""
        order: Any = "F" if self.time_major else "C"
        if sum(tile.data.shape[0] * tile.data.shape[1] for tile in tiles) == size[0] * size[1]:
            block = np.empty(size, self.dtype, order)
        else:
            block = np.full(size, np.nan, gap_dtype(self.dtype), order)
        aimed = [
            tile._replace(data=replace(tile.data, destination=block[tile.region]))
            if isinstance(tile.data, Stored)
            else tile
            for tile in tiles
        ]
        for tile in _loaded(aimed, problems, stand_in=True):
            if block.dtype.kind != "f" and tile.data.dtype.kind == "f":
                block = block.astype(gap_dtype(block.dtype))
            block[tile.region] = tile.data  # NumPy skips this for data that were read in place.
        return block


def _overlap(tiles: Sequence[Tile]) -> bool:
    return any(earlier.stop > later.sample for earlier, later in pairwise(tiles))


def _reconcile(block: np.ndarray, tiles: list[Tile], station: str, problems: list[Problem]) -> None:
    """Write overlapping tiles. A sample on which they disagree is a gap, since a splice would be picked."""
    disputed = []
    written: list[tuple[str, int, int]] = []
    for tile in _loaded(tiles, problems):
        target = block[tile.region]
        np.copyto(target, tile.data, where=np.isnan(target))
        differs = (target != tile.data) & ~np.isnan(tile.data)
        if differs.any():
            disputed.append((target, differs))
            other = next(name for name, first, stop in written if first < tile.stop and tile.sample < stop)
            cause = f"trace {station} overlaps {other} with different samples, which count as a gap"
            problems.append(Problem(tile.source, cause))
        written.append((tile.source, tile.sample, tile.stop))
    for target, differs in disputed:
        target[differs] = np.nan


def _loaded(tiles: Iterable[Tile], problems: list[Problem], stand_in: bool = False) -> Iterator[Tile]:
    """The tiles with NumPy data, opening each file once. One that fails is left out, or NaN."""
    by_reader: dict[Reader, list[Tile]] = defaultdict(list)
    for tile in tiles:
        if isinstance(tile.data, Stored):
            by_reader[tile.data.reader].append(tile)
        else:
            yield tile._replace(data=np.asarray(to_host(unmasked(tile.data))))
    for reader, group in by_reader.items():
        try:
            arrays = list(reader.read([tile.data for tile in group]))
            if [array.shape for array in arrays] != [tile.data.shape for tile in group]:
                raise ValueError("it holds fewer samples than its header said")
        except PartlyReadError as error:
            problems.append(Problem(group[0].source, cause_of(error)))
            arrays = error.arrays
        except MemoryError:
            raise
        except Exception as error:  # Each format's library has its own ways to fail.
            problems.append(Problem(group[0].source, f"reading failed: {cause_of(error)}"))
            arrays = [np.broadcast_to(np.float32("nan"), tile.data.shape) for tile in group if stand_in]
        yield from (tile._replace(data=array) for tile, array in zip(group, arrays, strict=False))
