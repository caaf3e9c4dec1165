"""Whole networks: every link, with its direction, capacity, delay and weight."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from defender.config.errors import InputError
from scenarios.inputs.formats import document
from scenarios.inputs.options import TopologyOptions
from scenarios.inputs.topologies import read_topology

SAME = {
    "repetita": "NODES 3\nlabel x y\nA 0 0\nB 0 0\nC 0 0\n\nEDGES 4\n"
    "label src dest weight bw delay\n"
    "e 0 1 5 1000000 2000\ne 1 0 5 1000000 2000\ne 1 2 7 2500 500\ne 2 1 7 2500 500\n",
    "dot": '/* a map */ strict graph "my net" {\n graph [rankdir=LR]; node [shape=box]\n'
    ' edge [capacity="1Gbps", delay="2ms" weight=5]\n b [label="B"]; A:east -- b // first\n'
    ' subgraph far { edge [capacity="2.5" + "Mbps"]; b -- C [delay_ms=.5][cost=1, weight=7] }\n'
    " b -- A\n}",
    "yates": "digraph topology {\n"
    + "".join(f"{s}[type=switch]; h{s}[type=host]; h{s} -> {s} -> h{s};\n" for s in "ABC")
    + 'A -> B -> A [cost=5, capacity="1Gbps", delay="2ms"];\n'
    'B -> C -> B [cost=7, capacity="2.5Mbps", delay="500us"];\n}',
    "dot, arrows both ways": "digraph { A -> B [dir=both capacity_gbps=1 latency_ms=2 cost=5]\n"
    "B -> C [dir=none capacity_kbps=2500 latency_us=500 cost=7] }",
    "edge list, with units and a total": "src,dst,capacity,delay,cost\n-,-,Mbit/s,ms\n"
    "A,B,1000,2,5\nB,C,2.5,0.5,7\nTotal,,1002.5",
    "edge list": "source,target,capacity_mbps,delay_ms,weight\nA,B,1000,2,5\nB,C,2.5,0.5,7\n",
    "edge list, both ways": "My links\nFrom;To;Bandwidth;Latency (s);IGP metric\n"
    "A;B;1 Gbit/s;0,002;5\nB;A;1 Gbit/s;0,002;5\nB;C;2,5 Mbit/s;0,0005;7\nC;B;2,5 Mbit/s;500us;7",
}
NATIVE = """?SNDlib native format; type: network; version: 1.0
META (
  unit = MBITPERSEC
)
NODES (
  A ( 2.0 0.0 )
  B ( 3.0 0.0 )
  C ( 5.0 0.0 )
)
# <link_id> ( <source> <target> ) <pre_installed_capacity> ...
LINKS (
{}
)
ADMISSIBLE_PATHS (
  D (
    P ( L )
  )
)
"""


def native(*links):
    return NATIVE.format("\n".join(f"L ( {a} {b} ) 10 0 0 0 ( 40 1 )" for a, b in links))


@pytest.fixture(scope="module")
def topology(tmp_path_factory):
    folder = tmp_path_factory.mktemp("networks")

    def read(text, **keys):
        (folder / "net").write_text(text)
        return read_topology("net", TopologyOptions(**keys), folder)

    return read


def queues(topology):
    names = topology.network.names
    return sorted(
        (names[tail] + names[head], edge.capacity_bps, edge.delay_s, edge.weight)
        for edge in topology.network.edges
        for tail, head in [(edge.source, edge.target), (edge.target, edge.source)][
            : 2 - edge.directed
        ]
    )


@pytest.mark.parametrize("text", SAME.values(), ids=SAME)
def test_every_format_gives_the_same_network(topology, text):
    found, wide, narrow = topology(text), (1e9, 0.002, 5), (2.5e6, 0.0005, 7)
    assert queues(found) == [("AB", *wide), ("BA", *wide), ("BC", *narrow), ("CB", *narrow)]
    assert found.reading.notes == []


def test_a_host_names_its_switch(topology):
    network = topology(SAME["yates"]).network
    assert network.names[network.find("hB")] == "B"


def test_a_group_in_dot_is_joined_node_by_node(topology):
    found = topology("digraph { A -> {B C} }", default_capacity="1Gbps")
    assert [queue[0] for queue in queues(found)] == ["AB", "AC"]


@pytest.mark.parametrize(
    ("links", "keys", "expected"),
    [
        (["AB", "BC"], {}, "AB BA BC CB"),
        (["AB", "BA", "BC", "CB"], {}, "AB BA BC CB"),
        (["AB", "AB"], {}, "AB AB BA BA"),
        (["AB", "BA"], {"directed": False}, "AB AB BA BA"),
        (["AB", "BA", "BC"], {"directed": True}, "AB BA BC"),
    ],
)
def test_a_link_listed_both_ways_is_one_link(topology, links, keys, expected):
    found = queues(topology(native(*links), **keys))
    assert [queue[:2] for queue in found] == [(name, 10e6) for name in expected.split()]


def test_a_guessed_position_never_beats_the_default_delay(topology):
    text = """graph [ node [ id 0 lon 10 lat 0 ] node [ id 1 ] node [ id 2 ]
      edge [ source 0 target 1 bw "1Gbps" ] edge [ source 1 target 2 bw "1Gbps" ] ]"""
    assert {queue[2] for queue in queues(topology(text, default_delay="10ms"))} == {0.01}
    assert {queue[2] for queue in queues(topology(text))} == {0.001}
    between = topology(text.replace("id 2", "id 2 lon 12 lat 0"))
    assert queues(between)[0][2] == pytest.approx(111.195 / 200_000, rel=1e-4)
    assert "guesses; default_delay" in between.reading.notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (native("AB", "BA", "BC"), "both ways, such as A - B, but not all; directed = true"),
        (native("AD"), "line 12: .* 'D', which is no node's id"),
        (
            native("AB").replace(") 10 0 0 0 ( 40 1 )", ""),
            "line 12: .* does not fit SNDlib's LINKS",
        ),
        (SAME["repetita"].replace("2500 500", "x 500"), "line 11: link B - C: bw: 'x'"),
        (SAME["repetita"][:-30], "line 11: .* does not fit"),
        ("graph {\n graph [rankdir=LR]\n A -> B }", "line 3: '->' is out of place in DOT"),
        ("graph {\n A -- B [capacity=1Gb/s] }", "line 2: '/' is out of place in DOT"),
        ("graph { A -- B", "the end of the file is out of place"),
        ("graph { A -- B }", "1 of 1 links have no capacity: A - B; set default_capacity"),
        ("source,target,mbps\nA,B,1\nA,,1", "line 3: lacks its source or its target"),
        ("source,target,capacity\nA,B,100", "set capacity_unit"),
        ("\n\n<graphml>\n<graph></graphml>", "line 4: not valid XML: mismatched tag"),
        ("DEMANDS 1\nlabel src dest bw\nd 0 1 5", "holds demands but no nodes"),
    ],
)
def test_a_bad_network_gets_its_true_cause_and_line(topology, text, message):
    with pytest.raises(InputError, match=f"^net: .*{message}"):
        topology(text)


@pytest.mark.parametrize(
    "text",
    [
        "graph [ node [ id 0 ] node [ id 1 ] node [ id 2 ] ] ]",
        '<graphml><graph><node id="0"/><node id="1"/><node id="2"/><',
        "graph { a; b; c; ]",
        "NODES 3\nlabel x y\n",
        "NODES (\n A\n B\n C\n",
    ],
)
def test_a_limit_is_met_before_the_damage_that_follows_it(topology, monkeypatch, text):
    monkeypatch.setattr(document, "MAX_NODES", 2)
    with pytest.raises(InputError, match="above the limits of 2 nodes"):
        topology(text)


@given(st.sampled_from([*SAME.values(), native("AB", "BC")]), st.data())
def test_a_damaged_network_is_read_or_refused_but_never_crashes(topology, text, data):
    start = data.draw(st.integers(0, len(text)))
    damage = data.draw(st.text('[]{}()<>"-0e;, \n', max_size=2))
    try:
        found = topology(text[:start] + damage + text[start + data.draw(st.integers(0, 20)) :])
    except InputError:
        return
    assert all(capacity > 0 and delay >= 0 for _, capacity, delay, _ in queues(found))


def test_zeros_among_measured_places_stand_for_an_unknown_one(topology):
    found = topology("graph { A [lon=0 lat=0] B [lon=121.5 lat=31.2] A -- B [capacity_mbps=1] }")
    assert found.network.edges[0].delay_s == 0.001
    assert "default_delay" in found.reading.assumed[0]


def test_names_that_differ_only_in_case_get_a_warning(topology):
    found = topology("source,target,mbps,delay_ms\nOslo,Bergen,1,1\noslo,Bodo,1,1\n")
    assert found.reading.assumed == ("'Oslo' and 'oslo' are read as two nodes",)


def test_a_column_of_traffic_is_not_taken_for_the_capacity_beside_it(topology):
    found = topology("source,target,mbps,capacity_mbps,delay_ms\nA,B,3,100,1\n")
    assert found.network.edges[0].capacity_bps == 100e6
    assert found.reading.assumed == ("these columns are not read: 'mbps'",)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("source,target,capacity_mbps,delay_ms\n,,,ms\nA,B,100,25", None),
        ("source,target,capacity_mbps,delay_ms\nname,name,Mbit/s,[ms]\nA,B,100,25", None),
        ("source,target,capacity_mbps,length_km\n,,,km\nA,B,100,5000", None),
        ("source,target,capacity_mbps (Mbit/s),delay_ms (ms)\nA,B,100,25", None),
        ("source,target,capacity_mbps,delay_ms\n,,,us\nA,B,100,25000", "read in us, against"),
        ("# links\n# source,target,capacity_mbps,delay_ms\nA,B,100,25", None),
        ("# source target capacity_mbps delay_ms\nA B 100 25\n# B C 100 25", None),
        ("source,target,mbps,delay_ms\nA,B,100,25\n#C,B,1,1", "line 3 is skipped as a comment"),
    ],
)
def test_headings_are_found_behind_a_hash_and_above_a_row_of_units(topology, text, warning):
    found = topology(text)
    assert queues(found) == [("AB", 100e6, 0.025, None), ("BA", 100e6, 0.025, None)]
    assert [warning in note for note in found.reading.notes] == [True] * bool(warning)


def test_a_name_that_starts_with_a_hash_starts_no_comment(topology):
    found = topology("source,target,mbps,delay_ms\nB,#3,1,1\n#3,#4,1,1\n#4,A,1,1\n# A,B,1,1")
    assert (found.network.names, len(found.network.edges)) == (["B", "#3", "#4", "A"], 3)
    assert found.reading.notes == []
