"""When the GPU is chosen, and what a user is told when it is not."""

import re
import sys
from unittest import mock

import pytest
from support.signals import quakes

import gpupick
from gpupick._cli import main
from gpupick._engine import selfcheck
from gpupick._kernels import cuda, cuda_launch
from gpupick.pickers import _registry

X = quakes([20.0], duration=35)


def pick(**more):
    return gpupick.pick(X, "sta_lta", sampling_rate=100, **more)


@pytest.fixture
def faulty_gpu(standin, monkeypatch):
    """It reads every trace 20 samples late."""
    upload = cuda.upload
    monkeypatch.setattr(
        cuda, "upload", lambda samples: upload(samples.take(range(-20, 3980), -1, mode="wrap"))
    )


def test_auto_chooses_the_gpu(cupy):
    assert pick().attrs["backend"] == "cuda"


def test_the_gpu_is_checked_before_its_first_use_only(standin):
    pick()
    assert len(standin.downloads) > 1
    standin.reset()
    pick()
    assert max(standin.uploads) == X.nbytes


def test_auto_warns_once_and_leaves_a_gpu_that_disagrees(faulty_gpu, recwarn):
    with pytest.warns(gpupick.GpupickWarning, match="failed its check.*differs from NumPy"):
        picks = pick()
    assert picks.attrs["backend"] == "native"
    assert picks["sample"][0] == pytest.approx(2000, abs=5)
    assert pick().attrs["backend"] == "native"
    assert not recwarn


def test_without_a_device_auto_takes_the_cpu_and_cuda_is_an_error(standin):
    standin.n_devices = 0
    assert pick().attrs["backend"] == "native"
    with pytest.raises(gpupick.GpupickError, match="no usable device.*no CUDA-capable device"):
        pick(backend="cuda")


def test_without_cupy_the_error_names_the_extras(monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    with pytest.raises(gpupick.GpupickError, match=r"needs CuPy.*'cuda13'.*gpupick\[cuda12\]"):
        pick(backend="cuda")


def test_without_nvrtc_the_error_and_the_warning_name_the_extras(cupy, monkeypatch):
    monkeypatch.setattr(cupy.cuda.nvrtc, "getVersion", mock.Mock(side_effect=RuntimeError("no libnvrtc.so")))
    monkeypatch.setattr(cuda_launch, "_function", cuda_launch._function.__wrapped__)
    message = r"needs NVRTC \(no libnvrtc.so\).*gpupick\[cuda12\]"
    with pytest.raises(gpupick.GpupickError, match=message):
        pick(backend="cuda")
    with pytest.warns(gpupick.GpupickWarning, match=message):
        assert pick().attrs["backend"] == "native"


@pytest.fixture
def doctor(monkeypatch, capsys):
    """Runs the command on one method and one trial trace, and gives its status and its line on CUDA."""
    monkeypatch.setattr(_registry, "METHODS", {"auto": _registry.METHODS["auto"]})
    traces = selfcheck.trial_traces(1)
    monkeypatch.setattr(selfcheck, "trial_traces", lambda n_traces: traces)

    def run():
        status = main(["doctor"])
        return status, next(line for line in capsys.readouterr().out.splitlines() if line.startswith("cuda"))

    return run


def test_doctor_names_checks_and_times_the_gpu(standin, doctor):
    status, line = doctor()
    assert status == 0
    assert re.fullmatch(r"cuda +Stand-in GPU.*; agrees with NumPy; \d+ million samples/s", line)


def test_doctor_fails_on_a_gpu_that_disagrees(faulty_gpu, doctor):
    status, line = doctor()
    assert status == 1
    assert re.search("FAULTY on Stand-in GPU.*: .* differs from NumPy", line)
