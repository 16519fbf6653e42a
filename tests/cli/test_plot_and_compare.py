from pathlib import Path

import obspy
import pytest

from gpupick._cli import main

PNG = b"\x89PNG"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """ObsPy's example earthquake, and its P as both a pick and an analyst's reference."""
    monkeypatch.chdir(tmp_path)
    obspy.read().write("event.mseed")
    Path("picks.csv").write_text("station,phase,time\nBW.RJOB.,P,2009-08-24T00:20:07.70Z\n")
    Path("analyst.csv").write_text("Station;Phase;Time\nRJOB;Pg;24.08.2009 00:20:07,68\n")


@pytest.mark.usefixtures("folder")
@pytest.mark.parametrize(
    "options",
    [
        "--picks picks.csv --start 3 --end 2009-08-24T00:20:12 --traces :1",
        "--method sta_lta --traces RJOB --set long=4.5",
    ],
)
def test_plot_writes_a_picture(options):
    assert main(["plot", "event.mseed", "-o", "out.png", *options.split()]) == 0
    assert Path("out.png").read_bytes().startswith(PNG)


@pytest.mark.usefixtures("folder")
def test_compare_prints_scores_and_draws_residuals(capsys):
    assert main(["compare", "picks.csv", "analyst.csv", "-o", "out.png"]) == 0
    assert capsys.readouterr().out.splitlines()[2].split()[3:7] == ["1", "1.000", "1.000", "0.020"]
    assert Path("out.png").read_bytes().startswith(PNG)


@pytest.mark.usefixtures("folder")
@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("plot event.mseed -o out.txt", ".png"),
        ("plot event.mseed -o old.png", "--overwrite"),
        ("plot event.mseed -o out.png --traces 1:x", "not a range"),
        ("plot event.mseed -o out.png --picks absent.csv", "absent.csv"),
        ("compare picks.csv event.mseed", "neither a CSV"),
        ("compare picks.csv slashes.csv", "--day-first"),
    ],
)
def test_mistakes_get_a_message(capsys, command, message):
    Path("old.png").touch()
    Path("slashes.csv").write_text("station,phase,time\nRJOB,P,01/02/2009 00:20:07\n")
    assert main(command.split()) == 1
    assert message in capsys.readouterr().err
    assert not Path("out.png").exists()
