"""Thrust's sorts and cuFFT, by NumPy and SciPy. Both come compiled for a GPU, without PTX to run."""

from contextlib import contextmanager
from math import prod
from types import SimpleNamespace
from unittest import mock

import cupy
import numpy as np
import scipy.fft
from support.standin import cuda_api, device


@contextmanager
def replaced():
    with (
        mock.patch.multiple(cupy.cuda.thrust, sort=_sort, argsort=_argsort),
        mock.patch.object(cupy.fft._fft, "_exec_fft", _transform),
        mock.patch.dict(vars(cupy.cuda), cufft=SimpleNamespace(CUFFT_FORWARD=-1, CUFFT_INVERSE=1)),
    ):
        yield


def _held(address, dtype, shape):
    return device.bytes_at(address, prod(shape) * np.dtype(dtype).itemsize).view(dtype).reshape(shape)


def _record(name, read, written):
    device.record_passes(cuda_api.stream_of(cupy.cuda.get_current_stream().ptr), name, [read], [written])


def _order(x, descending):
    return (x if not descending else -x if x.dtype.kind == "f" else ~x).argsort(kind="stable")


def _sort(dtype, address, keys, shape, descending=False):
    if prod(shape):
        x = _held(address, dtype, shape)
        x[...] = np.take_along_axis(x, _order(x, descending), -1)
        _record("sort", (address, x.nbytes), (address, x.nbytes))


def _argsort(dtype, order_address, address, keys, shape, descending=False):
    if prod(shape):
        x, order = _held(address, dtype, shape), _held(order_address, np.int64, shape)
        order[...] = _order(x, descending)
        _record("argsort", (address, x.nbytes), (order_address, order.nbytes))


def _transform(x, direction, value_type, norm, axis, overwrite_x, out_size=None, out=None, plan=None):
    complex_transform = scipy.fft.fft if direction < 0 else scipy.fft.ifft
    transform = {"R2C": scipy.fft.rfft, "C2R": scipy.fft.irfft, "C2C": complex_transform}[value_type]
    x = cupy.ascontiguousarray(x.swapaxes(axis, -1))
    samples = _held(x.data.ptr, x.dtype, x.shape) if x.size else np.empty(x.shape, x.dtype)
    result = transform(samples, out_size, norm=norm)
    y = cupy.empty(result.shape, result.dtype)
    if y.size:
        _held(y.data.ptr, y.dtype, y.shape)[...] = result
        _record("fft", (x.data.ptr, x.nbytes), (y.data.ptr, y.nbytes))
    return y.swapaxes(axis, -1)
