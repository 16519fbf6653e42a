import dask
import numpy as np
import pandas as pd
import pytest

from gpupick import GpupickError, synthetic

GENERATORS = [synthetic.earthquakes, synthetic.das_section, synthetic.nodal_array]


@pytest.mark.parametrize("generate", GENERATORS)
def test_samples_depend_on_the_seed_and_not_on_the_chunks(generate):
    whole = generate(7, 170, n_events=3)[0].values
    np.testing.assert_array_equal(generate(7, 170, n_events=3, chunks=(3, 1013))[0].values, whole)
    np.testing.assert_array_equal(generate(7, 170, n_events=3)[0][5, ..., ::-7].values, whole[5, ..., ::-7])
    assert not np.array_equal(generate(7, 170, n_events=3, seed=1)[0].values, whole)


@pytest.mark.parametrize("generate", GENERATORS)
@pytest.mark.parametrize("sampling_rate", [20, 100, 1000])
def test_the_ground_first_moves_just_after_each_p_onset(generate, sampling_rate):
    data, onsets = generate(5, sampling_rate=sampling_rate)
    signal = (data - generate(5, sampling_rate=sampling_rate, n_events=0)[0]).values
    moving = (signal != 0).reshape(5, -1, signal.shape[-1]).any(axis=1)
    assert list(moving.argmax(axis=1)) == list(onsets.query("phase == 'P'")["sample"] + 1)
    times = data.time.values[onsets["sample"]]
    assert list(pd.to_datetime(times, utc=True)) == list(onsets["time"])


def test_noise_is_white_with_unit_variance_and_unrelated_between_channels():
    data, onsets = synthetic.das_section(20, 300, n_events=0)
    noise = data.values
    assert onsets.empty
    assert noise.std() == pytest.approx(1, abs=0.01)
    assert np.abs(np.corrcoef(noise[:, 1:], noise[:, :-1]) - np.eye(40)).max() < 0.03


def test_p_moves_along_the_back_azimuth_and_a_larger_s_across_it():
    data, onsets = synthetic.earthquakes(snr=80)
    samples = data.values
    for (trace, phase), onset in onsets.set_index(["trace", "phase"]).iterrows():
        up, north, east = samples[trace, :, onset["sample"] + 2]
        angle = np.radians(onset["back_azimuth"])
        towards = north * np.cos(angle) + east * np.sin(angle)
        across = east * np.cos(angle) - north * np.sin(angle)
        if phase == "P":
            assert up * towards < 0
            assert abs(across) < 0.1 * abs(towards)
            p_amplitude = np.hypot(up, towards)
        else:
            assert abs(across) > max(1.5 * np.hypot(up, towards), p_amplitude)


def test_moveout_on_the_fibre_is_curved():
    _, onsets = synthetic.das_section(1000)
    p = onsets.query("phase == 'P'")["sample"].to_numpy()
    assert min(p[0], p[-1]) > p.min() + 5


def test_a_month_of_ten_thousand_channels_is_described_without_computing():
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed")):
        data, onsets = synthetic.das_section(10_000, 30 * 86400, sampling_rate=1000)
    assert data.shape == (10_000, 2_592_000_000)
    assert len(onsets) == 20_000


def test_arrivals_after_the_end_are_not_listed():
    _, onsets = synthetic.earthquakes(20, duration=7)
    assert 0 < len(onsets) < 40
    assert onsets["sample"].max() < 700


@pytest.mark.parametrize("bad", [{"duration": 0}, {"sampling_rate": -1}, {"n_events": -1}, {"spacing": 0}])
def test_impossible_settings_are_named(bad):
    with pytest.raises(GpupickError, match=next(iter(bad))):
        synthetic.das_section(**bad)


def test_nodes_are_about_one_spacing_apart_in_no_order():
    data, _ = synthetic.nodal_array(spacing=400)
    points = data.x.values + 1j * data.y.values
    nearest = np.sort(np.abs(points[:, None] - points), axis=1)[:, 1:5]
    assert nearest.mean() == pytest.approx(400, rel=0.1)
    assert np.median(np.abs(np.diff(points))) > 1200


def test_statics_delay_each_node_alike_in_all_events():
    with_statics, without = (synthetic.nodal_array(200, n_events=2, statics=s)[1] for s in (0.1, 0))
    delays = (with_statics["sample"] - without["sample"])[without["phase"] == "P"].to_numpy().reshape(200, 2)
    assert delays.std() == pytest.approx(10, rel=0.15)
    assert np.ptp(delays, axis=1).max() <= 1


def test_a_recorded_earthquake_keeps_its_waveforms_and_its_s_minus_p():
    record = np.zeros((3, 900))
    record[0, 101:104], record[2, 401:404] = [1, -2, 1], [3, 0, -3]
    data, onsets = synthetic.nodal_array(9, snr=120, records=[(record, 100, 400)])
    p, s = onsets["sample"].to_numpy().reshape(9, 2).T
    assert np.mean(s - p) == pytest.approx(300, abs=3)
    for samples, p_sample, s_sample in zip(data.values, p, s, strict=True):
        motion = samples / samples[0, p_sample + 1]
        np.testing.assert_allclose(motion[0, p_sample : p_sample + 4], [0, 1, -2, 1], atol=1e-3)
        np.testing.assert_allclose(motion[2, s_sample : s_sample + 4], [0, 3, 0, -3], atol=1e-3)


@pytest.mark.parametrize(
    "bad",
    [
        {"statics": -1},
        {"records": [(np.eye(2, 50), 1, 20)]},
        {"records": [(np.eye(3, 50), 1, np.nan)]},
        {"records": [(np.zeros((3, 50)), 1, 20)]},
    ],
)
def test_impossible_nodal_settings_are_named(bad):
    with pytest.raises(GpupickError, match=next(iter(bad))):
        synthetic.nodal_array(**bad)
