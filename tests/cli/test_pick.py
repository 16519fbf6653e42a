import errno
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import dask
import pytest
from support.archives import write_prodml
from support.jobs import assert_same, lanes_of, n_saved, shrink_tasks, wait_for, watch_tasks
from support.signals import quakes

import gpupick
from gpupick._cli import main
from gpupick._engine import plan

OUTPUT, CHECKPOINT = Path("picks.parquet"), Path(".picks.parquet.checkpoint")
COMMAND = ["pick", "data [é]", "-o", str(OUTPUT), "--method", "sta_lta"]
SAMPLES = quakes([[30.0 + trace, 200.0, 380.0] for trace in range(16)], duration=400)[:, 0]

# The command, whose third task never ends.
STALLING = """
import itertools, sys, time
from gpupick._cli import main
from gpupick._engine import tasks

call, count = tasks.Task.__call__, itertools.count()
tasks.Task.__call__ = lambda *arguments: call(*arguments) if next(count) < 2 else time.sleep(600)
sys.exit(main(sys.argv[1:]))
"""


@pytest.fixture(autouse=True)
def archive(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    for start in range(0, 400, 100):
        write_prodml(Path(COMMAND[1], f"{start}.h5"), SAMPLES[:, start * 100 :][:, :10_000], at=start)
    return Path(COMMAND[1])


@pytest.fixture
def expected(archive):
    return gpupick.pick(archive, "sta_lta")


@pytest.fixture
def unfinished():
    with pytest.MonkeyPatch.context() as patch:
        shrink_tasks(patch)
        patch.setattr(plan, "_SEGMENTS_PER_READ", 1)
        watch_tasks(patch, interrupt_after=1)
        assert main([*COMMAND, "--threads", "1"]) == 130
    assert n_saved(CHECKPOINT) == 1


def files():
    return sorted(Path().rglob("*"))


def test_a_clean_run_leaves_the_table_and_a_summary(capsys, expected):
    before = files()
    assert main(COMMAND) == 0
    assert_same(gpupick.read_picks(OUTPUT), expected)
    assert files() == sorted([*before, OUTPUT])
    summary = capsys.readouterr().out
    for words in (f"{len(expected)} picks", "640,000 samples", "samples/s", "backend", "skipped: nothing"):
        assert words in summary


@pytest.mark.parametrize("content", [b"", b"field notes", "truncated"])
def test_a_bad_file_makes_a_partial_run_or_stops_a_strict_one(capsys, archive, expected, content):
    (archive / "bad.h5").write_bytes(
        (archive / "0.h5").read_bytes()[:9000] if content == "truncated" else content
    )
    before = files()
    assert main([*COMMAND, "--strict"]) == 1
    assert "bad.h5" in capsys.readouterr().err
    assert files() == before
    assert main(COMMAND) == 3
    assert all("bad.h5" in text for text in capsys.readouterr())
    assert_same(gpupick.read_picks(OUTPUT), expected)
    assert "bad.h5" in gpupick.read_picks(OUTPUT).attrs["skipped"][0]


def test_dead_channels_are_named_in_a_clean_run(capsys, tmp_path):
    write_prodml(tmp_path / "dead.h5", SAMPLES[:2] * [[1], [0]])
    assert main(["pick", "dead.h5", "-o", "picks.csv", "--strict", "--quiet"]) == 0
    out, err = capsys.readouterr()
    assert not out
    assert "1 of 2 traces as dead" in err


def test_the_output_is_replaced_only_on_request_and_never_taken_for_input(capsys, archive):
    command = ["pick", str(archive), "-o", str(archive / "picks.csv")]
    (archive / "picks.csv").write_text("precious")
    assert main(command) == 1
    assert "--overwrite" in capsys.readouterr().err
    assert (archive / "picks.csv").read_text() == "precious"
    assert main([*command, "--overwrite", "--strict"]) == 0
    assert len(gpupick.read_picks(archive / "picks.csv"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--band", "60", "80"], "use band=(5, 40)"),
        (["--set", "short=0.001"], "use 0.01 or more"),
        (["--set", "shrot=1"], "did you mean 'short'"),
        (["--method", "sta_lat"], "did you mean 'sta_lta'"),
        (["--sampling-rate", "-1"], "sampling_rate"),
        (["--memory", "lots"], "such as 4GB"),
        (["--mode", "event", "--memory", "1MB"], "use continuous mode"),
        (["--scheduler", "cluster.json", "--workers", "2"], "drop --workers"),
        (["--scheduler", "absent.json"], "absent.json"),
        (["--checkpoint", str(OUTPUT)], "same file"),
        (["--checkpoint", "absent/job"], "cannot keep the checkpoint"),
        (["-o", "absent/picks.csv"], "does not exist"),
        (["-o", "picks.xlsx"], ".parquet"),
    ],
)
def test_wrong_requests_fail_before_any_work_in_one_line(monkeypatch, capsys, options, message):
    parts, before = watch_tasks(monkeypatch), files()
    assert main([*COMMAND, *options]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("gpupick: error: ")
    assert message in line
    assert not parts
    assert files() == before


def test_wrong_usage_has_its_own_exit_code(capsys):
    with pytest.raises(SystemExit, match="2"):
        main([*COMMAND, "--workers", "0"])
    assert "use 1 or more" in capsys.readouterr().err


def test_a_scheduler_that_does_not_answer_is_named(capsys):
    with socket.socket() as silent, dask.config.set({"distributed.comm.timeouts.connect": "200ms"}):
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        assert main([*COMMAND, "--scheduler", address]) == 1
    assert f"no Dask scheduler answers at {address}" in capsys.readouterr().err


def test_workers_start_a_local_cluster(monkeypatch, expected):
    here = watch_tasks(monkeypatch)
    assert main([*COMMAND, "--workers", "1"]) == 0
    assert_same(gpupick.read_picks(OUTPUT), expected)
    assert not here


def test_after_kill_9_resume_does_only_the_rest(monkeypatch, capsys, archive):
    parts = watch_tasks(monkeypatch)
    expected, n_lanes = gpupick.pick(archive, "sta_lta"), len(lanes_of(parts))
    environment = os.environ | {"PYTHONPATH": str(Path(gpupick.__file__).parents[1])}
    command = [sys.executable, "-c", STALLING, *COMMAND, "--threads", "1", "--memory", "4MB"]
    with subprocess.Popen(command, env=environment) as job:
        try:
            wait_for(lambda: n_saved(CHECKPOINT) == 2 or job.poll() is not None)
        finally:
            job.kill()
    assert job.returncode == -signal.SIGKILL
    assert not OUTPUT.exists()
    parts.clear()
    assert main([*COMMAND, "--resume"]) == 0
    assert 0 < len(lanes_of(parts)) < n_lanes
    assert "came from the checkpoint" in capsys.readouterr().out
    assert_same(gpupick.read_picks(OUTPUT), expected)
    assert not CHECKPOINT.exists()


@pytest.mark.usefixtures("unfinished")
def test_unfinished_work_is_dropped_only_on_request(capsys):
    assert main(COMMAND) == 1
    assert "go on with --resume" in capsys.readouterr().err
    assert main([*COMMAND, "--overwrite", "--band", "60", "80"]) == 1
    assert n_saved(CHECKPOINT) == 1
    assert main([*COMMAND, "--overwrite", "--threshold", "5"]) == 0
    assert "came from the checkpoint" not in capsys.readouterr().out


@pytest.mark.usefixtures("unfinished")
@pytest.mark.parametrize("change", ["parameter", "rewritten", "added", "removed"])
def test_resume_refuses_another_job(capsys, archive, change):
    if change == "removed":
        (archive / "100.h5").unlink()
    elif change != "parameter":
        start = 100 if change == "rewritten" else 400
        write_prodml(archive / f"{start}.h5", SAMPLES[:, :10_000], at=start)
    assert main([*COMMAND, "--resume", *["--threshold", "5"] * (change == "parameter")]) == 1
    assert ("threshold=4.0" if change == "parameter" else "input has changed") in capsys.readouterr().err
    assert n_saved(CHECKPOINT) == 1


def test_work_outlives_a_full_disk_at_the_final_write(monkeypatch, capsys, expected):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr("pyarrow.parquet.write_table", full)
        # With nothing to resume, --resume starts at the beginning.
        assert main([*COMMAND, "--resume"]) == 1
    message = capsys.readouterr().err
    assert "the disk is full" in message
    assert f"kept in {CHECKPOINT}" in message
    assert not OUTPUT.exists()
    parts = watch_tasks(monkeypatch)
    assert main([*COMMAND, "--resume"]) == 0
    assert_same(gpupick.read_picks(OUTPUT), expected)
    assert not parts
