import numpy as np
import pytest
import pywt
from numpy.testing import assert_allclose, assert_array_equal
from support.signals import noise

from gpupick import GpupickError, ops

WAVELETS = ["haar", "db2", "sym4", "bior2.4", "coif3"]
MODES = ["symmetric", "reflect", "constant", "periodic", "zero", "periodization"]

pytestmark = pytest.mark.filterwarnings("ignore:Level value of")


@pytest.mark.parametrize("wavelet", WAVELETS)
def test_swt_is_pywavelets_delayed(backend, wavelet):
    x, taps = noise(3, 512), pywt.Wavelet(wavelet).dec_len
    scales = ops.swt(x, wavelet, level=4, backend=backend)
    expected = pywt.swt(x.astype(float), wavelet, level=4, trim_approx=True)
    for row, level in enumerate([4, 4, 3, 2, 1]):
        reach, delay = (2**level - 1) * (taps - 1), (2**level - 1) * taps // 2
        assert_allclose(scales[:, row, reach:], np.roll(expected[row], delay, -1)[:, reach:], atol=1e-5)


@pytest.mark.parametrize("length", [1, 7, 101])
def test_swt_never_looks_ahead(backend, length):
    x = noise(2, 200)
    whole = ops.swt(x, "db2", backend=backend)
    assert_array_equal(ops.swt(x[:, :length], "db2", backend=backend), whole[..., :length])


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("length", [9, 64, 211])
def test_dwt_and_its_inverse_match_pywavelets(backend, mode, length):
    x = noise(3, length)
    for wavelet in WAVELETS:
        levels = ops.dwt(x, wavelet, 3, mode, backend=backend)
        expected = pywt.wavedec(x.astype(float), wavelet, mode, level=3)
        for ours, theirs in zip(levels, expected, strict=True):
            assert_allclose(ours, theirs, atol=1e-5)
        assert_allclose(ops.idwt(levels, wavelet, mode, length=length, backend=backend), x, atol=1e-5)


def test_every_discrete_wavelet_works():
    x = noise(300)
    for wavelet in pywt.wavelist(kind="discrete"):
        levels = pywt.wavedec(x.astype(float), wavelet, level=2)
        assert_allclose(np.concatenate(ops.dwt(x, wavelet, 2)), np.concatenate(levels), atol=1e-4)
        assert_allclose(ops.idwt(levels, wavelet), pywt.waverec(levels, wavelet), atol=1e-4)


def test_a_large_offset_costs_no_digits(backend):
    counts = (10 * noise(2, 256)).astype(np.int32) + 10**9
    levels = ops.dwt(counts, "db2", 2, backend=backend)
    for ours, theirs in zip(levels, pywt.wavedec(counts.astype(float), "db2", level=2), strict=True):
        assert_allclose(ours, theirs, atol=1e-3, rtol=0)
    assert_allclose(ops.idwt(levels, "db2", backend=backend), counts, atol=1e-3, rtol=0)


def test_errors_name_the_cause():
    with pytest.raises(GpupickError, match="'morl' is not a discrete wavelet"):
        ops.swt(noise(64), "morl")
    with pytest.raises(GpupickError, match="did you mean 'symmetric'"):
        ops.dwt(noise(64), mode="symetric")
    with pytest.raises(GpupickError, match="do not fit"):
        ops.idwt(ops.dwt(noise(64), "haar", 2), "db4")
