"""URLs, against an S3 server on the loopback interface that these tests start."""

import logging
import threading
import traceback
import warnings
from types import SimpleNamespace

import numpy as np
import obspy
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from support.archives import START, after, counts, trace, write_prodml, write_traces
from support.field_files import assert_holds, wfdisc_line, write_segy
from support.signals import quakes

import gpupick
from gpupick import GpupickError, GpupickWarning
from gpupick._cli import main
from gpupick._io.inputs import as_recordings
from gpupick._io.sources.selection import Selection
from gpupick._io.storage import remote

s3fs = pytest.importorskip("s3fs")
moto_server = pytest.importorskip("moto.server")
pytestmark = pytest.mark.xdist_group("s3")

KEY, SECRET = "dummy-key-1234", "dummy-secret-5678"
VALUES = counts(40, 30_000)


@pytest.fixture(scope="module")
def server():
    """moto's server behind a layer that notes each download, and can fail some."""
    from werkzeug.serving import make_server

    state = SimpleNamespace(downloads=[], n_failures=0)
    moto = moto_server.create_backend_app("s3")

    def application(request, respond):
        is_download = request["REQUEST_METHOD"] == "GET" and not request["QUERY_STRING"]
        if is_download and state.n_failures:
            state.n_failures -= 1
            respond("502 Bad Gateway", [])
            return [f"<Error><Code>Away</Code><Message>no way for {SECRET}</Message></Error>".encode()]
        body = b"".join(moto(request, respond))
        state.downloads += [(request["PATH_INFO"], len(body))] * is_download
        return [body]

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        patch.setenv("NO_PROXY", "127.0.0.1")
        patch.setenv("no_proxy", "127.0.0.1")
        patch.setattr(remote, "PAUSES", (0, 0, 0))
        patch.setattr(logging.getLogger("werkzeug"), "disabled", True)
        http = make_server("127.0.0.1", 0, application, threaded=True)
        threading.Thread(target=http.serve_forever, daemon=True).start()
        state.options = {
            "key": KEY,
            "secret": SECRET,
            "endpoint_url": f"http://127.0.0.1:{http.server_port}",
            "client_kwargs": {"region_name": "us-east-1"},
            "config_kwargs": {"retries": {"total_max_attempts": 1}},
        }
        state.fs = s3fs.S3FileSystem(**state.options)
        state.fs.call_s3("create_bucket", Bucket="bucket")
        yield state
        http.shutdown()


@pytest.fixture
def upload(server, tmp_path):
    """Puts the test's folder into the bucket, and returns its URL."""

    def uploaded():
        server.fs.put(f"{tmp_path}/", f"bucket/{tmp_path.name}/", recursive=True)
        server.downloads.clear()
        server.n_failures = 0
        return f"s3://bucket/{tmp_path.name}"

    return uploaded


def write_zarr(path):
    times = START + np.arange(VALUES.shape[1]) * np.timedelta64(10, "ms")
    with warnings.catch_warnings(action="ignore"):  # Zarr warns about parts of its own specification.
        xr.DataArray(VALUES, {"time": times}, ("trace", "time"), name="data").chunk(time=1000).to_zarr(path)


WRITERS = {
    "contiguous": lambda path: write_prodml(path, VALUES),
    "chunked": lambda path: write_prodml(path, VALUES, chunks=(1000, 40), compression="gzip"),
    "zarr": write_zarr,
}


@pytest.mark.parametrize("kind", WRITERS)
def test_a_few_seconds_of_a_fibre_fetch_a_few_bytes(server, upload, tmp_path, kind):
    WRITERS[kind](tmp_path / "a")
    data = gpupick.open(upload(), select=slice(3, 30), start=100, end=105, storage_options=server.options)
    assert_holds(data, VALUES[3:30, 10_000:10_501], 100, 100)
    assert 0 < sum(size for _, size in server.downloads) < VALUES.nbytes / 6


def test_an_hour_of_an_sds_tree_fetches_part_of_one_file(server, upload, tmp_path):
    day = counts(1_728_000)
    for number, samples in ((60, day[:99]), (61, day), (62, day[:99])):
        path = tmp_path / f"2024/XX/A/BHZ.D/XX.A..BHZ.D.2024.{number:03}"
        write_traces(path, trace(samples, "XX.A..BHZ", (number - 61) * 86400, 20), encoding="INT32")
    data = gpupick.open(upload() + "/", start=after(43200), end=after(46800), storage_options=server.options)
    assert_array_equal(data[0], day[864_000:936_001])
    assert {path[-3:] for path, _ in server.downloads} == {"061"}
    assert sum(size for _, size in server.downloads) < day.nbytes / 2


def test_other_formats_and_globs(server, upload, tmp_path):
    small = VALUES[:3, :500] % 1000
    write_segy(tmp_path / "a.sgy", small.astype("f4"))
    write_traces(tmp_path / "a.gse", trace(small[0]), format="GSE2")
    (tmp_path / "a.w").write_bytes(small[0].astype(">i4").tobytes())
    (tmp_path / "a.wfdisc").write_text(wfdisc_line(500, "s4"))
    (tmp_path / "b.table").write_text(wfdisc_line(500, "s4", "../other"))
    url = upload()
    for pattern, expected in (("*.sgy", small), ("a.gse", small[:1]), ("*.wfdisc", small[:1])):
        assert_array_equal(gpupick.open(f"{url}/{pattern}", storage_options=server.options), expected)
    for name, message in (
        ("b.table", "outside the folder"),
        ("absent", "no such file"),
        ("*.h5", "no file matches"),
    ):
        with pytest.raises(GpupickError, match=message):
            gpupick.open(f"{url}/{name}", storage_options=server.options)


def test_passing_failures_are_tried_again_and_lasting_ones_hide_the_secret(server, upload, tmp_path):
    write_traces(tmp_path / "a", trace(VALUES[0]))
    url = upload()
    server.n_failures = 3
    data = gpupick.open(url, strict=True, storage_options=server.options)
    server.n_failures = 3
    assert_array_equal(data, VALUES[:1])
    server.n_failures = 100
    with pytest.raises(GpupickError, match=rf"{url}/a: .*no way for \*\*\*") as caught:
        data.load()
    assert SECRET not in "".join(traceback.format_exception(caught.value))


def test_picks_are_the_local_ones_and_keep_no_credentials(
    server, upload, tmp_path, tmp_path_factory, monkeypatch
):
    write_traces(tmp_path / "a.mseed", trace(quakes([20.0])[0, 0], "BW.RJOB..EHZ"))
    obspy.read_inventory().write(str(tmp_path / "stations.xml"), "STATIONXML")
    (tmp_path / "notes").write_text("no waveform")
    url, checkpoint = upload(), tmp_path_factory.mktemp("job") / "checkpoint"
    with pytest.warns(GpupickWarning, match="notes"):
        expected = gpupick.pick(tmp_path)
    monkeypatch.setattr(type(checkpoint), "unlink", lambda *_, **__: None)
    with pytest.warns(GpupickWarning, match=f"{url}/notes"):
        picks = gpupick.pick(url, storage_options=server.options, checkpoint=checkpoint)
    pd.testing.assert_frame_equal(picks, expected)
    assert picks["latitude"].notna().all()
    (recording,), _ = as_recordings(url, selection=Selection(storage_options=server.options))
    kept = f"{picks.attrs} {checkpoint.read_text()} {recording} {recording.samples.cut(slice(1), slice(9))}"
    assert SECRET not in kept
    assert KEY not in kept


def test_the_command_takes_storage_options(server, upload, tmp_path):
    write_traces(tmp_path / "a.mseed", trace(quakes([20.0])[0, 0]))
    (tmp_path / "sites.csv").write_text("station,x,y\nA,5,6\n")
    url, options = (
        upload(),
        [f"--storage-option={x}={server.options[x]}" for x in ("key", "secret", "endpoint_url")],
    )
    output = str(tmp_path / "picks.csv")
    assert main(["pick", f"{url}/a.mseed", "--stations", f"{url}/sites.csv", "-o", output, *options]) == 0
    assert gpupick.read_picks(output)["x"].unique().tolist() == [5]


def test_a_signed_link_is_read_and_named_without_its_signature(server, upload, tmp_path):
    write_traces(tmp_path / "a", trace(VALUES[0]))
    (tmp_path / "page").write_text('<a href="a">a</a>')
    url = upload()
    assert_array_equal(gpupick.open(server.fs.url(f"{url}/a")), VALUES[:1])
    server.downloads.clear()
    with pytest.raises(GpupickError, match=r"/page: not a waveform file") as caught:
        gpupick.open(server.fs.url(f"{url}/page"))
    assert KEY not in str(caught.value)


@pytest.mark.parametrize(
    "url", ["s3://key:se/cret@bucket/a", "s3://key@bucket/a", "s3://bucket/a?Signature=x/y&Expires=1"]
)
def test_a_url_is_shown_without_credentials(url):
    assert remote.shown(url) == "s3://bucket/a"


def test_a_file_url_is_a_path(tmp_path):
    assert_array_equal(gpupick.open(write_prodml(tmp_path / "a b.h5", VALUES[:2]).as_uri()), VALUES[:2])
