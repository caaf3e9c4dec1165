import tracemalloc
from dataclasses import replace
from itertools import combinations, pairwise, permutations

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from emulator.links import Link
from emulator.routes import NO_LINK
from emulator.topology import routing
from emulator.topology.acknowledgements import ways_back
from emulator.topology.demand import least_utilisation, most_that_fits
from emulator.topology.graph import Arc, Graph
from emulator.topology.routing import route

SEEDS = st.integers(0, 10**6)


def graph_of(edges, nodes):
    """Each edge is (tail, head, capacity, weight), in one direction."""
    return Graph.of([*map(str, range(nodes))], [Arc(a, b, Link("", c), w) for a, b, c, w in edges])


def random_graph(seed):
    """One-way and parallel links, with many ties, and not always connected."""
    rng = np.random.default_rng(seed)
    nodes = int(rng.integers(2, 8))
    edges = [
        (*rng.choice(nodes, 2, replace=False), rng.choice([1.0, 4.0]), rng.integers(1, 3))
        for _ in range(rng.integers(1, 4 * nodes))
    ]
    twin = nx.MultiDiGraph()
    twin.add_edges_from((a, b, n, {"weight": w}) for n, (a, b, _, w) in enumerate(edges))
    pairs = np.array([(a, b) for a in twin for b in nx.descendants(twin, a)])
    return graph_of(edges, nodes), twin, pairs[:, 0], pairs[:, 1]


def routes_by_pair(found):
    routes = found.routes
    paths = [tuple(routes.links[a:b]) for a, b in pairwise(routes.first_hop)]
    return [
        dict(zip(paths[a:b], found.home[a:b], strict=True)) for a, b in pairwise(routes.first_route)
    ]


def hop_by_hop(twin, node, target):
    """Return each shortest path with the share that an equal split at every hop gives it."""
    if node == target:
        return {(): 1.0}
    far = nx.shortest_path_length(twin, target=target, weight="weight")
    onward = [
        (head, link)
        for _, head, link, weight in twin.out_edges(node, keys=True, data="weight")
        if far.get(head, np.inf) + weight == far[node]
    ]
    return {
        (link, *rest): share / len(onward)
        for head, link in onward
        for rest, share in hop_by_hop(twin, head, target).items()
    }


def link_loads(shares, links):
    return sum(share * np.bincount(path, minlength=links) for path, share in shares.items())


@settings(max_examples=40)
@given(SEEDS)
def test_home_is_an_equal_split_at_each_hop_and_detours_are_other_simple_paths(seed):
    graph, twin, sources, targets = random_graph(seed)
    found = route(graph, sources, targets, detours=3)
    assert sum(map(len, routes_by_pair(found))) == len(found.routes)
    for source, target, shares in zip(sources, targets, routes_by_pair(found), strict=True):
        expected = hop_by_hop(twin, source, target)
        assert {path: share for path, share in shares.items() if share} == pytest.approx(expected)
        assert len(shares) <= len(expected) + 3
        for path in map(list, shares):
            visited = [source, *graph.head[path]]
            assert [*graph.tail[path], target] == visited
            assert len(set(visited)) == len(visited)


def test_a_pair_with_very_many_shortest_paths_keeps_few_that_load_the_links_alike():
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(5, 6)).to_directed()
    twin = nx.MultiDiGraph([(a, b, n, {"weight": 1}) for n, (a, b) in enumerate(grid.edges)])
    graph = graph_of([(a, b, 1.0, 1) for a, b in grid.edges], 30)
    found = routes_by_pair(route(graph, np.array([0, 0, 29]), np.array([29, 1, 2])))
    for (source, target), shares in zip([(0, 29), (0, 1), (29, 2)], found, strict=True):
        expected, links = hop_by_hop(twin, source, target), len(graph.links)
        assert link_loads(shares, links) == pytest.approx(link_loads(expected, links))
    assert len(hop_by_hop(twin, 0, 29)) == 126
    assert len(found[0]) <= 4 * 5 + 1


def test_the_first_detour_avoids_the_bottleneck_although_shorter_paths_share_it():
    narrow, near, far = [(0, 1)], [(1, 2), (1, 3), (3, 2)], [(0, 4), (4, 5), (5, 6), (6, 2)]
    graph = graph_of([(a, b, 1.0, 1) for a, b in narrow + near + far], 7)
    (shares,) = routes_by_pair(route(graph, np.array([0]), np.array([2]), detours=1))
    assert shares == {(0, 1): 1.0, (4, 5, 6, 7): 0.0}


@settings(max_examples=20)
@given(SEEDS)
def test_cuts_are_counted_as_by_trying_every_two_links(seed):
    crosses = np.random.default_rng(seed).random((3, 9)) < 0.6
    expected = np.zeros(9)
    for a, b in permutations(range(9), 2):
        expected[a] += (crosses[:, a] | crosses[:, b]).all() and not crosses[:, b].all()
    assert routing._cuts(([1, 2, 4] @ crosses)[None], 3)[0].tolist() == expected.tolist()


def test_four_routes_survive_any_two_failures_that_leave_a_path_through_two_rings():
    """The second ring has many ways round one side, which avoid nothing more than one does."""
    edges = [(0, 1), (1, 2), (0, 3), (3, 4), (4, 2), (2, 5), (5, 6), (2, 7), (7, 8), (8, 6)]
    edges += [hop for node in (9, 10, 11) for hop in ((7, node), (node, 8))]
    graph = graph_of([(a, b, 1.0, 1) for a, b in edges], 12)
    (routes,) = routes_by_pair(route(graph, np.array([0]), np.array([6]), detours=3))
    for failed in combinations(range(len(edges)), 2):
        rest = nx.DiGraph([edge for link, edge in enumerate(edges) if link not in failed])
        if {0, 6} <= set(rest) and nx.has_path(rest, 0, 6):
            assert any(set(failed).isdisjoint(path) for path in routes), failed


def test_weightless_links_before_two_long_narrow_chains_lead_no_detour_in_a_circle():
    clique = [(a, b, 1e6, 0) for a, b in nx.complete_graph(6).to_directed().edges]
    chains = [(5, 6, 1.0, 1), *[(a, min(a + 2, 305), 1.0, 1) for a in range(5, 305)]]
    graph = graph_of(clique + chains, 306)
    (routes,) = routes_by_pair(route(graph, np.array([0]), np.array([305]), detours=3))
    assert all(len(set(graph.head[list(path)])) == len(path) for path in routes)


def test_links_of_weight_zero_make_no_loops():
    graph = graph_of([(0, 1, 1, 0), (1, 0, 1, 0), (1, 2, 1, 0), (0, 2, 1, 5)], 3)
    assert routes_by_pair(route(graph, np.array([0]), np.array([2]))) == [{(0, 2): 1.0}]


def test_parallel_links_get_their_own_names_and_ways_back():
    graph = graph_of([(0, 1, 1, 1), (1, 0, 1, 1), (0, 1, 1, 1), (1, 0, 1, 1), (1, 2, 1, 1)], 3)
    assert [link.name for link in graph.links] == ["0>1", "1>0", "0>1#2", "1>0#2", "1>2"]
    assert graph.reverse.tolist() == [1, 0, 3, 2, NO_LINK]


def test_routes_beyond_the_limit_are_refused(monkeypatch):
    monkeypatch.setattr(routing, "MAX_HOPS", 1)
    with pytest.raises(routing.TooManyHopsError):
        route(graph_of([(0, 1, 1, 1), (1, 2, 1, 1)], 3), np.array([0]), np.array([2]))


def ring(nodes):
    edges = [(a, b, 1.0, 1) for a, b in nx.cycle_graph(nodes).to_directed().edges]
    return graph_of(edges, nodes), *np.nonzero(1 - np.eye(nodes))


def test_routes_well_beyond_the_limit_are_refused_from_a_sample_and_those_at_it_never(monkeypatch):
    graph, sources, targets = ring(47)
    hops = 47 * len(sources)  # a pair's two routes go once round
    monkeypatch.setattr(routing, "MAX_HOPS", hops)
    assert len(route(graph, sources, targets, detours=1).routes.links) == hops
    monkeypatch.setattr(routing, "MAX_HOPS", hops - 1)
    assert len(route(graph, sources, targets, detours=1).routes.links) == hops
    monkeypatch.setattr(routing, "MAX_HOPS", 90_000)
    with pytest.raises(routing.TooManyHopsError, match="about 102,000 hops"):
        route(graph, sources, targets, detours=1)
    monkeypatch.setattr(routing, "MAX_HOPS", 12 * len(sources))  # the mean of 1 to 23
    assert len(route(graph, sources, targets).routes.links) == routing.MAX_HOPS


def test_a_hub_costs_memory_by_the_square_of_the_nodes_and_not_by_the_cube():
    graph = graph_of([(a, b, 1.0, 1) for a, b in nx.star_graph(299).to_directed().edges], 300)
    assert graph.distance.max() == 2
    tracemalloc.start()
    found = route(graph, np.array([1]), np.array([2]), detours=1)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert [graph.links[link].name for link in found.routes.links] == ["1>0", "0>2"]
    assert peak < 300**3 / 2


@pytest.mark.filterwarnings("error")
def test_more_shortest_paths_than_a_float_can_count_load_the_links_alike():
    graph = graph_of([(a, a + 1, 1.0, 1) for a in range(520)] * 4, 521)
    found = route(graph, np.array([0, 519]), np.array([520, 520]))
    loads = found.loads_bps(np.array([4.0, 8.0]), found.home)
    assert loads.reshape(4, -1) == pytest.approx(np.tile([*[1] * 519, 3], (4, 1)))


@settings(max_examples=15)
@given(SEEDS)
def test_the_least_utilisation_is_that_of_the_program_over_every_simple_path(seed):
    graph, twin, sources, targets = random_graph(seed)
    rates = np.random.default_rng(seed).random(len(sources))
    links = len(graph.links)
    paths = [
        (pair, np.bincount([link for *_, link in path], minlength=links))
        for pair, ends in enumerate(zip(sources, targets, strict=True))
        for path in nx.all_simple_edge_paths(twin, *ends)
    ]
    pairs, crossed = map(np.array, zip(*paths, strict=True))
    best = linprog(
        np.append(np.zeros(len(paths)), 1),
        A_ub=np.column_stack([crossed.T, -graph.capacity_bps]),
        b_ub=np.zeros(links),
        A_eq=np.append(pairs, -1) == np.arange(len(rates))[:, None],
        b_eq=rates,
    ).fun
    found = least_utilisation(graph, sources, targets, rates)
    assert found.meet
    assert found.lower * (1 - 1e-6) <= best <= found.upper * (1 + 1e-6)


@settings(max_examples=30)
@given(SEEDS, st.sampled_from([0.1, 0.5, 3]))
def test_the_most_that_fits_is_that_of_the_program_over_every_route(seed, scale):
    graph, _, sources, targets = random_graph(seed)
    found, rng = route(graph, sources, targets, detours=2), np.random.default_rng(seed)
    rates = scale * rng.random(len(sources)) * (rng.random(len(sources)) < 0.9)
    room = graph.capacity_bps * rng.choice([0, 0.3, 1, 1], len(graph.links))
    of_pair = found.routes.pair == np.arange(len(rates))[:, None]
    rows = np.vstack([found.crossings.toarray().T, of_pair])
    best = -linprog(-np.ones(len(found.routes)), A_ub=rows, b_ub=np.append(room, rates)).fun
    assert most_that_fits(found, rates, room) == pytest.approx(best, abs=1e-7)


@settings(max_examples=25)
@given(SEEDS)
def test_acknowledgements_take_the_reverse_pairs_routes_or_else_its_shortest_paths(seed):
    graph, twin, sources, targets = random_graph(seed)
    rng = np.random.default_rng(seed)
    kept, up = rng.random(len(sources)) < 0.6, rng.random(len(graph.links)) < 0.8
    kept[0] = True
    found = route(graph, sources[kept], targets[kept], detours=1)
    pairs = [*zip(found.sources, found.targets, strict=True)]
    split, back = rng.random(len(found.routes)), ways_back(found, up)
    steered = dict(zip(pairs, routes_by_pair(replace(found, home=split)), strict=True))
    rest = nx.restricted_view(twin, [], [edge for edge in twin.edges if not up[edge[2]]])
    paths, shares = (
        [tuple(back.links[a:b]) for a, b in pairwise(back.first_hop)],
        back.shares(split),
    )
    for (source, target), (a, b) in zip(pairs, pairwise(back.first_way), strict=True):
        joined = [each for each in (rest, twin) if nx.has_path(each, target, source)]
        shortest = hop_by_hop(joined[0], target, source) if joined else {}
        expected = steered.get((target, source), shortest)
        assert dict(zip(paths[a:b], shares[a:b], strict=True)) == pytest.approx(expected)
