"""What monitoring tools write, and the doubts that it raises."""

import json
import shutil
import subprocess
from urllib.parse import urlencode

import numpy as np
import pytest

import scenarios
from defender.config.errors import InputError
from scenarios.schema.traces import DemandTrace
from tests.scenarios.monitoring.support import Prometheus, fetch, promtool
from tests.support import free_port, require, small_scenario, wait_for

T = 1741078800


def contents(table):
    return table.trace.times_s.tolist(), table.trace.rates_bps.T.tolist()


def answer(*series, kind="matrix"):
    result = [{"metric": labels, "values": values} for labels, values in series]
    return json.dumps({"status": "success", "data": {"resultType": kind, "result": result}})


def counts(*values, name="ifInOctets"):
    return f"time,{name}\n" + "".join(f"{T + 10 * i},{value}\n" for i, value in enumerate(values))


def interval(start, rate, **more):
    return {"streams": [{}], "sum": {"start": start, "bits_per_second": rate, **more}}


INFLUX = """\
#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,double,string,string
,result,table,_start,_time,_value,_field,interface
,,0,2025-03-04T08:00:00Z,2025-03-04T09:00:00Z,40,bps,eth0
,,0,2025-03-04T08:00:00Z,2025-03-04T09:01:00Z,80,bps,eth0

,result,table,_start,_time,_value,_field,interface
,,1,2025-03-04T08:00:00Z,2025-03-04T09:00:00Z,1,bps,eth1
,,1,2025-03-04T08:00:00Z,2025-03-04T09:01:00Z,2,bps,eth1
"""
PRTG = """\
"Date Time","Date Time(RAW)","In (volume)","In (speed)","In (speed)(RAW)","Coverage"
"3/14/2025 11:59:00 PM - 12:00:00 AM","45731.0","300 Byte","40 bit/s","5.0000","100 %"
"3/15/2025 12:00:00 AM - 12:01:00 AM","45731.0007","600 Byte","80 bit/s","10.0000","100 %"
"Sums (of 2 values)","","900 Byte","","",""
"Averages (of 2 values)","","450 Byte","60 bit/s","7.5000","100 %"
"""
CACTI = """\
"Title","core - Traffic"
"Start Date","2025-03-04 09:00:00"
"Step","60"
"Total Rows","2"
"Graph ID","7"
""
"Date","In"
"2025-03-04 09:00:00","4.0e+01"
"2025-03-04 09:01:00","8.0e+01"
"""
EXPORTS = {
    "influx": (INFLUX, {"unit": "bps", "columns": "eth0"}),
    "prtg": (PRTG, {}),
    "cacti": (CACTI, {"unit": "bps"}),
    "mrtg": (f"{T} 99999 88888\n{T} 10 1 11 1\n{T - 60} 5 1 6 1\n", {"columns": "in"}),
    "rrdtool": (f"  INOCTETS\n\n{T}: 5,0e+00\n{T + 60}: 1,0e+01\n", {"unit": "B/s"}),
    "prometheus": (answer(({"__name__": "in_bytes_per_second"}, [[T, "5"], [T + 60, "10"]])), {}),
    "promtool": (json.dumps([{"metric": {}, "values": [[0, "40"], [60, "80"]]}]), {"unit": "bps"}),
    "iperf3": (
        json.dumps(
            {"intervals": [interval(0, 7, omitted=True), interval(0, 40), interval(60, 80)]}
        ),
        {},
    ),
    "spaces": ("time_s rate_bps\n100 40\n160 80", {}),
    "converted": (f"time,rx_bytes_per_second * 8\n{T},40\n{T + 60},80", {"unit": "bit/s"}),
    "converted and stated": (f"time,rx * 8 (bit/s)\n{T},40\n{T + 60},80", {}),
}


@pytest.mark.parametrize(("text", "keys"), EXPORTS.values(), ids=EXPORTS)
def test_every_tools_export_gives_its_rates(read, text, keys):
    table = read(text, DemandTrace, **keys)
    assert (contents(table), table.reading.assumed) == (([0, 60], [[40, 80]]), ())


def test_an_mrtg_row_covers_the_time_before_it(read):
    text = f"{T} 9 9\n{T} 1 0 0 0\n{T - 300} 2 0 0 0\n{T - 600} 3 0 0 0\n{T - 2400} 4 0 0 0\n"
    assert contents(read(text, columns="in")) == ([0, 1800, 3600, 3900], [[32, 24, 16, 8]])


def test_prometheus_series_are_named_by_the_labels_that_differ(read):
    text = answer(
        ({"job": "node", "device": "eth0"}, [[T, "1"], [T + 15, "NaN"], [T + 30, "3"]]),
        ({"job": "node", "device": "eth1"}, [[T + 30, "7"]]),
    )
    table = read(text, unit="bit/s", gaps="zero")
    assert table.trace.names == ("eth0", "eth1")
    assert contents(table) == ([0, 15, 30], [[1, 0, 3], [0, 0, 7]])


@pytest.mark.parametrize(
    ("text", "keys", "rates"),
    [
        ('"Time","a"\n0,533 mb/s\n1,2 \N{MICRO SIGN}b/s\n2,1 mB/s', {}, [0.533, 2e-6, 0.008]),
        ("Time,a\n0,533 mb/s", {"m_means": "milli"}, [0.533]),
        ('"Time","a"\n0,533 mb/s', {"m_means": "mega"}, [533e6]),
        ("t,a\n0,533 mbps\n1,2 mbit", {}, [533e6, 2e6]),
        ("t,a\n0,533 mb/s\n1,2 gb/s", {}, [533e6, 2e9]),
        ("1 100\n2 250\n3 300", {"unit": "bit/s"}, [100, 250, 300]),
        ("1 100\n2 250\n3 300", {"unit": "bit/s", "step": "1s"}, [100, 250, 300]),
        ("1 100\n950\n3 300", {"unit": "bit/s", "step": "1s"}, [1100, 950, 3300]),
        ("7 100\n2 250", {"unit": "bit/s", "step": "1s", "separator": ";"}, [7100, 2250]),
        (counts(5, 15, 35), {"counters": False, "unit": "bit/s"}, [5, 15, 35]),
        (counts(5, 15, 35, name="rate(x_bytes_total[5m])"), {"unit": "bit/s"}, [5, 15, 35]),
    ],
)
def test_a_spelling_is_read_only_as_the_file_or_a_key_proves(read, text, keys, rates):
    assert contents(read(text, DemandTrace, **keys))[1] == [rates]


@pytest.mark.parametrize(
    ("text", "keys", "rates"),
    [
        (counts(2**63, 2**63 + 10, 2**63 + 30), {}, [8, 16]),
        (counts(0, 10, "", 50), {}, [8, 16, 16]),
        (counts(0, 10, 30, name="n"), {"unit": "bit/s"}, [1, 2]),
        (counts(2**32 - 15, 2**32 - 5, 5), {}, [8, 8]),
        (counts(2**64 - 15, 2**64 - 5, 5), {}, [8, 8]),
        (counts(10**12, 10**12 + 10, 5), {}, [8, 4]),
        (counts(1000, 1010, 5), {}, [8, 4]),
        (counts(2**32 - 110, 2**32 - 100, 100), {"counters": 32}, [8, 160]),
        (counts(2**32 - 110, 2**32 - 100, 100), {"counters": 64}, [8, 80]),
        (f"time,octets\n{T + 30},50\n{T + 10},10\n{T},0", {}, [8, 16]),
    ],
)
def test_counters_become_rates_across_wraps_and_resets(read, text, keys, rates):
    assert contents(read(text, **{"counters": True} | keys))[1] == [rates]


STAGGERED = "link,time_s,bps\na,0,1\nb,1,5\na,10,2\nb,11,6\na,20,3\nb,21,7"


def test_series_that_share_no_times_each_hold_their_own_rate(read):
    table = read(STAGGERED, series_column="link", gaps="zero")
    assert contents(table) == ([0, 1, 10, 11, 20, 21], [[1, 1, 2, 2, 3, 3], [0, 5, 5, 6, 6, 7]])
    assert contents(read(STAGGERED, series_column=""))[1] == [[1, 5, 2, 6, 3, 7]]


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("Time,a\n0,1 kb/s\n1,533 mb/s", {}, "line 3: .* milli or mega; set m_means"),
        ("Time,a\n0,1 Mbps\n1,533 mbps", {}, "line 3: .* set m_means"),
        (counts(5, 15, 35), {"unit": "B/s"}, "looks like a counter; set counters"),
        (counts(10**10, 10**10 + 5, 10**10 + 9, name="eth0"), {}, "like a counter"),
        (counts(98765432100, 100265432100, 101765432100, name="eth0"), {}, "like a counter"),
        (answer(({}, [[T + i, str(1234567 * i)] for i in range(20)])), {}, "like a counter"),
        ("time,8 * sum(rx_bytes_per_second)\n0,5", {}, "set unit"),
        (INFLUX.replace(",40,", ",,").replace(",80,", ",,"), {"columns": "eth0"}, "only gaps"),
        (answer(({"__name__": "rx_total"}, [[T, "5"], [T + 1, "9"]])), {}, "like a counter"),
        (counts(2**32 - 110, 2**32 - 100, 100), {"counters": True}, "line 4: .* wrap or a reset"),
        (counts(2**33, 5), {"counters": 32}, "line 3: follows a count above 32 bits"),
        (counts(0, 5, name="n"), {"counters": True}, "what it counts; set unit"),
        ("time,rx_bytes_per_second * 8\n0,5", {}, "converts its numbers; set unit"),
        ("time,8*rx_bytes_per_second\n0,5", {}, "set unit"),
        ("time,rx_bps/1e6\n0,5", {}, "set unit"),
        ("time,bit/s in thousands\n0,5", {}, "set unit"),
        ("7 100\n2 250", {"step": "1s"}, "one number or several; set separator"),
        (STAGGERED, {}, "share no times; set series_column"),
        (STAGGERED.replace("link", "uplink"), {}, "set series_column"),
        (INFLUX, {"unit": "bps", "columns": "_value"}, "write one of 'eth0', 'eth1'"),
        ("t,bps\n3/14/2025 9:00,1\n3/14/2025 9:05,1\n3/14/2025 9:l5,1", {}, "line 4: .* a date"),
        ("link,t_s,bps\na,0,1\nb,0,1\na,1,1\nb,1,-2", {}, "line 5: '-2' is negative"),
        ('{"status":"error","errorType":"bad_data","error":"oops"}', {}, "'oops'; correct the"),
        (answer(), {}, "holds no series"),
        (answer(({}, []), kind="vector"), {}, "ask /api/v1/query_range"),
        (answer(({}, [[T]])), {}, "not laid out as Prometheus"),
        (answer(({}, [[T, "1"]]))[:-9], {}, "line 1: not valid JSON"),
        ('{"intervals": [], "error": "unable to connect"}', {}, "unable to connect"),
        ('{"rates": [1, 2]}', {}, "JSON of no known kind"),
        ("<html><body>Sign in</body></html>", {}, "starts with <html>"),
        ("graph [ node [ id 0 ] ]", {}, "is a topology in GML"),
        ("DEMANDS 1\nlabel src dest bw\nd 0 1 5", {}, "set source and target"),
    ],
)
def test_an_unproven_guess_stops_and_names_its_key(read, text, keys, message):
    with pytest.raises(InputError, match=message):
        read(text, **keys)


@pytest.mark.system
def test_a_real_prometheus_answer_replays_with_the_same_mean_rate(tmp_path):
    require(shutil.which("prometheus"), "needs Debian's prometheus package")
    rates_bps = 8 * np.random.default_rng(1).integers(10**5, 10**6, 41)
    totals = 10**10 + np.cumsum(rates_bps // 8 * 15)
    totals[30:] -= totals[29]  # The router restarts.
    lines = [f'rx_bytes_total{{device="eth0"}} {n} {T + 15 * i}' for i, n in enumerate(totals)]
    (tmp_path / "om.txt").write_text("\n".join([*lines, "# EOF\n"]))
    (tmp_path / "empty.yml").write_text("")
    promtool("tsdb", "create-blocks-from", "openmetrics", tmp_path / "om.txt", tmp_path / "data")
    address = f"127.0.0.1:{free_port()}"
    flags = ["--config.file=empty.yml", "--storage.tsdb.path=data", "--log.level=error"]
    flags += [f"--web.listen-address={address}", "--storage.tsdb.retention.time=100y"]
    queries = {
        "rates.json": ("irate(rx_bytes_total[1m]) * 8", T + 15, {"unit": "bit/s"}),
        "counts.json": ("rx_bytes_total", T, {"counters": True}),
    }
    with subprocess.Popen(["prometheus", *flags], cwd=tmp_path) as server:
        try:
            wait_for(Prometheus(f"http://{address}").ready)
            for file, (query, start, _) in queries.items():
                asked = urlencode({"query": query, "start": start, "end": T + 600, "step": 15})
                (tmp_path / file).write_text(fetch(f"http://{address}/api/v1/query_range?{asked}"))
        finally:
            server.kill()
    for file, (*_, keys) in queries.items():
        traffic = {"kind": "trace", "file": str(tmp_path / file), "speed": 150, **keys}
        result = scenarios.run(small_scenario(traffic=traffic))
        assert result.summary["phases"][0]["goodput_bps"] == pytest.approx(rates_bps[1:].mean())


def test_a_list_of_demands_is_never_played_as_one_series(read):
    with pytest.raises(InputError, match="set source and target"):
        read("time,src,dst,mbps\n0,1,2,100\n0,2,1,200\n1,1,2,110", DemandTrace, step="1s")


@pytest.mark.parametrize(
    "unit", ["million bits/s", "Mio. bit/s", "1e6 bit/s", "M bits/sec", "mega bits per second"]
)
def test_a_factor_that_stands_apart_from_the_unit_is_not_dropped(read, unit):
    text = f"time_s,rate ({unit})\n0,5\n"
    with pytest.raises(InputError, match="converts its numbers; set unit"):
        read(text)
    assert contents(read(text, unit="Mbit/s")) == ([0], [[5e6]])


@pytest.mark.parametrize(
    ("text", "keys", "warning"),
    [
        ("time_s,volume (Gbit)\n0,5", {}, "not amounts per row"),
        ("time_s,load (%)\n0,5", {"unit": "Mbit/s"}, "against its heading"),
        ("time_s,rx_packets\n0,5", {"unit": "Mbit/s"}, "against its heading"),
        (answer(({}, [[T, "5"]]))[:-1] + ',"isPartial":true}', {"unit": "bps"}, "partial"),
        (answer(({}, [[T, "5"]]))[:-1] + ',"warnings":["no store"]}', {"unit": "bps"}, "no store"),
    ],
)
def test_numbers_that_may_not_be_the_rates_get_a_warning(read, text, keys, warning):
    (note,) = read(text, **keys).reading.assumed
    assert warning in note


def test_a_step_in_the_heading_of_the_times_is_not_their_unit(read):
    table = read(f"Time (5 min),link_g_mbps\n{T},5\n{T + 300},4\n")
    assert contents(table) == ([0, 300], [[5e6, 4e6]])
