import os
import sys
from pathlib import Path

import pytest

from gpupick._kernels.backends import why_absent

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of real recordings beside the checkout; a test that asks for it skips without it."""
    if not (SHARED / "data").is_dir():
        pytest.skip("the real recordings in ../shared are absent")
    return SHARED


@pytest.fixture(scope="session")
def real_cupy():
    """The installed CuPy, which needs no GPU to be imported. CI on Linux may not do without it."""
    if os.environ.get("CI", "").lower() == "true" and sys.platform == "linux":
        return __import__("cupy")
    return pytest.importorskip("cupy", reason="CuPy is not installed, so the CUDA path goes untested")


@pytest.fixture
def standin(real_cupy):
    """Makes `import cupy` give the strict stand-in, and yields its counts: see support/standin/ledger.py."""
    from support.standin import installed

    with installed() as ledger:
        yield ledger


CUDA = [pytest.param("standin", id="cuda"), pytest.param("gpu", marks=pytest.mark.gpu)]


@pytest.fixture(params=["numpy", "native", *CUDA])
def backend(request):
    """The name of each backend in turn. "cuda" comes twice: on the stand-in, and on real hardware."""
    return _ready(request)


@pytest.fixture(params=CUDA)
def cupy(request):
    """The module behind backend="cuda": the stand-in, then CuPy on real hardware."""
    _ready(request)
    return sys.modules["cupy"]


@pytest.fixture
def on_backend(backend):
    """A function that puts a NumPy array where `backend` works. `gpupick._kernels.to_host` brings it back."""
    return sys.modules["cupy"].asarray if backend == "cuda" else lambda x: x


def _ready(request):
    if request.param == "standin":
        request.getfixturevalue("standin")
    elif request.param == "gpu" and why_absent("cuda"):
        pytest.skip("there is no GPU")
    return "cuda" if request.param in ("standin", "gpu") else request.param
