import json
import shutil
from functools import cache
from pathlib import Path

import numpy as np
import obspy
import pandas as pd
import pytest
from obspy.io.quakeml.core import _validate
from support.events import fibre_picks, network, network_picks, sources_under

import gpupick
from gpupick import GpupickError, GpupickWarning, associate, read_catalog, write
from gpupick._cli import main

FORMAT_1 = Path(__file__).parent / "format_1"


@cache
def on_fibre():
    picks = fibre_picks([(10, 100, 1500), (30, 200, 2500)], range(20))
    picks = picks.query("truth == 0 or phase == 'S'").reset_index(drop=True)
    picks.loc[len(picks)] = {**picks.iloc[0], "time": picks["time"].max() + pd.Timedelta("9s")}
    picks.attrs = {"method": "auto", "parameters": {"band": [1.0, 45.0]}}
    return associate(picks)


def located():
    return read_catalog(FORMAT_1 / "network.parquet")


def assert_same(one, other):
    for name in ("events", "picks", "stations"):
        pd.testing.assert_frame_equal(getattr(one, name), getattr(other, name), check_exact=True)
    assert (one.settings, one.picks.attrs) == (other.settings, other.picks.attrs)


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
@pytest.mark.parametrize("make", [on_fibre, located, lambda: associate(on_fibre().picks[:0])])
def test_a_catalogue_comes_back_whole(tmp_path, make, suffix):
    write(catalog := make(), path := tmp_path / f"events{suffix}")
    assert_same(read_catalog(path), catalog)
    assert len((pd.read_csv if suffix == ".csv" else pd.read_parquet)(path)) == len(catalog)


def test_format_1_opens_whole():
    catalog = located()
    assert_same(read_catalog(FORMAT_1 / "network.csv"), catalog)
    assert catalog.events.iloc[1].tolist() == [
        1,
        pd.Timestamp("2024-03-01T00:01:00.000000002Z"),
        2,
        1,
        0.5,
        -78.2,
        179.9,
        2.5,
    ]
    assert catalog.picks["event"].tolist() == [0, 1, 0, 1, pd.NA, 1]
    assert catalog.picks["method"].tolist() == [*["auto"] * 5, "second_look"]
    assert catalog.picks["residual"].tolist() == pytest.approx(
        [0.01, -0.02, 0.03, 0.0, np.nan, 0.1], nan_ok=True
    )
    assert catalog.stations["s_delay"].tolist() == [0.25, -0.5]
    assert (catalog.settings["velocities"], catalog.picks.attrs["mode"]) == ([3.84, 1.97], "continuous")
    fibre = read_catalog(FORMAT_1 / "fibre.csv")
    assert fibre.events["s_minus_p"].tolist() == pytest.approx([0.217, np.nan], abs=0.01, nan_ok=True)
    assert (len(fibre.picks), fibre.stations["station"].tolist()[:2]) == (61, ["0", "1"])


@pytest.fixture
def saved(tmp_path):
    write(on_fibre(), tmp_path / "a.csv")
    return tmp_path / "a.csv"


def test_events_deleted_in_a_spreadsheet_free_their_picks(saved):
    table = pd.read_csv(saved).assign(note="felt")
    table[1:].to_csv(saved, sep=";", decimal=",", index=False, encoding="utf-8-sig")
    catalog = read_catalog(saved)
    assert catalog.events[["event", "note"]].to_numpy().tolist() == [[1, "felt"]]
    assert (len(catalog.picks), catalog.picks["event"].count(), catalog.picks["residual"].count()) == (
        61,
        20,
        20,
    )


def test_missing_damaged_and_newer_files_are_named(saved):
    header, picks = saved.with_name("a.csv.json"), saved.with_name("a.picks.csv")
    picks.write_text("".join(picks.read_text().splitlines(keepends=True)[:-5]))
    with pytest.raises(GpupickError, match="written with 61 picks, and has 56"):
        read_catalog(saved)
    header.write_text(json.dumps({"gpupick_catalog": 2, "written_by": "9.0"}))
    with pytest.raises(GpupickError, match=r"format 2, from gpupick 9.0.*Upgrade"):
        read_catalog(saved)
    header.write_text("{")
    with pytest.raises(GpupickError, match=r"a.csv.json is damaged"):
        read_catalog(saved)
    picks.unlink()
    with pytest.raises(GpupickError, match=r"a.picks.csv is missing"):
        read_catalog(saved)


def test_the_events_of_another_catalogue_are_refused(saved):
    shutil.copy(FORMAT_1 / "network.csv", saved)
    with pytest.raises(GpupickError, match="are the two from one catalogue"):
        read_catalog(saved)


def test_no_file_is_written_if_one_is_in_the_way(tmp_path):
    (tmp_path / "a.picks.csv").write_text("mine")
    with pytest.raises(GpupickError, match=r"a.picks.csv exists"):
        write(on_fibre(), tmp_path / "a.csv")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_quakeml_has_origins_and_arrivals(tmp_path):
    write(located(), path := tmp_path / "events.xml")
    assert _validate(str(path))
    _, event = obspy.read_events(path)
    origin = event.preferred_origin()
    assert (origin.time, origin.latitude, origin.depth) == (
        obspy.UTCDateTime("2024-03-01T00:01"),
        -78.2,
        2500,
    )
    picks = {pick.resource_id: pick.waveform_id.station_code for pick in event.picks}
    arrivals = [(picks[x.pick_id], x.phase, x.time_residual) for x in origin.arrivals]
    assert arrivals == [("A", "P", -0.02), ("B", "P", 0.0), ("B", "S", 0.1)]
    assert str(event.picks[-1].method_id).endswith("second_look")


def test_quakeml_keeps_what_is_known_of_a_fibres_events(tmp_path):
    write(on_fibre(), path := tmp_path / "events.xml")
    assert _validate(str(path))
    first, second = obspy.read_events(path)
    assert (len(first.picks), len(second.picks), first.origins) == (40, 20, [])
    assert float(first.extra["distance_max"]["value"]) == 190


def test_nonlinloc_has_a_block_for_each_event_that_is_kept(tmp_path):
    write(catalog := located(), path := tmp_path / "events.obs")
    assert [len(block.splitlines()) for block in path.read_text().strip().split("\n\n")] == [2, 3]
    catalog.events = catalog.events[1:]
    write(catalog, path, overwrite=True)
    assert len(path.read_text().strip().splitlines()) == 3


def test_pyocto_runs_on_the_two_exported_tables(tmp_path):
    pyocto = pytest.importorskip("pyocto")
    sources = sources_under(30, (5, 10), 1, 30)
    write(network_picks(network(8, 30), sources), tmp_path / "a.csv", format="pyocto")
    model = pyocto.VelocityModel0D(6.0, 3.5, tolerance=0.5)
    associator = pyocto.OctoAssociator(
        (-20, 20), (-20, 20), (0, 20), model, 20, min_node_size_location=0.2, n_threads=1
    )
    events, _ = associator.associate(
        pd.read_csv(tmp_path / "a.csv"), pd.read_csv(tmp_path / "a.stations.csv")
    )
    assert events[["x", "y", "z"]].to_numpy() == pytest.approx(
        sources[["x", "y", "depth"]] / [1e3, 1e3, 1], abs=0.7
    )


def test_gammas_station_table_is_in_km(tmp_path):
    places = {"latitude": [0.0, 0.0], "longitude": [179.5, -179.5], "elevation": [1500.0, -20.0]}
    picks = located().picks[1:3].assign(**places, amplitude=1.0)
    write(picks, tmp_path / "a.parquet", format="gamma")
    table = pd.read_parquet(tmp_path / "a.stations.parquet")
    # A degree along the equator is 111.32 km.
    assert table[["x(km)", "y(km)", "z(km)"]].to_numpy().ravel() == pytest.approx(
        [-55.66, 0, -1.5, 55.66, 0, 0.02], abs=0.01
    )
    (tmp_path / "a.parquet").unlink()
    with pytest.warns(GpupickWarning, match="a.stations.parquet exists, and was left"):
        write(picks, tmp_path / "a.parquet", format="gamma")


def test_the_commands_from_picks_to_an_events_picture(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    data, onsets = gpupick.synthetic.das_section(60, 60, n_events=2)
    data.compute().assign_coords(time=data["time"].values).to_netcdf("data.nc")
    write(onsets[onsets["trace"] != 30], "picks.csv")
    words = ["associate", "picks.csv", "--data", "data.nc", "-o", "events.csv", "--plot", "events.png"]
    assert main(words) == 0
    assert "2 events, with 240 of 240 picks on 60 channels" in capsys.readouterr().out
    assert main(["plot", "data.nc", "--picks", "events.csv", "--event", "1", "-o", "one.png"]) == 0
    assert all(Path(name).stat().st_size for name in ("events.png", "one.png"))
    assert main(words) == main(["associate", "picks.csv", "-o", "picks.csv", "--overwrite"]) == 1
    assert main(["associate", "picks.csv", "-o", "b.csv", "--velocities", "6000", "3500"]) == 1
    errors = capsys.readouterr().err
    assert all(text in errors for text in ("events.csv exists", "would replace the picks", "in km/s"))
