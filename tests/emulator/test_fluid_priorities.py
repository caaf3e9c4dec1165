"""Strict priority on the fluid engine, against values worked out by hand."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emulator.engine import Counter, Load, RouteCounter
from emulator.fluid import FluidEngine
from emulator.links import QUEUES, Link
from emulator.routes import Routes
from emulator.traffic import Flood, Traffic

UDP, TCP = Traffic(), Traffic(kind="tcp", flows=10)
TOP, SECOND, THIRD, LAST = np.eye(4)


def carried(links, traffic, routes, pairs_bps, own, flood):
    engine = FluidEngine(links, traffic, routes)
    split, up = np.ones(len(pairs_bps)), np.ones(len(links), dtype=np.bool_)
    engine.advance(8.0, Load(sum(pairs_bps), split, flood, up, np.array(pairs_bps), own))
    return engine.collect(), engine.collect_routes()


@pytest.mark.parametrize("by_routes", [False, True])
@pytest.mark.parametrize(
    ("queue", "traffic", "own", "flooding", "expected"),
    [
        *((queue, kind, TOP, LAST, (0.8, 0, 0.2)) for queue in QUEUES for kind in (UDP, TCP)),
        *((queue, kind, LAST, THIRD, (0, 0, 1)) for queue in QUEUES for kind in (UDP, TCP)),
        # The top half takes 0.4, and the other half meets the flood of 2 on the remaining 0.6.
        ("fifo", UDP, (TOP + THIRD) / 2, THIRD, (0.5, 0.1, 0.5)),
        ("flood-first", UDP, (TOP + THIRD) / 2, THIRD, (0.4, 0, 0.6)),
        ("fair", UDP, (TOP + THIRD) / 2, THIRD, (0.7, 0.3, 0.3)),
        ("fifo", TCP, (TOP + THIRD) / 2, THIRD, (0.4, 0, 0.6)),
        ("fair", TCP, (TOP + THIRD) / 2, THIRD, (0.7, 0.3, 0.3)),
        ("fifo", TCP, SECOND, 0.25 * TOP + 0.75 * LAST, (0.5, 0.5, 0.5)),
    ],
)
def test_each_priority_follows_the_loss_law_on_what_the_higher_ones_leave(
    queue, traffic, own, flooding, expected, by_routes
):
    flood = Flood(np.array([2.0]), routes=((0,),) if by_routes else None, priorities=flooding[None])
    counts, routes = carried([Link("a", 1.0, queue=queue)], traffic, None, [0.8], own[None], flood)
    rows = [RouteCounter.DELIVERED_BYTES, RouteCounter.DEMOTED_DELIVERED_BYTES]
    found = *routes[rows, 0], counts[Counter.ATTACK_DELIVERED_BYTES, 0]
    assert found == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("traffic", [UDP, TCP])
def test_demoted_tcp_bots_get_only_what_is_left(traffic):
    flood = Flood(np.zeros(1), np.array([40]), priorities=LAST[None])
    counts, _ = carried([Link("a", 1.0)], traffic, None, [0.8], None, flood)
    found = counts[[Counter.DELIVERED_BYTES, Counter.ATTACK_DELIVERED_BYTES], 0]
    assert found == pytest.approx([0.8, 0.2])


CHAIN = Routes.of([[[0, 1]], [[0]], [[1]]], [-1, -1])
RATES = st.lists(st.floats(0, 2), min_size=3, max_size=3)


@settings(max_examples=40)
@given(RATES, RATES, st.sampled_from([*QUEUES]), st.sampled_from([UDP, TCP]))
def test_the_top_priority_gets_what_it_would_get_alone_and_no_link_is_overfilled(
    top, lower, queue, traffic
):
    links, total = [Link(name, 1.0, queue=queue) for name in "ab"], np.add(top, lower) + 1e-9
    own = np.outer(top / total, TOP) + np.outer(1 - top / total, THIRD)
    flood = Flood(np.array([1.0]), routes=((0, 1),), priorities=SECOND[None] / 2 + LAST / 2)
    counts, routes = carried(links, traffic, CHAIN, total, own, flood)
    _, alone = carried(links, traffic, CHAIN, top, None, Flood(np.zeros(2)))
    at_top = routes[RouteCounter.DELIVERED_BYTES] - routes[RouteCounter.DEMOTED_DELIVERED_BYTES]
    if traffic is UDP:  # TCP shares by flow, and only some of a pair's flows are at the top
        assert at_top == pytest.approx(alone[RouteCounter.DELIVERED_BYTES], abs=1e-6)
    used = counts[Counter.DELIVERED_BYTES] + counts[Counter.ATTACK_DELIVERED_BYTES]
    assert used[0] == pytest.approx(1)
    assert used[1] <= 1 + 1e-6
