"""Writes each kernel's `__global__` entry point from its signature, as C++ templates do for the CPU."""

from gpupick._kernels.arguments import FIELD, FIELD_OUT, INPUTS, SCALARS, STRIDED
from gpupick._kernels.sources import Kernel, Parameter, flattened, kernels

# Double underscores keep these names apart from those of any kernel's parameters.
_ENTRY_POINT = """
extern "C" __global__ void gpupick_{name}(int launch__n_lanes, {parameters}) {{
  const int launch__lane = this_lane();
  if (launch__lane < launch__n_lanes) {name}_lane({arguments});
}}
"""
_STENCIL_ENTRY_POINT = """
extern "C" __global__ void gpupick_{name}(int grid__n_planes, int grid__n_rows, int grid__n, {parameters}) {{
  const Cell grid__cell = this_cell(grid__n_rows, grid__n);
  if (grid__cell.plane < grid__n_planes)
    {name}_lane(grid__cell.plane, grid__cell.row, grid__cell.column, {arguments});
}}
"""


def module_source(file: str) -> str:
    """All that NVRTC compiles for one file. Headers are pasted in so that CuPy's cache sees them change."""
    entry_points = [_entry_point(kernel) for kernel in kernels().values() if kernel.file == file]
    return flattened(file, left_out=("target/cpu.h",)) + "".join(entry_points)


def _entry_point(kernel: Kernel) -> str:
    parameters, arguments = zip(*map(_spelt_out, kernel.parameters), strict=True)
    return (_STENCIL_ENTRY_POINT if kernel.is_stencil else _ENTRY_POINT).format(
        name=kernel.name, parameters=", ".join(parameters), arguments=", ".join(arguments)
    )


def _spelt_out(parameter: Parameter) -> tuple[str, str]:
    """One parameter as plain pointers and numbers, in the order of `cuda_launch.run`, and how to rebuild it.

    Outputs are always fresh arrays, so `__restrict__` holds. It lets loads start before earlier stores.
    """
    kind, x = parameter
    if kind in SCALARS:
        return f"{kind} {x}", x
    if kind == "Table":
        return f"const float* __restrict__ {x}, int {x}__n", f"Table{{{x}, {x}__n}}"
    if kind in (FIELD, FIELD_OUT):
        sizes = [f"{x}__{size}" for size in ("n_planes", "n_rows", "n")]
        pointer = f"{'const ' * (kind == FIELD)}float* __restrict__ {x}"
        return ", int ".join([pointer, *sizes]), f"{kind}{{{', '.join([x, *sizes])}}}"
    if kind in STRIDED:
        sizes = [f"{x}__{size}" for size in ("n_lanes", "n_rows", "n")]
        steps = [f"{x}__{step}" for step in ("lane_step", "row_step", "step")]
        numbers = ", ".join([*(f"int {size}" for size in sizes), *(f"long long {step}" for step in steps)])
        strided = f"{{{', '.join([x, *sizes, *steps])}}}"
        if kind == "Pool":
            return f"const float* __restrict__ {x}, {numbers}", f"Pool{{{strided}}}"
        return f"const void* __restrict__ {x}, {numbers}, int {x}__dtype", f"Stored{{{strided}, {x}__dtype}}"
    element = "int" if kind.startswith("Int") else "float"
    return (
        f"{'const ' * (kind in INPUTS)}{element}* __restrict__ {x}, int {x}__n_rows, int {x}__n",
        f"{kind}{{const_cast<{element}*>({x}) + launch__lane, launch__n_lanes, {x}__n_rows, {x}__n}}",
    )
