"""Event mode on input that holds several cuts of each station."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from obspy import Stream
from support.archives import START, trace, write_prodml, write_traces

import gpupick
from gpupick import GpupickWarning
from gpupick._io.inputs import as_recordings


def quake(onset, duration=60, rate=100):
    since = np.maximum(np.arange(round(duration * rate)) / rate - onset, 0)
    noise = np.random.default_rng(onset).normal(size=len(since))
    return np.float32(40 * np.sin(2 * np.pi * 8 * since) * np.exp(-since) + noise)


def pick(data, **options):
    return gpupick.pick(data, "aic", mode="event", band=(2, 20), **options)


def seconds(picks):
    return (picks["time"] - pd.Timestamp(START, tz="UTC")).dt.total_seconds()


# Sensor, start and onset, in seconds. The cuts of C are out of step with the others'.
CUTS = [
    ("A..HH", 0, 20),
    ("A..HH", 600, 31),
    ("A..HN", 2, 19),
    ("A..HN", 603, 29),
    ("B..HH", 598, 35),
    ("C..HH", 50, 25),
    ("C..HH", 300, 26),
    ("C..HH", 590, 27),
]
SOURCES = [0, 0, 1, 1, 2, 3, 3, 3]


@pytest.fixture
def folder(tmp_path):
    for number, (sensor, start, onset) in enumerate(CUTS):
        write_traces(tmp_path / str(number), *(trace(quake(onset), f"XX.{sensor}{c}", start) for c in "ZNE"))
    return tmp_path


@pytest.mark.parametrize(
    "prepare", [lambda x: x, gpupick.open, lambda x: gpupick.open(x, sampling_rate=100)[:, :, :70_000]]
)
def test_each_cut_is_a_trace(folder, prepare):
    picks = pick(prepare(folder))
    assert picks["trace"].tolist() == list(range(len(CUTS)))
    assert picks["source_trace"].tolist() == SOURCES
    assert (picks["station"] + "." + picks["channel"]).tolist() == [f"XX.{x}Z" for x, _, _ in CUTS]
    assert_allclose(picks["sample"] / 100, [onset for _, _, onset in CUTS], atol=0.05)
    assert_allclose(seconds(picks), [start + onset for _, start, onset in CUTS], atol=0.05)


def test_resampled_cuts_stay_apart(folder):
    picks = pick(gpupick.open(folder, sampling_rate=50))
    assert_allclose(seconds(picks), [start + onset for _, start, onset in CUTS], atol=0.15)


@pytest.mark.parametrize("row", range(4))
def test_the_picks_are_drawn_on_their_own_sensor(folder, tmp_path, row):
    gpupick.write(pick(folder), table := tmp_path / ".picks.csv")
    axes = gpupick.plot(folder, table, traces=row).axes[0]
    (lines,) = (drawn for drawn in axes.collections if drawn.get_label() == "P")
    expected = [start + onset for (_, start, onset), at in zip(CUTS, SOURCES, strict=True) if at == row]
    assert_allclose([segment[0, 0] for segment in lines.get_segments()], expected, atol=0.05)


def test_a_long_record_beside_cuts_does_not_join_them():
    cuts = [trace(quake(20)), trace(quake(30), at=200), trace(quake(150, 300), "XX.B..HHZ")]
    assert_allclose(seconds(pick(Stream(cuts))), [20, 230, 150], atol=0.05)


def test_the_channels_of_a_fibre_stay_side_by_side(tmp_path):
    for at, onset in ((0, 20), (10**7, 30)):
        write_prodml(tmp_path / f"{at}.h5", np.tile(quake(onset), (3, 1)), at)
    assert [x.samples.shape for x in as_recordings(tmp_path, events=True)[0]] == [(3, 1, 6000)] * 2
    picks = pick(tmp_path, checkpoint=tmp_path / ".checkpoint")
    assert picks["distance"].tolist() == [0, 0, 2, 2, 4, 4]
    assert_allclose(seconds(picks), [20, 10**7 + 30] * 3, rtol=0, atol=0.05)


def test_a_dropout_parts_nothing(recwarn):
    samples = quake(40)
    picks = pick(Stream([trace(samples[:1000]), trace(samples[1500:], at=15)]))
    assert_allclose(picks["sample"], [4000], atol=5)
    assert "source_trace" not in picks
    assert not recwarn


def test_a_gap_that_could_be_either_is_pointed_out():
    with pytest.warns(GpupickWarning, match="1 of 1 traces have a long gap.*continuous mode"):
        assert len(pick(Stream([trace(quake(20)), trace(quake(30), at=80)]))) == 1


def test_continuous_mode_keeps_one_trace_for_each_sensor(folder):
    assert gpupick.pick(folder, "sta_lta")["trace"].tolist() == SOURCES
