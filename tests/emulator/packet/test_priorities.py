"""What priorities are worth to UDP and to TCP. `test_reference` checks them packet by packet."""

import math

import numpy as np
import pytest

from emulator.engine import Counter, RouteCounter
from emulator.flows import FlowSizes
from tests.emulator.packet.bench import CAPACITY, MBPS, PACKET_S, QUEUES, Bench, chain, link

LOWEST = (0, 0, 0, 1)


@pytest.mark.parametrize("queue", QUEUES)
def test_each_priority_gets_what_those_above_it_leave(queue):
    bench = Bench(link(queue=queue))
    load = {"priorities": (0.5, 0, 0.5, 0), "flood_priorities": (0, 0.25, 0, 0.75)}
    rates = bench.rates(20, demand=CAPACITY, flood=1.2 * CAPACITY, **load)[:, 0] / MBPS
    assert rates[Counter.DEMOTED_SENT_BYTES] == pytest.approx(50, abs=1)
    assert rates[Counter.DELIVERED_BYTES] == pytest.approx(50 + 20, abs=1)
    assert rates[Counter.DEMOTED_DELIVERED_BYTES] == pytest.approx(20, abs=1)
    assert rates[Counter.ATTACK_DELIVERED_BYTES] == pytest.approx(30, abs=1)


def test_the_top_priority_waits_as_cobham_says():
    own, flood = 0.3, 0.6
    bench = Bench(link(delay_s=0, buffer_packets=10_000))
    counts = bench.run(100, demand=own * CAPACITY, flood=flood * CAPACITY, flood_priorities=LOWEST)
    delay_s = counts[Counter.DELAY_SUM_S] / counts[Counter.DELIVERED_PACKETS]
    assert delay_s == pytest.approx((1 + (own + flood) / 2 / (1 - own)) * PACKET_S, rel=0.02)


def test_demoting_changes_no_arrival_and_loses_nothing_on_a_link_with_room():
    plain, demoted = (
        Bench().run(1, demand=CAPACITY / 2, priorities=shares)
        for shares in (None, (0.5, 0, 0, 0.5))
    )
    assert demoted[Counter.SENT_BYTES] == plain[Counter.SENT_BYTES]
    assert demoted[Counter.DELIVERED_BYTES] == plain[Counter.DELIVERED_BYTES]


@pytest.mark.parametrize("short", [False, True])
def test_tcp_flows_follow_their_pairs_shares_and_the_demoted_yield_to_a_flood(short):
    sizes = FlowSizes.listed([5000], [1]) if short else None
    bench = chain(0.005, 0.005, kind="tcp", flows=20, flow_sizes=sizes)
    bench.run(1, demand=40 * MBPS)
    rates = bench.route_rates(5, priorities=(0.75, 0, 0, 0.25))[:, 0] / MBPS
    assert rates[RouteCounter.DELIVERED_BYTES] == pytest.approx(40, rel=0.05)
    assert rates[RouteCounter.DEMOTED_DELIVERED_BYTES] == pytest.approx(10, rel=0.1)
    bench.run(1, flood=(0, 2 * CAPACITY, 0, 0), flood_priorities=(0, 1, 0, 0))
    rates = bench.route_rates(5)[:, 0] / MBPS
    assert rates[RouteCounter.DELIVERED_BYTES] == pytest.approx(30, rel=0.05)
    assert rates[RouteCounter.DEMOTED_DELIVERED_BYTES] == 0


def test_demoted_bots_get_only_what_is_left():
    bench = Bench(kind="tcp", flows=5)
    bench.run(3, demand=60 * MBPS, bots=50, bot_rate_bps=math.inf, flood_priorities=LOWEST)
    rates = bench.rates(5)[[Counter.DELIVERED_BYTES, Counter.ATTACK_DELIVERED_BYTES], 0]
    assert rates == pytest.approx(np.array([60, 40]) * MBPS, rel=0.02)
