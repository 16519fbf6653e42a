"""`auto` on nodes in a plane."""

import dask
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from support.nodes import clear_records, recall, snr_for_recall
from support.signals import arrival, noise

import gpupick
from gpupick.synthetic import nodal_array

METRES_PER_DEGREE = 111_195


def nodes(n_nodes=30, duration=60, **settings):
    data, onsets = nodal_array(n_nodes, duration, **settings)
    return data.compute(), onsets


def in_order(picks):
    return picks.sort_values(["station", "phase", "sample"])["sample"].to_numpy()


def is_pooled(data, **options):
    return gpupick.pick(data, **options).attrs["parameters"]["neighbors"] > 0


@pytest.mark.parametrize("mode", ["event", "continuous"])
def test_every_backend_finds_both_phases_on_every_node(backend, mode):
    data, onsets = nodes(9, 25)
    picks = gpupick.pick(data, mode=mode, backend=backend)
    assert list(picks["phase"]) == list(onsets["phase"])
    assert_allclose(picks["sample"], onsets["sample"], atol=20)
    assert_allclose(picks["sample"], gpupick.pick(data, mode=mode, backend="numpy")["sample"], atol=1)


@pytest.mark.parametrize("components", [slice(None), 0], ids=["three", "vertical"])
def test_neighbours_find_what_single_nodes_miss(components):
    def scene(snr):
        data, onsets = nodes(40, 120, n_events=3, snr=snr)
        return data[:, components], onsets

    data, onsets = scene(snr_for_recall(0.4, scene, n_steps=4))
    assert recall(gpupick.pick(data, neighbors=0), onsets, "P", 50) < 0.55
    assert recall(gpupick.pick(data), onsets, "P", 50) >= 0.8


def test_real_events_of_which_single_nodes_find_two_in_five(shared):
    records = clear_records(shared / "data/records/ncedc_train.npz")[:10]

    def scene(snr):
        return nodes(70, 300, n_events=10, snr=snr, records=records)

    data, onsets = scene(snr_for_recall(0.4, scene, n_steps=5))
    assert recall(gpupick.pick(data, neighbors=0), onsets, "P", 50) < 0.45
    assert recall(gpupick.pick(data), onsets, "P", 50) >= 0.7


def test_a_slow_wave_is_pooled_along_its_moveout():
    data, _ = nodes(50, 40, n_events=0)
    seconds = 20 + (0.6 * data.x.values - 0.8 * data.y.values) / 2600
    rng, times = np.random.default_rng(0), np.arange(4000) / 100
    data += 1.5 * np.float32([arrival(times, onset, 12, 0.6, rng) for onset in seconds])[:, None]
    # With the positions mixed up, no slowness fits.
    mixed = data.assign_coords({name: ("trace", rng.permutation(data[name].values)) for name in "xy"})
    found = []
    for picks in (gpupick.pick(data), gpupick.pick(mixed)):
        found.append(picks["trace"][(picks["sample"] / 100 - seconds[picks["trace"]]).abs() < 0.15].nunique())
    assert found[0] >= 40 > 25 > found[1]


def test_statics_are_kept():
    data, onsets = nodes(snr=30, statics=0.1)
    picks = gpupick.pick(data).query("phase == 'P'")
    assert np.std(picks["sample"].to_numpy() - onsets.query("phase == 'P'")["sample"].to_numpy()) < 2


def test_the_order_of_the_traces_changes_nothing():
    data, _ = nodes(snr=8)
    assert_array_equal(in_order(gpupick.pick(data[::-1])), in_order(gpupick.pick(data)))


@pytest.mark.parametrize(("latitude", "longitude"), [(35.7, -117.5), (-78.0, 180.0)])
def test_degrees_serve_as_metres_do(latitude, longitude):
    data, _ = nodes(snr=8)
    east = data.x / METRES_PER_DEGREE / np.cos(np.radians(latitude))
    on_earth = data.assign_coords(
        latitude=latitude + data.y / METRES_PER_DEGREE, longitude=(longitude + east + 180) % 360 - 180
    )
    assert_allclose(
        in_order(gpupick.pick(on_earth.drop_vars(["x", "y"]))), in_order(gpupick.pick(data)), atol=3
    )


def test_nodes_far_away_or_without_a_position_stay_single():
    data, _ = nodes(snr=10)
    data = data.assign_coords(x=data.x + np.append([2e4, 4e4, np.nan], np.zeros(27)))
    alone, together = (gpupick.pick(data, neighbors=n).query("trace < 3") for n in (0, None))
    assert len(alone)
    assert_array_equal(together["sample"], alone["sample"])
    assert_allclose(together["score"], alone["score"], atol=0.05)


def test_what_counts_as_a_nodal_array():
    data, _ = nodes(12, 20)
    assert is_pooled(data)
    assert is_pooled(data.assign_coords(y=0 * data.y))
    assert not is_pooled(data, neighbors=0)
    assert not is_pooled(data.assign_coords(x=10 * data.x, y=10 * data.y))
    assert not is_pooled(data.assign_coords(x=0 * data.x, y=0 * data.y))


def test_a_fibre_with_coordinates_stays_a_fibre():
    section = gpupick.synthetic.das_section(64, 30)[0].compute()
    angle = section.distance / 300
    placed = section.assign_coords(x=300 * np.cos(angle), y=300 * np.sin(angle))
    assert_array_equal(gpupick.pick(placed)["sample"], gpupick.pick(section)["sample"])


def test_a_distance_from_the_epicentre_makes_no_fibre():
    data = nodes(snr=8)[0].sortby("x")
    assert_array_equal(
        gpupick.pick(data.assign_coords(distance=data.x + 2e4))["sample"], gpupick.pick(data)["sample"]
    )


def test_dead_and_loud_nodes_spoil_no_others():
    data, onsets = nodes(snr=12)
    data[:8], data[8] = 0, 1e4 * data[8]
    with pytest.warns(gpupick.GpupickWarning, match="8 of 30"):
        picks = gpupick.pick(data)
    assert recall(picks, onsets.query("trace >= 8"), "P", 20) == 1


@pytest.mark.parametrize("shared_by_all", [0, 3])
def test_noise_gives_no_pick(shared_by_all):
    data, _ = nodes(20, 600, n_events=0)
    assert gpupick.pick(data + shared_by_all * noise(3, 60_000), sampling_rate=100).empty


def test_a_knock_on_one_node_reaches_no_other():
    data, _ = nodes(n_events=0)
    data[7] += 300 * np.float32(arrival(np.arange(6000) / 100, 30, 10, 2, np.random.default_rng(0)))
    assert set(gpupick.pick(data)["trace"]) <= {7}


def test_chunks_change_no_pick():
    lazy, _ = nodal_array(10, 1500, n_events=12, snr=8, chunks=(3, 37_000))
    with dask.config.set({"num_workers": 2}):
        in_parts = gpupick.pick(lazy)
    assert_frame_equal(in_parts, gpupick.pick(lazy.compute()), check_exact=True)


def test_a_regional_network_stays_single(shared):
    with np.load(shared / "data/networks/ridgecrest.npz") as file:
        places = {name: ("trace", file[name]) for name in ("latitude", "longitude")}
    assert not is_pooled(nodes(22, 20)[0].drop_vars(["x", "y"]).assign_coords(places))
