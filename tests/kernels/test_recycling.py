import tracemalloc

import numpy as np

from gpupick._kernels.recycling import empty, recycling

SHAPE = (8, 2**20)


def address(array):
    return array.__array_interface__["data"][0]


def test_memory_is_handed_on_only_when_its_last_view_is_gone():
    with recycling():
        first = empty(SHAPE, np.float32)
        start, view = address(first), first[2:, ::3]
        del first
        second = empty(SHAPE, np.float32)
        assert not np.shares_memory(second, view)
        del view
        assert address(empty(SHAPE, np.int32)) == start


def test_nothing_is_kept_after_the_job():
    tracemalloc.start()
    with recycling():
        empty(SHAPE, np.float32)
        during, _ = tracemalloc.get_traced_memory()
    after, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert during > 2**25 > 2**20 > after
