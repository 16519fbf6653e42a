"""Builds the kernels once per instruction set. If that fails, the package installs without them."""

import copy
import os
import platform
import runpy
import shlex
import shutil
import sysconfig
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

KERNELS = Path("src/gpupick/_kernels")
DIGEST = runpy.run_path(str(KERNELS / "sources.py"))["digest"]()

# The compiler fuses no multiply-add of its own accord, so that every instruction set rounds alike.
FLAGS = ["-std=c++17", "-O3", "-g0", "-ffp-contract=off", "-fno-math-errno", "-fno-strict-aliasing"]
# Python's own flags make signed integers wrap, which keeps indices from becoming pointers.
FLAGS += ["-fno-wrapv", "-fvisibility=hidden", "-fno-exceptions", "-Wno-psabi", "-Wno-parentheses"]
TARGETS = {"baseline": []}
if platform.machine().lower() in ("x86_64", "amd64"):
    TARGETS["avx2"] = ["-mavx2", "-mfma"]
    TARGETS["avx512"] = ["-mavx512f", "-mavx512dq", "-mavx512bw", "-mavx512vl"]

CACHES = ("ccache", "sccache")


def cxx_command():
    """CXX, behind the compiler cache that it or CC names, if installed. Setuptools ignores CC for C++."""
    c, cxx = (
        shlex.split(os.environ.get(name) or sysconfig.get_config_var(name) or "") for name in ("CC", "CXX")
    )
    caches = [words[0] for words in (cxx, c) if len(words) > 1 and Path(words[0]).name in CACHES]
    compiler = cxx[1:] if cxx[:1] == caches[:1] else cxx
    return shlex.join([*[cache for cache in caches if shutil.which(cache)][:1], *compiler])


class BuildEachTarget(build_ext):
    def run(self):
        if command := cxx_command():
            os.environ["CXX"] = command
        self.parallel = True
        if self.inplace or self.editable_mode:
            (KERNELS / "lib").mkdir(exist_ok=True)
        super().run()

    def build_extension(self, extension):
        # The targets share their sources, so each needs its own folder of objects.
        own = copy.copy(self)
        own.build_temp = str(Path(self.build_temp, extension.name))
        build_ext.build_extension(own, extension)


def library(target, flags):
    return Extension(
        f"gpupick._kernels.lib.{target}",
        sources=sorted(path.as_posix() for path in KERNELS.rglob("*.cpp")),
        depends=sorted(path.as_posix() for path in KERNELS.rglob("*.h")),
        include_dirs=[(KERNELS / "source").as_posix()],
        define_macros=[("SOURCE_DIGEST", str(DIGEST))],
        extra_compile_args=[*FLAGS, *flags],
        language="c++",
        optional=True,
    )


setup(
    ext_modules=[library(target, flags) for target, flags in TARGETS.items()],
    cmdclass={"build_ext": BuildEachTarget},
)
