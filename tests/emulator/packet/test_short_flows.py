"""Short flows against formulas, and against ns-3."""

import math

import numpy as np
import pytest

from emulator.engine import Counter, RouteCounter
from emulator.flows import HEADER_BYTES, FlowSizes
from emulator.packet.mesh import connections
from tests.emulator.packet.bench import CAPACITY, MBPS, Bench, chain, link

MSS = 1500 - HEADER_BYTES
BYTE_S = 8 / CAPACITY


def flows_of(*sizes):
    return {"kind": "tcp", "flow_sizes": FlowSizes.listed(sizes, [1] * len(sizes))}


def times_s(bench, phase=0, group=0):
    _, times, counts = bench.engine.completions()[phase][group]
    return times.repeat(counts.astype(int))


def test_backbone_flows_have_the_published_shares_of_small_sizes():
    sizes = FlowSizes.backbone()
    below = np.less.outer(sizes.payload_bytes, [1e3, 1e4, 1e6])
    assert sizes.shares @ below == pytest.approx([0.656, 0.897, 0.993], abs=0.003)  # 0.2% are cut


@pytest.mark.parametrize(
    ("size", "round_trips", "last_burst_bytes"),
    [(1, 1, 55), (10 * MSS, 1, 15_000), (10 * MSS + 1, 2, 55), (31 * MSS, 3, 1500)],
)
def test_a_flow_takes_a_handshake_and_the_rounds_of_slow_start(size, round_trips, last_burst_bytes):
    bench = Bench(link(delay_s=0.02), **flows_of(size))
    bench.run(100, demand=8 * size)
    handshake_s = 0.04 + 3 * HEADER_BYTES * BYTE_S
    rounds_s = (round_trips - 1) * (0.04 + (1500 + HEADER_BYTES) * BYTE_S)
    expected_s = handshake_s + rounds_s + last_burst_bytes * BYTE_S + 0.02
    assert np.median(times_s(bench)) == pytest.approx(expected_s, rel=0.004)


def test_flows_offer_the_demand_in_wire_bytes_and_arrive_by_the_split():
    bench = Bench(link(), link(), **flows_of(100, 3000))
    rates = bench.rates(20, demand=40 * MBPS, split=(0.25, 0.75))[Counter.DELIVERED_BYTES]
    assert rates == pytest.approx([10 * MBPS, 30 * MBPS], rel=0.02)
    each = 20 * 40 * MBPS / 8 / (100 + 3000 + 4 * HEADER_BYTES)
    started = [group.started for group in bench.engine.completions()[0]]
    assert started == pytest.approx([each, each], rel=0.02)


def test_lost_syns_cost_one_second_then_three_then_seven():
    bench = Bench(link(delay_s=0), **flows_of(1))
    bench.run(4, demand=MBPS, up=False)
    bench.run(10, demand=0, up=True)
    waits_s, flows = np.unique(times_s(bench).round(1), return_counts=True)
    assert waits_s.tolist() == [1, 3, 7]
    assert flows / flows.sum() == pytest.approx([0.25, 0.5, 0.25], abs=0.02)


def test_a_flow_gives_up_after_seven_syns_and_counts_in_the_phase_that_it_started_in():
    bench = Bench(phases_s=(0, 1), **flows_of(1000))
    syns = bench.run(1, demand=MBPS, up=False)[Counter.PACKETS, 0]
    assert bench.run(130, demand=0)[Counter.PACKETS, 0] == 6 * syns
    bench.run(1, demand=MBPS, up=True)
    bench.run(200, demand=0)
    (lost,), (later,) = bench.engine.completions()
    assert (lost.started, lost.counts.sum()) == (syns, 0)
    assert later.started == later.counts.sum() > 0


@pytest.mark.parametrize("placement", ["even", "hash-threshold"])
def test_open_flows_follow_the_split_off_a_dead_link(placement):
    bench = Bench(link(), link(), placement=placement, **flows_of(1000))
    syns = bench.run(0.5, demand=10 * MBPS, up=(False, True))[Counter.PACKETS, 0]
    counts = bench.run(1.5, demand=0, split=(0, 1))
    assert counts[Counter.MOVED_FLOWS].tolist() == [0, syns]
    assert (times_s(bench) > 1).sum() == syns


def test_memory_follows_the_flows_that_are_open():
    bench = chain(0.005, 0.005, **flows_of(100))
    rates = bench.route_rates(10, demand=20 * MBPS)
    assert rates[RouteCounter.DELIVERED_BYTES] == pytest.approx(20 * MBPS, rel=0.02)
    open_flows = 0.04 * 20 * MBPS / 8 / (100 + HEADER_BYTES)
    assert len(bench.engine._carrier._crew.connections.hosts.flows) < 3 * open_flows


def test_too_many_open_flows_stop_the_run_with_a_cure(monkeypatch):
    monkeypatch.setattr(connections, "MAX_OPEN_FLOWS", 1000)
    with pytest.raises(MemoryError, match=r"1,000 flows open.*Lower the rate"):
        Bench(**flows_of(100)).run(5, demand=MBPS, up=False)


def test_an_endless_demand_is_refused():
    with pytest.raises(ValueError, match="finite rates"):
        Bench(**flows_of(100)).run(1, demand=math.inf)
