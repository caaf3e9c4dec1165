import networkx as nx
import pytest

import scenarios
from scenarios.schema.cautions import cautions
from scenarios.schema.files import write_resolved
from tests.scenarios.networks.cases import links, pairs, triangle
from tests.support import small_scenario

APART = {"links": links("AB", "CD")}
ONE_WAY = {"links": links("AB", directed=True)}
GRAVITY = {"matrix": "gravity"}
FIRE = {"kind": "crossfire", "target": ["B"], "budget": "1Gbit/s"}


def generated(graph):
    return {"file": graph, "default_capacity": "1Gbit/s", "default_delay": "1ms"}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"traffic.pairs.0.target": "Z"}, r"traffic.pairs\[0\].target: no node is called 'Z'"),
        ({"traffic.pairs.0.target": "A"}, "is the source"),
        ({"traffic.pairs.1.source": "A"}, r"repeats pairs\[0\]"),
        ({"traffic.pairs.0.rate": None}, r"pairs\[0\].rate: is missing"),
        ({"traffic.pairs.0.flows": 2}, 'needs kind = "tcp"'),
        ({"network": APART}, r"pairs\[1\]: no path leads from 'C' to 'B'"),
        ({"network.links.0.ends": ["A", "A"]}, "are the same node"),
        ({"network.links.0.ends": ["A"]}, "name two nodes"),
        ({"network.links.0.ends": ["A", "B\nC"]}, "control character"),
        ({"network.links.0.capacity": None}, r"links\[0\].capacity: is missing"),
        ({"network.nodes": [{"name": "A"}, {"name": "B"}]}, r"links\[1\].ends: no node is called"),
        ({"network.nodes": [{"name": "A", "position": [40, -100]}]}, "longitude, latitude"),
        ({"network.file": "Abilene"}, "stands beside"),
        ({"network": {}}, "network.file: is missing.*Geant2009"),
        ({"network": {"file": "Geant"}}, "use one of Abilene"),
        ({"network.scale": 1e-9}, "network.scale: makes a link of"),
        ({"network.metric": "weight"}, "no link has a weight"),
        ({"links": [{"capacity": "1Mbit/s"}]}, r"network: stands beside \[\[links\]\]"),
        ({"traffic": {"rate": "1Mbit/s"}}, "traffic.matrix: is missing"),
        ({"traffic.matrix": "gravity"}, "stands beside"),
        ({"traffic.step": "5min"}, "traffic.step: needs a matrix that is a file"),
        ({"traffic": GRAVITY | {"utilisation": 60}}, "write 60% as 0.6"),
        ({"traffic": GRAVITY | {"utilisation": 0.5, "rate": "1Mbit/s"}}, "stands beside rate"),
        ({"traffic": {"pairs": pairs(AB=0), "utilisation": 0.5}}, "every pair's rate is 0"),
        ({"traffic": GRAVITY | {"kind": "tcp", "flows": 20_000}}, "makes 120,000"),
        ({"network": generated(nx.path_graph(317)), "traffic": GRAVITY}, "100,172.*largest"),
        ({"network.links": links("AB") * 4001}, "network.links: has 4,001 links"),
        ({"traffic.largest": 1}, "traffic.largest: needs a matrix"),
        ({"network": generated(nx.path_graph(1001))}, "1,001 nodes, and the limit"),
        ({"network": generated(nx.complete_graph(64))}, "4,032 links"),
        ({"faults": [{"node": "Z", "start": 0}]}, r"faults\[0\].node: no node is called"),
        ({"faults": [{"link": "A>Z", "start": 0}]}, "no link is named 'A>Z'"),
        ({"faults": [{"link": "A>B", "node": "A", "start": 0}]}, "give one of"),
        ({"attacks": [FIRE | {"target": ["Z"]}]}, r"attacks\[0\].target\[0\]: no node is called"),
        ({"attacks": [FIRE | {"target": ["A", "B", "C"]}]}, "only 0 nodes are left for bots"),
        ({"attacks": [FIRE | {"bots": ["A"], "decoys": ["A"]}]}, "no other node to send to"),
        ({"defender.kind": "paper"}, "paper steers only parallel links.*te"),
    ],
)
def test_bad_input_gets_the_place_and_the_cure(changes, message):
    with pytest.raises(scenarios.InputError, match=message):
        scenarios.load(triangle(), changes)


@pytest.mark.parametrize(
    "keys",
    [{"traffic": GRAVITY}, {"attacks": [FIRE]}, {"faults": [{"node": "A", "start": 0}]}],
)
def test_what_needs_a_network_is_refused_on_parallel_links(keys):
    with pytest.raises(scenarios.InputError, match=r"needs a \[network\]"):
        scenarios.load(small_scenario(**keys))


def test_a_network_may_have_a_longer_file_than_parallel_links(tmp_path):
    write_resolved(scenarios.load(triangle()), tmp_path / "long.toml", "#" * 1_000_001 + "\n")
    assert len(scenarios.load(tmp_path / "long.toml").links) == 6


@pytest.mark.parametrize("table", ["[[network.links]]\nends = [1, 2]\n", "{ ends = [1, 2] },"])
def test_a_long_file_with_too_many_links_is_refused_before_it_is_parsed(tmp_path, table):
    (tmp_path / "long.toml").write_text("[network]\nnot TOML\n" + table * 60_000)
    with pytest.raises(scenarios.InputError, match="60,000 links, and the limit is 4,000"):
        scenarios.load(tmp_path / "long.toml")


def test_the_largest_pairs_of_a_gravity_matrix_keep_their_proportions():
    traffic = GRAVITY | {"matrix_seed": 5, "rate": "1Mbit/s"}
    whole, kept = (scenarios.load(triangle(traffic=traffic | k)) for k in ({}, {"largest": 2}))
    largest = sorted(next(whole.pair_steps())[1])[-2:]
    assert sorted(next(kept.pair_steps())[1] * sum(largest) / 1e6) == pytest.approx(largest)
    assert f"leaves out {100 - sum(largest) / 1e4:.3g}% of the demand" in cautions(kept)[0]


def test_a_matrix_of_the_wrong_size_is_refused(tmp_path):
    (tmp_path / "matrix.csv").write_text("0,1,2,3\n" * 4)
    traffic = {"matrix": tmp_path / "matrix.csv", "unit": "Mbit/s", "nodes": 4}
    with pytest.raises(scenarios.InputError, match="has 4 nodes, and the network has 3"):
        scenarios.load(triangle(traffic=traffic))


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({"network": APART, "traffic": GRAVITY}, "leaves out 8 pairs"),
        ({"network": {"links": links("AB", weight=9) + links("BC")}}, "1 to the links that have"),
        (
            {"network": ONE_WAY, "traffic": {"kind": "tcp", "pairs": pairs(AB=1)}},
            "no path leads back",
        ),
        ({"traffic": GRAVITY | {"largest": 2, "rate": "1Mbit/s"}}, "only the largest 2 of 6 pairs"),
        ({"traffic": {"pairs": pairs(AB=150)}}, "loads A>B to 150%"),
        ({"traffic": {"pairs": pairs(AC=1)}, "attacks": [FIRE]}, "no pair enters or leaves"),
    ],
)
def test_what_is_probably_not_meant_gets_a_warning(keys, warning):
    (found,) = scenarios.run(triangle(**keys)).summary["warnings"]
    assert warning in found
    assert cautions(scenarios.load(triangle())) == []
