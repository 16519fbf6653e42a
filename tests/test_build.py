"""setup.py, on one small kernel file."""

import ctypes
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

KERNELS = Path("src/gpupick/_kernels")


@pytest.mark.skipif(sys.platform == "win32", reason="the compiler cache here is a shell script")
@pytest.mark.parametrize(
    ("setting", "is_installed"),
    [({"CC": "{} gcc"}, True), ({"CC": "{} gcc", "CXX": "{} c++"}, False)],
)
def test_the_kernels_are_built_with_a_compiler_cache_or_without_a_missing_one(
    pytestconfig, tmp_path, setting, is_installed
):
    pytest.importorskip("setuptools", "77")
    (tmp_path / KERNELS / "source").mkdir(parents=True)
    (tmp_path / KERNELS / "source" / "answer.cpp").write_text(
        'extern "C" __attribute__((visibility("default"))) int answer() { return 42; }'
    )
    for path in ("setup.py", KERNELS / "sources.py"):
        shutil.copy(pytestconfig.rootpath / path, tmp_path / path)
    cache = tmp_path / "ccache"
    if is_installed:
        cache.write_text('#!/bin/sh\necho "$@" >> calls\nexec "$@"\n')
        cache.chmod(0o755)
    environment = {name: value for name, value in os.environ.items() if name not in ("CC", "CXX")}
    environment |= {name: command.format(cache) for name, command in setting.items()}
    subprocess.run([sys.executable, "setup.py", "build_ext"], cwd=tmp_path, env=environment, check=True)
    (library,) = tmp_path.glob("build/lib*/**/baseline.*")
    assert ctypes.CDLL(str(library)).answer() == 42
    assert not is_installed or "answer.cpp" in (tmp_path / "calls").read_text()
