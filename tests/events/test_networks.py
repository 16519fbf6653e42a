import sys

import numpy as np
import pandas as pd
import pytest
from obspy.geodetics import gps2dist_azimuth
from scipy.optimize import minimize_scalar
from support.events import START, network, network_picks, random_picks, seconds_of, share_right, sources_under

from gpupick import GpupickError, associate
from gpupick._events.network import events
from gpupick._events.network.travel_times import LayeredTable
from gpupick._events.network.velocities import layers_of

pyproj = pytest.importorskip("pyproj")
pytest.importorskip("pyocto")

STATIONS, SOURCES = network(10, 50), sources_under(50, (4, 15), 4, 40)
PICKS = network_picks(STATIONS, SOURCES)
TWO_LAYERS = {"depth": [0, 35], "vp": [6.0, 8.0], "vs": [3.5, 4.5]}


def assert_found(catalog, sources, km, seconds):
    found = catalog.events
    assert len(found) == len(sources)
    assert seconds_of(found["time"]) == pytest.approx(sources["seconds"].to_numpy(), abs=seconds)
    for name, unit in {"x": 1000, "y": 1000, "depth": 1}.items():
        assert found[name].to_numpy() == pytest.approx(sources[name].to_numpy(), abs=km * unit)


def over_the_mantle(offset, depth, phase):
    """The textbook times of the direct wave and the head wave."""
    crust, mantle = TWO_LAYERS["v" + phase.lower()]
    head_wave = offset / mantle + (70 - depth) * np.sqrt(crust**-2 - mantle**-2)
    beyond_critical = offset > (70 - depth) * np.tan(np.arcsin(crust / mantle))
    return np.minimum(np.hypot(offset, depth) / crust, np.where(beyond_critical, head_wave, np.inf))


def test_a_local_network_among_false_picks():
    catalog = associate(pd.concat([PICKS, random_picks(STATIONS, 30, 160)]))
    assert_found(catalog, SOURCES, km=0.7, seconds=0.1)
    assert share_right(catalog) == 1
    assert catalog.picks["residual"].abs().max() < 0.1
    assert catalog.picks["residual"].isna().equals(catalog.picks["event"].isna())
    assert list(catalog.events) == ["event", "time", "n_p", "n_s", "score", "x", "y", "depth"]


@pytest.mark.parametrize("velocities", [None, (3.84, 1.97)])
def test_a_glacier_array(velocities):
    sources = sources_under(2, (0.6, 0.9), 5, 3)
    catalog = associate(network_picks(network(8, 2), sources, (3.84, 1.97), 0.002), velocities=velocities)
    assert_found(catalog, sources, km=0.06, seconds=0.02)
    assert catalog.settings["velocities"] == pytest.approx([3.84, 1.97], rel=0.05)


def test_a_regional_network_has_waves_through_the_mantle():
    sources = sources_under(600, (8, 25), 3, 300)
    catalog = associate(network_picks(network(14, 600), sources, error=0.05, travel=over_the_mantle))
    assert_found(catalog, sources, km=3, seconds=0.3)
    assert share_right(catalog) == 1


def test_a_dense_array_with_events_far_below_it():
    sources = sources_under(12, (7, 9), 3, 20)
    catalog = associate(network_picks(network(150, 4), sources, error=0.005), velocities=(6, 3.5))
    assert_found(catalog, sources, km=0.3, seconds=0.05)
    assert share_right(catalog) == 1


def test_overlapping_events_stay_apart():
    sources = SOURCES[:2].assign(seconds=[10, 11.5], x=[-12e3, 10e3])
    assert_found(associate(network_picks(STATIONS, sources)), sources, km=1, seconds=0.2)


def test_random_picks_make_no_event():
    assert len(associate(random_picks(STATIONS, 400, 1200).assign(uncertainty=0.1))) == 0


def test_p_alone():
    assert_found(associate(PICKS.query("phase == 'P'"), velocities=(6, 3.5)), SOURCES, km=2.5, seconds=0.3)


def test_a_slow_station_gets_a_delay():
    sources = sources_under(50, (4, 15), 12, 30)
    picks = network_picks(STATIONS, sources)
    picks.loc[(picks["station"] == "XX.S3.") & (picks["phase"] == "S"), "time"] += pd.Timedelta("300ms")
    delays = associate(picks, velocities=(6, 3.5)).stations.set_index("station")["s_delay"]
    # The prior keeps a fifth of it back, and the hypocentres take up a little.
    assert 0.18 < delays["XX.S3."] < 0.3
    assert delays.drop("XX.S3.").abs().max() < 0.05


@pytest.mark.parametrize("centre", [(35.7, -117.5), (-17.0, 180.0), (-89.9, 10.0)])
def test_degrees_and_elevations_from_a_station_file(centre, tmp_path):
    def in_degrees(table):
        azimuth, metres = np.degrees(np.arctan2(table["x"], table["y"])), np.hypot(table["x"], table["y"])
        start = np.full((2, len(table)), np.array(centre)[::-1, None])
        longitude, latitude, _ = pyproj.Geod(ellps="WGS84").fwd(*start, azimuth.to_numpy(), metres.to_numpy())
        return table.drop(columns=["x", "y"]).assign(latitude=latitude, longitude=longitude)

    in_degrees(STATIONS).assign(elevation=2000).to_csv(tmp_path / "stations.csv", index=False)
    picks = PICKS.query("truth < 2").drop(columns=["x", "y"])
    found = associate(picks, stations=tmp_path / "stations.csv").events
    for event, true in zip(found.itertuples(), in_degrees(SOURCES[:2]).itertuples(), strict=True):
        assert gps2dist_azimuth(event.latitude, event.longitude, true.latitude, true.longitude)[0] < 400
        assert event.depth == pytest.approx(true.depth - 2, abs=0.7)


def test_a_station_that_moves_has_each_position_in_its_time():
    moved = STATIONS.assign(x=STATIONS["x"] + 9000 * (STATIONS.index == 0))
    picks = pd.concat([network_picks(STATIONS, SOURCES[:1]), network_picks(moved, SOURCES[3:])])
    move = START + pd.Timedelta("80s")
    epochs = pd.concat([STATIONS.assign(end=move), moved.assign(start=move)], ignore_index=True)
    for catalog in (associate(picks), associate(picks.drop(columns=["x", "y"]), stations=epochs)):
        assert (len(catalog.stations), share_right(catalog)) == (11, 1)


def test_layers_from_a_file(tmp_path):
    (tmp_path / "model.csv").write_text("Depth (km);Vp (km/s);Vs (km/s)\n0;6,0;3,5\n35;8,0;4,5\n")
    catalog = associate(PICKS, velocities=tmp_path / "model.csv")
    assert_found(catalog, SOURCES, km=0.7, seconds=0.1)
    assert catalog.settings["velocities"] == TWO_LAYERS


def test_times_in_layers_are_the_textbook_ones():
    model = LayeredTable.of(layers_of(TWO_LAYERS), 0, 400, 60)
    offset = np.array([0, 3, 50, 140, 200, 390])
    stations = np.c_[offset, np.zeros((6, 2))]
    for depth in (0, 10, 34):
        times = model.times(np.array([0, 0, depth]), stations, np.array(1))
        assert times == pytest.approx(over_the_mantle(offset, depth, "S"), abs=0.02)
    # From below the boundary, Fermat's principle gives the place at which the ray crosses it.
    least = [
        minimize_scalar(lambda a, x=x: np.hypot(a, 15) / 8 + np.hypot(x - a, 35) / 6).fun for x in offset
    ]
    assert model.times(np.array([0, 0, 50]), stations, np.array(0)) == pytest.approx(least, abs=0.02)


def test_no_event_is_lost_or_doubled_at_a_seam(monkeypatch):
    monkeypatch.setattr(events, "_PICKS_PER_STRETCH", 50)
    sources = sources_under(20, (4, 8), 40, 7)
    catalog = associate(network_picks(network(6, 20), sources), velocities=(6, 3.5), max_depth=10)
    assert_found(catalog, sources, km=1, seconds=0.2)
    assert share_right(catalog) == 1


def test_given_settings_are_used():
    few = PICKS[(PICKS["truth"] > 0) | (PICKS["station"] < "XX.S6.")]
    catalog = associate(few, min_picks=15, tolerance=0.3, max_depth=20, velocities=(6, 3.5))
    assert_found(catalog, SOURCES[1:], km=0.7, seconds=0.1)
    given = {"min_picks": 15, "tolerance": 0.3, "max_depth": 20, "velocities": [6, 3.5]}
    assert given.items() <= catalog.settings.items()


@pytest.mark.parametrize(
    ("picks", "settings", "message"),
    [
        (PICKS.drop(columns=["x", "y"]), {}, "no position is known for XX.S0., XX.S1., .*stations="),
        (PICKS.assign(x=PICKS["x"].mask(PICKS["station"] == "XX.S4.")), {}, r"known for XX.S4.; give"),
        (PICKS, {"stations": STATIONS[:8]}, r"known for XX.S8., XX.S9.; give"),
        (PICKS.rename(columns={"x": "latitude", "y": "longitude"}), {}, "not in degrees"),
        (
            PICKS.assign(
                distance=np.where(PICKS["station"] == "XX.S0.", 5, np.nan),
                x=PICKS["x"].mask(PICKS["station"] == "XX.S0."),
            ),
            {},
            "some picks are on a fibre",
        ),
        (PICKS.assign(phase="Pn"), {}, "must be P or S, and some are Pn"),
        (PICKS.to_numpy(), {}, "must be a pandas DataFrame"),
        (PICKS, {"velocities": (6000, 3500)}, "in km/s; for 6000 m/s write 6"),
        (PICKS, {"velocities": (3.5, 6)}, "0 < vs < vp"),
        (PICKS, {"velocities": 6}, r"must be \(vp, vs\)"),
        (PICKS, {"velocities": TWO_LAYERS | {"depth": [35, 0]}}, "depths rising"),
        (PICKS, {"velocities": {"vp": [6]}}, "no column depth, vs"),
        (PICKS, {"min_picks": 3}, "5 or more"),
        (PICKS, {"tolerance": 0}, "positive number of seconds"),
        (PICKS, {"max_depth": -1}, "above the stations"),
        (PICKS, {"max_depth": 30000}, "in km"),
        (PICKS, {"band": (45, 1)}, "two rising frequencies"),
    ],
)
def test_bad_input_is_named(picks, settings, message):
    with pytest.raises(GpupickError, match=message):
        associate(picks, **settings)


def test_without_pyocto_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyocto", None)
    with pytest.raises(ImportError, match=r"gpupick\[associate\]"):
        associate(PICKS)
