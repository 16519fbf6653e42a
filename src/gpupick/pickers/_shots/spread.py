"""A gather as branches that lead away from the source, and each receiver's neighbours."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from gpupick._kernels import Array, namespace
from gpupick.pickers._shots.survey import Gather

# On either side. Wavelets change along a spread, so more would add nothing.
N_NEIGHBOURS = 8
# A branch is cut into pieces of this many receivers, each followed with a margin on either side.
_N_PIECE, _N_MARGIN = 96, 16
# A receiver's neighbour towards the source is looked for among this many nearest, and then among all.
_N_NEAREST = 12


class Spread(NamedTuple):
    """Index tables on the host. Receivers are numbered as they stand in `traces`, and -1 is none."""

    traces: np.ndarray  # (receiver,): its place in the block
    picked: np.ndarray  # (receiver,): as in `Gather`
    offset: np.ndarray  # (receiver,): metres from the source, or without positions its place in the line
    neighbours: np.ndarray  # (receiver, neighbour): nearest first, which is itself
    branches: np.ndarray  # (branch, step): receivers, going outwards
    step_length: np.ndarray  # (branch, step): metres from the receiver before; NaN without positions
    branch: np.ndarray  # (receiver,): the branch that gives it its time
    step: np.ndarray  # (receiver,): its place there


def spread_of(gather: Gather) -> Spread:
    n_traces, placed = len(gather.traces), gather.receivers is not None
    points = np.arange(n_traces, dtype=float)[:, None] if gather.receivers is None else gather.receivers
    offset, tree = np.linalg.norm(points, axis=1), KDTree(points)
    rank = np.argsort(np.lexsort((*points.T, offset)))
    pieces = list(_pieces(_inward_neighbours(points, rank, tree), rank))
    branches = np.full((len(pieces), max(len(receivers) for receivers, _ in pieces)), -1)
    branch, step = np.empty((2, n_traces), int)
    for number, (receivers, own) in enumerate(pieces):
        branches[number, : len(receivers)] = receivers
        branch[receivers[own]], step[receivers[own]] = number, np.arange(len(receivers))[own]
    strides = np.diff(points[branches], axis=1, prepend=points[branches[:, :1]])
    step_length = np.linalg.norm(strides, axis=2) if placed else np.full(branches.shape, np.nan)
    neighbours = _nearest(points, tree, 2 * N_NEIGHBOURS + 1)
    return Spread(gather.traces, gather.picked, offset, neighbours, branches, step_length, branch, step)


def joined(spreads: Sequence[Spread]) -> Spread:
    """Several spreads as one, whose parts are not linked."""
    n_steps = max(spread.branches.shape[1] for spread in spreads)
    parts, n_receivers, n_branches = [], 0, 0
    for spread in spreads:
        padding = ((0, 0), (0, n_steps - spread.branches.shape[1]))
        branches = np.pad(spread.branches, padding, constant_values=-1)
        parts.append(
            spread._replace(
                neighbours=np.where(spread.neighbours < 0, -1, spread.neighbours + n_receivers),
                branches=np.where(branches < 0, -1, branches + n_receivers),
                step_length=np.pad(spread.step_length, padding),
                branch=spread.branch + n_branches,
            )
        )
        n_receivers, n_branches = n_receivers + len(spread.traces), n_branches + len(branches)
    return Spread(*(np.concatenate(columns) for columns in zip(*parts, strict=True)))


def neighbourhood_mean(values: Array, spread: Spread) -> Array:
    """(receiver,): the mean of a value over each receiver's neighbours, itself included."""
    neighbours = namespace(values).asarray(spread.neighbours)
    present = (neighbours >= 0).astype(np.float32)
    return (values[neighbours] * present).sum(axis=1) / present.sum(axis=1)


def _nearest(points: np.ndarray, tree: KDTree, n_nearest: int) -> np.ndarray:
    """(receiver, neighbour). Of two equally near, the position decides and not the order of the traces."""
    distance, nearest = tree.query(points, list(range(1, 2 * n_nearest + 1)))
    positions = points[np.minimum(nearest, len(points) - 1)]
    order = np.lexsort((*np.moveaxis(positions, 2, 0), distance))[:, :n_nearest]
    nearest = np.take_along_axis(nearest, order, axis=1)
    return np.where(nearest < len(points), nearest, -1)


def _inward_neighbours(points: np.ndarray, rank: np.ndarray, tree: KDTree) -> np.ndarray:
    """For each receiver the nearest of those of lower `rank` in offset, or -1.

    These links make a tree. It forks at the source of a split spread, and where lines cross or pass it.
    """
    nearest = _nearest(points, tree, _N_NEAREST)
    is_inward = (nearest >= 0) & (rank[nearest] < rank[:, None])
    inward = np.where(is_inward.any(axis=1), nearest[np.arange(len(points)), is_inward.argmax(axis=1)], -1)
    for receiver in np.flatnonzero((inward < 0) & (rank > 0)):
        closer = np.flatnonzero(rank < rank[receiver])
        inward[receiver] = closer[np.linalg.norm(points[closer] - points[receiver], axis=1).argmin()]
    return inward


def _pieces(inward: np.ndarray, rank: np.ndarray) -> Iterator[tuple[np.ndarray, slice]]:
    """The tree as chains of receivers going outwards, each with the part that no other chain times."""
    links, is_taken = inward.tolist(), [False] * len(inward)
    for tip in np.argsort(-rank).tolist():
        chain, receiver = [], tip
        while receiver >= 0 and not is_taken[receiver]:
            chain.append(receiver)
            is_taken[receiver], receiver = True, links[receiver]
        n_own = len(chain)
        while n_own and receiver >= 0 and len(chain) < n_own + _N_MARGIN:
            chain.append(receiver)
            receiver = links[receiver]
        for start in range(len(chain) - n_own, len(chain), _N_PIECE):
            first = max(start - _N_MARGIN, 0)
            receivers = np.array(chain[::-1][first : start + _N_PIECE + _N_MARGIN])
            yield receivers, slice(start - first, start - first + _N_PIECE)
