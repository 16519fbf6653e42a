"""The one door to the kernels."""

from typing import Any

from gpupick._kernels import cuda, native
from gpupick._kernels.arguments import INPUTS, STRIDED, checked
from gpupick._kernels.arrays import on_device
from gpupick._kernels.sources import kernels


def launch(name: str, n_lanes: int | None = None, /, **arguments: Any) -> Any:
    """Run a kernel where its arrays live, and return its outputs: one array, or a tuple of several.

    Arguments carry the names of the kernel's parameters. Inputs are arrays with lanes on the first
    axis. Outputs and scratch are given as the shape of one lane: (), a length, or (rows, length).
    Tables are host arrays. `n_lanes` is needed only by kernels without a per-lane input.
    """
    kernel = kernels()[name]
    if arguments.keys() != {parameter.name for parameter in kernel.parameters}:
        raise TypeError(f"{name} takes {', '.join(parameter.name for parameter in kernel.parameters)}")
    if n_lanes is None:
        n_lanes = next(len(arguments[key]) for kind, key in kernel.parameters if kind in INPUTS)
    arrays = [arguments[key] for kind, key in kernel.parameters if kind in INPUTS + STRIDED]
    if len({on_device(array) for array in arrays}) > 1:
        raise TypeError(f"{name} was given both host and device arrays")
    values = [checked(parameter, arguments[parameter.name], n_lanes) for parameter in kernel.parameters]
    if on_device(arrays[0]):
        with arrays[0].device:
            outputs = cuda.run(kernel, values, n_lanes)
    else:
        outputs = native.run(kernel, values, n_lanes)
    return outputs[0] if len(outputs) == 1 else tuple(outputs)
