"""`auto` on shot gathers, and on short lines with a few neighbours."""

import dask
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from support.gathers import POSITIONS, errors, line, random_shot, read_survey, shot

import gpupick

RATE, BAND = 4000, (20, 400)
CROSS = np.vstack([line(30, 3), line(30, 3)[:, ::-1] + (40, -50)])
PATCH = np.vstack([line(12, 4) + np.array([0, 5 * row]) for row in range(10)])


def pick(data, **options):
    return gpupick.pick(data, **{"mode": "event", "band": BAND} | options)


def share_within(seconds, data, breaks, **options):
    return np.mean(np.abs(errors(pick(data, **options), breaks, data.sampling_rate)) <= seconds + 1e-9)


def test_every_backend_gives_one_first_break_on_each_trace(backend):
    data, breaks = shot(line(24), (15, 0))
    picks = pick(data, backend=backend)
    assert list(picks["trace"]) == list(range(24))
    assert np.abs(errors(picks, breaks, RATE)).max() < 0.002
    assert_allclose(picks["sample"], pick(data, backend="numpy")["sample"], atol=1)


def test_every_backend_finds_p_and_s_of_an_earthquake_on_a_short_line(backend):
    section, onsets = gpupick.synthetic.das_section(12, 20, snr=16)
    picks = gpupick.pick(section.compute(), mode="event", neighbors=3, backend=backend)
    assert list(picks["phase"]) == list(onsets["phase"])
    assert_allclose(picks["sample"], onsets["sample"], atol=20)


@pytest.mark.parametrize(
    ("receivers", "source"),
    [(line(), (-10, 0)), (line(), (41, 0)), (line(), (30, 25)), (CROSS, (12, 0)), (PATCH, (20, 18))],
    ids=["end-on", "split", "broadside", "crossing", "patch"],
)
def test_any_spread_in_any_order(receivers, source):
    data, breaks = shot(receivers, source, seed=1)
    order = np.random.default_rng(0).permutation(len(data))
    assert share_within(0.002, data, breaks) >= 0.95
    assert_array_equal(pick(data[order])["sample"], pick(data)["sample"][order])


def test_a_long_line_is_followed_to_its_end():
    data, breaks = shot(line(300, 0.5), (-2, 0), seed=1, rate=2000)
    assert share_within(0.002, data, breaks) >= 0.95
    assert share_within(0.002, data.drop_vars(POSITIONS), breaks, neighbors=3) >= 0.95


def test_statics_are_kept():
    data, breaks = shot(line(), (-10, 0), snr=20, statics=0.002)
    assert np.std(np.diff(breaks)) > 0.002
    assert np.std(errors(pick(data), breaks, RATE)) < 0.0005


def test_bad_geophones_are_bridged_and_say_so():
    data, breaks = shot(line(), (-10, 0), snr=10)
    dead, loose, flipped = [5, 6], [20, 33], [12, 13, 40]
    data[dead], data[flipped] = 0, -data[flipped]
    data[loose] = 100 * np.random.default_rng(0).normal(size=data[loose].shape)
    with pytest.warns(gpupick.GpupickWarning, match="2 of 48"):
        picks = pick(data)
    assert np.abs(np.delete(errors(picks, breaks, RATE), dead)).max() < 0.002
    inferred = picks["trace"].isin(loose)
    assert picks["score"][inferred].max() < picks["score"][~inferred].min()
    assert picks["uncertainty"][inferred].min() > 2 * picks["uncertainty"][~inferred].median()


@pytest.mark.parametrize(("frequency", "rate"), [(25, 500), (70, 4000), (200, 8000)])
def test_the_default_band_serves_any_source(frequency, rate):
    data, breaks = shot(line(24, 200 / frequency), (-5, 0), frequency=frequency, rate=rate, duration=2.5)
    late = errors(gpupick.pick(data, mode="event"), breaks, rate)
    assert np.mean(np.abs(late) < 0.15 / frequency) >= 0.9


@pytest.mark.parametrize("neighbors", [1, 3, None, 100])
def test_neighbours_improve_on_single_traces(neighbors):
    shots = [random_shot(seed) for seed in range(6)]
    alone, together = ([share_within(0.002, *each, neighbors=n) for each in shots] for n in (0, neighbors))
    assert np.mean(together) >= max(np.mean(alone), 0.85)


def test_no_neighbours_means_each_trace_alone():
    data, _ = shot(line(12), (-10, 0))
    assert_array_equal(pick(data, neighbors=0)["sample"], pick(data.drop_vars(POSITIONS))["sample"])


def test_stations_that_form_no_line_keep_their_own_picks():
    network, onsets = gpupick.synthetic.earthquakes(12, 40)
    picks = gpupick.pick(network.drop_vars(["x", "y"]), mode="event", neighbors=3)
    assert_allclose(picks["sample"], onsets["sample"], atol=20)
    blast = gpupick.pick(network.assign_coords(source_x=0.0, source_y=0.0), mode="event")
    assert_array_equal(blast["sample"], gpupick.pick(network, mode="event")["sample"])


@pytest.mark.parametrize("interleaved", [False, True])
def test_shots_in_one_recording_are_picked_apart(interleaved):
    # The last repeats the source of the first, with another trigger.
    settings = [(-5, 0.0, 70), (21, 0.0, 40), (50, 0.02, 110), (-5, 0.05, 70)]
    shots = [shot(line(24), (x, 0), delay=t, frequency=f, duration=0.3)[0] for x, t, f in settings]
    expected = np.concatenate([pick(each)["sample"] for each in shots])
    order = np.arange(96).reshape(4, 24).T.ravel() if interleaved else np.arange(96)
    assert_array_equal(pick(xr.concat(shots, "trace")[order])["sample"], expected[order])


def test_one_receiver_under_many_shots_is_a_spread_too():
    data, _ = shot(line(24), (-5, 0))
    swapped = data.rename(x="source_x", y="source_y", source_x="x", source_y="y")
    assert_array_equal(pick(swapped)["sample"], pick(data)["sample"])


@pytest.mark.parametrize("fault", ["no y", "no x", "one position", "some unknown"])
def test_incomplete_positions_still_give_first_breaks(fault):
    data, breaks = shot(line(24), (-5, 0), snr=20)
    data = {
        "no y": data.drop_vars(["y", "source_y"]),
        "no x": data.drop_vars(["x", "y"]),
        "one position": data.assign_coords(x=0 * data.x),
        "some unknown": data.assign_coords(x=data.x.where(data.x % 14 > 0)),
    }[fault]
    assert share_within(0.002, data, breaks) >= 0.9


@pytest.mark.parametrize("placed", [True, False])
def test_chunks_change_no_pick(placed):
    shots = [shot(line(100), (4 * n, 0), seed=n, rate=2000, duration=0.5)[0] for n in range(12)]
    data = xr.concat(shots, "trace")
    data = data if placed else data.drop_vars(POSITIONS)
    with dask.config.set({"num_workers": 2}):
        in_parts = pick(data.chunk(trace=97), neighbors=3)
    assert_frame_equal(in_parts, pick(data, neighbors=3), check_exact=True)


@pytest.mark.filterwarnings("ignore:auto skipped")
@pytest.mark.parametrize(
    ("name", "neighbors", "within_2_ms", "within_5_ms"),
    [("shots_sodalake", None, 0.8, 0.95), ("shots_refrapy", None, 0.82, 0.95), ("shots", 3, 0.85, 0.95)],
)
def test_real_surveys(shared, name, neighbors, within_2_ms, within_5_ms):
    late = []
    for data, breaks in read_survey(shared / f"data/arrays/{name}.npz"):
        late += list(errors(pick(data, neighbors=neighbors), breaks, data.sampling_rate)[np.isfinite(breaks)])
    assert np.mean(np.abs(late) <= 0.002) >= within_2_ms
    assert np.mean(np.abs(late) <= 0.005) >= within_5_ms
