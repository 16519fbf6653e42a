"""When the GPU is chosen, and what a user is told when it is not."""

import re
import sys
import tomllib
from unittest import mock

import numpy as np
import pytest
from packaging.requirements import Requirement
from support.signals import quakes

import gpupick
from gpupick._cli import doctor as doctor_command
from gpupick._cli import gpu_report, main
from gpupick._engine import backend_choice, selfcheck
from gpupick._kernels import cuda, cuda_launch
from gpupick.pickers import _registry

X = quakes([20.0], duration=35)
N_TRIED = 8


def pick(x=X, **more):
    return gpupick.pick(x, "sta_lta", sampling_rate=100, **more)


@pytest.fixture(autouse=True)
def small_trials(monkeypatch):
    monkeypatch.setattr(selfcheck, "N_TRACES", N_TRIED)


@pytest.fixture
def large_job(monkeypatch):
    """Makes `X` worth a GPU."""
    monkeypatch.setitem(backend_choice._WORTH_A_GPU, "native", X.size)


def spoil_uploads(monkeypatch, is_affected):
    """The GPU reads such samples a fifth of a second late, or more."""
    upload = cuda.upload

    def late(x):
        return upload(np.roll(x, x.shape[-1] // 100, -1) if is_affected(x) else x)

    monkeypatch.setattr(cuda, "upload", late)


@pytest.fixture
def faulty_gpu(standin, monkeypatch):
    spoil_uploads(monkeypatch, lambda x: True)


def test_auto_chooses_the_gpu_for_a_large_job_after_one_check(standin, large_job):
    assert pick().attrs["backend"] == "cuda"
    assert sum(standin.uploads) > N_TRIED * X.nbytes
    standin.reset()
    pick()
    assert sum(standin.uploads) < 2 * X.nbytes


def test_auto_leaves_the_gpu_alone_for_one_record(standin):
    assert pick().attrs["backend"] == "native"
    assert (standin.launches, standin.uploads) == ([], [])


def test_auto_picks_even_one_record_on_the_gpu_that_holds_it(cupy):
    assert pick(cupy.asarray(X)).attrs["backend"] == "cuda"


def test_auto_warns_once_and_leaves_a_gpu_that_disagrees(faulty_gpu, large_job, recwarn):
    with pytest.warns(gpupick.GpupickWarning, match="failed its check.*differs from NumPy"):
        picks = pick()
    assert picks.attrs["backend"] == "native"
    assert picks["sample"][0] == pytest.approx(2000, abs=5)
    assert pick().attrs["backend"] == "native"
    assert not recwarn


def test_the_check_finds_picks_in_both_modes_with_and_without_neighbours():
    trials = list(selfcheck.trials("auto", 70))
    assert {(trial.mode, trial.time_major) for trial in trials} == {
        (mode, is_fibre) for mode in ("event", "continuous") for is_fibre in (False, True)
    }
    for trial in trials:
        picks = trial.picks("native", "auto")
        on_time = np.abs(picks["sample"] / trial.rate - (18 + 0.002 * picks["trace"])) < 0.1
        assert len(set(picks["trace"][on_time])) > 60, trial.name


def test_the_check_sees_a_fault_that_only_a_fast_fibre_meets(standin, monkeypatch):
    spoil_uploads(monkeypatch, lambda x: x.shape[-1] > 10_000)
    assert re.fullmatch(
        "auto differs .* on a fibre at 1000 Hz in continuous mode", selfcheck.mismatch("cuda", ("auto",))
    )


def test_without_a_device_auto_takes_the_cpu_and_cuda_is_an_error(standin, large_job):
    standin.n_devices = 0
    assert pick().attrs["backend"] == "native"
    with pytest.raises(gpupick.GpupickError, match=r"no usable device.*no CUDA-capable device"):
        pick(backend="cuda")


def test_without_cupy_the_error_names_the_extras(monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    with pytest.raises(gpupick.GpupickError, match=r"needs CuPy.*'cuda13'.*gpupick\[cuda12\]"):
        pick(backend="cuda")


def test_without_nvrtc_the_error_and_the_warning_name_the_extras(cupy, large_job, monkeypatch):
    monkeypatch.setattr(cupy.cuda.nvrtc, "getVersion", mock.Mock(side_effect=RuntimeError("no libnvrtc.so")))
    monkeypatch.setattr(cuda_launch, "_function", cuda_launch._function.__wrapped__)
    backend_choice._first_that_works.cache_clear()
    message = r"needs NVRTC \(no libnvrtc.so\).*gpupick\[cuda12\]"
    with pytest.raises(gpupick.GpupickError, match=message):
        pick(backend="cuda")
    with pytest.warns(gpupick.GpupickWarning, match=message):
        assert pick().attrs["backend"] == "native"


@pytest.fixture
def doctor(monkeypatch, capsys):
    """Runs the command on one method and a few traces, and gives its status and its output."""
    monkeypatch.setattr(_registry, "METHODS", {name: _registry.METHODS[name] for name in ["auto"]})
    monkeypatch.setattr(doctor_command, "_N_TIMED", dict.fromkeys(doctor_command._N_TIMED, 1))
    monkeypatch.setattr(
        gpu_report, "CASES", [x._replace(n_traces=N_TRIED, seconds=60) for x in gpu_report.CASES[:2]]
    )
    return lambda: (main(["doctor"]), capsys.readouterr().out)


def test_doctor_checks_and_times_the_gpu_in_a_report(standin, doctor):
    status, report = doctor()
    assert status == 0
    assert re.search(r"cuda +Stand-in GPU; agrees with NumPy; \d+ million samples/s", report)
    assert re.search(r"CuPy 1\d\.\d.*\n.*GPU 0: Stand-in GPU, sm_75, 40 multiprocessors, 16.00 GiB", report)
    assert len(re.findall(r"s; ([1-9]\d*) of \1 picks are among the CPU's \1\n", report)) == 2
    for in_kernels, in_all in re.findall(r"kernels: (\S+) of (\S+) ms; slowest: \w+ \d", report) or [(0, 0)]:
        assert 0 < float(in_kernels) < float(in_all)


def test_doctor_fails_on_a_gpu_that_disagrees_and_still_reports(faulty_gpu, doctor):
    status, report = doctor()
    assert status == 1
    assert re.search("FAULTY on Stand-in GPU: auto differs from NumPy", report)
    assert re.search(r"a fibre at 100 Hz\n +FAULTY: .*only 0 of", report)


@pytest.mark.parametrize("extra", ["cuda12", "cuda13"])
def test_the_extras_ask_for_a_cupy_that_brings_its_toolkit(extra, pytestconfig):
    project = tomllib.loads(pytestconfig.inipath.read_text())["project"]
    (cupy,) = map(Requirement, project["optional-dependencies"][extra])
    assert cupy.extras == {"ctk"}
    assert "14.0.1" not in cupy.specifier
    assert "14.1.0" in cupy.specifier
