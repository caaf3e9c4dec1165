import math
from dataclasses import replace
from typing import get_args

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emulator.engine import Counter, Load, RouteCounter
from emulator.fluid import FluidEngine
from emulator.links import Link, Queue
from emulator.routes import Routes
from emulator.traffic import Flood, Traffic

UDP, TCP = Traffic(), Traffic(kind="tcp", flows=10)


def delivered(queue, traffic, demand, flood, bots=None, up=True):
    """Return the bit/s of each class that a link of capacity 1 carries."""
    engine = FluidEngine([Link("only", 1.0, queue=queue)], traffic)
    flows = None if bots is None else np.array([bots])
    engine.advance(8.0, Load(demand, np.ones(1), Flood(np.array([flood]), flows), np.array([up])))
    counts = engine.collect()[:, 0]
    return counts[Counter.DELIVERED_BYTES], counts[Counter.ATTACK_DELIVERED_BYTES]


@pytest.mark.parametrize(
    ("queue", "traffic", "demand", "flood", "expected"),
    [
        ("fifo", UDP, 0.5, 1.0, (1 / 3, 2 / 3)),
        ("red", UDP, 0.5, 1.0, (1 / 3, 2 / 3)),
        ("fifo", UDP, 0.5, 0.25, (0.5, 0.25)),
        ("flood-first", UDP, 0.5, 1.0, (0, 1)),
        ("flood-first", UDP, 0.5, 0.8, (0.2, 0.8)),
        ("fair", UDP, 0.8, 3.0, (0.5, 0.5)),
        ("fair", UDP, 0.3, 3.0, (0.3, 0.7)),
        ("fifo", TCP, math.inf, 0.8, (0.2, 0.8)),
        ("fair", TCP, math.inf, 0.8, (0.5, 0.5)),
    ],
)
def test_each_queue_follows_its_loss_law(queue, traffic, demand, flood, expected):
    assert delivered(queue, traffic, demand, flood) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("queue", "traffic", "demand", "expected"),
    [
        ("fifo", TCP, math.inf, (0.2, 0.8)),
        ("fifo", TCP, 0.1, (0.1, 0.9)),
        ("fifo", UDP, 0.6, (0.6, 0.4)),
        ("fair", TCP, math.inf, (0.5, 0.5)),
        ("flood-first", TCP, math.inf, (0, 1)),
    ],
)
def test_tcp_bots_take_their_share_by_flow(queue, traffic, demand, expected):
    assert delivered(queue, traffic, demand, 0.0, bots=40) == pytest.approx(expected)


def test_a_down_link_carries_nothing():
    assert delivered("fifo", UDP, 0.5, 0.2, up=False) == (0, 0)


def carry(links, pairs, traffic, load, reverse=None):
    """Return the bit/s of each link and of each route."""
    engine = FluidEngine(links, traffic, Routes.of(pairs, reverse or [-1] * len(links)))
    engine.advance(8.0, load)
    return engine.collect(), engine.collect_routes()


def quiet(demand, routes, links, flood=None):
    flood = flood or Flood(np.zeros(links))
    return Load(sum(demand), np.ones(routes), flood, np.ones(links, bool), np.array(demand, float))


def test_what_one_hop_loses_never_reaches_the_next():
    links = [Link("0>1", 53), Link("1>2", 47), Link("2>3", 41)]
    _, routes = carry(links, [[[0, 1, 2]], [[0]], [[1]], [[2]]], UDP, quiet([30, 40, 35, 45], 4, 3))
    first = 30 * 53 / 70
    second = first * 47 / (first + 35)
    expected = [second * 41 / (second + 45), 40 * 53 / 70, 47 - second, 45 * 41 / (second + 45)]
    assert routes[RouteCounter.DELIVERED_BYTES] == pytest.approx(expected)


def test_a_ring_of_full_links_settles_at_its_fixed_point():
    pairs = [[[link, (link + 1) % 3]] for link in range(3)]
    _, routes = carry([Link("", 1.0)] * 3, pairs, UDP, quiet([1, 1, 1], 3, 3))
    passed = (5**0.5 - 1) / 2  # p (1 + p) = 1
    assert routes[RouteCounter.DELIVERED_BYTES] == pytest.approx([passed**2] * 3)


def test_a_routed_flood_is_thinned_before_it_meets_the_traffic():
    flood = Flood(np.array([9.0]), routes=((0, 1),))
    links, routes = carry([Link("", 2.0), Link("", 1.0)], [[[1]]], UDP, quiet([1], 1, 2, flood))
    assert routes[RouteCounter.DELIVERED_BYTES] == pytest.approx([1 / 3])
    assert links[Counter.ATTACK_ARRIVED_BYTES] == pytest.approx([0, 2 / 3])


def test_tcp_stops_when_its_acknowledgements_have_no_way_back():
    load = quiet([math.inf], 1, 2)
    load.up[1] = False
    assert not carry([Link("", 1.0)] * 2, [[[0]]], TCP, load, reverse=[1, 0])[1].any()


@given(st.integers(0, 9999))
def test_each_tcp_flow_is_content_or_among_the_fastest_on_a_full_link(seed):
    rng = np.random.default_rng(seed)
    capacity, flows = rng.uniform(1, 9, 6), rng.integers(1, 9, 10)
    routes = [rng.permutation(6)[: rng.integers(1, 4)] for _ in flows]
    demand = rng.choice([0.1, 1, math.inf], 10)
    traffic = Traffic(kind="tcp", pair_flows=tuple(flows))
    links = [Link("", each) for each in capacity]
    by_link, by_route = carry(links, [[route] for route in routes], traffic, quiet(demand, 10, 6))
    rates = by_route[RouteCounter.DELIVERED_BYTES]
    crosses = np.array([np.isin(range(6), route) for route in routes])
    assert rates @ crosses == pytest.approx(by_link[Counter.DELIVERED_BYTES])
    each = (rates / flows)[:, None] * crosses
    held = np.isclose(rates @ crosses, capacity) & np.isclose(each, each.max(axis=0)) & crosses
    assert (held.any(axis=1) | np.isclose(rates, demand)).all()


@given(st.integers(0, 9999), st.sampled_from([UDP, TCP]))
def test_the_closed_form_for_parallel_links_is_the_networks_equilibrium(seed, traffic):
    rng = np.random.default_rng(seed)
    links = [Link("", rng.uniform(1, 2), queue=queue) for queue in get_args(Queue)]
    flood = Flood(rng.choice([0, 0.4, 3], 4), rng.choice([0, 3, 40], 4), rng.choice([0.01, 9]))
    load = Load(rng.uniform(0, 8), rng.dirichlet([9] * 4), flood, rng.random(4) < 0.9)
    pairs = [[[0], [1], [2], [3]]]
    closed, _ = carry(links, pairs, traffic, load)
    load.flood = replace(flood, routes=((0,), (1,), (2,), (3,)))
    assert carry(links, pairs, traffic, load)[0] == pytest.approx(closed, abs=1e-8)
