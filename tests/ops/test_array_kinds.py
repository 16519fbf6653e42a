import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from support.signals import noise

from gpupick import ops

OPERATIONS = {
    "aic": ops.aic,
    "bandpass": lambda x, **more: ops.bandpass(x, 2, 10, 100, **more),
    "cwt": lambda x, **more: ops.cwt(x, [2, 5], **more),
    "denoise": ops.denoise,
    "dwt": lambda x, **more: ops.dwt(x, "db2", 2, **more)[1],
    "fractal": lambda x, **more: ops.fractal_dimension(x, 20, **more),
    "idwt": lambda x, **more: ops.idwt(ops.dwt(x, "db2", 2, **more), **more),
    "envelope": ops.envelope,
    "kurtosis": lambda x, **more: ops.sliding_kurtosis(x, 20, **more),
    "smooth": lambda x, **more: ops.edge_preserving_smooth(x, 5, **more),
    "spectrogram": lambda x, **more: ops.spectrogram(x, 20, **more),
    "multiresolution": ops.multiresolution,
    "packets": lambda x, **more: ops.wavelet_packets(x, "db2", 2, **more),
    "pursuit": lambda x, **more: ops.matching_pursuit(x, 5, **more).residual,
    "sta_lta": lambda x, **more: ops.sta_lta(x, 5, 20, **more),
    "swt": lambda x, **more: ops.swt(x, "haar", 2, **more),
}

pytestmark = pytest.mark.parametrize("operation", OPERATIONS.values(), ids=OPERATIONS)


def refuse(*_, **__):
    raise AssertionError("computed while it should have stayed lazy")


def test_leading_axes_are_independent_traces(backend, operation):
    x = noise(5, 7, 100)
    assert_array_equal(operation(x, backend=backend)[3, 4], operation(x[3, 4], backend=backend))
    assert operation(x[:0], backend=backend).shape[:2] == (0, 7)


def test_layout_and_dtype_change_nothing(backend, operation):
    x = (100 * noise(35, 100)).round()
    expected = operation(x, backend=backend)
    frozen = x.copy()
    frozen.flags.writeable = False
    for same in (np.asfortranarray(x), x.repeat(2, 1)[:, ::2], x[:, ::-1].copy()[:, ::-1], frozen):
        assert_array_equal(operation(same, backend=backend), expected)
    for dtype in ("i2", ">i4", ">f4", "f8"):
        assert_allclose(operation(x.astype(dtype), backend=backend), expected, rtol=1e-3, atol=1e-2)


def test_dask_stays_lazy(operation):
    x = noise(6, 100)
    with dask.config.set(scheduler=refuse):
        result = operation(da.from_array(x, chunks=(2, 30)))
    assert isinstance(result, da.Array)
    assert_array_equal(result.compute(), operation(x))


@pytest.mark.parametrize("lazy", [False, True])
def test_a_dataarray_keeps_its_labels_wherever_time_stands(operation, lazy):
    x = noise(4, 100)
    data = xr.DataArray(x.T, {"channel": list("abcd")}, ("time", "channel"))
    result = operation(data.chunk(channel=2) if lazy else data)
    assert result["channel"].to_numpy().tolist() == list("abcd")
    assert (result.chunks is not None) == lazy
    assert_array_equal(result.transpose("channel", ...), operation(x))
