"""Compiles kernels for real GPUs with the installed CuPy's NVRTC, which needs no GPU or driver."""

import re
from functools import cache
from tempfile import TemporaryDirectory
from typing import NamedTuple
from unittest import mock

from cupy.cuda import compiler, nvrtc
from support.compile_cache import cached

from gpupick._kernels import cuda_launch

ARCHITECTURES = ("sm_75", "sm_80", "sm_90")

# What CuPy adds to a RawModule's options (cupy/cuda/compiler.py), and a request for the assembler's report.
_ADDED_OPTIONS = ("-ftz=true", "--device-as-default-execution-space", "--ptxas-options=-v")
_REPORT = re.compile(
    r"Function properties for (\w+)\n.*?(\d+) bytes spill stores, (\d+) bytes spill loads\n.*?Used (\d+) reg"
)


class CompileError(Exception):
    pass


class Usage(NamedTuple):
    registers: int
    spilled_bytes: int


def usage_on(architecture, kernel):
    """What a kernel needs, from the source and options that the launcher gives CuPy."""
    spy = mock.Mock()
    cuda_launch._function.__wrapped__(spy, kernel)
    (name,) = spy.RawModule.return_value.get_function.call_args.args
    return compiled(architecture, **spy.RawModule.call_args.kwargs)[name]


def compiled(architecture, code, options):
    """The `Usage` of each entry point in `code`."""
    options = (*options, *_ADDED_OPTIONS, f"-arch={architecture}")

    def write_report(path):
        program = nvrtc.createProgram(code, "kernels.cu", (), ())
        try:
            nvrtc.compileProgram(program, options)
            path.write_text(nvrtc.getProgramLog(program))
        except nvrtc.NVRTCError as error:
            raise CompileError(nvrtc.getProgramLog(program)) from error
        finally:
            nvrtc.destroyProgram(program)

    report = cached(".txt", (nvrtc.getVersion(), options, code), write_report).read_text()
    return {
        name: Usage(int(registers), int(stores) + int(loads))
        for name, stores, loads, registers in _REPORT.findall(report)
    }


def precompiled_headers():
    """Within this, NVRTC reads CuPy's headers once. They are three quarters of the time of a small kernel.

    CuPy's own switch for it would write to the working folder.
    """
    compile_plainly = compiler._NVRTCProgram.compile

    def compile_sooner(program, options=(), log_stream=None):
        wanted = ("--pch", f"--pch-dir={_headers().name}") if "#include" in program.src else ()
        return compile_plainly(program, (*options, *wanted), log_stream)

    return mock.patch.object(compiler._NVRTCProgram, "compile", compile_sooner)


@cache
def _headers():
    return TemporaryDirectory()
