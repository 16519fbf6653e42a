import dask.array as da
import numpy as np
import pytest
import pywt
import xarray as xr
from numpy.testing import assert_allclose
from obspy.signal.rotate import rotate_ne_rt
from scipy.signal import hilbert
from support.signals import noise

from gpupick import GpupickError, ops
from gpupick.ops._dwt import MODES

every_mode = pytest.mark.parametrize("mode", MODES)
CASES = [("haar", 64), ("db2", 101), ("sym5", 250), ("bior2.2", 77), ("db10", 9)]


@every_mode
@pytest.mark.filterwarnings("ignore:Level value")
def test_multiresolution_is_pywavelets(backend, mode):
    for wavelet, n in CASES:
        x = noise(2, n)
        expected = pywt.mra(x.astype(float), wavelet, 3, transform="dwt", mode=mode)
        scales = ops.multiresolution(x, wavelet, 3, mode, backend=backend)
        assert_allclose(scales, np.stack(expected, axis=1), atol=1e-5, err_msg=wavelet)


def test_scales_add_up_to_counts_on_a_large_offset(backend):
    x = (100 * noise(2, 300)).astype(np.int32) + 10**9
    assert_allclose(ops.multiresolution(x, backend=backend).sum(axis=1), x, rtol=0, atol=0.1)


@every_mode
@pytest.mark.parametrize("order", ["natural", "freq"])
def test_packets_are_pywavelets(backend, mode, order):
    for wavelet, n in CASES[:3]:
        x = noise(2, n)
        nodes = pywt.WaveletPacket(x.astype(float), wavelet, mode, 3).get_level(3, order)
        packets = ops.wavelet_packets(x, wavelet, 3, mode, order=order, backend=backend)
        assert_allclose(packets, np.stack([node.data for node in nodes], axis=1), atol=1e-5, err_msg=wavelet)


@pytest.mark.parametrize("n", [1, 2, 100, 101])
@pytest.mark.parametrize("gain", [1e-25, 1, 1e25])
def test_envelope_is_scipys(backend, n, gain):
    x = gain * (noise(3, n) + 2)
    assert_allclose(ops.envelope(x, backend=backend), np.abs(hilbert(x.astype(float))), atol=1e-5 * gain)


@pytest.fixture
def horizontals():
    """North, east, a back-azimuth in each quadrant, and ObsPy's rotation."""
    (north, east), angles = noise(2, 4, 50), np.array([10.0, 100, 200, 300])
    expected = [rotate_ne_rt(*each) for each in zip(north, east, angles, strict=True)]
    return north, east, angles, np.swapaxes(expected, 0, 1)


def test_rotation_is_obspys(horizontals):
    north, east, angles, expected = horizontals
    assert_allclose(ops.rotate(north, east, angles), expected, atol=1e-5)
    assert_allclose(np.array(ops.rotate(north, east, 100))[:, 1], expected[:, 1], atol=1e-5)
    assert ops.rotate(north, east, angles)[0].dtype == np.float32
    counts = np.full(5, 10**9 + 1, np.int32)
    assert (ops.rotate(counts, counts, 0)[0] == -counts).all()


def test_rotation_keeps_the_kind_of_array(horizontals, cupy):
    north, east, angles, expected = horizontals
    assert_allclose(
        ops.rotate(cupy.asarray(north), cupy.asarray(east), angles)[1].get(), expected[1], atol=1e-5
    )
    lazy = [xr.DataArray(da.from_array(x.T), dims=("time", "trace")) for x in (north, east)]
    for back_azimuth in (angles, xr.DataArray(angles, dims="trace")):
        transverse = ops.rotate(*lazy, back_azimuth)[1]
        assert transverse.chunks is not None
        assert_allclose(transverse.T, expected[1], atol=1e-5)


def test_refusals():
    x = noise(4, 50)
    with pytest.raises(GpupickError, match=r"of shape \(4,\)"):
        ops.rotate(x, x, np.zeros(50))
    with pytest.raises(GpupickError, match="one shape"):
        ops.rotate(x, x[0], 0)
    with pytest.raises(GpupickError, match="freq"):
        ops.wavelet_packets(x, order="frequency")
