import csv
import json
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from support.pick_tables import awkward_picks

from gpupick import GpupickError, read_picks, write

FORMAT_1 = Path(__file__).parent / "format_1"
BOTH = pytest.mark.parametrize("name", ["picks.csv", "picks.parquet"])


def assert_same(left, right):
    pd.testing.assert_frame_equal(left, right, check_exact=True)


@BOTH
def test_a_table_comes_back_exactly(tmp_path, name):
    picks = awkward_picks()
    write(picks, tmp_path / f"é [1] {name}")
    assert_same(read_picks(tmp_path / f"é [1] {name}"), awkward_picks())
    assert_same(picks, awkward_picks())


@BOTH
def test_files_of_format_1_still_open_whole(name):
    picks, expected = read_picks(FORMAT_1 / name), awkward_picks()
    assert_same(picks[expected.columns], expected)
    assert picks.attrs == (expected.attrs if name.endswith("parquet") else {})


@BOTH
def test_no_picks_keep_their_columns_and_dtypes(tmp_path, name):
    empty = awkward_picks().drop(columns=["distance", "cable"]).iloc[:0]
    write(empty, tmp_path / name)
    assert_same(read_picks(tmp_path / name), empty)


@pytest.mark.parametrize("first", ["", "\n", '",'])
def test_any_name_number_and_time_survive_csv(tmp_path, first):
    names = [first, *map("".join, product("'=+-@\",;# \t\r\n1é", repeat=3))]
    bits = np.random.default_rng(0).integers(-(2**63) + 1, 2**63, len(names))
    floats = np.nan_to_num(bits.view("float64"))
    picks = awkward_picks().iloc[np.zeros(len(names), int)].reset_index(drop=True)
    picks = picks.assign(
        station=names, amplitude=floats, distance=floats, time=pd.to_datetime(bits, utc=True)
    )
    write(picks, tmp_path / "picks.csv")
    assert_same(read_picks(tmp_path / "picks.csv"), picks)


def test_csv_is_plain_and_holds_no_formula(tmp_path):
    write(awkward_picks(), tmp_path / "picks.csv")
    with (tmp_path / "picks.csv").open(encoding="utf-8") as file:
        stations = [row["station"] for row in csv.DictReader(file)]
    assert stations == ["00066", "00066", "NA", "'=1+1", "IV.ÉTNA.00", "-5"]
    plain = pd.read_csv(tmp_path / "picks.csv", parse_dates=["time"])
    assert list(plain["time"]) == list(awkward_picks()["time"])
    assert plain["snr"].dtype == "float64"


def test_a_csv_saved_again_by_a_european_spreadsheet(tmp_path):
    picks = awkward_picks()
    text = picks.to_csv(sep=";", decimal=",", index=False).replace(";3000000000;", ";3 000 000 000;")
    (tmp_path / "picks.csv").write_text(text, encoding="utf-16")
    assert_same(read_picks(tmp_path / "picks.csv"), picks)


def test_parquet_carries_attrs_and_a_format_version(tmp_path):
    picks = awkward_picks()
    picks.attrs["rate"] = np.float32(100)
    write(picks, tmp_path / "picks.parquet")
    assert read_picks(tmp_path / "picks.parquet").attrs == picks.attrs
    assert json.loads(pq.read_schema(tmp_path / "picks.parquet").metadata[b"gpupick"])["format"] == 1


def test_a_later_format_is_refused(tmp_path):
    header = json.dumps({"format": 2, "written_by": "9.0"})
    table = pq.read_table(FORMAT_1 / "picks.parquet").replace_schema_metadata({"gpupick": header})
    pq.write_table(table, tmp_path / "later.parquet")
    with pytest.raises(GpupickError, match=r"format 2, from gpupick 9\.0.*Upgrade"):
        read_picks(tmp_path / "later.parquet")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ((FORMAT_1 / "picks.parquet").read_bytes()[:-40], "damaged or incomplete"),
        ((FORMAT_1 / "picks.csv").read_bytes()[:-40], "line 7"),
        (b"", "not a CSV or Parquet table"),
        (bytes(range(256)), "not a CSV or Parquet table"),
        (None, "No such file"),
    ],
    ids=["cut parquet", "cut csv", "empty", "binary", "absent"],
)
def test_bad_files_are_named_with_the_cause(tmp_path, content, message):
    if content is not None:
        (tmp_path / "bad").write_bytes(content)
    with pytest.raises(GpupickError, match=f"bad.*{message}"):
        read_picks(tmp_path / "bad")
