"""Every kernel compiles to a real GPU's machine code."""

from importlib import import_module

import pytest

from gpupick._kernels import cuda_launch
from gpupick._kernels.sources import kernels

# 200 running sums, with room for 32 registers.
CROWDED = """
extern "C" __global__ void __launch_bounds__(1024, 2) crowded(float* x, int n) {
  float sums[200] = {};
  for (int t = 0; t < n; ++t) _Pragma("unroll") for (int i = 0; i < 200; ++i) sums[i] += x[t] * i;
  _Pragma("unroll") for (int i = 0; i < 200; ++i) x[i] = sums[i];
}
"""


@pytest.fixture
def nvrtc(real_cupy):
    return import_module("support.nvrtc")


@pytest.mark.parametrize("name", kernels())
def test_a_kernel_compiles_without_spilling_registers(nvrtc, name):
    # The assembler is slow, so the newer architectures are left to benchmarks/gpu_counts.py.
    assert nvrtc.usage_on("sm_75", kernels()[name]).spilled_bytes == 0


def test_a_spill_is_seen(nvrtc):
    usage = nvrtc.compiled("sm_80", CROWDED, cuda_launch.OPTIONS)["crowded"]
    assert usage.registers == 32
    assert usage.spilled_bytes > 0


def test_what_only_a_host_compiler_accepts_is_an_error(nvrtc):
    with pytest.raises(nvrtc.CompileError, match="cmath"):
        nvrtc.compiled("sm_80", "#include <cmath>", cuda_launch.OPTIONS)
