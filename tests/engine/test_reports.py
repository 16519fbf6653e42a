"""What a job tells of its progress, and of what it left out."""

import io
import json
import sys
from importlib import import_module
from types import SimpleNamespace

import obspy
import pytest
from support.archives import trace, write_prodml, write_traces
from support.jobs import assert_finds, pick_spikes, shrink_tasks, spiky, watch_tasks
from support.signals import quakes

import gpupick
from gpupick._engine import progress
from gpupick._io.formats.raw import RawReader

DATA, SPIKES = spiky()


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize("place", ["terminal", "notebook", "log"])
def test_long_work_shows_the_time_left_and_a_summary(monkeypatch, place):
    shrink_tasks(monkeypatch)
    monkeypatch.setattr(progress, "DELAY", 0)
    monkeypatch.setattr(sys, "stderr", screen := Terminal() if place == "terminal" else io.StringIO())
    import_module("ipykernel")
    if place == "notebook":
        monkeypatch.setattr("IPython.get_ipython", lambda: SimpleNamespace(kernel=object()))
    pick_spikes(DATA, backend="numpy")
    shown, summary = screen.getvalue().split(f"\n{SPIKES.sum():,} picks (")
    assert " left, " in shown
    assert ("\r" in shown and "100%" in shown) if place != "log" else "% done" in shown
    for words in (f"{DATA.size:,} samples in", "million samples/s", "numpy backend", "skipped: nothing"):
        assert words in summary


@pytest.mark.parametrize(("delay", "wanted"), [(3600, True), (0, False)])
def test_short_or_quiet_work_shows_nothing(monkeypatch, capsys, delay, wanted):
    monkeypatch.setattr(progress, "DELAY", delay)
    assert pick_spikes(DATA, progress=wanted).attrs["skipped"] == []
    assert capsys.readouterr() == ("", "")


def test_attrs_stay_small_however_much_is_skipped(tmp_path):
    write_prodml(tmp_path / "fibre.h5", DATA)
    for number in range(100):
        (tmp_path / f"{number:03}.h5").touch()
    with pytest.warns(gpupick.GpupickWarning, match="000.h5"):
        picks = pick_spikes(tmp_path)
    assert_finds(picks, SPIKES)
    assert json.loads(json.dumps(picks.attrs)) == picks.attrs
    assert "000.h5: " in picks.attrs["skipped"][0]
    assert picks.attrs["skipped"][20:] == ["and 80 more"]
    with pytest.raises(gpupick.GpupickError, match=r"strict.*000.h5"):
        pick_spikes(tmp_path, strict=True)


def test_a_file_that_fails_in_mid_run_is_left_out_or_stops_a_strict_job(monkeypatch, tmp_path):
    def read(reader, parts, original=RawReader.read):
        if reader.path.endswith("late.h5"):
            raise OSError("the disk went away")
        return original(reader, parts)

    write_prodml(tmp_path / "early.h5", DATA[:, :10_000])
    write_prodml(tmp_path / "late.h5", DATA[:, 10_000:], at=100)
    monkeypatch.setattr(RawReader, "read", read)
    with pytest.warns(gpupick.GpupickWarning, match="late.h5: reading failed: the disk went away"):
        assert_finds(pick_spikes(tmp_path), SPIKES[:, :10_000])
    with pytest.raises(gpupick.GpupickError, match=r"strict.*late.h5"):
        pick_spikes(tmp_path, strict=True)


def test_a_rate_that_the_settings_do_not_suit_spoils_no_other(monkeypatch, tmp_path):
    samples = quakes([30.0])[0, 0]
    write_traces(tmp_path / "both.mseed", trace(samples, "XX.A..HHZ"), trace(samples, "XX.B..BHZ", rate=20))
    with pytest.warns(gpupick.GpupickWarning, match=r"XX.B. \(20 Hz, .*\): band=\(2, 30\) does not fit"):
        assert set(gpupick.pick(tmp_path, band=(2, 30))["station"]) == {"XX.A."}
    parts = watch_tasks(monkeypatch)
    with pytest.raises(gpupick.GpupickError, match=r"strict.*XX.B."):
        gpupick.pick(tmp_path, band=(2, 30), strict=True)
    assert not parts


@pytest.mark.filterwarnings("ignore::gpupick.GpupickWarning")
@pytest.mark.parametrize("prepare", [lambda x: x, lambda x: gpupick.open(x, strict=True)])
def test_input_with_nothing_to_pick_is_on_record_and_stops_no_strict_job(prepare):
    rows = quakes([30.0])[0, 0]
    names = ("XX.A..HHZ", "XX.A..HHN", "XX.A..HHE", "XX.A..HDH", "XX.B..HHZ")
    data = prepare(obspy.Stream([trace(rows, name) for name in names]))
    short, pressure = gpupick.pick(data, "rectilinearity", strict=True).attrs["skipped"]
    assert short.endswith("short of a component: XX.B.")
    assert "XX.A..HDH: not seismic" in pressure
