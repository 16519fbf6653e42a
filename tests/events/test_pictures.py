import io
from pathlib import Path

import numpy as np
import pytest
from support.events import fibre_picks

import gpupick
from gpupick import GpupickError, associate, plot, synthetic


def dots(axes, label=None):
    """The points of the last scatter, or of the one with this label."""
    return np.asarray([x for x in axes.collections if label in (None, x.get_label())][-1].get_offsets())


def test_a_map_runs_on_across_the_date_line():
    figure = gpupick.read_catalog(Path(__file__).parent / "format_1/network.csv").plot()
    on_map, in_time = figure.axes[:2]
    assert dots(on_map) == pytest.approx(np.array([[180.1, -78.1], [179.9, -78.2]]))
    assert dots(in_time)[:, 1].tolist() == [2, 2.5]
    assert in_time.yaxis_inverted()


def test_a_fibres_events_stand_at_their_first_arrivals():
    catalog = associate(fibre_picks([(10, 1000, 900), (70, 5000, 900)]))
    points = dots(catalog.plot().axes[0])
    assert points[:, 1] == pytest.approx([1000, 5000], abs=150)
    assert np.diff(points[:, 0]) * 86400 == pytest.approx(60, abs=0.1)


@pytest.mark.parametrize("position", [["distance"], ["x", "y"], ["latitude", "longitude"]])
def test_an_empty_catalogue_can_be_drawn(position):
    picks = fibre_picks([(0, 0, 0)])[:0].reindex(columns=["station", "phase", "time", *position])
    figure = associate(picks).plot()
    figure.savefig(io.BytesIO(), dpi=20)
    assert figure.get_suptitle().startswith("0 events")


def test_a_record_section_has_one_events_picks_by_distance():
    pytest.importorskip("pyocto")
    data, onsets = synthetic.earthquakes(6, 80, n_events=2)
    catalog = associate(onsets, data=data)
    axes = plot(data, catalog, event=1).axes[0]
    seconds, km = dots(axes, "P").T
    assert sorted(seconds) == pytest.approx(
        sorted(onsets.query("event == 1 and phase == 'P'")["sample"] / 100)
    )
    assert np.argsort(seconds).tolist() == np.argsort(km).tolist()
    assert axes.get_xlim()[0] > 40
    assert len(dots(plot(data, catalog, kind="section").axes[0], "P")) == 12


def test_an_event_on_a_fibre_is_a_section():
    data, onsets = synthetic.das_section(50, 80, n_events=2)
    catalog = associate(onsets)
    axes = plot(data, catalog, event=0).axes[0]
    assert (len(dots(axes, "S")), axes.get_ylabel(), axes.get_xlim()[1] < 40) == (50, "distance (m)", True)
    with pytest.raises(GpupickError, match="no event 2; the catalogue has events 0 to 1"):
        plot(data, catalog, event=2)
    with pytest.raises(GpupickError, match="event takes a catalogue"):
        plot(data, onsets, event=0)
