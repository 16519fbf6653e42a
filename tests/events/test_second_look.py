from functools import cache

import dask
import dask.array as da
import numpy as np
import obspy
import pandas as pd
import pytest
from support.archives import START, trace, write_traces

import gpupick
from gpupick import GpupickError, associate, synthetic
from gpupick._kernels import using

pytest.importorskip("pyocto")

ROCK = {"velocities": (6, 3.5)}


@cache
def recorded(n_events=4):
    """The data, the picks on its first seven stations, and the true onsets on the other three."""
    data, onsets = synthetic.earthquakes(10, 160, n_events=n_events, snr=24)
    data = data.compute()
    picks = gpupick.pick(data)
    return data, picks[picks["trace"] < 7].reset_index(drop=True), onsets[onsets["trace"] >= 7]


@cache
def looked_again():
    data, picks, _ = recorded()
    return associate(picks, data=data, **ROCK)


def new_picks(catalog):
    return catalog.picks[catalog.picks["method"] == "second_look"]


def test_arrivals_without_a_pick_are_picked():
    (data, picks, withheld), catalog = recorded(), looked_again()
    both = new_picks(catalog).merge(
        withheld, on=["event", "trace", "station", "phase"], suffixes=("", "_true")
    )
    assert len(both) >= 0.8 * len(withheld)
    assert (both["sample"] - both["sample_true"]).abs().quantile(0.9) <= 8
    assert (
        (both["time"] - both["time_true"]) == (both["sample"] - both["sample_true"]) * pd.Timedelta("10ms")
    ).all()
    assert both["x"].tolist() == data["x"].values[both["trace"]].tolist()
    assert both["score"].between(0.5, 1).all()
    assert (both["snr"] > 0).all()
    assert catalog.events[["n_p", "n_s"]].to_numpy().sum() == catalog.picks["event"].count()
    old = catalog.picks[catalog.picks["method"] == "auto"].drop(columns=["event", "residual"])
    pd.testing.assert_frame_equal(old.reset_index(drop=True), picks)
    assert catalog.picks.attrs == picks.attrs
    assert catalog.picks.equals(catalog.picks.sort_values(["trace", "sample"]))


def test_a_pick_goes_to_the_onset_and_not_to_the_prediction():
    data, picks, withheld = recorded()
    delayed = data.copy()
    delayed[7:] = np.roll(data[7:], 20, axis=2)
    both = new_picks(associate(picks, data=delayed, **ROCK)).merge(withheld, on=["event", "trace", "phase"])
    assert (both["sample_x"] - both["sample_y"]).median() == pytest.approx(20, abs=4)


@pytest.mark.parametrize("colour", ["white", "red"])
def test_decoy_events_in_noise_gain_next_to_nothing(colour):
    noise, onsets = (
        synthetic.das_section(200, 100, n_events=0)[0].compute(),
        synthetic.das_section(200, 100, n_events=3)[1],
    )
    noise = (
        noise.cumsum("time", keep_attrs=True).assign_coords(time=noise["time"]) if colour == "red" else noise
    )
    catalog = associate(onsets[onsets["trace"] % 2 == 0], data=noise)
    assert catalog.settings["n_looked_at"] > 550
    assert catalog.picks.get("method", pd.Series()).count() < 0.02 * catalog.settings["n_looked_at"]


def test_gaps_and_dead_stations_gain_nothing():
    data, picks, withheld = recorded()
    broken = data.copy()
    broken[7] = 0
    for onset in withheld.query("trace > 7").itertuples():
        broken[onset.trace, :, onset.sample - 100 : onset.sample] = np.nan if onset.trace == 8 else 0
    assert (new_picks(associate(picks, data=broken, **ROCK))["trace"] < 7).all()


def test_a_fibre_gains_the_phase_that_a_stretch_lacks():
    data, onsets = synthetic.das_section(150, 40, snr=24)
    withheld = onsets["trace"].between(50, 129) & (onsets["phase"] == "P")
    catalog = associate(onsets[~withheld], data=data)
    both = new_picks(catalog).merge(onsets[withheld], on=["trace", "phase", "distance"])
    assert len(both) == len(new_picks(catalog)) > 70
    assert (both["sample_x"] - both["sample_y"]).abs().max() <= 6


def test_only_the_windows_are_read():
    data, onsets = synthetic.das_section(40, 3600, n_events=2, snr=24, chunks=(40, 1000))
    read = []

    def noted(block, block_id):
        read.append(block_id[1])
        return block

    data = data.copy(data=da.map_blocks(noted, data.data, meta=data.data._meta))
    catalog = associate(onsets[onsets["trace"] % 4 != 1], data=data)
    assert len(new_picks(catalog)) >= 36
    assert len(set(read)) <= 6
    assert len(read) <= 2 * len(set(read))


def test_files_give_the_picks_that_the_array_does(tmp_path):
    data, picks, _ = recorded()
    at = (data["time"].values[0] - START) / pd.Timedelta("1s")
    for samples, name in zip(data.values, data["station"].values, strict=True):
        traces = (trace(x, f"{name}.HH{code}", at) for x, code in zip(samples, "ZNE", strict=True))
        write_traces(tmp_path / f"{name}mseed", *traces)
    stations = data.coords.to_dataset()[["station", "x", "y"]].to_dataframe()
    for source in (tmp_path, obspy.read(tmp_path / "*")):
        catalog = associate(picks.drop(columns=["x", "y"]), data=source, stations=stations, **ROCK)
        assert catalog.picks["time"].equals(looked_again().picks["time"])


def test_picks_from_a_part_of_the_data_keep_their_numbering():
    data, _, _ = recorded()
    picks = gpupick.pick(data[2:, :, 500:])
    withheld = (picks["trace"] == 3) & (picks["phase"] == "S")
    again = new_picks(associate(picks[~withheld], data=data, **ROCK)).query(
        "station == 'XX.S005.' and phase == 'S'"
    )
    assert set(again["trace"]) == {3}
    assert again["sample"].to_numpy() == pytest.approx(picks["sample"][withheld].to_numpy(), abs=10)


def test_numpy_finds_the_same():
    data, picks, _ = recorded()
    with using("numpy"), dask.config.set(scheduler="sync"):
        assert associate(picks, data=data, **ROCK).picks["sample"].equals(looked_again().picks["sample"])


def test_data_on_a_gpu_give_the_same_picks(cupy):
    data, picks, _ = recorded()
    catalog = associate(picks, data=data.copy(data=cupy.asarray(data.values)), **ROCK)
    assert catalog.picks["sample"].equals(looked_again().picks["sample"])


def test_other_data_are_refused():
    data, picks, _ = recorded()
    with pytest.raises(GpupickError, match=r"none of the picks' stations \(XX.S00"):
        associate(picks, data=obspy.read())
    with pytest.raises(GpupickError, match="nothing from the time of the picks, 2024-01-02"):
        associate(picks.assign(time=picks["time"] + pd.Timedelta("1D")), data=data)
