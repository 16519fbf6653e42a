"""Gaps that touch an arrival: in one component only, or right up to the onset."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.signals import quakes

import gpupick


@pytest.mark.parametrize("mode", ["event", "continuous"])
@pytest.mark.parametrize("component", [1, 2])
def test_a_gap_in_one_horizontal_leaves_the_s_that_the_other_shows(backend, mode, component):
    x = quakes([20.0])
    x[0, component, 1000:4000] = np.nan
    picks = gpupick.pick(x, mode=mode, sampling_rate=100, backend=backend)
    assert picks["phase"].tolist() == ["P", "S"]
    assert_allclose(picks["sample"], [2000, 2400], atol=10)
    assert_allclose(picks["amplitude"][1], np.abs(x[0, 3 - component, 2400:2700]).max(), rtol=0.2)


def test_a_gap_in_both_horizontals_leaves_no_s(backend):
    x = quakes([20.0])
    x[0, 1:, 2100:4000] = np.nan
    assert gpupick.pick(x, sampling_rate=100, backend=backend)["phase"].tolist() == ["P"]


@pytest.mark.parametrize("method", ["auto", "aic", "sta_lta"])
def test_event_mode_counts_the_onsets_that_zeros_run_up_to(method):
    x = quakes([20.0, 20.0], s_delay=40)[:, 0]
    x[1, 1500:1995] = 0
    with pytest.warns(gpupick.GpupickWarning, match="1 of 2 traces as showing no P clear of gaps"):
        picks = gpupick.pick(x, method, mode="event", sampling_rate=100)
    assert picks.query("phase == 'P'")["trace"].tolist() == [0]
