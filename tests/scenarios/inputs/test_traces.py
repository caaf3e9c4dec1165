"""Traces as people export them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from defender.config.errors import InputError
from defender.config.tables import validate
from scenarios.inputs.tables import sheet as limits
from scenarios.schema.traces import DemandTrace, TraceFile
from tests.support import ROOT

ABILENE = ROOT.parent / "shared" / "data" / "abilene-demands.txt"


def contents(table):
    """Return the times, and each column in Mbit/s."""
    return table.trace.times_s.tolist(), (table.trace.rates_bps.T / 1e6).tolist()


CLEAN = "time_s,rate_mbps\n0,12.5\n30,1250\n60,0\n"
SAME = {
    "clean": CLEAN,
    "windows": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "unicode text": CLEAN.replace(",", "\t").encode("utf-16"),
    "pipes": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace(",", "   "),
    "fenced": f"```csv\n{CLEAN}```\n# the end\n",
    "title": f"Uplink, 30 second means\nExported,2024-03-05\nRows,3\n\n{CLEAN}",
    "totals": f"{CLEAN},\nTotal,1262.5\nAverage,420.8\n",
    "newest first": "time_s,rate_mbps\n60,0\n30,1250\n0,12.5",
    "pasted twice": "time_s,rate_mbps\n0,12.5\n30,1250\ntime_s,rate_mbps\n30,1250\n60,0",
    "other columns": "Mbit/s,errors,note,seconds\n12.5,3,max,0\n1250,4,,30\n0,5,max,60",
    "pandas": ",t_ms,rate [Gb/s]\n0,500,1.25e-2\n1,30500,1.25\n2,60500,0.0",
    "row of units": "time,rate\nmin,Mbit/s\n0,12.5\n0.5,1250\n1,0",
    "german": "Zeit [s];Last in Mbit/s\n0;12,5\n30;1.250\n60;0",
    "french": "t (s);débit (Mbit/s)\n0;12,5\n30;1\N{NARROW NO-BREAK SPACE}250,0\n60;0",
    "swiss": "t (s);Mbps\n0;12.5\n30;1'250\n60;0",
    "quoted commas": 'time_s,rate_mbps\n0,"12,5"\n30,"1250,0"\n60,0',
    "thousands": 'time_s,bits per second\n0,"12,500,000"\n30,"1,250,000,000"\n60,0',
    "bytes": "time_s,rx_bytes_per_sec\n0,1562500\n30,156250000\n60,0",
    "no header": "0s,12.5Mbps\n30s,1.25Gbit/s\n1min,0",
    "grafana": '"Time","eth0 10Gbps"\n2024-03-01 23:59:30,12.5 Mb/s\n'
    "2024-03-02 00:00:00,1.25 Gb/s\n2024-03-02 00:00:30,0 b/s",
    "grafana for excel": 'sep=;\r\n"Time";"A"\r\n1709287200000;12500 kb/s\r\n'
    "1709287230000;156.25 MB/s\r\n1709287260000;0 B/s",
    "grafana short": "Time,bps\n1709287200,12.5 Mil\n1709287230,1.25 Bil\n1709287260,0",
    "date and time apart": "Date;Time;Mbit/s\n31.12.23;23:59:30;12,5\n01.01.24;00:00:00;1250\n"
    "01.01.24;00:00:30;0",
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_every_export_of_a_trace_reads_the_same(read, content):
    table = read(content)
    assert contents(table) == ([0, 30, 60], [[12.5, 1250, 0]])
    assert table.reading.assumed == ()


@pytest.mark.parametrize(
    ("first", "second", "keys", "apart_s"),
    [
        ("2024-03-01T10:00:00Z", "2024-03-01T12:00:00.25+01:00", {}, 3600.25),
        ("2024/03/01 9:59", "2024/03/01 10:00", {}, 60),
        ("12/31/2023 11:59:00 PM", "1/1/2024 12:00:00 AM", {}, 60),
        ("13/02/2024", "14/02/2024", {}, 86400),
        ("01/02/2024 10:00", "01/02/2024 10:05", {}, 300),
        ("01/02/2024", "02/02/2024", {"time_format": "%m/%d/%Y"}, 31 * 86400),
        ("31 Jan 2024 23:00", "1 Feb 2024 00:00", {}, 3600),
        ("Mar 1, 2024 11:00 AM", "Mar 1, 2024 1:00 PM", {}, 7200),
        ("Fri Mar 01 2024 10:00:00 GMT+0100 (CET)", "Fri Mar 01 2024 10:00:00 GMT+0000", {}, 3600),
        ("Fri Mar 1 10:00:00 CET 2024", "Fri Mar 1 10:00:07 CET 2024", {}, 7),
        ("2024-03-01 10:00:00 CET", "2024-03-01 10:00:05 CET", {}, 5),
        ("2024-03-31 01:59", "2024-03-31 03:00", {"timezone": "Europe/Berlin"}, 60),
        ("2024-10-27 02:00", "2024-10-27 02:00", {"timezone": "Europe/Berlin"}, 3600),
        ("2024-10-27 02:59", "2024-10-27 02:00", {"timezone": "Europe/Berlin"}, 60),
        ("23:59:58", "0:00:01.5", {}, 3.5),
        ("10:00", "10:30", {"time_format": "%M:%S"}, 30),
        ("20240301235900", "20240302000000", {}, 60),
        ("1709287200.1", "1709287200.3", {}, 0.2),
        ("1709287200000000001", "1709287200000000003", {}, 2e-9),
        ("45352.41667", "45352.42014", {"time_format": "days"}, 300),
        ("0", "90", {"time_format": "min", "speed": 60}, 90),
    ],
)
def test_times_are_counted_from_the_first_row(read, first, second, keys, apart_s):
    table = read(f'time,Mbps\n"{first}",1\n"{second}",2', **keys)
    assert contents(table) == ([0, apart_s], [[1, 2]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (b"PK\x03\x04", "save it as CSV"),
        ("time,Mbps\n", "no rows of numbers"),
        ("time,rate\n0,5", "line 2: '5' has no unit; set unit"),
        ("time,rx_bytes\n0,5", "has no unit"),
        ("TIME,RATE (MB/S)\n0,5", "may mean bits or bytes"),
        ("time,rate\n0,5 Mb/s\n1,5 kp/s", "line 3: '5 kp/s' is not a rate"),
        ("time,Mbps\n0,about 5\n1,5\n2,5", "line 2: 'about 5' is not a number"),
        ("time,Mbps\n0,5\n1,#DIV/0!", "line 3: '#DIV/0!' is not a number"),
        ("time,Mbps\n0,5\n1,-5", "line 3: '-5' is negative"),
        ("time,Mbps\n0,1e999", "above the limit"),
        ("time,Mbps\n0,\n1,null", "only gaps"),
        ("time;Mbps\n0;1.234", "line 2: '1.234' may hold decimals or thousands; set decimal"),
        ('time,Mbps\n0,"1,234"', "set decimal"),
        ("time;Mbps\n0s;1.200\n1.5s;7", "set decimal"),
        ("time;Mbps\n0;1,5\n1;2.5", "line 3: .* write every number in one way"),
        ("time,Mbps\n0,1\n1,2,5", "line 3: has 3 cells under the 2 on line 1"),
        ('time,Mbps,note\n0,1,"a\n1,2,b', "line 2: a quote opens here"),
        ("time,Mbps\n0,1\n1e999,1", "line 3: '1e999' is not a time"),
        pytest.param("a," * 6000 + "\n0,1", "limit of 5,000 columns", id="wide"),
        ("Mbps\n1\n2", "no column of times"),
        ("time,Mbps\n0,1\n,2\n2,3", "line 3: has no time"),
        ("time,Mbps\n0,1\n2,1\n1,1\n3,1", "line 4: goes back in time"),
        ("time,Mbps\n1.70929E+12,1\n1.70929E+12,2", "line 3: has the time of line 2"),
        ("time,Mbps\n01/02/2024,1\n02/02/2024,1", "line 3: .* which number is the day"),
        ("time,Mbps\n2024-02-28,1\n2024-02-30,1", "line 3: .* not a date"),
        ("time,Mbps\n10:00,1", "hours or minutes"),
        ("time,Mbps\n45352.5,1", "set time_format"),
        ("time,Mbps\n2024-03-01 10:00Z,1\n2024-03-01 11:00,1", "set timezone"),
        ("time,Mbps\n2024-03-31 01:00 CET,1\n2024-03-31 03:00 CEST,1", "set timezone"),
    ],
)
def test_doubt_or_damage_stops_with_the_place_and_the_cure(read, content, message):
    with pytest.raises(InputError, match=rf"^s\.toml: .*t\.csv: .*{message}"):
        read(content)


@pytest.mark.parametrize(
    ("content", "keys", "rates"),
    [
        ("time_s;Mbps\n0;1.234\n1;2", {"decimal": ","}, [1234, 2]),
        ("time_s;Mbps\n0;1.234\n1;2", {"decimal": "."}, [1.234, 2]),
        ("Mbps\n1,5\n2,5", {"decimal": ",", "step": "1s"}, [1.5, 2.5]),
        ("1\n2 Gb/s", {"step": "1s", "unit": "MB/s", "scale": 0.5}, [4, 1000]),
        (
            "a,b,c\n7,0,1\n8,1,2",
            {"time_column": "b", "time_format": "s", "columns": 3, "unit": "Mbps"},
            [1, 2],
        ),
        (
            "t_s,Юг\n0,1Mbps\n1,2Mbps".encode("cp1251"),
            {"encoding": "cp1251", "columns": "юг"},
            [1, 2],
        ),
    ],
)
def test_an_option_settles_the_doubt(read, content, keys, rates):
    table = read(content, **keys)
    assert (contents(table), table.reading.assumed) == (([0, 1], [rates]), ())


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("time,Mbps\n0,1\n1,1", "read as seconds"),
        ("TIME_S,RATE_MBPS\n0,1\n1,1", "read as bits"),
        ("t_s,Süd (Mbps)\n0,1\n1,1".encode("cp1252"), "read as Windows-1252"),
        ("t_s,Mbps\n0,1\n1,NaN", "gaps (1) hold"),
    ],
)
def test_an_assumption_is_never_silent(read, content, note):
    table = read(content)
    assert contents(table) == ([0, 1], [[1, 1]])
    assert [note in text for text in table.reading.assumed] == [True]


def test_gaps_and_missing_rows_follow_the_rule(read):
    text = "time_s,Mbps\n0,\n1,5\n2,null\n3,6\n9,7"
    assert contents(read(text)) == ([0, 1, 2, 3, 9], [[0, 5, 5, 6, 7]])
    assert contents(read(text, gaps="zero")) == ([0, 1, 2, 3, 4, 9], [[0, 5, 0, 6, 0, 7]])
    with pytest.raises(InputError, match="line 2: has a gap"):
        read(text, gaps="refuse")
    with pytest.raises(InputError, match="line 4: follows missing rows"):
        read("time_s,Mbps\n0,1\n1,1\n5,1", gaps="refuse")


def test_series_in_rows_become_columns(read):
    table = read("Series;Time;Value (Mbps)\nin;0s;1\nin;5s;2\nout;0s;3\nout;5s;4")
    assert (contents(table), table.trace.names) == (([0, 5], [[1, 2], [3, 4]]), ("in", "out"))


def test_demand_adds_up_the_chosen_columns_and_never_picks_one(read):
    text = "time_s,In (Mbps),Out (Mbps)\n0,1,2"
    assert contents(read(text, DemandTrace, columns=["in", "out"])) == ([0], [[3]])
    with pytest.raises(InputError, match=r"columns: is missing.* \('In', 'Out'\)"):
        read(text, DemandTrace)
    with pytest.raises(InputError, match=r"no column 'up'; use one of .*'In \(Mbps\)'"):
        read(text, DemandTrace, columns="up")


def test_a_trace_above_the_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_RATES", 2)
    with pytest.raises(InputError, match="above the limit"):
        read(CLEAN)


@pytest.mark.parametrize(
    "text",
    [
        "1 2 3 4 5 6 7 8 9\n10 20 30 40 50 60 70 80 90",
        "1,2,3\n4,5,6\n7,8,9\n10,20,30\n40,50,60\n70,80,90",
    ],
)
@pytest.mark.parametrize(
    ("ends", "first"),
    [
        ({"source": 1, "target": 2}, [2]),
        ({"source": 2}, [4 + 6]),
        ({"target": [1, 3]}, [4 + 7, 3 + 6]),
        ({"source": "all", "target": "all"}, [45 - 1 - 5 - 9]),
    ],
)
def test_matrices_give_the_demand_between_their_nodes(read, text, ends, first):
    table = read(text, step="5min", unit="Mbit/s", **ends)
    assert contents(table) == ([0, 300], [[rate, 10 * rate] for rate in first])


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("0 2 3 0\n0 2 3 0", {"source": 1}, "set step"),
        ("1 2 3 4", {"source": 3, "step": "1s"}, "give 1 to 2"),
        ("1 2 3 4", {"source": 0, "step": "1s"}, "counted from 1"),
        ("1 2 3 4\n1 2 3", {"source": 1, "step": "1s"}, "line 2: has 3 numbers"),
        ("1 2 3 4 5", {"source": 1, "step": "1s"}, "not square"),
        ("1 2 3 4\n5 6 7 8", {}, "set source and target"),
    ],
)
def test_bad_matrices_get_a_message(read, text, keys, message):
    with pytest.raises(InputError, match=message):
        read(text, DemandTrace, unit="bit/s", **keys)


@pytest.mark.skipif(not ABILENE.exists(), reason="the Abilene matrices are not here")
def test_abilene_matrices_agree_with_numpy(read):
    table = read(ABILENE.read_bytes(), DemandTrace, source=2, target=9, step="5min", unit="bit/s")
    expected = np.loadtxt(ABILENE).reshape(36, 12, 12)[:, 1, 8]
    assert table.trace.rates_bps[:, 0].tolist() == expected.tolist()
    assert table.trace.times_s[-1] == 35 * 300


@given(
    st.lists(st.tuples(st.floats(0, 1e12), st.floats(0, 1e12)), min_size=1, max_size=5),
    st.floats(1e-3, 1e3),
    st.sampled_from(["north", "=1+1", "time", "a;b", "7", "eth0 in", "10 Gbps"]),
)
def test_a_resolved_trace_reads_back_exactly(read, tmp_path_factory, rows, factor, name):
    text = f"{name} (bps),b (bps)\n" + "\n".join(f"{a!r},{b!r}" for a, b in rows)
    table = read(text, step="1s", speed=factor, scale=factor, separator=",")
    path = tmp_path_factory.getbasetemp() / "resolved.csv"
    again = validate(TraceFile, table.write_resolved(path), "s.toml", path.parent)
    assert again.trace.times_s.tolist() == table.trace.times_s.tolist()
    assert again.trace.rates_bps.tolist() == table.trace.rates_bps.tolist()
    assert (again.trace.names, again.reading.assumed) == ((name, "b"), ())
    assert ",=" not in path.read_text()


@given(st.sampled_from([text for text in SAME.values() if isinstance(text, str)]), st.data())
def test_a_damaged_trace_is_read_or_refused_but_never_crashes(read, text, data):
    start = data.draw(st.integers(0, len(text)))
    damage = data.draw(st.text('09.,;:-e/" \n', max_size=3))
    try:
        trace = read(text[:start] + damage + text[start + data.draw(st.integers(0, 9)) :]).trace
    except InputError as error:
        assert "t.csv: " in str(error)  # noqa: PT017
        return
    assert trace.times_s[0] == 0
    assert (np.diff(trace.times_s) > 0).all()
    assert (trace.rates_bps >= 0).all()


@pytest.mark.parametrize(
    ("text", "keys", "warning"),
    [
        ("# time_s,in_mbps,out_mbps\n0,10,1\n5,20,2", {"columns": "in_mbps"}, None),
        ("# saved by numpy\n#time_ms,mbps\n0.0e0 1.0e1\n5.0e3 2.0e1", {}, None),
        ("# time (s) rate (Mbit/s)\n# -----\n0 10\n5 20", {}, None),
        ("# time,rate,\ns,Mbit/s,\n0,10,\n5,20,", {}, None),
        ("# a;b\n1;10\n2;20", {"columns": "b", "step": "5s", "unit": "Mbit/s"}, None),
        ("# uplink traffic\n0 10\n5 20", {"unit": "Mbit/s"}, "read as seconds"),
        ("# time series\n10 1\n20 2", {"columns": 1, "step": "5s", "unit": "Mbps"}, "not read as"),
        ("0,1\n0,10\n5,20", {"unit": "Mbit/s", "time_format": "s"}, "only numbers the columns"),
        (",0,1\n0,0,10\n1,5,20", {"unit": "Mbit/s", "time_format": "s"}, "only numbers the"),
        ("time_s,1,2\n0,10,1\n5,20,2", {"columns": 2, "unit": "Mbit/s"}, 'write "2" for'),
    ],
)
def test_a_heading_is_taken_neither_for_a_comment_nor_for_data(read, text, keys, warning):
    found = read(text, **keys)
    assert found.trace.times_s.tolist() == [0, 5]
    assert found.trace.rates_bps.tolist() == [[10e6], [20e6]]
    assert warning in found.reading.notes[-1] if warning else not found.reading.notes
