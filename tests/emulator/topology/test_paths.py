"""The path search, against brute force and networkx."""

import itertools
import random

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emulator.topology import flows
from emulator.topology.network import Edge, Network, Node, TopologyError
from emulator.topology.paths import MissingCapacityError, disjoint_routes
from scenarios.inputs.geography import great_circle_km, place_among_neighbours


def network(*edges):
    count = 1 + max(max(edge[:2]) for edge in edges)
    nodes = tuple(Node(str(index), f"n{index}") for index in range(max(count, 2)))
    return Network(nodes, tuple(Edge(*edge) for edge in edges))


def routes(net):
    return disjoint_routes(net, 0, 1, max_routes=10)[0]


def simple_paths(edges, node=0, seen=(0,)):
    if node == 1:
        yield ()
        return
    for index, edge in enumerate(edges):
        ways = [(edge.source, edge.target), (edge.target, edge.source)][: 2 - edge.directed]
        for tail, head in ways:
            if tail == node and head not in seen:
                yield from ((index, *rest) for rest in simple_paths(edges, head, (*seen, head)))


def best_by_brute_force(edges, paths):
    """Return the most paths, their most capacity, and minus their least delay."""
    best = (0, 0, 0)
    for place, path in enumerate(paths):
        free = [other for other in paths[place + 1 :] if not set(path) & set(other)]
        count, capacity, speed = best_by_brute_force(edges, free)
        capacity += min(edges[index].capacity_bps for index in path)
        best = max(best, (count + 1, capacity, speed - sum(edges[i].delay_s for i in path)))
    return best


@given(st.randoms(use_true_random=True), st.sampled_from([(1, 2, 3, 5), (1e6, 155e6, 1e9, 1e11)]))
def test_the_paths_are_the_most_then_the_widest_then_the_fastest(rng, capacities):
    net = network(
        (0, 2, capacities[-1], 1),
        (2, 1, capacities[-1], 1),
        *(
            (
                *rng.choices(range(6), k=2),
                rng.choice(capacities),
                rng.randrange(9),
                rng.random() < 0.2,
            )
            for _ in range(12)
        ),
    )
    found, complete = disjoint_routes(net, 0, 1, max_routes=20)
    totals = len(found), sum(r.capacity_bps for r in found), -sum(r.delay_s for r in found)
    assert complete
    assert totals == best_by_brute_force(net.edges, list(simple_paths(net.edges)))
    assert len({route.name for route in found}) == len(found)


@given(st.randoms(use_true_random=True))
def test_shortest_paths_find_the_least_delay_as_the_linear_program_does(rng):
    links = [
        (*rng.choices(range(9), k=2), 1, rng.randrange(9), rng.random() < 0.2) for _ in range(25)
    ]
    net = network((0, 2, 1, 1), (2, 1, 1, 1), *links)
    expected = disjoint_routes(net, 0, 1, max_routes=30)[0]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(flows, "MANY_ARCS", 0)
        found = disjoint_routes(net, 0, 1, max_routes=30)[0]
    assert len(found) == len(expected)
    assert sum(r.delay_s for r in found) == sum(r.delay_s for r in expected)


def test_the_widest_path_gives_way_where_it_would_block_two():
    trap = network((0, 2, 9, 1), (2, 3, 9, 1), (3, 1, 9, 1), (0, 3, 1, 1), (2, 1, 1, 1))
    assert {route.nodes for route in routes(trap)} == {(0, 2, 1), (0, 3, 1)}


def test_paths_that_cross_keep_the_wide_links_together():
    crossing = network((0, 2, 1, 1), (0, 2, 9, 1), (2, 1, 9, 1), (2, 1, 1, 1))
    assert [(r.name, r.capacity_bps) for r in routes(crossing)] == [("via-n2", 9), ("via-n2-2", 1)]


def test_a_search_that_is_cut_short_still_finds_every_path(monkeypatch):
    monkeypatch.setattr(flows, "MAX_VARIABLES", 500)
    graph, rng = nx.random_regular_graph(5, 60, seed=1), random.Random(1)
    net = network(*((a, b, rng.uniform(1, 9), rng.random()) for a, b in graph.edges))
    found, complete = disjoint_routes(net, 0, 1, max_routes=10)
    hops = [frozenset(hop) for route in found for hop in itertools.pairwise(route.nodes)]
    assert not complete
    assert len(found) == nx.edge_connectivity(graph, 0, 1)
    assert len(set(hops)) == len(hops)
    assert all(graph.has_edge(*hop) for hop in hops)


def test_a_link_without_capacity_is_avoided_or_named():
    detour = [(0, 2, 5, 1), (2, 1, None, 1), (2, 3, 5, 9), (3, 1, 5, 9)]
    assert [route.nodes for route in routes(network(*detour))] == [(0, 2, 3, 1)]
    with pytest.raises(MissingCapacityError, match=r"2 of 5 links .* cross 1 of them: n0 - n1$"):
        routes(network(*detour, (0, 1, None, 1)))


@pytest.mark.parametrize(
    ("edges", "message"),
    [
        ([(0, 2, 1, 1), (1, 3, 1, 1)], "no path leads from 'n0' to 'n1'; "),
        ([(1, 0, 1, 1, True)], "in the direction of its links"),
        ([(0, 1, 1, 1)] * 11, "11 disjoint paths .* the limit is 10"),
    ],
)
def test_too_few_or_too_many_paths_are_refused(edges, message):
    with pytest.raises(TopologyError, match=message):
        routes(network(*edges))


def test_distances_follow_the_globe():
    assert great_circle_km((0, 0), (77, 90)) == pytest.approx(10_000, rel=1e-3)
    assert great_circle_km((179.5, 0), (-179.5, 0)) == pytest.approx(111.2, rel=1e-3)


def test_a_node_without_coordinates_lies_between_its_neighbours():
    given_places = [(170.0, 0.0), None, (-160.0, 0.0), None, None]
    places = place_among_neighbours(given_places, [(0, 1), (1, 2), (1, 3)])
    assert places[1] == places[3] == pytest.approx((-175, 0))
    assert places[4] is None
