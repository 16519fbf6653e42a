"""`auto` on dense arrays."""

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from support.signals import arrival, noise

import gpupick

N_TRACES, RATE = 80, 100
TIMES = np.arange(40 * RATE) / RATE
# A wavefront that curves, and lags by up to 3 samples a trace.
P_TIMES = 12 + np.hypot(np.arange(N_TRACES) - 25, 30) / 40
S_TIMES = P_TIMES * 1.7 - 4


def section(amplitude=12.0, spacing=50.0, seed=0):
    rng = np.random.default_rng(seed)
    waves = [
        arrival(TIMES, p, 8, 1.5, rng) + 3 * arrival(TIMES, s, 5, 2, rng)
        for p, s in zip(P_TIMES, S_TIMES, strict=True)
    ]
    return labelled(noise(N_TRACES, len(TIMES), seed=seed) + amplitude * np.float32(waves), spacing)


def labelled(x, spacing=50.0, rate=RATE):
    distance = ("trace", spacing * np.arange(len(x)))
    return xr.DataArray(x, {"distance": distance}, ("trace", "time"), attrs={"sampling_rate": rate})


def found(picks, phase="P", tolerance=0.15):
    """The traces with a pick of that phase at the true onset."""
    rows = picks[picks["phase"] == phase]
    errors = rows["sample"] / RATE - (P_TIMES if phase == "P" else S_TIMES)[rows["trace"]]
    return set(rows["trace"][errors.abs() <= tolerance])


def share_within(picks, phase, start, stop, rate, n_traces):
    rows = picks[(picks["phase"] == phase) & (picks["sample"] / rate).between(start, stop)]
    return rows["trace"].nunique() / n_traces


@pytest.mark.parametrize("mode", ["event", "continuous"])
def test_every_backend_follows_both_wavefronts(backend, mode):
    data = section()
    picks = gpupick.pick(data, mode=mode, backend=backend)
    assert len(found(picks)) == len(found(picks, "S")) == N_TRACES
    assert len(picks) == 2 * N_TRACES
    assert_allclose(picks["sample"], gpupick.pick(data, mode=mode, backend="numpy")["sample"], atol=1)


def test_traces_without_a_pick_do_not_upset_the_wavefront():
    data = section(amplitude=3)
    data[5::7] = 0
    with pytest.warns(gpupick.GpupickWarning, match="dead"):
        native, plain = (gpupick.pick(data, mode="event", backend=name) for name in ("native", "numpy"))
    assert_array_equal(native["sample"], plain["sample"])


@pytest.mark.parametrize("mode", ["event", "continuous"])
def test_a_gpu_is_asked_for_few_launches_and_waits(standin, mode):
    for _ in range(2):  # The first run leaves the filters on the device.
        standin.reset()
        gpupick.pick(section()[:20], mode=mode, backend="cuda")
    assert len(standin.launches) < 40
    assert len(standin.synchronisations) < 4


def test_neighbours_find_what_single_traces_miss():
    data = section(amplitude=1.5)
    alone, together = (len(found(gpupick.pick(data, neighbors=n), tolerance=0.3)) for n in (0, 8))
    assert alone < 0.5 * N_TRACES < 0.75 * N_TRACES < together


@pytest.mark.parametrize(
    ("spacing", "expected"), [(1, 64), (10, 20), (50, 8), (20_000, 0), (np.nan, 0), (0, 0)]
)
def test_the_default_follows_the_spacing(spacing, expected):
    picks = gpupick.pick(labelled(noise(6, 1000), spacing))
    assert picks.attrs["parameters"]["neighbors"] == expected


def test_it_is_off_without_an_ordered_distance():
    shuffled = labelled(noise(40, 1000)).isel(trace=np.random.default_rng(0).permutation(40))
    for data in (shuffled, shuffled.drop_vars("distance")):
        assert gpupick.pick(data).attrs["parameters"]["neighbors"] == 0


def test_polarity_and_gain_of_channels_change_nothing():
    data = section()
    rng = np.random.default_rng(1)
    gains = rng.choice([-1, 1], (N_TRACES, 1)) * 10.0 ** rng.uniform(-3, 3, (N_TRACES, 1))
    assert_allclose(
        gpupick.pick(data * gains, sampling_rate=RATE)["sample"], gpupick.pick(data)["sample"], atol=1
    )


def test_bad_channels_spoil_no_others_and_inferred_picks_say_so():
    data = section()
    dead, noisy = [10, 11, 40], [20, 50, 51]
    data[dead] = 0
    data[noisy] = 1000 * noise(3, len(TIMES), seed=5)
    with pytest.warns(gpupick.GpupickWarning, match="3 of 80"):
        picks = gpupick.pick(data)
    assert found(picks, tolerance=0.2) == set(range(N_TRACES)) - set(dead)
    inferred = picks["trace"].isin(noisy)
    assert picks["score"][inferred].mean() < picks["score"][~inferred].quantile(0.05)
    assert picks["uncertainty"][inferred].min() > picks["uncertainty"][~inferred].median()


def test_a_passing_car_and_a_tap_give_no_pick():
    x, metres = noise(200, len(TIMES)), 5.0 * np.arange(200)[:, None]
    x += 30 * np.exp(-(((metres - 20 * TIMES) / 15) ** 2)) * noise(*x.shape, seed=1)
    x[150:156] += 50 * arrival(TIMES, 15, 10, 1, np.random.default_rng(2))
    assert len(gpupick.pick(labelled(x, 5), neighbors=0)) > 5
    assert gpupick.pick(labelled(x, 5)).empty


def test_noise_gives_no_pick_even_when_all_channels_share_it():
    x = noise(40, 60_000)
    for data in (x, x + 3 * noise(60_000, seed=1)):
        assert gpupick.pick(labelled(data, 10)).empty


def test_chunks_change_no_pick():
    data = labelled(np.tile(section(spacing=10).to_numpy(), (4, 16)), 10)
    lazy = data.copy(data=da.from_array(data.to_numpy(), chunks=(37, 10_000)))
    with dask.config.set({"gpupick.memory": "4GB", "num_workers": 2}):
        in_parts = gpupick.pick(lazy)
    assert_frame_equal(in_parts, gpupick.pick(data), check_exact=True)


@pytest.mark.parametrize("lazy", [False, True])
def test_common_mode_removal_uncovers_an_event(lazy):
    data = section()
    data += 100 * noise(len(TIMES), seed=3) * (TIMES % 7 < 3).astype(np.float32)
    data = data.chunk(trace=30, time=1500) if lazy else data
    assert len(found(gpupick.pick(data))) < 0.5 * N_TRACES
    picks = gpupick.pick(data, remove_common_mode=True)
    assert len(found(picks)) > 0.9 * N_TRACES
    assert picks.attrs["remove_common_mode"]


def test_common_mode_removal_minds_no_channel_s_own_offset(backend):
    data = section() + 100 * noise(len(TIMES), seed=3) * (TIMES % 7 < 3).astype(np.float32)
    offsets = 1000 * noise(N_TRACES, 1, seed=4)
    plain, moved = (
        gpupick.pick(x, sampling_rate=RATE, remove_common_mode=True, backend=backend)
        for x in (data, data + offsets)
    )
    assert len(found(moved)) > 0.9 * N_TRACES
    assert_allclose(moved["sample"], plain["sample"], atol=1)


@pytest.mark.parametrize("lazy", [False, True])
def test_strain_rate_is_the_gradient_along_the_fibre(backend, lazy):
    velocity = section().cumsum("trace").assign_attrs(sampling_rate=RATE)
    expected = gpupick.pick(velocity.copy(data=np.gradient(velocity, 50.0, axis=0)))
    picks = gpupick.pick(velocity.chunk(trace=30) if lazy else velocity, strain_rate=True, backend=backend)
    assert_array_equal(picks["sample"], expected["sample"])
    assert_allclose(picks["amplitude"], expected["amplitude"], rtol=1e-3)


@pytest.mark.parametrize("value", [np.nan, np.inf, 0])
def test_strain_rate_is_one_sided_beside_a_dead_channel(backend, value):
    velocity = section().cumsum("trace").values
    strain = np.vstack(
        [
            np.gradient(velocity[:5], 50.0, axis=0),
            velocity[5] * np.nan,
            np.gradient(velocity[6:], 50.0, axis=0),
        ]
    )
    velocity[5] = value
    with pytest.warns(gpupick.GpupickWarning, match="1 of 80 traces as dead.*: 5$"):
        expected = gpupick.pick(labelled(strain))
    with pytest.warns(gpupick.GpupickWarning, match="1 of 80 traces as dead.*: 5$"):
        picks = gpupick.pick(labelled(velocity), strain_rate=True, backend=backend)
    assert set(picks["trace"]) == set(range(N_TRACES)) - {5}
    assert_array_equal(picks["sample"], expected["sample"])
    assert_allclose(picks["amplitude"], expected["amplitude"], rtol=1e-3)


@pytest.mark.parametrize("lazy", [False, True])
def test_the_curves_follow_the_steps_along_the_fibre(backend, lazy):
    velocity = section()[:9]
    strain = np.gradient(velocity, 50.0, axis=0)
    common = np.median(strain - strain[:, :256].mean(axis=1, keepdims=True), axis=0)
    expected = gpupick.characteristic(labelled(strain - common), "sta_lta")
    data = velocity.chunk(trace=4) if lazy else velocity
    curves = gpupick.characteristic(
        data, "sta_lta", backend=backend, strain_rate=True, remove_common_mode=True
    )
    assert_allclose(curves, expected, rtol=1e-3, atol=1e-3)


def test_the_options_say_what_they_lack():
    with pytest.raises(gpupick.GpupickError, match="`distance` coordinate"):
        gpupick.pick(noise(8, 1000), sampling_rate=RATE, strain_rate=True)
    with pytest.raises(gpupick.GpupickError, match="5 traces or more"):
        gpupick.pick(noise(2, 1000), sampling_rate=RATE, remove_common_mode=True)


def test_a_real_das_earthquake(shared):
    with np.load(shared / "data/arrays/daspy_earthquake.npz") as file:
        picks = gpupick.pick(labelled(file["data"], spacing=1))
    p_share = share_within(picks, "P", 8.0, 8.9, RATE, 500)
    s_share = share_within(picks, "S", 27.5, 28.8, RATE, 500)
    assert p_share >= 0.85
    assert s_share >= 0.9
    assert 500 * (p_share + s_share) > 0.9 * len(picks)


def test_a_real_mine_event(shared):
    with np.load(shared / "data/arrays/terra15_mine_event.npz") as file:
        data = labelled(file["data"], spacing=5.717, rate=2000)
    picks = gpupick.pick(data, band=(20, 800), strain_rate=True)
    seconds = picks[picks["phase"] == "P"].groupby("trace")["sample"].min() / 2000
    assert len(seconds) > 0.95 * len(data)
    assert_allclose(seconds[[0, 150]], [0.18, 0.08], atol=0.02)


def test_a_real_das_file_in_event_mode(shared):
    picks = gpupick.pick(shared / "data/formats/decimated_optodas.hdf5", mode="event")
    assert share_within(picks, "P", 2.4, 3.4, 500, 51) >= 0.8


def test_first_breaks_of_real_hammer_shots(shared):
    with np.load(shared / "data/arrays/shots.npz") as file:
        gathers, breaks = file["data"], file["p_pick"]
    n_close = 0
    for gather, seconds in zip(gathers, breaks, strict=True):
        picks = gpupick.pick(gather, mode="event", sampling_rate=4000, band=(20, 400), neighbors=3)
        first = picks[picks["phase"] == "P"]
        n_close += ((first["sample"] / 4000 - seconds[first["trace"]]).abs() <= 0.002).sum()
    assert n_close >= 0.78 * breaks.size
