"""SEG-Y and SU, built byte by byte. Positions count from 1, as in the standard."""

import numpy as np
import obspy
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.field_files import assert_holds, header, segy_traces, write_segy
from support.signals import noise, quakes

import gpupick
from gpupick import GpupickError, GpupickWarning
from gpupick._io.inputs import as_recordings

DATA = noise(4, 300)
COUNTS = np.rint(20 * DATA)
REVISION_2 = {3501: ("B", 2), 3297: ("i", 0x01020304)}
pytestmark = pytest.mark.filterwarnings("error::gpupick.GpupickWarning")


@pytest.fixture(params=[">", "<"], ids=["big", "little"])
def write(request, tmp_path):
    def written(rows=DATA, name="a.sgy", **options):
        return write_segy(tmp_path / name, rows, order=request.param, **options)

    written.order = request.param
    return written


@pytest.mark.parametrize(
    ("code", "dtype"), [(2, "i4"), (3, "i2"), (6, "f8"), (8, "i1"), (9, "i8"), (11, "u2")]
)
def test_plain_sample_formats(write, code, dtype):
    samples = COUNTS.astype("i8").astype(dtype)
    assert_holds(gpupick.open(write(samples, binary={3225: code}))[1:, 7:], samples[1:, 7:], 1000, 0.007)


def test_samples_of_three_bytes(write):
    words = (COUNTS * 50_000).astype(write.order + "i4").view("u1").reshape(4, -1, 4)
    triples = np.ascontiguousarray(words[..., 1:] if write.order == ">" else words[..., :3]).view("V3")[
        ..., 0
    ]
    assert_holds(gpupick.open(write(triples, binary={3225: 7})), COUNTS * 50_000, 1000)


@pytest.mark.parametrize("exponent", [62, 70])
def test_unnormalised_ibm_floats(write, exponent):
    words = (COUNTS < 0).astype("u4") << 31 | np.uint32(exponent << 24) | abs(COUNTS).astype("u4")
    assert_holds(gpupick.open(write(words, binary={3225: 1})), COUNTS * 16.0 ** (exponent - 70), 1000)


@pytest.mark.parametrize(
    ("fields", "start"),
    [
        ({109: 1255, 215: -10}, 0.1255),
        ({109: -3, 215: 100}, -0.3),
        ({109: 250, 215: 1234}, 0.25),
        ({167: 5}, -18),
    ],
    ids=["divided", "multiplied", "junk scalar", "gps"],
)
def test_a_file_and_its_stream_start_at_the_delay(write, fields, start):
    path = write(fields=fields)
    for source in (path, obspy.read(path, "SEGY")):
        assert_holds(gpupick.open(source), DATA, 1000, start)


def test_a_delay_that_the_user_has_applied_is_not_applied_again(write):
    stream = obspy.read(write(fields={109: 250}), "SEGY")
    for trace in stream:
        trace.stats.starttime += 0.25
    assert_holds(gpupick.open(stream), DATA, 1000, 0.25)


def test_the_finer_interval_of_revision_2(write):
    path = write(binary=REVISION_2 | {3217: 62, 3273: ("d", 62.5)}, fields={117: 62})
    assert_holds(gpupick.open(path), DATA, 16000)


def test_extensions_texts_and_trailers_of_revision_2(write):
    extension = header(240, {113: ("d", 1.25), 141: ("i", 500_000), 233: ("8s", b"SEG00001")}, write.order)
    binary = REVISION_2 | {3221: 0, 3269: ("i", 300), 3505: -1, 3507: ("i", 1), 3529: ("i", 1)}
    texts = b"notes".ljust(3200) + b"((SEG: EndText))".ljust(3200)
    data = gpupick.open(write(binary=binary, between=texts, extension=extension, tail=b"end".ljust(3200)))
    assert_holds(data, DATA, 1000, 0.0005)
    assert_array_equal(data["x"], 1.25)


def test_intervals_that_conflict_are_named_and_can_be_settled(write):
    path = write(binary={3217: 2000})
    with pytest.warns(GpupickWarning, match=r"a\.sgy: .*interval of 2 ms, which is used.* 1 ms"):
        assert gpupick.open(path).sampling_rate == 500
    assert_holds(gpupick.open(path, sampling_rate=1000), DATA, 1000)


def test_without_any_interval_the_rate_must_be_given(write):
    path = write(binary={3217: 0}, fields={117: 0})
    assert_holds(gpupick.open(path, sampling_rate=1000), DATA, 1000)
    with pytest.raises(GpupickError, match="no sample interval"):
        gpupick.open(path)


def test_a_wrong_length_in_the_file_header_is_named(write):
    with pytest.warns(GpupickWarning, match="gives 1001 samples a trace, yet they have 300"):
        assert_holds(gpupick.open(write(binary={3221: 1001})), DATA, 1000)


@pytest.mark.parametrize("blank", [b"\x40", b" ", b"\0"])
def test_a_blank_text_and_any_name(write, blank):
    assert_holds(gpupick.open(write(name="1001.dat", text=blank * 3200)), DATA, 1000)


@pytest.mark.parametrize("tail", [bytes(432), bytes(4096), b" " * 1440], ids=len)
def test_padding_is_ignored(write, tail):
    assert_holds(gpupick.open(write(tail=tail)), DATA, 1000)


def test_the_whole_traces_of_a_truncated_file_are_kept(write):
    path = write()
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.warns(GpupickWarning, match="truncated"):
        assert_holds(gpupick.open(path), DATA[:3], 1000)


def test_traces_of_unequal_length(write):
    data = gpupick.open(write([DATA[0], DATA[1], DATA[2, :111], DATA[3, :111]]))
    assert_array_equal(data, np.where((np.arange(4) < 2)[:, None] | (np.arange(300) < 111), DATA, np.nan))


def test_a_stream_of_consecutive_files_runs_on(write, tmp_path):
    data = noise(4, 2000)
    write(data[:, :1000])
    write(data[:, 1000:], "b.sgy", fields={165: 1})
    assert_holds(gpupick.open(obspy.read(tmp_path / "*.sgy", "SEGY")), data, 1000)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("n_samples", [300, 257])
def test_su_has_the_same_trace_headers(tmp_path, order, n_samples):
    """257 reads the same in both byte orders."""
    (tmp_path / "a").write_bytes(
        segy_traces(DATA[:, :n_samples], {109: 250, 215: 10, 157: 0, 159: 0}, order=order)
    )
    data = gpupick.open(tmp_path / "a")
    assert_array_equal(data, DATA[:, :n_samples])
    assert (data.time[0], data.sampling_rate) == (np.datetime64(250, "ms"), 1000)


@pytest.mark.parametrize(("scalar", "unit", "metres"), [(-100, 1, 0.01), (10, 1, 10), (0, 2, 0.3048)])
def test_positions_are_scaled_to_metres(write, scalar, unit, metres):
    path = write(binary={3255: unit}, fields={71: scalar, 77: ("i", -7)}, each=lambda i: {81: ("i", 250 * i)})
    for source in (path, obspy.read(path, "SEGY")):
        data = gpupick.open(source)
        assert_allclose([data["x"], data["source_y"]], metres * np.array([[0, 250, 500, 750], [-7] * 4]))


@pytest.mark.parametrize(("unit", "value"), [(2, 170_100_00), (3, 47_25), (4, 47_15_00_00)])
def test_angles_become_latitudes_and_metres(write, unit, value):
    data = gpupick.open(write(fields={71: -100, 89: unit, 85: ("i", value)}))
    assert_allclose(data["latitude"], 47.25)
    assert_allclose(data["y"], 27_800, rtol=1e-3)


def test_positions_reach_the_picks_of_shots_that_differ_in_them(tmp_path):
    rows = quakes([3.0] * 3, duration=9, rate=1000)[:, 0]
    write_segy(tmp_path / "a.sgy", rows, each=lambda i: {81: ("i", 5 * i + 5)})
    write_segy(tmp_path / "b.sgy", rows)
    (recording,), _ = as_recordings(tmp_path)
    assert_array_equal(recording.traces["x"], [5, 10, 15] + [np.nan] * 3)
    picks = gpupick.pick(tmp_path / "a.sgy", "sta_lta", mode="event")
    assert picks["x"].tolist() == [5, 10, 15]
