"""The fused kernels, their one door, and the choice of where they run."""

from gpupick._kernels.arguments import CHUNK
from gpupick._kernels.arrays import Array, namespace, on_device, to_host
from gpupick._kernels.backends import fused, using
from gpupick._kernels.launcher import launch, launch_stencil

__all__ = [
    "CHUNK",
    "Array",
    "fused",
    "launch",
    "launch_stencil",
    "namespace",
    "on_device",
    "to_host",
    "using",
]
