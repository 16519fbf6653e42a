from itertools import permutations

import numpy as np
import pandas as pd
import pytest

from gpupick import GpupickError, GpupickWarning, compare
from gpupick._compare.matching import match


def table(*rows):
    picks = pd.DataFrame(rows, columns=["station", "phase", "time"])
    offsets = pd.to_timedelta([round(seconds * 1e9) for seconds in picks["time"]], unit="ns")
    return picks.assign(time=pd.Timestamp("2024-01-01", tz="UTC") + offsets)


@pytest.fixture(scope="module")
def result():
    reference = table(("A", "P", 10), ("B", "P", 10), ("C", "P", 10), ("D", "P", 10), ("A", "S", 15))
    picks = table(("A", "P", 10.1), ("A", "P", 10.3), ("B", "P", 9.7), ("C", "P", 10.8), ("D", "S", 10))
    return compare(picks.set_axis(list("vwxyz")), reference)


def test_scores_worked_out_by_hand(result):
    assert result.summary.loc["P"].to_dict() == pytest.approx(
        {
            "reference": 4,
            "picks": 4,
            "matched": 2,
            "precision": 0.5,
            "recall": 0.5,
            "bias": -0.1,
            "spread": 0.2,
        }
        | {"within_0.1s": 0.25, "within_0.5s": 0.5, "within_1s": 0.75}
    )
    assert list(result.summary.loc["S", ["precision", "recall"]]) == [0, 0]
    assert result.matches["residual"].to_dict() == pytest.approx({"v": 0.1, "x": -0.3})
    assert (list(result.extra.index), list(result.missed.index)) == (["w", "y", "z"], [2, 3, 4])


def test_the_histogram_as_text_and_as_a_picture(result):
    rows = [line.split() for line in str(result).splitlines() if "#" in line]
    assert [row[:2] for row in rows] == [["-0.3", "1"], ["+0.1", "1"]]
    bars = [bar for bar in result.plot().axes[0].patches if bar.get_height()]
    assert [bar.get_center()[0] for bar in bars] == pytest.approx([-0.3, 0.1])


def test_matching_finds_as_many_pairs_as_trying_every_order():
    rng = np.random.default_rng(0)
    for _ in range(100):
        times = rng.integers(0, 4 * 10**9, 8)
        pairs = match(np.zeros(8), times, np.arange(8) < 4, 0.5)
        gaps = np.abs(times[:4] - times[list(permutations(range(4, 8)))])
        assert len(pairs) == (gaps <= 5e8).sum(axis=1).max()
        assert len(set(pairs.ravel())) == pairs.size
        assert (np.abs(np.diff(times[pairs])) <= 5e8).all()


@pytest.mark.parametrize(("n_picks", "n_reference"), [(0, 1), (1, 0), (0, 0)])
def test_empty_tables_give_the_same_summary_shape(n_picks, n_reference):
    one = table(("XX.A.", "P", 1))
    result = compare(one[:n_picks], one[:n_reference])
    assert list(result.summary.loc["P", ["picks", "reference", "matched"]]) == [n_picks, n_reference, 0]
    assert "residual" in str(result)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("NZ.WVZ.10", "wvz"),
        ("NZ.WVZ.10", "NZ.WVZ"),
        ("NZ.WVZ.10", "NZ.WVZ.10.HHZ"),
        ("NZ.WVZ.", "NZ.WVZ.--.HH"),
        ("XX.00066.00", 66),
        ("66", 66.0),
    ],
)
def test_spellings_of_one_station(ours, theirs):
    assert len(compare(table((ours, "P", 1)), table((theirs, "P", 1))).matches) == 1


@pytest.mark.parametrize("other", ["AU.WVZ.10", "NZ.WVZ.20", "NZ.WV.10"])
def test_other_stations_are_not_matched_and_the_names_are_shown(other):
    with pytest.warns(GpupickWarning, match=f"no station is in both.*{other}"):
        assert compare(table(("NZ.WVZ.10", "P", 1)), table((other, "P", 1))).matches.empty


def test_an_accent_matches_however_it_is_encoded():
    assert len(compare(table(("\u00c9TNA", "P", 1)), table(("E\u0301TNA", "P", 1))).matches) == 1


def test_a_bare_station_code_in_two_networks_is_refused():
    with pytest.raises(GpupickError, match="WVZ is in the networks NZ, AU"):
        compare(table(("NZ.WVZ.", "P", 1), ("AU.WVZ.", "P", 1)), table(("WVZ", "P", 1)))


def test_another_clock_is_pointed_out():
    with pytest.warns(GpupickWarning, match="the picks run from"):
        compare(table(("A", "P", 1)), table(("A", "P", 3601)))


def test_an_s_marked_on_both_horizontals_counts_once():
    reference = table(("NZ.WVZ.10.HHN", "Sg", 5), ("NZ.WVZ.10.HHE", "Sg", 5))
    assert compare(table(("NZ.WVZ.10", "S", 5)), reference).summary.loc["S", "recall"] == 1


def test_later_phases_are_left_out_with_a_warning():
    with pytest.warns(GpupickWarning, match="2 pick.*pP, IAML"):
        result = compare(table(("A", "P", 1)), table(("A", "Pn", 1), ("A", "pP", 1.2), ("A", "IAML", 9)))
    assert list(result.summary["reference"]) == [1, 0]


@pytest.mark.parametrize("tolerance", [-1, np.nan, np.inf])
def test_a_bad_tolerance(tolerance):
    with pytest.raises(GpupickError, match="tolerance"):
        compare(table(), table(), tolerance=tolerance)
