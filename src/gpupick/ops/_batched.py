"""Lifts a function of float32 lanes to any kind of array with any leading axes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from gpupick._errors import GpupickError
from gpupick._kernels import Array, cuda, namespace, on_device, to_host, using
from gpupick._kernels.arrays import on_its_device
from gpupick._kernels.backends import ensure
from gpupick._libraries import is_instance

Dims = tuple[str, ...]


def as_array(x: Any) -> Any:
    """`x` as something with a shape; masked samples become NaN."""
    if isinstance(x, np.ma.MaskedArray):
        return np.ma.filled(x.astype(np.result_type(x.dtype, np.float32)), np.nan)
    return x if hasattr(x, "__array_function__") or is_instance(x, "xarray", "DataArray") else np.asarray(x)


def n_samples(x: Any) -> int:
    """The length of the time axis."""
    if is_instance(x, "xarray", "DataArray") and "time" in x.dims:
        return x.sizes["time"]
    if not np.shape(x):
        raise GpupickError("expected an array with a time axis, not a single number")
    return np.shape(x)[-1]


@dataclass(frozen=True)
class Batched:
    """`compute` takes arrays of shape (lane, *core) and returns one such array, or a sequence of them.

    `takes` and `gives` name the core dimensions of each input and output. An output dimension that shares
    an input's name has its length. `offset` says what a constant added to a trace means to the result:
    it counts as signal ("kept"), changes nothing ("ignored"), or adds its own response ("linear").
    """

    compute: Callable[..., Any]
    takes: Sequence[Dims] = (("time",),)
    gives: Sequence[Dims] = (("time",),)
    offset: Literal["kept", "ignored", "linear"] = "kept"
    backend: str = "auto"

    def __call__(self, *arrays: Any) -> Any:
        """One result, or a tuple of them if `gives` names several."""
        if self.backend != "auto":
            ensure(self.backend)
        arrays = tuple(as_array(x) for x in arrays)
        if is_instance(arrays[0], "xarray", "DataArray"):
            return self._labelled(arrays)
        for x, dims in zip(arrays, self.takes, strict=True):
            _check(x, dims)
        if any(is_instance(x, "dask.array", "Array") for x in arrays):
            return self._lazy(arrays)
        return self._eager(*arrays)

    @cuda.giving_memory_back()
    def _eager(self, *arrays: Array) -> Any:
        with on_its_device(arrays[0]):
            return self._folded(arrays)

    def _folded(self, arrays: tuple[Array, ...]) -> Any:
        xp = namespace(arrays[0])
        leading = arrays[0].shape[: arrays[0].ndim - len(self.takes[0])]
        lanes = []
        for x, dims in zip(arrays, self.takes, strict=True):
            if x.shape[: x.ndim - len(dims)] != leading:
                raise GpupickError(
                    f"arrays of shapes {arrays[0].shape} and {x.shape} do not hold the same traces"
                )
            lanes.append(x.reshape(int(np.prod(leading)), *x.shape[len(leading) :]))
        if len(lanes[0]):
            with using(self.backend):
                results = self._narrowed([self._placed(x) for x in lanes])
        else:
            # Only the shapes are at stake, and not all of CuPy's functions take an array without rows.
            with using("numpy"):
                results = self._narrowed([np.empty(x.shape, x.dtype) for x in lanes])
        results = [xp.asarray(y) if on_device(arrays[0]) else to_host(y) for y in results]
        shaped = tuple(y.reshape((*leading, *y.shape[1:])) for y in results)
        return shaped if len(self.gives) > 1 else shaped[0]

    def _placed(self, x: Array) -> Array:
        if self.backend == "cuda" and not on_device(x):
            return cuda.upload(x.astype(x.dtype.newbyteorder("="), copy=False))
        return x if self.backend in ("auto", "cuda") else to_host(x)

    def _narrowed(self, lanes: list[Array]) -> list[Array]:
        x, xp = lanes[0], namespace(lanes[0])
        others = [y.astype(np.float32, copy=False) for y in lanes[1:]]
        if self.offset == "kept" or np.result_type(x.dtype, np.float32) == np.float32:
            return self._listed(x.astype(np.float32, copy=False), *others)
        finite = xp.isfinite(x)
        level = xp.where(finite, x, 0).sum(-1, np.float64) / xp.maximum(finite.sum(-1), 1)
        results = self._listed((x - level[..., None]).astype(np.float32), *others)
        if self.offset == "ignored":
            return results
        with using("numpy"):
            responses = self._listed(np.ones((1, x.shape[1])), *(np.zeros((1, y.shape[1])) for y in others))
        return [
            y + level.reshape(len(x), *[1] * (y.ndim - 1)) * xp.asarray(response)
            for y, response in zip(results, responses, strict=True)
        ]

    def _listed(self, *lanes: Array) -> list[Array]:
        results = self.compute(*lanes)
        return list(results) if len(self.gives) > 1 else [results]

    def _lazy(self, arrays: tuple[Any, ...]) -> Any:
        import dask.array as da

        arrays = tuple(da.asarray(x) for x in arrays)
        cores = [x.shape[x.ndim - len(dims) :] for x, dims in zip(arrays, self.takes, strict=True)]
        # No traces at all are enough to learn the shapes and dtypes of the results.
        empty = [namespace(x._meta).empty((0, *core), x.dtype) for x, core in zip(arrays, cores, strict=True)]
        meta = self._eager(*empty)
        sizes = {
            dim: size
            for y, dims in zip(meta if len(self.gives) > 1 else [meta], self.gives, strict=True)
            for dim, size in zip(dims, y.shape[1:], strict=True)
        }
        whole = [
            x.rechunk({axis: -1 if axis >= x.ndim - len(core) else "auto" for axis in range(x.ndim)})
            if any(n > 1 for n in x.numblocks[x.ndim - len(core) :])
            else x
            for x, core in zip(arrays, cores, strict=True)
        ]
        signature = "->".join(
            ",".join(f"({','.join(dims)})" for dims in side) for side in (self.takes, self.gives)
        )
        return da.apply_gufunc(
            self._eager, signature, *whole, output_sizes=sizes, meta=meta, allow_rechunk=True
        )

    def _labelled(self, arrays: tuple[Any, ...]) -> Any:
        import xarray as xr

        # A core dimension that the array does not have by name is taken from its last ones.
        names = {}
        for x, dims in zip(arrays, self.takes, strict=True):
            spare = [dim for dim in x.dims if dim not in dims]
            for dim in reversed(dims):
                names[dim] = dim if dim in x.dims or not spare else spare.pop()
        takes, gives = (
            [[names.get(d, d) for d in dims] for dims in side] for side in (self.takes, self.gives)
        )
        results = xr.apply_ufunc(
            self, *arrays, input_core_dims=takes, output_core_dims=gives, dask="allowed", keep_attrs=True
        )
        if len(self.gives) == 1 and set(results.dims) == set(arrays[0].dims):
            return results.transpose(*arrays[0].dims)
        return results


def _check(x: Any, dims: Dims) -> None:
    if x.dtype.kind not in "iuf":
        raise GpupickError(f"samples must be real numbers, not {x.dtype}")
    if x.ndim < len(dims) or 0 in x.shape[x.ndim - len(dims) :]:
        raise GpupickError(f"expected an array of shape (..., {', '.join(dims)}) with samples, not {x.shape}")
