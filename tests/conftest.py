import os
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

from gpupick._kernels.backends import why_absent

SHARED = Path(__file__).resolve().parents[2] / "shared"


def pytest_addoption(parser):
    parser.addoption("--hardware", action="store_true", help="run the tests marked gpu on this machine's GPU")


def pytest_configure(config):
    if not config.getoption("--hardware") and sys.platform == "linux" and find_spec("cupy"):
        from support.standin.binding import bind

        bind()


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
def standin(request, real_cupy):
    """Gives CuPy a GPU that runs on the CPU, and yields its counts: see support/standin/ledger.py."""
    if request.config.getoption("--hardware") or sys.platform != "linux":
        pytest.skip("it needs the stand-in for a GPU, which runs on Linux, and not beside a real one")
    from support.standin import installed

    with installed() as ledger:
        yield ledger


@pytest.fixture
def cupy(request, real_cupy):
    """CuPy with a GPU: the stand-in, or with --hardware a real one."""
    if not request.config.getoption("--hardware"):
        request.getfixturevalue("standin")
    elif reason := why_absent("cuda"):
        pytest.fail(f"--hardware needs a GPU, but {reason}")
    return real_cupy


@pytest.fixture(params=["numpy", "native", pytest.param("cuda", marks=pytest.mark.gpu)])
def backend(request):
    """The name of each backend in turn."""
    if request.param == "cuda":
        request.getfixturevalue("cupy")
    return request.param


@pytest.fixture
def on_backend(backend):
    """A function that puts a NumPy array where `backend` works. `gpupick._kernels.to_host` brings it back."""
    return sys.modules["cupy"].asarray if backend == "cuda" else lambda x: x


@pytest.fixture
def quick_fit(monkeypatch):
    """Shortens the schedule of `gpupick.fit`. A test that asks for it skips without PyTorch."""
    pytest.importorskip("torch", reason="fitting needs PyTorch, from the `fit` extra")
    from gpupick._fit import adapting

    monkeypatch.setattr(adapting, "_N_BULLETIN_BATCHES", 3)
    monkeypatch.setattr(adapting, "_N_GENERATED_BATCHES", 1)
    monkeypatch.setattr(adapting, "_SCORER", adapting._SCORER._replace(n_steps=8))
    monkeypatch.setattr(adapting, "_REFINER", adapting._REFINER._replace(n_steps=3))


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "cupy" in item.fixturenames and "standin" not in item.fixturenames:
            item.add_marker(pytest.mark.gpu)
