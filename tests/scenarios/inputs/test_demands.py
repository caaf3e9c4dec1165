"""Demands between pairs of nodes: for a whole network, and one pair's as a trace."""

import io
import json
import pickle
from importlib.util import find_spec

import networkx as nx
import numpy as np
import pytest

from defender.config.errors import InputError
from scenarios.inputs.demands import read_demands
from scenarios.inputs.options import DemandOptions, TopologyOptions
from scenarios.inputs.topologies import read_topology
from scenarios.inputs.traces import folders, matrices
from scenarios.schema.traces import DemandTrace
from tests.support import ROOT, require

DATA = ROOT.parent / "shared" / "data"
ANY_CAPACITY = TopologyOptions(default_capacity="1Gbps")
TRIANGLE = read_topology(nx.cycle_graph("ABC"), ANY_CAPACITY).network
RATES = {("A", "B"): 10, ("A", "C"): 20, ("B", "A"): 30, ("C", "B"): 60}
MBPS = {"unit": "Mbit/s"}


def each(form):
    return "".join(
        form.format(a=a, b=b, rate=rate, i="ABC".index(a), j="ABC".index(b))
        for (a, b), rate in RATES.items()
    )


def native(demands, time="20250304-0900"):
    return (
        f"?SNDlib native format; type: network; version: 1.0\nMETA (\n time = {time}\n"
        f" unit = MBITPERSEC\n)\nNODES (\n A\n B\n C\n)\nLINKS (\n)\nDEMANDS (\n{demands})\n"
    )


XML_DEMAND = "<source>{a}</source><target>{b}</target><demandValue> {rate} </demandValue>"
SAME = {
    "sndlib xml": (
        "<network><meta><unit>MBITPERSEC</unit></meta><networkStructure><nodes>"
        '<node id="A"/><node id="B"/><node id="C"/></nodes></networkStructure>'
        f"<demands>{each(f'<demand>{XML_DEMAND}</demand>')}</demands></network>",
        {},
    ),
    "sndlib native": (native(each(" D ( {a} {b} ) 1 {rate}.000 UNLIMITED\n")), {}),
    "repetita": ("DEMANDS 4\nlabel src dest bw\n" + each("d {i} {j} {rate}000\n"), {}),
    "topohub": (
        json.dumps(
            {
                "graph": {"demands": {0: {1: 10, 2: 20}, 1: {0: 30}, 2: {1: 60}}},
                "nodes": [{"id": i, "name": name} for i, name in enumerate("ABC")],
                "edges": [],
            }
        ),
        MBPS,
    ),
    "list": ("Mbit/s;to;from\n" + each("{rate},0;{b};{a}\n"), {}),
    "columns": (f"time_s{each(',{a}->{b} (Mbps)')}\n0{each(',{rate}')}", {}),
    "labelled": ("Mbit/s,A,B,C\nA,-,10,20\nB,30,,\nC,0,60,0", {}),
    "labelled, shuffled": ("c a b\nB 0 30 0\nA 20 0 10\nC 0 0 60", MBPS),
    "labelled, targets down": ("to/from,A,B,C\nA,0,30,0\nB,10,0,60\nC,20,0,0", MBPS),
    "prometheus": (
        json.dumps(
            [
                {"metric": {"src": a, "dst": b, "instance": a}, "values": [[0, str(rate)]]}
                for (a, b), rate in RATES.items()
            ]
        ),
        MBPS,
    ),
    "pivot table": (
        "Sum of rate\nMbit/s,A,B,C,Grand Total\nA,,10,20,30\nB,30,,,30\nC,,60,,60\n"
        "Grand Total,30,70,20,120",
        {},
    ),
    "list with units and a total": (
        "from,to,rate\n,,[Mbit/s]\n" + each("{a},{b},{rate}\n") + "Total,,120",
        {},
    ),
    "pandas' numbers above a block": ("0,1,2\n0,10,20\n30,0,0\n0,60,0", MBPS),
    "pandas' numbers above a line": ("0,1,2,3,4,5,6,7,8\n0,10,20,30,0,0,0,60,0", MBPS),
    "pandas' numbers around a line": (",0,1,2,3,4,5,6,7,8\n0,0,10,20,30,0,0,0,60,0", MBPS),
    "pivot table as pandas prints it": (
        "target A B C\nsource\nA 0 10 20\nB 30 0 0\nC 0 60 0",
        MBPS,
    ),
    "list headed behind a hash": ("# source,target,mbps\n" + each("{a},{b},{rate}\n"), {}),
    "column labels behind a hash": ("# C B A\n0 60 0\n0 0 30\n20 10 0", MBPS),
    "row labels": ("A,0,10,20\nB,30,0,0\nC,0,60,0", MBPS),
    "column labels": ("A,B,C\n0,10,20\n30,0,0\n0,60,0", MBPS),
    "block": ("0 10 20\n30 0 0\n0 60 0", MBPS),
    "line": ("5 10 20 30 5 0 0 60 5", MBPS),
}


@pytest.fixture
def demands(tmp_path):
    def read(text, network=TRIANGLE, relative=False, largest=None, **keys):
        (tmp_path / "d").write_bytes(text.encode() if isinstance(text, str) else text)
        return read_demands("d", DemandOptions(**keys), network, tmp_path, relative, largest)

    return read


def by_pair(found, row=0):
    return dict(zip(found.pairs, found.rates_bps[row] / 1e6, strict=True))


@pytest.mark.parametrize(("text", "keys"), SAME.values(), ids=SAME)
def test_every_format_gives_the_same_demands(demands, read, text, keys):
    assert by_pair(demands(text, **keys)) == RATES
    named = {"nodes": ["A", "B", "C"], "source": "C", "target": "B"}
    if text.startswith("0,1,2\n"):  # without a network, these are the nodes' names
        named = {"source": "2", "target": "1"}
    assert read(text, DemandTrace, **keys, **named).trace.rates_bps.tolist() == [[60e6]]


def test_a_stored_series_reads_back_exactly(demands, tmp_path):
    text = "time_s,src,dst,bps\n7,A,B,0.1\n0,B,A,2\n0,A,B,1e9\n7,B,A,3"
    found = demands(text, scale=1 / 3, speed=3)
    found.write(tmp_path / "stored")
    again = read_demands("stored", DemandOptions(), TRIANGLE, tmp_path)
    assert (again.pairs, again.times_s.tolist()) == ((("A", "B"), ("B", "A")), [0, 7 / 3])
    assert again.rates_bps.tolist() == (np.array([[1e9, 2], [0.1, 3]]) * (1 / 3)).tolist()


@pytest.mark.parametrize("origin", ["tms", "tms/*.txt"])
def test_a_folder_is_a_series_in_the_order_of_its_times(tmp_path, origin):
    (tmp_path / "tms").mkdir()
    (tmp_path / "tms/a.txt").write_text(native("D ( B C ) 1 2 UNLIMITED\n", "20250304-0905"))
    (tmp_path / "tms/b.txt").write_text(native("D ( A B ) 1 1 UNLIMITED\n"))
    found = read_demands(origin, DemandOptions(), TRIANGLE, tmp_path)
    assert (found.times_s.tolist(), found.rates_bps.tolist()) == ([0, 300], [[1e6, 0], [0, 2e6]])


def test_the_order_of_a_bare_matrix_is_given_or_warned_of(demands, tmp_path):
    (tmp_path / "hosts").write_text("C\nA\nB\n")
    text = "0 1 0\n0 0 0\n0 0 0"
    assert demands(text, nodes="hosts", **MBPS).pairs == (("C", "A"),)
    assert "A, B, C; nodes sets another" in demands(text, relative=True).reading.notes[0]


def test_demands_in_one_direction_are_mirrored_only_on_request(demands):
    text = "source,target,mbps\nA,B,1\nA,C,2\nB,C,3"
    assert "both_ways" in demands(text).reading.notes[0]
    assert by_pair(demands(text, both_ways=True))["C", "A"] == 2


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("source,target,mbps\nA,B,1\nA,D,1", {}, "line 3: no node is called 'D'"),
        ("from,A,B,C\nA,0,1,2\nB,5,0,1\nCC,1,2,0", MBPS, "line 4: .*'CC'; did you mean 'C'"),
        ("from,A,B,C\nA,0,1,2\nX,5,0,1\nC,1,2,0", MBPS, "line 3: no node is called 'X'"),
        ("from,A,B,CC\nA,0,1,2\nB,5,0,1\nC,1,2,0", MBPS, "line 1: no node is called 'CC'"),
        ("source,target,mbps\nA,B,1\nA,B,2", {}, "line 3: repeats the pair A>B"),
        ("source,target,rate\nA,B,1", {}, "line 2: '1' has no unit"),
        ("source,target,low,high\nA,B,1,2", MBPS, "several columns"),
        ("t_s,source,target,mbps\n0,A,B,1\n0,B,A,1\n1,A,B,1", {}, "B>A at some times.*set gaps"),
        ("0 1\n1 0", MBPS, "has 2 nodes, and the network has 3"),
        ("0 0 0\n0 0 0\n0 0 0", MBPS, "every demand in it is 0"),
        (",A,B\nA,0,1\nB,1,0\nA,0,1", MBPS, "no last row for 'B'"),
        ("DEMANDS 1\nlabel src dest bw\nd 0 7 5", {}, "has 8 nodes, and the network has 3"),
        ("DEMANDS 2\nlabel src dest bw\nd 0 1 5", {}, "declares 2 demands, but 1 follow"),
        (native("D ( A B ) 1 x UNLIMITED\n"), {}, "line 14: 'x' is not a number"),
        ('{"format": "floodway-demands", "version": 2}', {}, "upgrade Floodway"),
        ('{"format": "floodway-demands", "version": 1}', {}, "is damaged"),
    ],
)
def test_bad_demands_get_a_message(demands, text, keys, message):
    with pytest.raises(InputError, match=f"^d: .*{message}"):
        demands(text, **keys)


@pytest.mark.parametrize(
    ("text", "keys", "outcome"),
    [
        ("0 10 20 30\n40 0 50 60\n70 80 0 90\n15 25 35 0", {}, [10]),
        ("0 1 2 0\n0 3 4 0\n0 5 6 0\n0 7 8 0", {}, [1, 3, 5, 7]),
        ("9 1 2 9\n9 3 4 9\n9 5 6 9\n9 7 8 9", {}, "set nodes = 2 or nodes = 4"),
        ("9 1 2 9\n9 3 4 9\n9 5 6 9\n9 7 8 9", {"nodes": 4}, [1]),
        (",A,B,C\nA,0,10,20\nB,30,0,40\nC,50,60,0", {}, [10]),
        ("time,src,dst,mbps\n0,1,2,100\n0,2,1,200\n1,1,2,110\n1,2,1,210", {}, [100, 110]),
        ("0,1,2,100\n0,2,1,200\n1,1,2,110", {}, "head a list of demands"),
        ("time,a,b,c\n5,10,20,30", {}, "has times but no pairs"),
        ("0,1,2,3,4,5,6,7,8\n0,10,2,3,0,4,5,6,0\n0,20,2,3,0,4,5,6,0", {}, [10, 20]),
        ("Title\n0.0,1.0,2.0,3.0\n0,10,2,0\n0,20,2,0", {}, [10, 20]),
        ("0,1,2,3\n4,0,5,6\n7,8,0,9\n1,2,3,0", {}, [1]),
        ("-,10,20\n10,-,5\n30,5,-", {}, [10]),
        ("# from A to B\n0 10 2 0", {}, [10]),
        ("# rates in Mbit/s\n0 10 2\n1 0 2\n3 4 0", {}, [10]),
        ("-,10,2\n2,-,1\n2,3,-\n-,20,2\n2,-,1\n2,3,-", {}, [10, 20]),
        ("A,0,10\nB,5,0\nA,0,20\nB,5,0", {}, [10, 20]),
        ("source,1,2,3\n1,,10,20", {}, [10]),
        ("0 5 6\n60 7 8\n120 9 4", {}, "remove any times"),
        ("0,1,2,3\n0,10,2,3\n4,0,5,6\n7,8,0,9\n1,2,3,0", {}, "name or its place"),
        ("0,1,2,3\n1,0,10,2\n2,3,0,4\n3,5,6,0", {}, "set nodes = 3 if numbers"),
        ("0,1,2,3\n1,0,10,2\n2,3,0,4\n3,5,6,0", {"nodes": 3}, [10]),
        (",0,1,2\n0,0,1,2\n1,3,0,4\n2,5,6,0", {}, "write the name in quotes"),
        (",0,1,2\n0,0,1,2\n1,3,0,4\n2,5,6,0", {"source": "1", "target": "2"}, [4]),
        ("src,dst,mbps\n2,1,5", {}, "no demand 1>2; .* both_ways"),
    ],
)
def test_the_shape_of_a_matrix_is_proven_or_asked_for(read, text, keys, outcome):
    keys = {"source": 1, "target": 2, "step": "1s", **MBPS, **keys}
    if isinstance(outcome, str):
        with pytest.raises(InputError, match=outcome):
            read(text, DemandTrace, **keys)
    else:
        assert (read(text, DemandTrace, **keys).trace.rates_bps[:, 0] / 1e6).tolist() == outcome


def test_topohub_demands_agree_with_topohub():
    require(find_spec("topohub"), "topohub is not installed")
    import topohub

    network = read_topology("sndlib/abilene", ANY_CAPACITY).network
    given = topohub.get("sndlib/abilene", use_names=True)["graph"]["demands"]
    found = read_demands("sndlib/abilene", DemandOptions(**MBPS), network)
    assert by_pair(found) == {(a, b): rate for a in given for b, rate in given[a].items()}


@pytest.mark.skipif(not DATA.is_dir(), reason="YATES's files are not here")
def test_yates_matrices_agree_with_numpy():
    network = read_topology("yates/abilene.dot", TopologyOptions(), DATA).network
    options = DemandOptions(nodes="yates/abilene.hosts", step="5min", unit="bit/s")
    found = read_demands("abilene-demands.txt", options, network, DATA)
    expected = np.loadtxt(DATA / "abilene-demands.txt").reshape(36, 12, 12)
    assert found.rates_bps.tolist() == expected[:, ~np.eye(12, dtype=bool)].tolist()
    assert found.pairs[12] == ("s2", "s3")


def test_a_column_that_names_no_pair_is_not_dropped_in_silence(demands):
    (note,) = demands("time_s,A>B (Mbps),B-C (Mbps)\n0,1,2").reading.assumed
    assert note.endswith("not read: 'B-C (Mbps)'")


def test_a_node_that_is_spelt_in_two_ways_over_time_is_not_counted_twice(demands):
    with pytest.raises(InputError, match="writes 'B' in several ways"):
        demands("time_s,src,dst,mbps\n0,A,B,1\n1,A,b,1", gaps="hold")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("source,A,B,C\nA,,10,20\nB,5,,15", {"AB": 10, "AC": 20, "BA": 5, "BC": 15}),
        (",B,C\nA,10,20\nB,,15\nC,5,0", {"AB": 10, "AC": 20, "BC": 15, "CB": 5}),
        ("source,B,C,All\nA,10,20,30\nB,,1,1\nAll,10,21,31", {"AB": 10, "AC": 20, "BC": 1}),
        ("source,B,C\nA,10,20", {"AB": 10, "AC": 20}),
        ("to/from,A,B\nC,1,2\nA,0,3", {"AC": 1, "BC": 2, "BA": 3}),
        (",0,1,2\n0,0,10,0\n1,0,0,0\n2,5,0,0", {"AB": 10, "CA": 5}),
    ],
)
def test_a_pivot_table_needs_no_row_or_column_for_an_idle_node(demands, text, expected):
    assert {a + b: rate for (a, b), rate in by_pair(demands(text, **MBPS)).items()} == expected


@pytest.mark.parametrize(
    "text", ["source,target,mbps\n#1,#2,5\n# #2,#1,7", ",#1,#2\n#1,0,5\n#2,0,0", "#1 #2\n0 5\n0 0"]
)
def test_a_node_of_the_network_starts_no_comment(demands, text):
    network = read_topology(nx.path_graph(["#2", "#1"]), ANY_CAPACITY).network
    assert by_pair(demands(text, network, **MBPS)) == {("#1", "#2"): 5}


@pytest.mark.parametrize("labels", [{}, {0: "A", 1: "B", 2: "C", 10: "D"}])
def test_a_bare_matrix_follows_the_numbers_of_nodes_that_are_listed_out_of_order(demands, labels):
    graph = nx.path_graph([0, 10, 2, 1])
    nx.set_node_attributes(graph, labels, "label")
    network = read_topology(graph, ANY_CAPACITY).network
    found = demands("0 7 0 0\n0 0 0 0\n0 0 0 0\n0 0 0 0", network, **MBPS)
    assert found.pairs == ((labels.get(0, "0"), labels.get(1, "1")),)
    assert "out of order" in found.reading.notes[0]


def test_the_largest_pairs_are_kept_and_the_share_left_out_is_told(demands):
    found = demands(SAME["list"][0], largest=2)
    assert by_pair(found) == {("B", "A"): 30, ("C", "B"): 60}
    assert "largest 2 of 4 pairs are kept, which leaves out 25% of" in found.reading.notes[0]


@pytest.mark.parametrize(("text", "keys"), SAME.values(), ids=SAME)
def test_the_quick_way_with_many_cells_gives_the_same_demands(demands, monkeypatch, text, keys):
    monkeypatch.setattr(matrices, "_MANY_CELLS", 1)
    assert by_pair(demands(text, **keys)) == RATES


def saved(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


GRID = np.array([[0, 10, 20], [30, 0, 0], [0, 60, 0]])


@pytest.mark.parametrize(
    "array", [GRID, GRID.ravel(), np.asfortranarray(GRID, ">f4"), [0 * GRID, GRID], [GRID.flat] * 9]
)
def test_an_array_holds_one_matrix_or_a_series(demands, array):
    assert by_pair(demands(saved(array), step="1s", **MBPS), -1) == RATES


class Bomb:
    def __reduce__(self):
        return pytest.fail, ("it was unpickled",)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (saved([Bomb()]), "never unpickled"),
        (pickle.dumps(Bomb()), "is a binary pickle.*as text"),
        (pickle.dumps(GRID, 0), "is a binary pickle"),
        (b"\x89HDF\r\n\x1a\n" + GRID.tobytes(), "is a binary file; save it as text"),
        (saved(GRID)[:-8], "is damaged"),
        (saved(GRID).replace(b"(3, 3), }     ", b"(99999,99999)}"), "is damaged"),
        (saved(GRID[:2]), r"has the shape \(2, 3\)"),
        (saved(GRID.astype(str)), "and no rates"),
        (saved(-GRID), "row 0, column 1 .* holds -10"),
    ],
    ids=range(9),
)
def test_other_binary_files_are_refused_and_never_unpickled(demands, data, message):
    with pytest.raises(InputError, match=f"^d: .*{message}"):
        demands(data, **MBPS)


@pytest.fixture
def series(tmp_path):
    """Read SNDlib's files with these times and totals, unpacked beside a README."""

    def read(totals, **keys):
        (folder := tmp_path / "tms/unpacked").mkdir(parents=True, exist_ok=True)
        (folder / "README.txt").write_text("Matrices of our backbone.")
        for time, total in totals.items():
            demand = f"D ( A B ) 1 {total} UNLIMITED\n" if total else ""
            (folder / f"{time}.txt").write_text(native(demand, time))
        return read_demands("tms", DemandOptions(**keys), TRIANGLE, tmp_path)

    return read


@pytest.mark.parametrize(
    ("times", "keys", "apart_s"),
    [
        (["20240301", "20240302"], {}, 86400),
        (["202402", "202403"], {}, 29 * 86400),
        (["20240301-09", "20240301-10"], {}, 3600),
        (["2024-03-01T09:00", "2024-03-01T09:05"], {}, 300),
        (["01.03.24", "02.03.24"], {"time_format": "%y.%m.%d"}, 365 * 86400),
        (["early", "late"], {"step": "1min"}, 60),
    ],
)
def test_a_folder_may_be_dated_by_the_month_the_day_or_otherwise(series, times, keys, apart_s):
    found = series(dict(zip(times, [20, 40], strict=True)), **keys)
    assert (found.times_s.tolist(), found.rates_bps.tolist()) == ([0, apart_s], [[20e6], [40e6]])
    assert found.reading.assumed == ("these files hold no matrix and are skipped: README.txt",)


def test_a_file_with_no_demands_is_a_gap(series):
    totals = {"20240301": 20, "20240302": 0, "20240303": 60, "20240304": 0}
    assert series(totals, gaps="zero").rates_bps.ravel().tolist() == [20e6, 0, 60e6, 0]
    held = series(totals)
    assert held.rates_bps.ravel().tolist() == [20e6, 20e6, 60e6, 60e6]
    assert "its gaps (2) hold" in held.reading.notes[-1]
    with pytest.raises(InputError, match=r"20240302\.txt: holds no demands"):
        series(totals, gaps="refuse")


@pytest.mark.parametrize("nothing", ["", "source,target,mbps\n", "<network><demands/></network>"])
def test_any_empty_file_in_a_folder_is_a_gap(tmp_path, nothing):
    for name, text in enumerate([nothing, "source,target,mbps\nA,B,5", nothing]):
        (tmp_path / str(name)).write_text(text)
    found = read_demands(tmp_path, DemandOptions(step="1s", gaps="zero"), TRIANGLE)
    assert found.rates_bps.ravel().tolist() == [0, 5e6, 0]


def test_a_folder_beyond_the_limit_gives_its_first_matrices_and_says_so(series, monkeypatch):
    monkeypatch.setattr(folders, "MAX_RATES", 2)
    found = series({"202401": 1, "202402": 2, "202403": 3})
    assert found.rates_bps.ravel().tolist() == [1e6, 2e6]
    assert "only the first 2 of its 4 files" in found.reading.notes[0]
