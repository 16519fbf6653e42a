import io

import obspy
import pandas as pd
import pytest
from obspy.core.event import Arrival, Event, Origin, Pick, WaveformStreamID

from gpupick import GpupickError, GpupickWarning, compare, write
from gpupick._compare.sources import load_arrivals

PICKS = pd.DataFrame(
    {
        "station": ["NA.00066.", "NA.NA."],
        "phase": ["P", "S"],
        "time": pd.to_datetime(["2024-02-13T12:00:05.25Z", "2024-02-13T12:00:07.50Z"]),
        "score": 0.9,
        "amplitude": 1.0,
    }
)
PLAIN = "station,phase,time\n00066,P,2024-02-13T12:00:05.25\nNA,S,2024-02-13T12:00:07.5\n"
TEXTS = {
    "european": "Picks de l'été;;\n\n STATION ;Phase;Time (UTC)\n;;\n00066;Pg;13.02.2024 12:00:05,25\r\n"
    "NA;sn;13.02.2024 12:00:07,5\r\n;;\n",
    "tabs": PLAIN.replace(",", "\t"),
    "aligned": "# " + PLAIN.replace(",", "   "),
    "date apart": "net,sta,phase,date,time,timezone\nNA,00066,P,2024-02-13,13:00:05.25,+01:00\n"
    "NA,NA,S,2024-02-13,21:00:07.5,Asia/Tokyo\n",
    "zone in heading": PLAIN.replace("time", "time (JST)").replace("T12", " 21"),
    "pyocto": "station;phase;time\n00066;P;1707825605,25\nNA;S;1707825607,5\n",
    "phasenet": "file_name,begin_time,station_id,phase_index,phase_time,phase_score,phase_type\n"
    "a,2024-02-13T12:00:00,NA.00066..HH,525,2024-02-13T12:00:05.250,0.9,P\n"
    "a,2024-02-13T12:00:00,NA.NA..HH,750,2024-02-13T12:00:07.500,0.9,S\n",
    "seisbench picks": ",trace_id,start_time,peak_time,peak_value,phase\n"
    "0,NA.00066.,2024-02-13T12:00:05Z,2024-02-13T12:00:05.25Z,0.9,P\n"
    "1,NA.NA.,2024-02-13T12:00:07Z,2024-02-13T12:00:07.5Z,0.9,S\n",
    "seisbench metadata": "station_network_code,station_code,trace_start_time,trace_sampling_rate_hz,"
    "trace_Pg_arrival_sample,trace_s_arrival_sample\n"
    "NA,00066,2024-02-13T12:00:00Z,100,525.0,\nNA,NA,2024-02-13T12:00:00Z,40,,300\n",
    "column per phase": "station,p_arrival_time,s_arrival_time\n00066,2024-02-13 12:00:05.25,\n"
    "NA,None,2024-02-13 12:00:07.5\n",
}


def assert_both_match(reference):
    result = compare(PICKS, reference, tolerance=0)
    assert list(result.summary["recall"]) == list(result.summary["precision"]) == [1, 1]


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        path = tmp_path / "analyst [é].csv"
        path.write_bytes(text.encode(encoding))
        return path

    return save


@pytest.mark.parametrize("name", TEXTS)
def test_layouts_of_csv(saved, name):
    assert_both_match(saved(TEXTS[name]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(saved, encoding):
    assert_both_match(saved(TEXTS["european"], encoding))


def test_a_name_in_an_unknown_code_page_is_pointed_out(saved):
    with pytest.warns(GpupickWarning, match="ÉTNA.*Windows-1252"):
        load_arrivals(saved(PLAIN.replace("NA", "ÉTNA"), "cp1252"), "reference")


@pytest.mark.parametrize("name", ["phasenet", "seisbench metadata", "column per phase", "date apart"])
def test_dataframes(name):
    assert_both_match(pd.read_csv(io.StringIO(TEXTS[name]), keep_default_na=False, na_values=[""]))


@pytest.mark.parametrize("format", ["csv", "parquet", "quakeml", "gamma", "pyocto"])
def test_our_own_exports(tmp_path, format):
    write(PICKS, tmp_path / "picks [1]", format=format)
    assert_both_match(tmp_path / "picks [1]")


def test_a_catalogue_with_phases_on_arrivals_and_a_rejected_pick():
    def pick(station, second, **more):
        time = obspy.UTCDateTime(2024, 2, 13, 12) + second
        return Pick(time=time, waveform_id=WaveformStreamID("NA", station, channel_code="HHZ"), **more)

    picks = [pick("00066", 5.25), pick("NA", 7.5, phase_hint="Sg")]
    picks.append(pick("NA", 3, phase_hint="P", evaluation_status="rejected"))
    event = Event(picks=picks, origins=[Origin(arrivals=[Arrival(pick_id=picks[0].resource_id, phase="Pn")])])
    assert_both_match(event)
    assert_both_match(obspy.Catalog([event]))


@pytest.mark.parametrize(
    "time",
    [
        "2024-02-13T14:00:05.25+02:00",
        "2024-02-13 06:30:05.25 -0530",
        "2024-02-13 13:00:05.25 CET",
        "2024-02-13 15:00:05.25 UTC+3",
        "2024/2/13 12:00:05.250 UTC",
        "2/13/2024 12:00:05.25 PM",
        "13/02/2024 12:00:05.25",
        "13-Feb-2024 12:00:05.25",
        "February 13, 2024 12:00:05.25",
        "2024-044T12:00:05.25",
        "20240213120005.25",
        "1707825605.25",
        obspy.UTCDateTime("2024-02-13T12:00:05.25"),
        pd.Timestamp("2024-02-14T01:00:05.25", tz="Pacific/Auckland"),
    ],
    ids=str,
)
def test_spellings_of_one_time(time):
    arrivals = load_arrivals(pd.DataFrame({"station": ["A"], "phase": "P", "time": [time]}), "reference")
    assert list(arrivals["time"]) == [PICKS["time"][0]]


@pytest.mark.parametrize(
    ("time", "cause"),
    [
        ("01/02/2024 12:00:07", "ambiguous"),
        ("01/02/03 12:00:07", "four-digit year"),
        ("2024-02-30 12:00:07", "no clear date"),
        ("2024-02-13 25:00:07", "not a time of day"),
        ("2024-02-13 12:00", "no seconds"),
        ("00:07.5", "not a date"),
        ("2024-02-13 12:00:07 CST", "unclear time zone"),
        ("2024-10-27 02:30:00 Europe/Rome", "daylight saving"),
        ("2024-02-13 12:00:07,5", "4 field"),
    ],
)
def test_unclear_times_are_refused_with_their_line(saved, time, cause):
    with pytest.raises(GpupickError, match=f"analyst.*line 3.*{cause}"):
        compare(PICKS, saved(PLAIN.replace("2024-02-13T12:00:07.5", time)))


@pytest.mark.parametrize(("dayfirst", "month"), [(True, 2), (False, 1)])
def test_the_order_of_day_and_month_can_be_given(saved, dayfirst, month):
    arrivals = load_arrivals(saved(PLAIN.replace("2024-02-13T", "01/02/2024 ")), "reference", dayfirst)
    assert set(arrivals["time"].dt.month) == {month}


def test_a_spreadsheet_day_number_is_not_taken_for_seconds(saved):
    with pytest.raises(GpupickError, match=r"line 2.*day number"):
        compare(PICKS, saved("station,phase,time\nNA,S,45335.50009\n"))


def test_an_infinite_sample_is_refused(saved):
    with pytest.raises(GpupickError, match=r"line 3.*'inf' is not a sample"):
        compare(PICKS, saved(TEXTS["seisbench metadata"].replace("300", "inf")))


def test_what_holds_no_picks_is_refused(saved):
    with pytest.raises(GpupickError, match="neither a CSV"):
        compare(PICKS, saved("name,latitude\nA,1\n"))
    with pytest.raises(GpupickError, match=r"reference needs the columns.*it has: station, time"):
        compare(PICKS, PICKS[["station", "time"]])
    with pytest.raises(GpupickError, match="not list"):
        compare(PICKS, [1, 2])
