"""The one door to the kernels."""

from math import prod
from typing import Any

from gpupick._kernels import cuda_launch, native
from gpupick._kernels.arguments import FIELD, INPUTS, STRIDED, checked
from gpupick._kernels.arrays import on_device, on_its_device
from gpupick._kernels.sources import Kernel, kernels


def launch(name: str, n_lanes: int | None = None, /, **arguments: Any) -> Any:
    """Run a kernel where its arrays live, and return its outputs: one array, or a tuple of several.

    Arguments carry the names of the kernel's parameters. Inputs are arrays with lanes on the first
    axis. Outputs and scratch are given as the shape of one lane: (), a length, or (rows, length).
    Tables are host arrays. `n_lanes` is needed only by kernels without a per-lane input.
    """
    kernel = _kernel(name, arguments)
    if n_lanes is None:
        n_lanes = next(len(arguments[key]) for kind, key in kernel.parameters if kind in INPUTS)
    return _run(kernel, arguments, (n_lanes,))


def launch_stencil(name: str, grid: tuple[int, int, int], /, **arguments: Any) -> Any:
    """Like `launch`, for a STENCIL: its body runs once for each (plane, row, column) of `grid`.

    Fields are float32 arrays of three axes, and each output is given as its whole shape.
    """
    return _run(_kernel(name, arguments), arguments, grid)


def _kernel(name: str, arguments: dict[str, Any]) -> Kernel:
    kernel = kernels()[name]
    if arguments.keys() != {parameter.name for parameter in kernel.parameters}:
        raise TypeError(f"{name} takes {', '.join(parameter.name for parameter in kernel.parameters)}")
    return kernel


def _run(kernel: Kernel, arguments: dict[str, Any], grid: tuple[int, ...]) -> Any:
    arrays = [arguments[key] for kind, key in kernel.parameters if kind in (*INPUTS, *STRIDED, FIELD)]
    if len({on_device(array) for array in arrays}) > 1:
        raise TypeError(f"{kernel.name} was given both host and device arrays")
    with on_its_device(arrays[0]):
        values = [
            checked(parameter, arguments[parameter.name], prod(grid)) for parameter in kernel.parameters
        ]
        outputs = (cuda_launch if on_device(arrays[0]) else native).run(kernel, values, grid)
    return outputs[0] if len(outputs) == 1 else tuple(outputs)
