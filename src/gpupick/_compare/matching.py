"""One-to-one matching of two sets of times."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from gpupick._errors import GpupickError

_MAX_PAIRS = 25_000_000


def match(groups: np.ndarray, times: np.ndarray, is_pick: np.ndarray, tolerance: float) -> np.ndarray:
    """Rows of (pick, reference) positions: as many pairs as possible and, among those, the closest.

    Both kinds of time are in one array, as nanoseconds. A pair shares its group and lies within
    `tolerance` seconds.
    """
    if not len(times):
        return np.empty((0, 2), np.intp)
    reach = round(tolerance * 1e9)
    order = np.lexsort((times, groups))
    # No pair spans a gap wider than the tolerance, so the runs between gaps are separate problems.
    apart = (np.diff(groups[order]) != 0) | (np.diff(times[order]) > reach)
    edges = np.flatnonzero(np.r_[True, apart, True])
    starts, sizes = edges[:-1], np.diff(edges)
    n_picks = np.diff(np.r_[0, np.cumsum(is_pick[order])][edges])
    mixed = (n_picks > 0) & (n_picks < sizes)

    couples = order[starts[mixed & (sizes == 2)][:, None] + [0, 1]]
    pairs = [np.where(is_pick[couples[:, :1]], couples, couples[:, ::-1])]
    for start, size in zip(starts[mixed & (sizes > 2)], sizes[mixed & (sizes > 2)], strict=True):
        run = order[start : start + size]
        pairs.append(_assign(run[is_pick[run]], run[~is_pick[run]], times, reach))
    return np.concatenate(pairs)


def _assign(picks: np.ndarray, references: np.ndarray, times: np.ndarray, reach: int) -> np.ndarray:
    if len(picks) * len(references) > _MAX_PAIRS:
        raise GpupickError(
            f"{len(picks)} picks in a row on one station are within {reach / 1e9:g} s of the next; "
            "use a smaller tolerance"
        )
    gaps = np.abs(times[picks, None] - times[references])
    # Leaving one pair out costs more than all the others can add up to.
    cost = np.where(gaps <= reach, (gaps / max(reach, 1)) ** 2, len(picks) + 1)
    rows, columns = linear_sum_assignment(cost)
    return np.column_stack([picks[rows], references[columns]])[gaps[rows, columns] <= reach]
