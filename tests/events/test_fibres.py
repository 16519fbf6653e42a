import dask
import numpy as np
import pandas as pd
import pytest
from support.events import START, fibre_picks, random_picks, seconds_of, share_right

import gpupick
from gpupick import GpupickError, GpupickWarning, associate
from gpupick._events.fibre import events


def channels_of(picks):
    return picks[["station", "distance"]].drop_duplicates()


def test_an_event_is_described():
    catalog = associate(picks := fibre_picks([(10, 2000, 1500)], jitter=0.002))
    (event,) = catalog.events.itertuples()
    assert (event.event, event.n_p, event.n_s, event.score) == (0, 600, 600, 1)
    assert (event.time - START).total_seconds() == pytest.approx(10 + 1500 / 5000, abs=0.005)
    assert (event.distance, event.distance_min, event.distance_max) == pytest.approx((2000, 0, 5990), abs=60)
    assert event.s_minus_p == pytest.approx(1500 / 2900 - 1500 / 5000, abs=0.005)
    extra_path = np.hypot(2000, 1500) + np.hypot(3990, 1500) - 2 * 1500
    assert (event.apparent_vp, event.apparent_vs) == pytest.approx(
        np.array([5, 2.9]) * 5990 / extra_path, 0.03
    )
    assert catalog.picks["residual"].std() == pytest.approx(0.002, rel=0.2)
    pd.testing.assert_frame_equal(catalog.picks.drop(columns=["event", "residual"]), picks, check_dtype=False)
    assert "event" not in picks


OVERLAPS = {
    "crossing from either end": [(10, -500, 2000), (10.1, 6500, 2000)],
    "the second P before the first S": [(10, 3000, 20000), (11, 3000, 20000)],
    "a near one inside a far one": [(10, 1000, 30000), (16.5, 4000, 2000)],
    "a steep front across a flat one": [(10, 3000, 9000), (11.2, 0, 800)],
    "three at once": [(10, 500, 3000), (10.4, 3000, 6000), (10.9, 5500, 2500)],
}


@pytest.mark.parametrize("sources", OVERLAPS.values(), ids=OVERLAPS)
def test_overlapping_events_stay_apart(sources):
    catalog = associate(fibre_picks(sources))
    assert len(catalog) == len(sources)
    assert share_right(catalog) > 0.95


def test_fronts_that_cross_stay_apart_where_only_the_first_is_picked():
    picks = fibre_picks(OVERLAPS["crossing from either end"]).sort_values("time")
    hidden = picks.groupby(["station", "phase"])["time"].diff() < pd.Timedelta("300ms")
    catalog = associate(picks[~hidden])
    assert len(catalog) == 2
    assert share_right(catalog) > 0.95


@pytest.mark.parametrize(
    "along", [-3000, 1000, 10_000], ids=["beyond an end", "by one stretch", "between them"]
)
@pytest.mark.parametrize("phases", ["PS", "P"])
def test_an_event_on_two_stretches_is_one(along, phases):
    channels = [*range(300), *range(1700, 2000)]
    catalog = associate(fibre_picks([(10, along, 6000), (40, along, 6000)], channels, phases=phases))
    assert (
        catalog.events[["n_p", "distance_min", "distance_max"]].to_numpy().tolist() == [[600, 0, 19990]] * 2
    )


def test_an_event_on_both_legs_of_a_folded_fibre_is_one():
    leg = fibre_picks([(10, 1500, 9000)], range(300))
    back = leg.assign(distance=9000 - leg["distance"], station=leg["station"] + "b")
    assert associate(pd.concat([leg, back])).events[["n_p", "n_s"]].to_numpy().tolist() == [[600, 600]]


def test_two_small_events_at_once_on_two_stretches_are_two():
    near, far = fibre_picks([(10, 1500, 800)], range(300)), fibre_picks([(10, 18500, 800)], range(1700, 2000))
    catalog = associate(pd.concat([near, far.assign(truth=1)]))
    assert (len(catalog), share_right(catalog)) == (2, 1)


def test_a_p_and_an_s_on_different_channels_are_one_event():
    picks = fibre_picks([(10, 7000, 4000)])
    picks = picks[(picks["phase"] == "P") == (picks["distance"] < 3000)]
    assert associate(picks).events[["n_p", "n_s"]].to_numpy().tolist() == [[300, 300]]


def test_an_event_without_its_s_does_not_shift_the_pairs_after_it():
    picks = fibre_picks([(15 * i, 3000, 15000) for i in range(5)])
    picks = picks.query("not (truth == 0 and phase == 'S') and not (truth == 4 and phase == 'P')")
    catalog = associate(picks)
    assert (len(catalog), share_right(catalog)) == (5, 1)


def test_a_converted_wave_is_no_event():
    picks = fibre_picks([(10, 2000, 9000)])
    converted = picks.query("phase == 'P' and distance < 2500").assign(truth=-1)
    converted["time"] += pd.Timedelta("900ms")
    catalog = associate(pd.concat([picks, converted]))
    assert (len(catalog), share_right(catalog)) == (1, 1)


@pytest.mark.parametrize("phase", "PS")
def test_a_p_and_an_s_that_were_given_one_phase_are_told_apart(phase):
    picks = fibre_picks([(10, 1000, 3000)])
    catalog = associate(mislabelled := picks.assign(phase=phase))
    assert catalog.events[["n_p", "n_s"]].to_numpy().tolist() == [[600, 600]]
    assert catalog.picks["phase"].tolist() == picks["phase"].tolist()
    assert set(mislabelled["phase"]) == {phase}


def test_missing_and_false_picks():
    picks = fibre_picks([(30 * i, 600 * i, 5000) for i in range(10)], jitter=0.03)
    noise = random_picks(channels_of(picks), 3000, 300)
    catalog = associate(pd.concat([picks.sample(frac=0.6, random_state=0), noise]))
    assert len(catalog) == 10
    assert share_right(catalog) > 0.97
    assert catalog.picks.query("truth < 0")["event"].count() < 60
    assert len(associate(noise)) == 0


def test_a_borehole_is_a_small_fibre():
    sources = [(0.1, 1200, 300), (0.22, 500, 700), (5, 1000, 300)]
    catalog = associate(fibre_picks(sources, range(960), spacing=1.0, jitter=0.0005))
    assert len(catalog) == 3
    assert share_right(catalog) > 0.95


def test_a_short_line_of_geophones():
    catalog = associate(fibre_picks([(10, 200, 900), (12, 900, 700)], range(24), spacing=50.0, jitter=0.003))
    assert (len(catalog), share_right(catalog)) == (2, 1)


def test_stretches_and_schedulers_change_nothing(monkeypatch):
    rng = np.random.default_rng(5)
    sources = np.c_[11 * np.arange(120), rng.uniform(0, 1000, 120), rng.uniform(3e3, 30e3, 120)]
    picks = fibre_picks(sources, range(100))
    whole = associate(picks)
    assert (len(whole), share_right(whole) > 0.99) == (120, True)
    monkeypatch.setattr(events, "_PICKS_PER_STRETCH", 1000)
    for scheduler in ("threads", "sync"):
        with dask.config.set(scheduler=scheduler):
            cut = associate(picks)
        assert cut.picks["event"].equals(whole.picks["event"])
        assert seconds_of(cut.events["time"]) == pytest.approx(seconds_of(whole.events["time"]), abs=1e-6)


def test_the_order_of_the_rows_does_not_matter():
    picks = fibre_picks(OVERLAPS["three at once"])
    pd.testing.assert_frame_equal(
        associate(picks.sample(frac=1, random_state=0)).events, associate(picks).events
    )


def test_events_from_the_default_picker():
    data, onsets = gpupick.synthetic.das_section(200, 120, n_events=3)
    catalog = associate(gpupick.pick(data))
    late = catalog.events["time"] - onsets.groupby("event")["time"].min()
    assert late.dt.total_seconds().abs().max() < 0.1
    assert (catalog.events["n_p"] > 180).all()
    assert catalog.picks["event"].count() > 0.95 * len(catalog.picks)


@pytest.mark.parametrize("n_rows", [0, 3])
def test_too_few_picks_give_the_same_columns(n_rows, recwarn):
    picks = fibre_picks([(10, 2000, 1500)])
    few, many = associate(picks[:n_rows]), associate(picks)
    assert (len(few), len(few.picks), len(recwarn)) == (0, n_rows, int(n_rows > 0))
    assert few.events.dtypes.equals(many.events.dtypes)
    assert few.picks.dtypes.equals(many.picks.dtypes)


def test_two_fibres_in_one_table_are_noticed():
    picks = fibre_picks([(10, 2000, 1500)])
    picks["trace"] = picks["station"].astype(int)
    with pytest.warns(GpupickWarning, match="two fibres"):
        associate(pd.concat([picks, picks.assign(trace=picks["trace"] + 600)]))


def test_a_fibre_takes_no_velocities():
    with pytest.raises(GpupickError, match="no velocity model"):
        associate(fibre_picks([(10, 2000, 1500)]), velocities=(6, 3.5))
