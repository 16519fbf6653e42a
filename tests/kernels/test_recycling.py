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


def test_arrays_of_many_sizes_are_handed_on_but_do_not_add_up():
    tracemalloc.start()
    with recycling():
        both = [empty((n, 2**20), np.float32) for n in (1, 8)]
        addresses = list(map(address, both))
        del both
        assert [address(empty((n, 2**20), np.float32)) for n in (1, 8)] == addresses
        for n in (2, 3, 5, 9):
            empty((n, 2**20), np.float32)
        held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 12 * 2**22
