"""Files from data centres and observatories, and their clocks."""

import bz2
import gzip
import lzma
import struct
from itertools import pairwise

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support.archives import after, counts, trace, write_traces
from support.field_files import assert_holds, miniseed3_record, wfdisc_line

import gpupick
from gpupick import GpupickError, GpupickWarning
from gpupick._io.formats import miniseed
from gpupick._io.storage import compressed

COUNTS = counts(1, 900) % 2000 - 1000


def test_miniseed_3_in_records_of_any_length(tmp_path, monkeypatch):
    monkeypatch.setattr(miniseed, "BLOCK_BYTES", 1000)
    bounds = [0, 7, 300, 301, 650, 900]
    records = [miniseed3_record(COUNTS[0, a:b], a / 100) for a, b in pairwise(bounds)]
    (tmp_path / "a").write_bytes(b"".join(records))
    data = gpupick.open(tmp_path, strict=True)
    assert_holds(data, COUNTS, 100)
    assert (data.station.item(), data.channel.item()) == ("XX.A.", "HHZ")


def test_a_record_that_fails_its_checksum_is_a_gap(tmp_path):
    records = [miniseed3_record(row, 3 * i) for i, row in enumerate(COUNTS.reshape(3, 300))]
    (tmp_path / "a").write_bytes(records[0] + records[1][:-1] + b"?" + records[2])
    with pytest.warns(GpupickWarning, match="damaged records count as a gap"):
        assert_array_equal(gpupick.open(tmp_path), np.where(np.arange(900) // 300 == 1, np.nan, COUNTS))


@pytest.mark.parametrize("ppm", [200, -200, 400])
@pytest.mark.parametrize("order", "<>")
def test_samples_follow_stamps_that_drift(tmp_path, ppm, order):
    """Each sample holds its true time in microseconds."""
    times = np.rint(np.arange(40_000) * (10_000 + ppm / 100)).astype("i4").reshape(40, 1000)
    with (tmp_path / "a").open("wb") as file:
        for row in times:
            trace(row, at=row[0] / 1e6).write(file, "MSEED", reclen=4096, encoding="INT32", byteorder=order)
    data = gpupick.open(tmp_path, strict=True)[0]
    errors = (data.time.values - after(0)) / np.timedelta64(1, "us") - data.values
    assert np.nanmax(np.abs(errors)) < 18_000
    assert np.isnan(errors).sum() <= 16


@pytest.mark.parametrize("order", "<>")
def test_the_footer_of_sac_7_gives_the_finer_clock(tmp_path, order):
    rate, begin = 99.9999876, 86_400.123456
    content = bytearray(
        write_traces(tmp_path / "a", trace(COUNTS[0]), format="SAC", byteorder=order).read_bytes()
    )
    for offset, code, value in ((0, "f", 1 / rate), (20, "f", begin), (304, "i", 7)):
        struct.pack_into(order + code, content, offset, value)
    (tmp_path / "a").write_bytes(content + struct.pack(order + "22d", 1 / rate, begin, *[-12345] * 20))
    data = gpupick.open(tmp_path)
    assert_holds(data, COUNTS, rate, begin)
    assert data.sampling_rate == pytest.approx(rate, rel=1e-12)


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
@pytest.mark.parametrize("format", ["MSEED", "SAC", "GSE2"])
def test_compressed_files(tmp_path, module, format):
    path = write_traces(tmp_path / "a", trace(COUNTS[0]), format=format)
    path.write_bytes(module.compress(path.read_bytes()))
    assert_holds(gpupick.open(path), COUNTS, 100)


def test_a_compressed_file_may_not_grow_without_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(compressed, "SMALL_BYTES", 2**20)
    (tmp_path / "a.gz").write_bytes(gzip.compress(bytes(2**23)))
    with pytest.raises(GpupickError, match=r"a\.gz: .*grows past the limit of 2 MiB"):
        gpupick.open(tmp_path)


@pytest.mark.parametrize(
    ("kind", "content"),
    [
        ("s4", COUNTS.astype(">i4").tobytes()),
        ("i2", COUNTS.astype("<i2").tobytes()),
        ("t8", COUNTS.astype(">f8").tobytes()),
        ("s3", COUNTS.astype(">i4").view("u1").reshape(-1, 4)[:, 1:].tobytes()),
        ("c0", b"".join(b"%12d" % x for x in COUNTS[0])),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_css_tables_point_at_samples_in_their_tree(tmp_path, kind, content):
    for folder in ("db", "wf"):
        (tmp_path / folder).mkdir()
    (tmp_path / "wf/a.w").write_bytes(b"skip" + content)
    (tmp_path / "db/a.wfdisc").write_text(wfdisc_line(900, kind, "../wf", offset=4))
    assert_holds(gpupick.open(tmp_path, strict=True), COUNTS, 100)


@pytest.mark.parametrize("folder", ["..", "absolute", "link"])
def test_a_table_may_not_point_out_of_its_tree(tmp_path, folder, monkeypatch):
    (archive := tmp_path / "archive").mkdir()
    (tmp_path / "a.w").write_bytes(COUNTS.astype(">i4").tobytes())
    (archive / "link").symlink_to(tmp_path)
    (archive / "a.wfdisc").write_text(wfdisc_line(900, "s4", "/" if folder == "absolute" else folder))
    with pytest.raises(GpupickError, match="outside the folder that was given"):
        gpupick.open(archive / "a.wfdisc")


@pytest.mark.parametrize("kind", ["link", "virtual", "external"])
def test_nor_may_an_hdf5_file(tmp_path, kind):
    (archive := tmp_path / "archive").mkdir()
    (tmp_path / ".raw").write_bytes(COUNTS.tobytes())
    with h5py.File(tmp_path / ".other", "w") as other, h5py.File(archive / "a.h5", "w") as file:
        other["data"], file["time"] = COUNTS, np.arange(900) / 100
        if kind == "link":
            file["data"] = h5py.ExternalLink(other.filename, "data")
        elif kind == "virtual":
            layout = h5py.VirtualLayout(COUNTS.shape, COUNTS.dtype)
            layout[:] = h5py.VirtualSource(other["data"])
            file.create_virtual_dataset("data", layout)
        else:
            file.create_dataset("data", COUNTS.shape, "i4", external=[(tmp_path / ".raw", 0, COUNTS.nbytes)])
    assert_array_equal(gpupick.open(tmp_path), COUNTS)
    with pytest.raises(GpupickError, match="outside the folder that was given"):
        gpupick.open(archive)


def test_q_headers_open_their_samples(tmp_path):
    write_traces(tmp_path / "a.QHD", trace(COUNTS[0]), trace(-COUNTS[0], "XX.B..HHZ"), format="Q")
    for source in (tmp_path, tmp_path / "a.QHD"):
        assert_holds(gpupick.open(source, strict=True), np.vstack([COUNTS, -COUNTS]), 100)
