"""`band="auto"`, and records too short for the default band."""

import warnings

import numpy as np
import pytest
from support.sections import N_TRACES, found, labelled, section
from support.signals import noise, quakes

import gpupick
from gpupick._cli import make_parser
from gpupick._cli.options import picker_parameters, with_both_corners


@pytest.mark.parametrize("faster", [0.2, 1, 20])
def test_the_band_follows_the_data(faster):
    data = labelled(section().values, 50 / faster, rate=100 * faster)
    picks = gpupick.pick(data, band="auto")
    low, high = picks.attrs["parameters"]["band"]
    assert low < 5 * faster < 8 * faster < high < 60 * low
    assert len(found(picks)) == len(found(picks, "S")) == N_TRACES


def test_an_earthquake_on_fast_stations_gets_its_own_scale():
    picks = gpupick.pick(quakes([20.0, 21.0], 40, rate=2000), sampling_rate=2000, band="auto")
    assert 0.4 < picks.attrs["parameters"]["band"][0] < 2.1
    assert list(picks["phase"]) == ["P", "S", "P", "S"]


def test_noise_and_dead_traces_keep_the_default():
    for x in (noise(8, 40_000), np.r_[noise(1, 40_000), np.full((1, 40_000), np.nan)]):
        with warnings.catch_warnings(action="ignore"):
            picks = gpupick.pick(x, sampling_rate=1000, band="auto")
        assert picks.attrs["parameters"]["band"] == [1, 45]


def test_a_short_record_is_not_refused():
    picks = gpupick.pick(labelled(section().values, 1, rate=5000))
    assert len(found(picks)) == N_TRACES
    assert picks.attrs["parameters"]["band"][0] > 10


def test_a_band_that_was_given_is_kept():
    with pytest.raises(gpupick.GpupickError, match="too short"):
        gpupick.pick(labelled(section().values, 1, rate=5000), band=(1, 40))


@pytest.mark.parametrize(
    ("flag", "band"), [("--band auto", "auto"), ("--band=auto", "auto"), ("--band 2 20", [2, 20])]
)
def test_paths_may_follow_the_flag(flag, band):
    args = make_parser().parse_args(with_both_corners(f"pick {flag} a b -o picks.csv".split()))
    assert (picker_parameters(args), args.paths) == ({"band": band}, ["a", "b"])
