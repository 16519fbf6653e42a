"""`auto` on fibres and dense lines."""

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from support.sections import N_TRACES, RATE, TIMES, found, labelled, section, share_within
from support.signals import arrival, noise, quakes

import gpupick
from gpupick.pickers._wavefronts.linking import followed
from gpupick.pickers._wavefronts.picker import WavefrontPicker


def plane_wave(onsets, frequency=8, seed=0):
    """The same waveform on every trace, with a peak near 1."""
    return np.float32(
        [arrival(TIMES, onset, frequency, 1.5, np.random.default_rng(seed)) for onset in onsets]
    )


def near(picks, onsets, phase="P", tolerance=0.15):
    """The share of the traces with a pick of that phase at its onset."""
    rows = picks[picks["phase"] == phase]
    is_near = (rows["sample"] / RATE - onsets[rows["trace"]]).abs() <= tolerance
    return rows["trace"][is_near].nunique() / len(onsets)


@pytest.mark.parametrize("mode", ["event", "continuous"])
def test_every_backend_follows_both_wavefronts(backend, mode):
    data = section()
    picks = gpupick.pick(data, mode=mode, backend=backend)
    assert len(found(picks)) == len(found(picks, "S")) == N_TRACES
    assert len(picks) == 2 * N_TRACES
    plain = gpupick.pick(data, mode=mode, backend="numpy")
    assert_allclose(picks["sample"], plain["sample"], atol=1)
    assert_allclose(picks[["score", "uncertainty"]], plain[["score", "uncertainty"]], atol=2e-3)


def test_the_kernels_agree_with_numpy_on_a_faulty_line_of_three_components(backend):
    x = np.stack([section(4, seed=seed).values[:37, 700:2703] for seed in range(3)], axis=1)
    x += 3 * noise(3, x.shape[2], seed=9)
    x[5], x[9, 1], x[20:23, :, 300:500], x[30, :, ::170] = 0, 0, np.nan, 500
    data = labelled(x[:, 0]).expand_dims(component=3, axis=1).copy(data=x)
    data["distance"] = "trace", np.cumsum(np.random.default_rng(0).uniform(20, 60, len(x)))
    curves, plain = (gpupick.characteristic(data, backend=name) for name in (backend, "numpy"))
    smooth = ["contrast", "semblance", "P", "S"]
    assert_allclose(curves.sel(curve=smooth), plain.sel(curve=smooth), rtol=1e-2, atol=1e-2)
    with pytest.warns(gpupick.GpupickWarning, match="dead"):
        picks, plain = (gpupick.pick(data, backend=name) for name in (backend, "numpy"))
    assert len(plain) > 60
    assert_allclose(picks["sample"], plain["sample"], atol=1)


@pytest.mark.parametrize("mode", ["event", "continuous"])
def test_a_gpu_s_launches_and_waits_do_not_grow_with_the_array(standin, mode):
    counts = []
    for n_traces in (16, 16, 40):  # The first run leaves the weights on the device.
        standin.reset()
        gpupick.pick(section()[:n_traces, 1000:2000], mode=mode, backend="cuda", neighbors=8)
        counts.append(len([name for name in standin.launches if name.startswith("gpupick")]))
    assert counts[1] == counts[2] < 70


def test_a_coherent_wave_is_found_under_noise_of_twice_its_peak():
    onsets = 15 + np.arange(256) * 0.003
    data = labelled(plane_wave(onsets) + 2 * noise(256, len(TIMES)), 10)
    assert near(gpupick.pick(data, neighbors=0), onsets) < 0.05
    assert near(gpupick.pick(data), onsets) > 0.8


def test_incoherent_neighbours_find_what_single_traces_miss():
    data = section(amplitude=1.5)
    alone, together = (len(found(gpupick.pick(data, neighbors=n), tolerance=0.3)) for n in (0, 8))
    assert alone < 0.5 * N_TRACES < 0.75 * N_TRACES < together


def test_statics_are_kept():
    onsets = 15 + np.arange(128) * 0.002 + np.random.default_rng(0).normal(0, 0.03, 128)
    picks = gpupick.pick(labelled(20 * plane_wave(onsets) + noise(128, len(TIMES)), 10))
    assert len(picks) == 128
    assert np.std(picks["sample"] / RATE - onsets) < 0.012


def test_a_wavefront_ends_where_it_fades():
    onsets = 15 + np.arange(256) * 0.003
    fading = np.linspace(6, -6, 256).clip(0)[:, None]
    picks = gpupick.pick(labelled(fading * plane_wave(onsets) + noise(256, len(TIMES)), 10))
    assert set(range(100)) <= set(picks["trace"]) <= set(range(160))


def test_an_s_keeps_its_name_where_its_p_does_not_show():
    along = np.arange(480)
    p, s = 12 + 0.002 * along, 16 + 0.0035 * along
    x = 4 * (along < 240)[:, None] * plane_wave(p) + 10 * plane_wave(s, 5, seed=1)
    picks = gpupick.pick(labelled(x + noise(*x.shape), 10))
    assert near(picks, s, "S") > 0.97
    assert near(picks, s, "P") == 0


def test_events_that_follow_each_other_closely_are_all_picked():
    data, onsets = gpupick.synthetic.das_section(200, 120, spacing=20, n_events=8)
    summary = gpupick.compare(gpupick.pick(data), onsets).summary
    assert (summary[["recall", "precision"]] > 0.95).all(axis=None)


def test_a_wavefront_under_the_noise_is_found_just_after_the_start():
    onsets = 2.5 + np.arange(200) * 0.003
    picks = gpupick.pick(labelled(plane_wave(onsets) + noise(200, len(TIMES)), 10))
    assert near(picks, onsets) > 0.9


def test_a_lone_wavefront_is_a_p():
    onsets = 15 + np.arange(200) * 0.008
    picks = gpupick.pick(labelled(10 * plane_wave(onsets, 4) + noise(200, len(TIMES)), 10))
    assert (near(picks, onsets), len(picks)) == (1, 200)


def test_of_two_guesses_at_one_onset_the_likelier_stays():
    trace, time = np.array([0, 0, 0, 0, 1]), np.array([1000.0, 1050, 1400, 1450, 1460])
    probability = np.array([[0.2, 0], [0.5, 0.1], [0.6, 0], [0, 0.3], [0, 0.9]])
    kept, front = followed(trace, time, probability, np.arange(2.0), 1)
    assert (kept.tolist(), front.tolist()) == ([1, 2, 3, 4], [0, 1, 2, 2])


def test_uneven_spacing_is_followed():
    metres = np.cumsum(np.random.default_rng(0).gamma(2, 5, 200))
    onsets = 15 + metres / 1500
    data = labelled(plane_wave(onsets) + noise(200, len(TIMES))).assign_coords(distance=("trace", metres))
    assert near(gpupick.pick(data), onsets, tolerance=0.06) > 0.9


@pytest.mark.parametrize(
    ("spacing", "expected"), [(1, 64), (10, 52), (50, 24), (400, 4), (20_000, 0), (np.nan, 0), (0, 0)]
)
def test_the_default_follows_the_spacing(spacing, expected):
    picks = gpupick.pick(labelled(noise(128, 1000), spacing))
    assert picks.attrs["parameters"]["neighbors"] == expected


def test_it_is_off_without_an_ordered_distance():
    shuffled = labelled(noise(40, 1000)).isel(trace=np.random.default_rng(0).permutation(40))
    for data in (shuffled, shuffled.drop_vars("distance")):
        assert gpupick.pick(data).attrs["parameters"]["neighbors"] == 0


def test_gain_changes_no_pick_and_polarity_loses_none():
    data, rng = section(), np.random.default_rng(1)
    gains, signs = 10.0 ** rng.uniform(-3, 3, (N_TRACES, 1)), rng.choice([-1, 1], (N_TRACES, 1))
    plain, scaled, tiny, flipped = (
        gpupick.pick(data * factor, sampling_rate=RATE) for factor in (1, gains, 1e-25, signs)
    )
    assert_allclose(scaled["sample"], plain["sample"], atol=1)
    assert_allclose(tiny["sample"], plain["sample"], atol=1)
    assert len(found(flipped)) == len(found(flipped, "S")) == len(flipped) / 2 == N_TRACES


def test_bad_channels_are_bridged_and_their_picks_are_less_certain():
    data = section()
    dead, noisy, spiky = [10, 11, 12, 13, 14, 40], [20, 50, 51], [60, 61]
    data[dead] = 0
    data[noisy] = 1000 * noise(3, len(TIMES), seed=5)
    data[spiky, ::290] = 3000
    with pytest.warns(gpupick.GpupickWarning, match="6 of 80"):
        picks = gpupick.pick(data)
    assert found(picks, tolerance=0.2) == set(range(N_TRACES)) - set(dead)
    assert len(picks) == 2 * (N_TRACES - len(dead))
    inferred = picks["trace"].isin(noisy)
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


def test_common_mode_noise_is_taken_off_unasked():
    onsets = 15 + np.arange(200) * 0.004
    x = 2 * plane_wave(onsets) + noise(200, len(TIMES)) + 20 * noise(len(TIMES), seed=1)
    assert near(gpupick.pick(labelled(x, 10)), onsets) > 0.9


@pytest.mark.parametrize("common", [0, 1])
def test_a_flat_arrival_survives(common):
    onsets = np.full(200, 15.0)
    x = 10 * plane_wave(onsets) + noise(200, len(TIMES)) + common * noise(len(TIMES), seed=1)
    assert near(gpupick.pick(labelled(x, 10)), onsets) > 0.95


def test_chunks_and_blocks_change_no_pick(monkeypatch):
    data = labelled(np.tile(section(spacing=10).to_numpy(), (5, 3)), 25)
    whole = gpupick.pick(data, neighbors=8)
    lazy = data.copy(data=da.from_array(data.to_numpy(), chunks=(37, 5000)))
    first_traces, pick = set(), WavefrontPicker._pick_continuous
    monkeypatch.setattr(
        WavefrontPicker, "_pick_continuous", lambda self, x: first_traces.add(x.first_trace) or pick(self, x)
    )
    with dask.config.set({"gpupick.memory": "500MB", "num_workers": 2}):
        assert_frame_equal(gpupick.pick(lazy, neighbors=8), whole, check_exact=True)
    assert len(first_traces) > 1


def test_the_curves_show_semblance_and_slowness():
    onsets = 15 + np.arange(128) * 10 / 2000
    curves = gpupick.characteristic(labelled(10 * plane_wave(onsets) + noise(128, len(TIMES)), 10))[64]
    wave, quiet = curves[:, 1560:1600].median("time"), curves[:, 500:1400].median("time")
    assert quiet.sel(curve="semblance") < 0.1 < 0.7 < wave.sel(curve="semblance")
    assert wave.sel(curve="slowness") == pytest.approx(0.5, abs=0.15)
    assert curves.sel(curve=["P", "S"]).sum("curve")[1520:1545].max() > 0.8


def test_the_direction_of_p_on_three_components():
    x = quakes(18 + 0.005 * np.arange(24), 30)
    picks = gpupick.pick(x, sampling_rate=RATE, neighbors=8)
    assert_allclose(picks["back_azimuth"][picks["phase"] == "P"], np.full(24, 30), atol=10)
    assert (picks["phase"] == "S").sum() == 24


def test_real_microseisms_in_a_borehole_with_no_settings(shared):
    with np.load(shared / "data/arrays/forge.npz") as file:
        gathers, labels = file["data"][:7], {"P": file["p_pick"][:7], "S": file["s_pick"][:7]}
    tables = [
        gpupick.pick(labelled(x, spacing=1.02, rate=2000)).assign(gather=i) for i, x in enumerate(gathers)
    ]
    for phase, least in {"P": 0.85, "S": 0.8}.items():
        rows = pd.concat(tables).query("phase == @phase")
        errors = rows["sample"] / 2000 - labels[phase][rows["gather"], rows["trace"]]
        assert (errors.abs() <= 0.015).sum() > least * np.isfinite(labels[phase]).sum()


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
