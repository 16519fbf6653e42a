"""The stand-in refuses what CuPy refuses, and its counts are right."""

import pickle
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal

# Real hardware runs these too, which keeps the stand-in honest.
REFUSED = {
    "conversion": (TypeError, lambda xp, x: np.asarray(x)),
    "host operand": (TypeError, lambda xp, x: x + np.ones(3)),
    "host operand first": (TypeError, lambda xp, x: np.ones(3) * x),
    "host choice": (TypeError, lambda xp, x: xp.where(x > 0, x, np.ones(3))),
    "host part": (TypeError, lambda xp, x: xp.concatenate([x, np.ones((1, 3))])),
    "list operand": (TypeError, lambda xp, x: xp.add(x, [1, 2, 3])),
    "device index on host": (TypeError, lambda xp, x: np.ones(3)[xp.arange(2)]),
    "ufunc where": (TypeError, lambda xp, x: xp.divide(x, x, where=x > 0)),
    "sum where": (TypeError, lambda xp, x: xp.sum(x, where=x > 0)),
    "method initial": (TypeError, lambda xp, x: x.max(initial=0)),
    "take mode": (TypeError, lambda xp, x: xp.take(x, xp.arange(2), mode="clip")),
    "one bound": (TypeError, lambda xp, x: xp.clip(x, 0)),
    "running maximum": (NotImplementedError, lambda xp, x: xp.maximum.accumulate(x)),
    "errstate": (AttributeError, lambda xp, x: xp.errstate),
    "times": (ValueError, lambda xp, x: xp.asarray(np.zeros(2, "M8[ns]"))),
}

# The launches and the synchronisations of each.
COSTS = {
    "views": (0, 0, lambda xp, x: xp.moveaxis(x.T[::-1, None], 0, 1)[0].astype("f4", copy=False)),
    "reshaped view": (0, 0, lambda xp, x: xp.ascontiguousarray(x).reshape(-1)),
    "window view": (0, 0, lambda xp, x: xp.lib.stride_tricks.sliding_window_view(x, 2, axis=1)),
    "empty": (0, 0, lambda xp, x: xp.empty(5) is x[:0] + 1),
    "reshaped copy": (1, 0, lambda xp, x: x.T.reshape(-1)),
    "arithmetic": (3, 0, lambda xp, x: np.sqrt(2 * x + 1)),
    "in place": (1, 0, lambda xp, x: x.__setitem__(0, x[0].__iadd__(1))),
    "reduction": (1, 0, lambda xp, x: x.max()),
    "number": (1, 1, lambda xp, x: float(x.max())),
    "truth": (0, 1, lambda xp, x: bool(x[0, 0])),
    "pickle": (0, 1, lambda xp, x: pickle.dumps(x)),
    "mask": (4, 1, lambda xp, x: x[x > 2]),
    "nonzero": (3, 1, lambda xp, x: xp.where(x)),
    "nanmax": (1, 1, lambda xp, x: xp.nanmax(x)),
}


@pytest.fixture
def xp(standin):
    return sys.modules["cupy"]


def table(xp):
    return xp.arange(6, dtype=np.float32).reshape(2, 3)


@pytest.mark.parametrize(("error", "attempt"), REFUSED.values(), ids=REFUSED)
def test_what_cupy_refuses_is_refused(cupy, error, attempt):
    with pytest.raises(error):
        attempt(cupy, table(cupy))


def test_results_differ_from_numpys_as_a_gpus_do(cupy):
    x = cupy.asarray(np.array([np.nan, np.inf, 1e-10], np.float32))
    assert_array_equal(x.astype(np.int32).get(), [0, 2**31 - 1, 0])
    assert (x * x * (x * x)).get()[2] == 0
    assert isinstance(x.sum(), cupy.ndarray)
    assert (table(cupy).T + 1).flags.c_contiguous


@pytest.mark.parametrize(("n_launches", "n_waits", "work"), COSTS.values(), ids=COSTS)
def test_launches_and_waits_are_counted(standin, xp, n_launches, n_waits, work):
    x = table(xp)
    standin.reset()
    work(xp, x)
    assert (len(standin.launches), len(standin.synchronisations)) == (n_launches, n_waits)


def test_transfers_are_counted_in_bytes(standin, xp):
    x = xp.asarray(np.ones((4, 5), np.int16))
    x[np.arange(3)].get()
    assert (standin.uploads, standin.downloads) == ([40, 24], [30])


def test_the_bytes_that_launches_are_passed_are_counted(standin, xp):
    x = table(xp)
    standin.reset()
    (x + x).sum(axis=0)
    assert standin.bytes_passed == 3 * 24 + 24 + 12


def test_memory_is_in_use_while_any_view_lives_and_can_run_out(standin, xp):
    standin.memory_limit = 1000
    view = xp.zeros(100)[:1]
    with pytest.raises(xp.cuda.memory.OutOfMemoryError):
        xp.zeros(100)
    del view
    xp.zeros(120)
    assert (standin.bytes_in_use, standin.peak_bytes) == (0, 960)


def test_fresh_memory_is_poisoned(xp):
    assert (xp.empty(4, np.float32).get() > 1e15).all()


def test_what_a_gpu_would_get_wrong_in_silence_is_flagged(xp):
    from support.standin.ledger import Fault

    x = table(xp)
    with pytest.raises(IndexError):
        x[xp.asarray([2])]
    with pytest.raises(ValueError, match="All-NaN"):
        xp.nanargmax(x * np.nan, axis=1)
    with pytest.raises(Fault, match="repeats an index"):
        x[xp.asarray([0, 0])] = x
    with xp.cuda.Stream(non_blocking=True), pytest.raises(Fault, match="another may still be writing"):
        x + 1
    with xp.cuda.Device(1), pytest.raises(ValueError, match="on device 0"):
        x + 1
