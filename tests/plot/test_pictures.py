import io

import numpy as np
import obspy
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from support.archives import trace, write_prodml, write_traces

import gpupick
from gpupick import GpupickError, GpupickWarning, plot, synthetic


@pytest.fixture(scope="module")
def network():
    data, onsets = synthetic.earthquakes(3, 40)
    return data.compute(), onsets.assign(uncertainty=0.2)


@pytest.fixture(scope="module")
def fibre():
    data, onsets = synthetic.das_section(40, 20)
    return data.compute(), onsets


def marks(axes, phase):
    (found,) = (drawn for drawn in axes.collections if drawn.get_label() == phase)
    return found


def line_times(axes, phase):
    return [segment[0, 0] for segment in marks(axes, phase).get_segments()]


def seconds(onsets, phase):
    return list(onsets.loc[onsets["phase"] == phase, "sample"] / 100)


def test_a_few_stations_are_waveforms_with_marks_and_uncertainties(network):
    data, onsets = network
    axes = plot(data, onsets).axes[0]
    assert len(axes.lines) == 9
    assert axes.get_xlabel() == "time (s) after 2024-01-01 00:00:00 UTC"
    for phase in "PS":
        assert line_times(axes, phase) == pytest.approx(seconds(onsets, phase))
    bands = [
        path for drawn in axes.collections if isinstance(drawn, PolyCollection) for path in drawn.get_paths()
    ]
    assert [band.get_extents().width for band in bands] == pytest.approx([0.4] * 6)


def test_picks_follow_their_station_through_slicing(network):
    data, onsets = network
    expected = seconds(onsets.query("trace == 2"), "S")
    assert line_times(plot(data, onsets, traces="S002", start=10).axes[0], "S") == pytest.approx(expected)
    sliced = plot(data.isel(trace=2, time=slice(1000, None)), onsets)
    assert line_times(sliced.axes[0], "S") == pytest.approx([expected[0] - 10])


def test_a_period_in_seconds_or_in_utc(network):
    for start in (15, "2024-01-01T00:00:15", obspy.UTCDateTime(2024, 1, 1, 0, 0, 15)):
        assert plot(network[0], start=start, end=20).axes[0].get_xlim() == pytest.approx((14.995, 20.005))


def test_long_data_change_the_unit_and_close_looks_the_origin():
    data = np.zeros(36_000)
    assert plot(data, sampling_rate=1).axes[0].get_xlabel() == "time (h)"
    close = plot(data, sampling_rate=1, start=7200, end=7210).axes[0]
    assert (close.get_xlabel(), close.get_xlim()) == ("time (s) after 1970-01-01 02:00:00 UTC", (-0.5, 10.5))


def test_a_dense_array_is_an_image_with_picks_at_their_distance(fibre):
    data, onsets = fibre
    axes = plot(data, onsets).axes[0]
    assert axes.get_ylabel() == "distance (m)"
    assert axes.images[0].get_extent() == pytest.approx((-0.005, 19.995, -5, 395))
    np.testing.assert_allclose(marks(axes, "P").get_offsets(), np.c_[seconds(onsets, "P"), data.distance])


@pytest.mark.parametrize("repeats", [1, 6])
def test_loud_offset_and_broken_channels_do_not_hide_the_rest(fibre, repeats):
    clean = np.tile(fibre[0].values.astype(float), repeats)
    spoilt = clean.copy()
    spoilt[0] = spoilt[0] * 1e6 + 1e9
    spoilt[1], spoilt[2], spoilt[3] = np.nan, 0, np.inf
    expected, image = (plot(x, sampling_rate=100).axes[0].images[0].get_array() for x in (clean, spoilt))
    np.testing.assert_allclose(image[[0, *range(4, 40)]], expected[[0, *range(4, 40)]], atol=1e-4)
    assert image.mask[[1, 3]].all()


@pytest.mark.parametrize(
    ("distance", "label"),
    [(np.arange(40.0) ** 2, "distance (m)"), (-np.arange(40.0), "distance (m)"), (np.zeros(40), "trace")],
)
def test_uneven_reversed_and_useless_distances(fibre, distance, label):
    figure = plot(fibre[0].assign_coords(distance=("trace", distance)), fibre[1])
    figure.savefig(io.BytesIO(), dpi=30)
    assert figure.axes[0].get_ylabel() == label


def test_a_method_shows_the_curve_and_threshold_behind_the_picks(network):
    data, _ = network
    picks = gpupick.pick(data, "sta_lta", threshold=5)
    waveform, panel = plot(data, picks, method="sta_lta", traces=1).axes
    curve, threshold = panel.lines
    expected = gpupick.characteristic(data, "sta_lta", threshold=5)[1, 0]
    np.testing.assert_allclose(curve.get_ydata(), expected, rtol=1e-5)
    assert set(threshold.get_ydata()) == {5}
    made_here = plot(data, method="sta_lta", traces=1, threshold=5).axes[0]
    assert line_times(made_here, "P") == line_times(waveform, "P") != []


def test_the_curves_of_a_channel_are_those_that_its_neighbours_helped_to_make(fibre):
    data, _ = fibre
    _, *panels = plot(data, method="auto", traces=3).axes
    expected = gpupick.characteristic(data)[3]
    for panel, curve in zip(panels, expected, strict=True):
        np.testing.assert_allclose(panel.lines[0].get_ydata(), curve, atol=1e-5)


@pytest.mark.parametrize("lazy", [False, True])
def test_curves_are_of_the_strain_rate_if_the_picks_were(fibre, lazy):
    data, _ = fibre
    picks = gpupick.pick(data, "sta_lta", strain_rate=True)
    _, panel = plot(data.chunk(trace=8) if lazy else data, picks, method="sta_lta", traces=7).axes
    expected = gpupick.characteristic(data.differentiate("distance"), "sta_lta")[7, 0]
    np.testing.assert_allclose(panel.lines[0].get_ydata(), expected, rtol=1e-3)


def test_picks_may_name_a_station_without_its_network(network):
    data, onsets = network
    axes = plot(data, onsets.assign(station=onsets["station"].str[3:-1])).axes[0]
    assert line_times(axes, "P") == pytest.approx(seconds(onsets, "P"))


def test_a_bad_file_is_reported_once(tmp_path):
    obspy.read().write(tmp_path / "event.mseed")
    (tmp_path / "notes.txt").write_text("windy")
    with pytest.warns(GpupickWarning, match="notes.txt") as caught:
        plot(tmp_path, method="auto")
    assert len(caught.list) == 1


def test_stations_at_different_rates_share_a_picture():
    slow = obspy.read().decimate(2)
    for each in slow:
        each.stats.station = "SLOW"
    assert len(plot(obspy.read() + slow).axes[0].lines) == 6


def test_drawing_into_subfigures(network, fibre):
    figure = Figure(layout="constrained")
    left, right = figure.subfigures(1, 2)
    assert plot(*network, figure=left) is plot(*fibre, figure=right) is figure
    assert (len(left.axes[0].lines), len(right.axes[0].images)) == (9, 1)


def test_a_figure_shows_itself_in_a_notebook_and_pyplot_does_not_show_it_again(network):
    pyplot.switch_backend("agg")
    before = pyplot.get_fignums()
    assert plot(network[0], traces=0)._repr_png_().startswith(b"\x89PNG")
    assert pyplot.get_fignums() == before


def test_picks_of_other_data_are_pointed_out(network, fibre):
    with pytest.warns(GpupickWarning, match="none of the 80 picks"):
        plot(network[0], fibre[1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "sta_lta"}, "one trace, not 3"),
        ({"threshold": 3}, "name the method"),
        ({"kind": "sektion"}, "did you mean 'section'"),
        ({"traces": 3}, "use 0 to 2"),
        ({"traces": "S009"}, "unknown station"),
        ({"traces": []}, "selects none"),
        ({"start": 50}, "run for 40 s"),
        ({"end": "noon"}, "neither seconds"),
        ({"picks": [1]}, "DataFrame"),
    ],
)
def test_wrong_requests_name_the_cause(network, options, message):
    with pytest.raises(GpupickError, match=message):
        plot(network[0], **options)


def test_a_real_interrogator_file(shared):
    axes = plot(shared / "data/formats/decimated_optodas.hdf5").axes[0]
    assert axes.images[0].get_array().shape[0] == 51
    assert np.ptp(axes.get_xlim()) == pytest.approx(10)


def test_traces_chooses_among_stations_and_fibres(tmp_path):
    samples = np.random.default_rng(0).normal(size=(3, 1000))
    write_traces(tmp_path / "a.mseed", trace(samples[0]))
    write_prodml(tmp_path / "b.h5", samples)
    write_prodml(tmp_path / "c.h5", samples, spacing=5)
    times = pd.to_datetime([f"2024-03-01T00:00:0{second}Z" for second in (3, 4, 5)])
    picks = pd.DataFrame({"trace": [0, 2, 5], "station": ["XX.A.", "1", "1"], "phase": "P", "time": times})
    for traces, second in ((0, 3), ("A", 3), (2, 4), (slice(4, 7), 5)):
        assert line_times(plot(tmp_path, picks, traces=traces).axes[0], "P") == pytest.approx([second])
    with pytest.raises(GpupickError, match=r"several layouts.*traces=0"):
        plot(tmp_path, picks)
