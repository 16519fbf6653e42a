"""`gpupick.fit` and its command, on a shortened schedule."""

import hashlib
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support.signals import quakes

import gpupick
from gpupick._cli import main

P_TIMES = np.linspace(8, 16, 64).round(2)


def bulletin(p_times, p_bias=0.0, s_delay=4.0):
    """Of records without a clock, whose stations are their numbers."""
    seconds = np.add.outer(p_times, [p_bias, s_delay]).ravel()
    return pd.DataFrame(
        {
            "station": np.arange(len(p_times)).repeat(2),
            "phase": ["P", "S"] * len(p_times),
            "time": pd.to_datetime(seconds, unit="s", utc=True),
        }
    )


def test_a_biased_and_flawed_bulletin_teaches_its_bias_and_no_more(quick_fit, tmp_path):
    reference = bulletin(P_TIMES, p_bias=-0.2)
    reference.loc[::13, "time"] += pd.Timedelta(seconds=2.5)
    # Each record holds a second event, which the bulletin lacks.
    x = quakes(np.add.outer(P_TIMES, [0, 20]), amplitude=10)
    report = gpupick.fit(x, reference, tmp_path / "ours.weights", sampling_rate=100)

    assert_allclose([report.bias["P"], report.bias["S"]], [-0.2, 0], atol=0.05)
    assert report.gained
    assert report.before.loc["P", "within_0.1s"] < 0.1 < 0.7 < report.after.loc["P", "within_0.1s"]
    assert (report.n_fitted + report.n_withheld, report.n_unused) == (len(reference), 0)
    assert report.n_withheld == pytest.approx(len(reference) / 4, abs=2)
    assert report.sha256 == hashlib.sha256(report.path.read_bytes()).hexdigest()
    onsets = np.add.outer([9.3, 11.1, 14.5], [0, 20])
    picks = gpupick.pick(quakes(onsets, amplitude=10, seed=1), sampling_rate=100, weights=report.path)
    assert_allclose(picks.query("phase == 'P'")["sample"] / 100, onsets.ravel() - 0.2, atol=0.05)


def test_the_command_fits_files_at_a_high_rate_and_says_when_it_gained_nothing(quick_fit, tmp_path, capsys):
    data, onsets = gpupick.synthetic.earthquakes(4, 200, n_events=4, sampling_rate=250, snr=40)
    data.to_netcdf(tmp_path / "waveforms.nc")
    onsets[["station", "phase", "time"]].to_csv(tmp_path / "bulletin.csv", index=False)
    arguments = ["fit", *(str(tmp_path / name) for name in ("waveforms.nc", "bulletin.csv"))]
    arguments += ["-o", str(tmp_path / "ours.weights")]
    with warnings.catch_warnings():
        warnings.simplefilter("always", gpupick.GpupickWarning)
        assert main(arguments) == 0
    printed = capsys.readouterr()
    assert "Fitted 24 picks, withheld 8" in printed.out
    assert "too few picks" in printed.err
    assert "gained nothing" in printed.err
    picks = gpupick.pick(data, weights=tmp_path / "ours.weights")
    assert gpupick.compare(picks, onsets, tolerance=0.1).summary["recall"].min() == 1
    assert main(arguments) == 1
    assert "exists" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table[:6], "too few picks to fit: the reference has 6"),
        (lambda table: table.assign(station="XX.FAR"), "no station is in both.*XX.FAR"),
        (lambda table: table.assign(time=table["time"] + pd.Timedelta(days=1)), "no pick.*within the data"),
        (lambda table: table.assign(station=table["station"] + 7), "has 24, of which 10 have data"),
    ],
    ids=["few", "other stations", "another day", "few with data"],
)
def test_a_bulletin_that_cannot_serve_is_refused_and_nothing_is_written(quick_fit, tmp_path, change, message):
    with pytest.raises(gpupick.GpupickError, match=message):
        gpupick.fit(quakes(P_TIMES[:12]), change(bulletin(P_TIMES[:12])), tmp_path / "w", sampling_rate=100)
    assert not list(tmp_path.iterdir())


def test_without_pytorch_the_extra_is_named(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "torch", None)
    with pytest.raises(ImportError, match=r"gpupick\[fit\]"):
        gpupick.fit(quakes(P_TIMES[:12]), bulletin(P_TIMES[:12]), tmp_path / "w", sampling_rate=100)
