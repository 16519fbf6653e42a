import tracemalloc

import dask
import dask.array as da
import numpy as np
import pytest

from gpupick import plot, synthetic
from gpupick._plot.envelope import envelope


@pytest.mark.parametrize("chunks", [None, (3, 47), (5, 333), (5, (500, 0, 503))])
def test_bins_hold_their_extremes_for_any_chunking(chunks):
    x = np.random.default_rng(0).normal(size=(5, 1003))
    x[1, 95:230] = np.nan
    reduced = envelope(x if chunks is None else da.from_array(x, chunks), max_bins=10)
    for row, column in np.ndindex(5, 10):
        values = [value for value in x[row, column * 101 :][:101] if value == value] or [np.nan]
        np.testing.assert_equal(
            (reduced.low[row, column], reduced.high[row, column]), (min(values), max(values))
        )


def test_a_lazy_section_is_never_in_memory():
    data, _ = synthetic.das_section(32, 10_000, chunks=(32, 30_000))
    plot(data, end=1)
    tracemalloc.start()
    with dask.config.set(scheduler="synchronous"):
        plot(data)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < data.nbytes / 5
