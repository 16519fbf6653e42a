"""`strain_rate` and `remove_common_mode`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.sections import N_TRACES, RATE, TIMES, found, labelled, section
from support.signals import noise

import gpupick


@pytest.mark.parametrize("lazy", [False, True])
def test_common_mode_removal_uncovers_an_event(lazy):
    data = section()
    data += 100 * noise(len(TIMES), seed=3) * (TIMES % 7 < 3).astype(np.float32)
    data = data.chunk(trace=30, time=1500) if lazy else data
    assert len(found(gpupick.pick(data, neighbors=0))) < 0.5 * N_TRACES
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
