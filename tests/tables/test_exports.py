import io

import obspy
import pandas as pd
import pytest
from obspy.io.quakeml.core import _validate
from support.pick_tables import as_picks, awkward_picks

import gpupick
from gpupick import GpupickWarning, synthetic, write


@pytest.fixture(scope="module")
def two_events():
    return synthetic.earthquakes(10, 120, n_events=2)


@pytest.fixture(scope="module")
def network(two_events):
    """The true onsets, and the stations with coordinates in km."""
    data, onsets = two_events
    places = {"x": data.x.values / 1e3, "y": data.y.values / 1e3, "z": 0.0}
    return onsets, pd.DataFrame({"id": data.station.values, **places})


def test_obspy_reads_valid_quakeml_back(tmp_path):
    picks, path = awkward_picks(), tmp_path / "picks.xml"
    write(picks, path)
    assert _validate(str(path))
    assert "2024-01-01T00:00:59.999999999Z" in path.read_text(encoding="utf-8")
    (event,) = obspy.read_events(path)
    assert [pick.waveform_id.station_code for pick in event.picks] == [
        "00066",
        "00066",
        "NA",
        "=1+1",
        "ÉTNA",
        "-5",
    ]
    assert event.picks[4].waveform_id.id == "IV.ÉTNA.00."
    assert [pick.phase_hint for pick in event.picks] == list(picks["phase"])
    assert all(
        abs(pick.time.ns - time.value) < 1000 for pick, time in zip(event.picks, picks["time"], strict=True)
    )
    first = event.picks[0]
    assert (first.polarity, first.backazimuth, first.time_errors.uncertainty) == ("positive", 359.5, 0.01)
    assert float(first.extra.score.value) == picks["score"][0]
    amplitude = event.amplitudes[0]
    assert (amplitude.pick_id, amplitude.generic_amplitude, amplitude.snr) == (first.resource_id, 1e-15, 10)


def test_an_event_column_groups_quakeml_and_nonlinloc(tmp_path, network):
    onsets, _ = network
    write(onsets, tmp_path / "picks.xml")
    write(onsets, tmp_path / "picks.obs")
    assert [len(event.picks) for event in obspy.read_events(tmp_path / "picks.xml")] == [20, 20]
    blocks = (tmp_path / "picks.obs").read_text().strip().split("\n\n")
    assert [len(block.splitlines()) for block in blocks] == [20, 20]


def test_nonlinloc_warns_of_several_events_in_one(tmp_path, network):
    with pytest.warns(GpupickWarning, match="associate"):
        write(as_picks(network[0]), tmp_path / "picks.obs")


def test_nonlinloc_fields_agree_with_obspy(tmp_path):
    picks = awkward_picks().iloc[[5]]
    write(picks, tmp_path / "picks.obs")
    write(picks, tmp_path / "picks.xml")
    expected = io.BytesIO()
    obspy.read_events(tmp_path / "picks.xml").write(expected, format="NLLOC_OBS")
    theirs = expected.getvalue().decode().splitlines()[-1].split()
    ours = (tmp_path / "picks.obs").read_text().split()
    assert len(ours) == len(theirs)
    assert ours[:5] + ours[6:8] + ours[9:12] == theirs[:5] + theirs[6:8] + theirs[9:12]
    assert (ours[5], ours[8], float(ours[12])) == ("U", "5.000000034", 6.0)


def test_no_picks_make_an_empty_catalogue(tmp_path):
    write(awkward_picks().iloc[:0], tmp_path / "picks.xml")
    assert len(obspy.read_events(tmp_path / "picks.xml")) == 0


@pytest.mark.parametrize(("name", "read"), [("picks.csv", pd.read_csv), ("picks.parquet", pd.read_parquet)])
def test_pyocto_associates_the_events_from_our_picks(tmp_path, two_events, network, name, read):
    pyocto = pytest.importorskip("pyocto")
    onsets, stations = network
    write(gpupick.pick(two_events[0]), tmp_path / name, format="pyocto")
    model = pyocto.VelocityModel0D(6.0, 3.5, tolerance=0.5)
    associator = pyocto.OctoAssociator(
        (-30, 30), (-30, 30), (0, 25), model, time_before=30, min_node_size_location=0.2, n_threads=1
    )
    events, assigned = associator.associate(read(tmp_path / name), stations)
    assert len(events) == 2
    assert (events["picks"] >= 18).all()
    assert events["z"].between(7, 15).all()
    assert assigned["residual"].abs().median() < 0.1
    # At 6 and 3.5 km/s, S trails P by 5/7 of the time that P took.
    first = onsets.query("trace == 0").pivot(index="event", columns="phase", values="time")
    origins = first["P"] - (first["S"] - first["P"]) * 7 / 5
    assert list(events["time"]) == pytest.approx(list(origins.map(pd.Timestamp.timestamp)), abs=0.3)


def test_gamma_reads_its_table(tmp_path, network):
    gamma = pytest.importorskip("gamma.utils")
    onsets, stations = network
    write(as_picks(onsets), tmp_path / "picks.csv", format="gamma")
    table = pd.read_csv(tmp_path / "picks.csv", parse_dates=["timestamp"])
    config = {"use_amplitude": True, "dims": ["x", "y", "z"]}
    data, _, phases, weights, *_, start = gamma.convert_picks_csv(table, stations, config)
    assert data[:, 0] + start == pytest.approx(onsets["time"].map(pd.Timestamp.timestamp), abs=1e-5)
    assert (set(data[:, 1]), set(weights.ravel())) == ({-4}, {0.9})
    assert list(phases) == list(onsets["phase"].str.lower())


def test_associator_columns(tmp_path):
    write(awkward_picks(), tmp_path / "gamma.csv", format="gamma")
    write(awkward_picks(), tmp_path / "pyocto.csv", format="pyocto")
    assert (tmp_path / "gamma.csv").read_text(encoding="utf-8").splitlines()[:3:2] == [
        "id,timestamp,type,prob,amp",
        '"00066",2024-01-01T00:01:01.000000006Z,"s",1.0,1000000000.0',
    ]
    assert (tmp_path / "pyocto.csv").read_text(encoding="utf-8").splitlines()[:3:2] == [
        "station,phase,time,probability",
        '"00066","S",1704067261.0,1.0',
    ]


def test_quakeml_tells_two_sensors_at_a_station_apart(tmp_path):
    picks = awkward_picks()[:2].assign(station="XX.A.00", channel=["HHZ", "HNZ"])
    write(picks, path := tmp_path / "picks.xml")
    assert _validate(str(path))
    assert [pick.waveform_id.id for pick in obspy.read_events(path)[0].picks] == [
        "XX.A.00.HHZ",
        "XX.A.00.HNZ",
    ]
