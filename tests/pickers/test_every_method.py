"""What must hold for each registered method."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from support.signals import noise, quakes

import gpupick
from gpupick.pickers._registry import METHODS

P_TIMES = np.array([18.0, 21.37, 25.02])
S_DELAY = 4.0
MODES = ["event", "continuous"]

seeded = settings(max_examples=4, derandomize=True, deadline=None, database=None)
pytestmark = pytest.mark.parametrize("method", METHODS)


def pick(x, method, mode="continuous", rate=100, **more):
    return gpupick.pick(x, method, mode=mode, sampling_rate=rate, **more)


def errors(picks, method, p_times, rate=100):
    """Seconds from each true onset of the method's first phase to the nearest pick on its trace."""
    phase = METHODS[method].phases[0]
    onsets = np.reshape(p_times, (len(p_times), -1)) + S_DELAY * (phase == "S")
    found = [
        picks.query("phase == @phase and trace == @trace", local_dict={"phase": phase, "trace": trace})
        for trace in range(len(onsets))
    ]
    return np.array(
        [
            [np.abs(rows["sample"] / rate - onset).min() for onset in row]
            for rows, row in zip(found, onsets, strict=True)
        ]
    )


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("rate", [20, 100, 333.3, 2000])
def test_finds_a_clear_onset_at_any_rate(method, mode, rate):
    picks = pick(quakes(P_TIMES, rate=rate), method, mode, rate)
    assert (errors(picks, method, P_TIMES, rate) < 0.5).all()
    assert picks["score"].between(0, 1).all()
    assert (picks["uncertainty"] > 0).all()


@pytest.mark.parametrize("mode", MODES)
def test_backends_agree(method, mode):
    x = quakes(P_TIMES)
    native, plain = (pick(x, method, mode, backend=backend) for backend in ("native", "numpy"))
    assert_allclose(native["sample"], plain["sample"], atol=1)
    assert_allclose(native[["score", "snr", "amplitude"]], plain[["score", "snr", "amplitude"]], rtol=0.05)


@pytest.mark.parametrize("mode", MODES)
@seeded
@given(seed=st.integers(0, 999), exponent=st.floats(-15, 9), offset=st.floats(-1e7, 1e7))
def test_gain_and_offset_move_no_pick(method, mode, seed, exponent, offset):
    x = quakes(P_TIMES, seed=seed)
    plain, scaled = pick(x, method, mode), pick((x.astype(float) + offset) * 10**exponent, method, mode)
    assert_array_equal(scaled["sample"], plain["sample"])
    assert_allclose(scaled["amplitude"], plain["amplitude"] * 10**exponent, rtol=1e-3)


@pytest.mark.filterwarnings("ignore:.*clear of gaps")
@pytest.mark.parametrize("mode", MODES)
@seeded
@given(seed=st.integers(0, 999), n_others=st.integers(1, 20))
def test_other_traces_move_no_pick(method, mode, seed, n_others):
    x = quakes(P_TIMES[:1], seed=seed)
    others = 1e6 * noise(n_others, *x.shape[1:], seed=seed)
    others[0, :, 1000:1500] = np.nan
    among = pick(np.concatenate([others, x]), method, mode)
    among = among[among["trace"] == n_others].reset_index(drop=True)
    assert_frame_equal(among.iloc[:, 2:], pick(x, method, mode).iloc[:, 2:], check_exact=True)


@pytest.mark.parametrize("mode", MODES)
@seeded
@given(seed=st.integers(0, 999), shift=st.integers(1, 400))
def test_a_shift_moves_a_pick_by_the_shift(method, mode, seed, shift):
    x = quakes(P_TIMES, seed=seed)
    plain, earlier = pick(x[..., :-400], method, mode), pick(x[..., shift : shift + 4600], method, mode)
    assert_array_equal(earlier["sample"] + shift, plain["sample"])


def test_noise_gives_no_pick(method):
    assert pick(noise(4, 3, 90_000), method).empty


def test_each_event_of_a_long_record_is_found_once(method):
    onsets = 30 + 61.7 * np.arange(20)
    picks = pick(quakes([onsets], duration=onsets[-1] + 15), method)
    assert (errors(picks, method, [onsets]) < 0.5).all()
    assert picks["phase"].value_counts().max() == len(onsets)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("filler", [np.nan, 0, np.inf])
def test_gaps_give_no_pick_and_spoil_none(method, mode, filler):
    p_times = P_TIMES + 30
    x = quakes(p_times, duration=100) + 5000
    for start, stop in [(0, 300), (1200, 1201), (1500, 1510), (2500, 4000), (9000, 10_000)]:
        x[..., start:stop] = filler
    picks = pick(x, method, mode)
    assert (errors(picks, method, p_times) < 0.5).all()
    assert picks["sample"].between(4700, 6500).all()


@pytest.mark.parametrize("mode", MODES)
def test_dead_traces_are_counted_and_not_picked(method, mode):
    x = quakes([20, 20, 20, 20])
    x[0], x[1], x[3] = 0, np.nan, 7
    with pytest.warns(gpupick.GpupickWarning, match="3 of 4"):
        assert set(pick(x, method, mode)["trace"]) == {2}


@pytest.mark.parametrize("mode", MODES)
def test_curves_cover_the_record(method, mode):
    x = quakes(P_TIMES[:2])
    x[1, :, 3504:3704] = np.nan
    curves = gpupick.characteristic(x, method, sampling_rate=100, mode=mode)
    assert curves.dims == ("trace", "curve", "time")
    assert curves.chunks is not None
    values = curves.to_numpy()
    assert values.shape[::2] == (2, 5000)
    assert np.isnan(values[1, :, 3520:3690]).all()
    is_one_number = curves["curve"].str.startswith("varimax").to_numpy()
    assert (np.nanstd(values[0], axis=1) > 0)[~is_one_number].all()
    assert set(curves.attrs["thresholds"]) <= set(curves["curve"].to_numpy())


@pytest.mark.parametrize("rate", [100, 500, 2000])
def test_the_advice_on_a_short_record_works(method, rate):
    n_samples = round(METHODS[method]()._shortest(rate) * rate / 8)
    x = noise(2, 3, n_samples)
    # Unless it is given one, `auto` finds a band that fits by itself.
    given = {"band": (1.0, 40.0)} if method == "auto" else {}
    with pytest.raises(gpupick.GpupickError, match="too short") as refusal:
        pick(x, method, "event", rate, **given)
    _, can, advice = str(refusal.value).partition("; try ")
    assert can or "no band fits" in str(refusal.value)
    if can:
        assert pick(x, method, "event", rate, **eval(f"dict({advice})"))["sample"].between(0, n_samples).all()
