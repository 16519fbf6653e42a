"""Finding and filling gaps: the array side of gaps.h."""

import numpy as np

# Quiet integer data holds short runs of zeros by chance; one this long is a dropout.
ZERO_RUN = 32


def in_zero_run(is_zero: np.ndarray) -> np.ndarray:
    return is_zero & (_run_so_far(is_zero) + _run_so_far(is_zero[:, ::-1])[:, ::-1] > ZERO_RUN)


def fill_gaps(x: np.ndarray, valid: np.ndarray, n_mirror: int) -> np.ndarray:
    """Each gap fades from a mirror image of the `n_mirror` samples before it to one of those after it."""
    before, since = _mirrored(x, valid, n_mirror)
    after, until = (y[:, ::-1] for y in _mirrored(x[:, ::-1], valid[:, ::-1], n_mirror))
    weight = np.where(since < 0, 1, np.where(until < 0, 0, since / np.maximum(since + until, 1)))
    return np.where(valid, x, before + weight.astype(x.dtype) * (after - before))


def _mirrored(x: np.ndarray, valid: np.ndarray, n_mirror: int) -> tuple[np.ndarray, np.ndarray]:
    """The image of earlier samples, and the distance to the last valid one: 0 and -1 where there is none."""
    since = _run_so_far(~valid)
    edge = np.arange(x.shape[1]) - since
    span = np.clip(np.take_along_axis(_run_so_far(valid), edge, axis=1), 1, n_mirror)
    phase = (since - 1) % (2 * span)
    source = np.maximum(edge - np.minimum(phase, 2 * span - 1 - phase), 0)
    return np.where(edge < 0, 0, np.take_along_axis(x, source, axis=1)), np.where(edge < 0, -1, since)


def _run_so_far(flags: np.ndarray) -> np.ndarray:
    times = np.arange(flags.shape[1], dtype=np.int32)
    return times - np.maximum.accumulate(np.where(flags, -1, times), axis=1)
