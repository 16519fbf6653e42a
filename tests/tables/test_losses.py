"""What other programs would get wrong in the exported picks."""

import obspy
import pandas as pd
import pytest

import gpupick
from gpupick import GpupickWarning

NOON = pd.Timestamp("2024-03-01T12:00", tz="UTC")
pytestmark = pytest.mark.filterwarnings("error::gpupick.GpupickWarning")


def two_picks(stations=("XX.A.", "XX.B."), seconds=0.5, **columns):
    times = [NOON, NOON + pd.Timedelta(seconds=seconds)]
    return pd.DataFrame(
        {"station": stations, "phase": "P", "time": times, "score": 1, "amplitude": 1, **columns}
    )


@pytest.mark.parametrize("name", ["a.xml", "a.obs"])
@pytest.mark.parametrize(
    "picks",
    [two_picks(seconds=3600), two_picks(["XX.A."] * 2, 9), two_picks(seconds=3600, event=pd.NA)],
    ids=["apart", "twice", "without event"],
)
def test_picks_of_several_events_are_not_written_as_one_in_silence(tmp_path, name, picks):
    with pytest.warns(GpupickWarning, match="one event.*gpupick.associate"):
        gpupick.write(picks, tmp_path / name)
    gpupick.write(picks.assign(event=[1, 2]), tmp_path / name, overwrite=True)


@pytest.mark.parametrize("format", ["pyocto", "gamma", "nonlinloc"])
@pytest.mark.parametrize("columns", [{"channel": ["HHZ", "HNZ"]}, {"distance": [0, 5000]}, {"trace": [0, 4]}])
def test_two_traces_under_one_name_are_pointed_out(tmp_path, format, columns):
    gpupick.write(two_picks(event=1, **columns), tmp_path / "a", format=format)
    with pytest.warns(GpupickWarning, match=r"same name \(0 and 0 more\)"):
        gpupick.write(two_picks(["0", "0"], event=1, **columns), tmp_path / "b", format=format)


def test_quakeml_keeps_distances_and_only_back_azimuths_from_north(tmp_path):
    picks = two_picks(distance=[1234.5, 1264.5], back_azimuth=30.0, oriented=[True, False])
    gpupick.write(picks, tmp_path / "a.csv")
    gpupick.write(gpupick.read_picks(tmp_path / "a.csv"), tmp_path / "a.xml")
    read = obspy.read_events(tmp_path / "a.xml")[0].picks
    assert [(x.extra.distance.value, x.backazimuth) for x in read] == [("1234.5", 30), ("1264.5", None)]


def test_a_code_too_long_for_quakeml_is_named(tmp_path):
    with pytest.warns(GpupickWarning, match="8 characters, and 453001234 is too long"):
        gpupick.write(two_picks(["XX.453001234.", "XX.B."]), tmp_path / "a.xml")


@pytest.mark.parametrize("heading", ["=depth", "+1", "@a", "'=b"])
def test_a_heading_is_guarded_like_a_cell(tmp_path, heading):
    gpupick.write(picks := two_picks(**{heading: ["x", "y"]}), tmp_path / "a.csv")
    assert list(pd.read_csv(tmp_path / "a.csv"))[-1] == "'" + heading
    assert list(gpupick.read_picks(tmp_path / "a.csv")) == list(picks)
