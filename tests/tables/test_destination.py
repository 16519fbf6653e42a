import errno
import os
import tempfile

import pytest
from support.pick_tables import awkward_picks

from gpupick import GpupickError, read_picks, write
from gpupick._tables import FORMATS, check_destination


def test_an_existing_file_is_replaced_only_on_request(tmp_path):
    path = tmp_path / "picks.csv"
    path.write_text("precious")
    with pytest.raises(GpupickError, match="--overwrite"):
        write(awkward_picks(), path)
    assert path.read_text() == "precious"
    write(awkward_picks(), path, overwrite=True)
    assert len(read_picks(path)) == 6
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("name", "format", "message"),
    [
        ("picks.xlsx", None, r"picks\.xlsx.*\.parquet"),
        ("picks.csv", "quakml", "did you mean 'quakeml'"),
        ("absent/picks.csv", None, "absent does not exist"),
        (".", "csv", "is a folder"),
        ("x" * 300 + ".csv", None, "too long"),
    ],
    ids=["suffix", "format", "no folder", "folder", "long name"],
)
def test_a_bad_destination_is_known_beforehand(tmp_path, name, format, message):
    with pytest.raises(GpupickError, match=message):
        check_destination(tmp_path / name, format, True)
    assert not list(tmp_path.iterdir())


def test_an_unwritable_folder_is_known_beforehand(tmp_path, monkeypatch):
    def denied(**_):
        raise PermissionError(errno.EACCES, "Permission denied")

    tmp_path.chmod(0o500)
    if os.access(tmp_path, os.W_OK):  # The superuser can write anywhere.
        monkeypatch.setattr(tempfile, "TemporaryFile", denied)
    with pytest.raises(GpupickError, match="not writable"):
        check_destination(tmp_path / "picks.csv", None, False)


@pytest.mark.parametrize("format", FORMATS)
def test_a_full_disk_is_named_and_spares_the_old_file(tmp_path, monkeypatch, format):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    path = tmp_path / "picks"
    path.write_text("precious")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(GpupickError, match="disk is full"):
        write(awkward_picks(), path, format=format, overwrite=True)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["precious"]


def test_a_file_that_appears_meanwhile_is_not_replaced(tmp_path, monkeypatch):
    path = tmp_path / "picks.csv"
    monkeypatch.setattr(os, "fsync", lambda _: path.write_text("another job's"))
    with pytest.raises(GpupickError, match="exists"):
        write(awkward_picks(), path)
    assert path.read_text() == "another job's"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda picks: picks.drop(columns="time"), "no column time"),
        (lambda picks: picks.assign(time=12.5), "numbers for times"),
        (lambda picks: picks.assign(station=None), "without a station"),
        (lambda picks: picks.assign(sample="early"), "column sample"),
        (lambda picks: picks.to_numpy(), "DataFrame"),
    ],
)
def test_a_table_that_is_no_pick_table_is_refused(tmp_path, change, message):
    with pytest.raises(GpupickError, match=message):
        write(change(awkward_picks()), tmp_path / "picks.csv")
