"""The ordinary routing converges again after a fault, for data and for acknowledgements."""

from collections import Counter
from fractions import Fraction
from itertools import permutations

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import scenarios
from tests.scenarios.networks.cases import MBIT, goodput, links, pairs, settled, triangle

WEIGHTS = [
    ["1", "2"],
    ["0.1", "0.2", "0.3"],
    ["10", "20", "30", "16777214"],
    ["1", "2", "1e18", "2e18"],
    ["1e-9", "2e-9", "1", "1e40"],
]


def hop_by_hop_loads(arcs, demands):
    """ECMP in exact fractions: Bellman-Ford, and then each demand handed on from node to node."""
    loads = Counter()

    def send(node, rate, far):
        onward = [
            link
            for link, (tail, head, weight) in arcs.items()
            if tail == node and head in far and far[head] + weight == far[node]
        ]
        for link in onward:
            loads[link] += rate / len(onward)
            send(arcs[link][1], rate / len(onward), far)

    delivered = 0
    for (source, target), rate in demands.items():
        far = {target: 0}
        for tail, head, weight in [*arcs.values()] * 7:
            if head in far and far[head] + weight < far.get(tail, np.inf):
                far[tail] = far[head] + weight
        if source in far:
            send(source, rate, far)
            delivered += rate
    return loads, delivered


@settings(max_examples=25, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from(WEIGHTS))
def test_ecmp_loads_the_links_as_an_independent_computation_does(seed, weights):
    rng = np.random.default_rng(seed)
    nodes = "ABCDEFG"[: rng.integers(3, 8)]
    ends = [*zip(nodes, nodes[1:] + nodes[0], strict=True)]
    ends += [tuple(map(str, rng.choice([*nodes], 2, replace=False))) for _ in range(2 * len(nodes))]
    arcs = [(a, b, str(rng.choice(weights))) for a, b in ends]
    keys = {"capacity": "1Gbit/s", "directed": True}
    network = {"links": [{"ends": [a, b], "weight": float(w), **keys} for a, b, w in arcs]}
    network["paths"] = int(rng.integers(3))
    names = [link.name for link in scenarios.load(triangle(network=network)).links]
    faults = [
        {"node": str(rng.choice([*nodes]))},
        *({"link": str(n)} for n in rng.choice(names, 3)),
    ]
    times = [(int(rng.integers(4)), int(rng.integers(1, 4))) for _ in faults]
    for fault, (start, length) in zip(faults, times, strict=True):
        fault |= {"start": f"{start}s", "end": f"{start + length}s"}

    demands = {pair: int(rng.integers(1, 9)) for pair in permutations(nodes, 2)}
    traffic = {"pairs": pairs(**{a + b: rate for (a, b), rate in demands.items()})}
    keys = {"network": network, "traffic": traffic, "faults": faults, "sample_interval": "250ms"}
    samples = scenarios.run(triangle(duration="5s", **keys)).samples
    for second in range(5):
        now = [f for f, (at, n) in zip(faults, times, strict=True) if at <= second < at + n]
        down = {fault.get("node") or fault["link"] for fault in now}
        left = {
            link: (a, b, Fraction(weight))
            for link, (a, b, weight) in enumerate(arcs)
            if down.isdisjoint([a, b, names[link]])
        }
        loads, delivered = hop_by_hop_loads(left, demands)
        sent, dropped = (samples[key][4 * second + 3] / MBIT for key in ("sent_bps", "dropped_bps"))
        assert sent == pytest.approx([loads[link] for link in range(len(arcs))], abs=1e-9)
        assert dropped.sum() == pytest.approx(sum(demands.values()) - delivered, abs=1e-9)


def two_backups(**network):
    network["links"] = links("AB", capacity="200Mbit/s") + links("AC", "CB", "AD", "DB")
    faults = [{"ends": ["A", "B"], "start": "1s", "end": "3s"}]
    return triangle(network=network, traffic={"pairs": pairs(AB=150)}, faults=faults)


@pytest.mark.parametrize(("paths", "meanwhile"), [(4, 100), (0, 0)])
def test_one_detour_serves_until_the_routing_has_converged_on_both_backups(paths, meanwhile):
    samples = scenarios.run(two_backups(paths=paths, convergence="700ms")).samples
    expected = [150] * 10 + [meanwhile] * 7 + [150] * 23
    assert samples["goodput_bps"] / MBIT == pytest.approx(expected)
    assert samples["sent_bps"][36:38, 0] / MBIT == pytest.approx(
        [0, 150]
    )  # back on A>B after 3.7 s


@pytest.mark.parametrize("kind", ["ecmp", "wcmp", "te", "reactive", "spare-room", "adaptive"])
def test_every_defender_can_use_the_routes_that_are_left(kind):
    keys = two_backups(paths=0) | {"duration": "3s", "defender": {"kind": kind}}
    assert goodput(settled(keys)) == pytest.approx({"AB": 150})


def test_a_failed_hub_cuts_off_no_pair_of_a_backbone_that_is_still_connected():
    keys = {"network": {"file": "Geant2009"}, "traffic": {"matrix": "gravity", "rate": "1Mbit/s"}}
    result = scenarios.run(triangle(faults=[{"node": "DE", "start": "1s"}], **keys))
    graph = result.scenario.routing.graph
    arcs = dict(
        enumerate(
            (graph.nodes[a], graph.nodes[b]) for a, b in zip(graph.tail, graph.head, strict=True)
        )
    )
    rest = nx.DiGraph(arc for arc in arcs.values() if "DE" not in arc)
    for pair in result.phases[0]["settled"]["pairs"]:
        ends = pair["source"], pair["target"]
        joined = set(ends) <= set(rest) and nx.has_path(rest, *ends)
        assert pair["goodput_bps"] == pytest.approx(pair["demand_bps"] * joined)


@pytest.mark.parametrize(("demands", "stalled"), [({"AB": 60}, 5), ({"AB": 60, "BA": 0}, 0)])
def test_tcp_stalls_until_its_acknowledgements_have_found_another_way(demands, stalled):
    keys = triangle(
        traffic={"kind": "tcp", "pairs": pairs(**demands)}, faults=[{"link": "B>A", "start": "1s"}]
    )
    samples = scenarios.run(keys, overrides={"network.convergence": "500ms"}).samples
    expected = [60] * 10 + [0] * stalled + [60] * (30 - stalled)
    assert samples["goodput_bps"] / MBIT == pytest.approx(expected)


def test_acknowledgements_avoid_a_narrow_link_back_that_the_weights_avoid():
    narrow = links("BA", directed=True, weight=1000, capacity="100kbit/s")
    network = {"links": links("AB", directed=True, weight=1) + narrow + links("AC", "CB", weight=1)}
    traffic = {"kind": "tcp", "pairs": [{"source": "A", "target": "B", "flows": 4}]}
    figures = settled(triangle(network=network, traffic=traffic, engine="packet"))
    assert figures["goodput_bps"] > 95 * MBIT
    assert figures["link_utilisation"][1] == 0
