"""What a new user meets first: the import, the small commands, and an installation that lacks something."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread
from support.archives import counts, write_prodml

import gpupick
from gpupick._cli import COMMANDS, main
from gpupick._io.formats import dascore_formats
from gpupick.pickers._registry import METHODS


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def python(*arguments):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True)


@pytest.mark.parametrize("start", [("-c", "import gpupick"), ("-m", "gpupick", "--help")], ids=" ".join)
def test_starting_loads_nothing_heavy_and_leaves_nothing(start, tmp_path):
    result = python("-X", "importtime", *start)
    loaded = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert result.returncode == 0
    assert "gpupick" in loaded
    assert not loaded & {"cupy", "obspy", "matplotlib", "numpy"}
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert capsys.readouterr().out.startswith(f"usage: gpupick {command}")


def test_the_demo_finds_the_p_and_saves_its_picture(tmp_path, capsys):
    assert main(["demo"]) == 0
    seconds = re.search(r"BW\.RJOB\. +P .* (\S+)\n", capsys.readouterr().out)[1]
    assert float(seconds) == pytest.approx(4.7, abs=0.1)
    (picture,) = tmp_path.iterdir()
    assert picture.name == "gpupick-demo.png"
    assert imread(picture).std() > 0.05


def test_methods_lists_every_parameter_with_its_default(capsys):
    assert main(["methods"]) == 0
    entries = {entry.split()[0]: entry for entry in capsys.readouterr().out.strip().split("\n\n")}
    assert next(iter(entries)) == "auto"
    for name, method in METHODS.items():
        assert re.findall(r"^    (\w+)=", entries[name], re.M) == list(method.model_fields)
    assert re.search(r"long=10\.0 +Seconds", entries["sta_lta"])


def test_methods_suggests_the_nearest_name(capsys):
    assert main(["methods", "stalta"]) == 1
    assert "did you mean 'sta_lta'" in capsys.readouterr().err


def test_doctor_gives_a_verdict_on_each_backend(capsys, monkeypatch):
    monkeypatch.setattr("gpupick.pickers._registry.METHODS", {"auto": METHODS["auto"]})
    assert main(["doctor"]) == 0
    version, cuda, native, numpy = capsys.readouterr().out.splitlines()
    assert gpupick.__version__ in version
    assert re.match("cuda +(absent: .+|.*agrees with NumPy)", cuda)
    assert re.match("native .*agrees with NumPy", native)
    assert re.match("numpy .*million samples/s", numpy)


def test_without_compiled_kernels_numpy_picks_and_says_so_once():
    # Python finds this copy first, since it is in the working folder.
    shutil.copytree(Path(gpupick.__file__).parent, "gpupick", ignore=shutil.ignore_patterns("lib"))
    script = """
import os; os.environ["CUDA_VISIBLE_DEVICES"] = ""
import gpupick, obspy
for method in ("auto", "aic"):
    picks = gpupick.pick(obspy.read(), method, mode="event")
    print(picks.attrs["backend"], picks["sample"][0])
gpupick.ops.swt(obspy.read()[0].data)
gpupick.pick(obspy.read(), backend="native")
"""
    result = python("-W", "always", "-c", script)
    backends, samples = zip(*map(str.split, result.stdout.splitlines()), strict=True)
    assert backends == ("numpy", "numpy")
    assert np.array(samples, int) == pytest.approx(470, abs=15)
    assert result.stderr.count("gpupick runs on NumPy") == 1
    assert re.search("GpupickError: the native backend is not available: .*not compiled", result.stderr)


@pytest.mark.parametrize(
    ("extra", "module", "arguments"),
    [
        ("formats", "h5py", ["fibre.h5"]),
        ("das", "dascore", ["sintela.raw"]),
        ("cluster", "distributed", ["fibre.h5", "--workers", "1"]),
    ],
)
def test_a_missing_extra_is_named(extra, module, arguments, monkeypatch, capsys):
    write_prodml(Path("fibre.h5"), counts(4, 3000))
    Path("sintela.raw").write_bytes(bytes.fromhex("44332211") + bytes(1000))
    monkeypatch.setitem(sys.modules, module, None)
    # Earlier tests may have found the module, and kept it.
    monkeypatch.delitem(sys.modules, "gpupick._engine.cluster", raising=False)
    dascore_formats._versions.cache_clear()
    assert main(["pick", *arguments, "-o", "picks.csv"]) == 1
    assert re.fullmatch(rf"gpupick: error: .*pip install 'gpupick\[{extra}\]'.*\n", capsys.readouterr().err)
