"""Links that feed one another."""

import math
import os
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emulator.engine import Counter, RouteCounter
from emulator.flows import HEADER_BYTES, FlowSizes
from emulator.packet import pools
from emulator.packet.mesh import balance, carrier, connections, crew, mail, stock, threads
from emulator.packet.mesh.division import Workload, divide, rebalance
from emulator.packet.mesh.state import NONE
from emulator.routes import NO_LINK, Routes
from tests.emulator.packet.bench import (
    CAPACITY,
    MBPS,
    PACKET_S,
    QUEUES,
    Bench,
    RandomNetwork,
    chain,
    free_records,
    link,
    ways_back,
)

KINDS = ["short", "tcp", "poisson", "cbr", "onoff"]
SIZES = FlowSizes.listed([100, 4000, 200_000], [20, 10, 1])
SEEDS = st.integers(0, 9999)
BULK = math.inf


def storm(bench, tcp, steps=5):
    """Yield loads that change everything, bots and the flood's routes too."""
    rng = bench.rng
    for _ in range(steps):
        load, kept = bench.random_load(), rng.integers(1, len(bench.flood_routes) + 1)
        load |= {"routes": load["routes"][:kept], "flood": load["flood"][:kept]}
        load |= {"bots": rng.choice([0, 0, 3], kept), "bot_rate_bps": rng.choice([BULK, MBPS])}
        load["demand"][0] = BULK if tcp and rng.random() < 0.5 else load["demand"][0]
        load["back"] = rng.choice([None, bench.random_ways_back()])
        yield rng.choice([0, 0.003, 0.4]), load


def stormy_network(kind, seed):
    if kind == "short":
        return RandomNetwork(seed, capacity_bps=20 * MBPS, kind="tcp", flow_sizes=SIZES)
    return RandomNetwork(seed, capacity_bps=20 * MBPS, kind=kind, pair_flows=(3, 1, 0, 9, 2))


@settings(max_examples=40)
@given(st.sampled_from(KINDS), SEEDS)
def test_no_packet_is_lost_unseen_or_delivered_twice_and_no_record_leaks(kind, seed):
    bench, by_link, by_route = stormy_network(kind, seed), 0, 0
    calm = {"demand": 0, "flood": 0, "bots": None, "up": True}
    for duration_s, load in [*storm(bench, kind == "tcp"), (3000, calm)]:
        by_link += bench.run(duration_s, **load)
        by_route += bench.engine.collect_routes()
    sent, delivered, dropped = by_link[: Counter.QUEUE_PACKETS].reshape(2, 3, -1).swapaxes(0, 1)
    assert np.array_equal(sent, delivered + dropped)
    arrived = by_route[RouteCounter.DELIVERED_PACKETS].sum()
    assert bench.engine.collect_delays()[1].sum() == arrived
    state = bench.engine._carrier._crew
    assert state.net.parts["vacancies"].sum() == len(state.net.events) - 1
    hosts = state.connections.hosts if state.connections else None
    if hosts:
        assert free_records(hosts.segments, state.net.parts["free"]) == len(hosts.segments) - 1
    if kind == "tcp":
        assert arrived == hosts.flows["next_seq"][:15].sum()
    elif kind == "short":
        assert free_records(hosts.flows, state.net.parts["idle"], NONE) > 0
        assert not len(state.connections.open_flows())
        (groups,) = bench.engine.completions()
        assert [group.counts.sum() for group in groups] == [group.started for group in groups]
        assert arrived == np.dot([group.started for group in groups], [1, 3, 139])
    else:
        offered, arrived_bytes = by_route[: RouteCounter.DELIVERED_PACKETS].sum(axis=1)
        assert offered == arrived_bytes + dropped[0].sum()


@settings(max_examples=20)
@given(st.sampled_from(KINDS), SEEDS, st.sampled_from([0, 0.0005]), st.sampled_from([2, 3]))
def test_any_division_among_cores_gives_exactly_the_result_of_one(kind, seed, patience, parts):
    rng = np.random.default_rng(seed)

    def at_random(workload, *_):
        groups = workload.groups(1e-3)
        return workload.division(parts, *rng.integers(parts, size=groups.max() + 1)[groups])

    def results(cores):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(carrier, "usable_cores", lambda: cores)
            patch.setattr(carrier, "FIRST_PLAN_PACKETS", 1)
            patch.setattr(carrier, "divide", at_random)
            patch.setattr(carrier, "rebalance", at_random)
            patch.setattr(balance.Balance, "enter", lambda _, busy_s: busy_s)
            patch.setattr(threads.Account, "resting", lambda *_: rng.random() < 0.1)
            patch.setattr(crew, "LINGER_S", patience)
            patch.setattr(crew, "PATIENCE_S", patience)
            patch.setattr(stock, "LEAST_SPARE", 1024 if cores == 1 else 8)
            patch.setattr(mail, "LEAST_ROOM", 2)
            patch.setattr(connections, "LEAST_IDLE", 256 if cores == 1 else 8)
            bench = stormy_network(kind, seed)
            steps = storm(bench, kind == "tcp", steps=8)
            counts = [(bench.run(s, **load), bench.engine.collect_routes()) for s, load in steps]
            return counts, bench.engine.collect_delays(), bench.engine.completions()

    np.testing.assert_equal(results(parts), results(1))


def test_a_dumbbell_is_cut_at_its_long_link_unless_there_is_little_to_do():
    ends = np.array([[0, 1, 2, 1, 2, 3], [1, 2, 3, 0, 1, 2]])
    delays_s, busy = np.array([0, 0.01, 1e-5] * 2), np.array([5e6, 1e5, 5e6] * 2)
    workload = Workload(ends, delays_s, busy, busy, 0.1)
    division = divide(workload, cores=2)
    assert (division.near != division.far).tolist() == [False, True, False] * 2
    assert division.lookahead_s == 0.01
    assert divide(workload._replace(packets=busy / 1000, work=busy / 1000), cores=2).parts == 1
    assert divide(workload._replace(delays_s=delays_s * 0), cores=2).parts == 1


def test_a_core_at_half_speed_is_left_a_third_of_a_ring():
    nodes, busy = np.arange(12), np.full(24, 1e6)
    ends = np.array([[*nodes, *np.roll(nodes, 1)], [*np.roll(nodes, 1), *nodes]])
    workload = Workload(ends, np.full(24, 0.005), busy / 100, busy, 0.1)
    even = divide(workload, cores=2)
    assert np.bincount(even.near).tolist() == [12, 12]
    assert rebalance(workload, even, np.array([1.0, 1.0])) is even
    uneven = rebalance(workload, even, np.array([2.0, 1.0]))
    assert np.bincount(uneven.near).tolist() == [8, 16]
    assert (uneven.near != uneven.far).sum() == 4


def test_a_lasting_imbalance_calls_for_a_new_division_and_a_hitch_does_not():
    watch, even_s, slow_s = balance.Balance(0.002), np.array([0.01, 0.01]), np.array([0.014, 0.01])
    assert all(watch.enter(s) is None for s in [even_s, even_s, np.array([0.1, 0.01])] * 20)
    verdicts = [watch.enter(slow_s) for _ in range(5)]
    assert [verdict.tolist() for verdict in verdicts if verdict is not None] == [slow_s.tolist()]


def test_threads_ride_out_a_hitch_but_lose_little_on_a_machine_that_stays_busy():
    def share_of_time(threaded_s):
        """Play calls that take one thread 10 ms, and return the time against that."""
        account, now_s = threads.Account(), 0.0
        for call in range(6000):
            if account.resting(now_s):
                now_s += 0.01
            else:
                now_s += threaded_s(call)
                account.enter(0.01 - threaded_s(call), now_s)
        return now_s / 60

    assert share_of_time(lambda call: 0.105 if call % 100 == 99 else 0.005) == pytest.approx(0.6)
    assert share_of_time(lambda _: 0.04) < 1.02
    assert share_of_time(lambda call: 0.04 if call < 3000 else 0.005) < 0.8


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="only Linux places threads")
def test_threads_keep_off_the_core_of_their_caller_and_of_one_another(monkeypatch):
    placed, team = {}, threads.Threads()
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {1, 2, 4, 5, 7})
    monkeypatch.setattr(os, "sched_setaffinity", placed.__setitem__)
    for core, others in (4, [[1, 5], [2, 7]]), (1, [[2, 5], [4, 7]]):
        monkeypatch.setattr(threads, "_current_core", lambda core=core: core)
        assert [job.result() for job in team.start([lambda: 1, lambda: 2])] == [1, 2]
        assert list(placed.values()) == others


@pytest.mark.parametrize("kind", KINDS)
def test_the_seed_alone_decides_the_result_however_time_is_cut(kind):
    def totals(seed, cuts):
        bench = stormy_network(kind, seed)
        load = bench.random_load() | {"bots": 1}
        counts = [bench.run_until(end_s, **load) for end_s in np.linspace(0, 2, cuts + 1)]
        return np.delete(sum(counts), Counter.QUEUE_PACKETS, axis=0)

    for seed in range(3):
        np.testing.assert_allclose(totals(seed, 1), totals(seed, 37), rtol=1e-11)


@pytest.mark.parametrize("delays_s", [(0.004, 0.007, 0.011), (0, 0, 0)])
def test_a_flow_has_its_routes_round_trip_and_is_answered_over_the_reverse_links(delays_s):
    bench = chain(*delays_s, kind="tcp", flows=1)
    counts = bench.run(5, demand=MBPS)
    one_way_s = sum(delays_s) + 3 * PACKET_S
    assert bench.engine.collect_delays()[0] == pytest.approx([one_way_s], rel=0.004)
    round_trip_s = one_way_s + sum(delays_s) + 3 * 8 * HEADER_BYTES / CAPACITY
    hosts = bench.engine._carrier._crew.connections.hosts
    assert hosts.flows["srtt_s"] == pytest.approx([round_trip_s])
    sizes = counts[Counter.SENT_BYTES] / counts[Counter.PACKETS]
    assert sizes.tolist() == [1500] * 3 + [HEADER_BYTES] * 3


@pytest.mark.parametrize("queue", QUEUES)
def test_bulk_flows_fill_a_chain_of_zero_delay(queue):
    links = [link(delay_s=0, queue=queue, capacity_bps=mbps * MBPS) for mbps in (30, 20, 25)]
    routes = Routes.of([[[0, 1, 2]]], [3, 4, 5, 0, 1, 2])
    bench = Bench(*links * 2, routes=routes, kind="tcp", flows=4)
    bench.run(2, demand=BULK)
    assert bench.route_rates(3)[RouteCounter.DELIVERED_BYTES] == pytest.approx(20 * MBPS, rel=0.02)


def test_lost_acknowledgements_are_made_up_for_by_later_ones():
    bench = chain(0.01, kind="tcp", flows=1)
    bench.run(5, demand=5 * MBPS, flood=(0, 1.5 * CAPACITY))
    counts = bench.run(5)
    assert counts[Counter.DROPPED_BYTES, 1] > 0.2 * counts[Counter.SENT_BYTES, 1]
    sent, delivered = bench.engine.collect_routes()[: RouteCounter.DELIVERED_PACKETS] * 8 / 5
    assert (sent, delivered) == pytest.approx((5 * MBPS, 5 * MBPS), rel=0.01)


def test_flows_stop_while_their_way_back_is_down_and_then_recover():
    bench = chain(0.01, 0.01, kind="tcp", flows=5)
    bench.run(1, demand=10 * MBPS, up=(True, True, False, True))
    assert bench.route_rates(1)[RouteCounter.DELIVERED_BYTES] == 0
    bench.run(5, up=True)
    assert bench.route_rates(1)[RouteCounter.DELIVERED_BYTES] == pytest.approx(10 * MBPS, rel=0.01)


def test_acknowledgements_share_their_pairs_ways_back_and_move_to_new_ones():
    routes = Routes.of([[[0]]], [1, 0, NO_LINK, NO_LINK, NO_LINK])
    routes = replace(routes, back=ways_back([[[2, 3], [4]]]))
    bench = Bench(*[link()] * 5, routes=routes, kind="tcp", flows=10)

    def acknowledgements(**load):
        bench.run(1, demand=12 * MBPS, **load)
        return bench.run(1)[Counter.PACKETS, 1:]

    assert acknowledgements() == pytest.approx([0, 500, 500, 500], abs=5)
    assert acknowledgements(back=ways_back([[[4]]])) == pytest.approx([0, 0, 0, 1000], abs=10)
    assert acknowledgements(back=ways_back([[]])) == pytest.approx([1000, 0, 0, 0], abs=10)


def test_acknowledgements_follow_the_split_of_the_reverse_pair():
    routes = Routes.of([[[0]], [[1], [2]]], [NO_LINK] * 3)
    back = replace(ways_back([[[1], [2]], [[0]]]), route=np.array([1, 2, 0]))
    bench = Bench(*[link()] * 3, routes=replace(routes, back=back), kind="tcp", flows=10)
    for share in (1, 0.3, 0):
        bench.run(1, demand=(12 * MBPS, 0), split=(1, share, 1 - share))
        expected = [1000 * share, 1000 * (1 - share)]
        assert bench.run(1)[Counter.PACKETS, 1:] == pytest.approx(expected, abs=10)


def test_mail_takes_room_for_what_is_queued_and_not_for_every_two_cores(monkeypatch):
    def cut_everywhere(workload, cores):
        return workload.division(cores, *workload.ends % cores)

    monkeypatch.setattr(carrier, "usable_cores", lambda: 8)
    monkeypatch.setattr(carrier, "FIRST_PLAN_PACKETS", 1)
    monkeypatch.setattr(carrier, "divide", cut_everywhere)
    monkeypatch.setattr(crew, "LINGER_S", 0)
    monkeypatch.setattr(threads.Account, "resting", lambda *_: False)
    links = link(buffer_packets=50_000, delay_s=1), link()
    bench = Bench(*links, routes=Routes.of([[[0, 1]]], [NO_LINK] * 2))
    queued = [bench.run(0.4, demand=20 * CAPACITY)[Counter.QUEUE_PACKETS, 0] for _ in range(2)]
    assert queued == pytest.approx([50_000] * 2, abs=1)
    assert 50_000 < len(bench.engine._carrier._crew.net.mail) < 3 * 50_000


def test_flows_stay_on_their_routes_until_the_split_moves_them_and_then_overtake():
    links = link(delay_s=0.02), link(), link(delay_s=0.001)
    bench = Bench(*links, routes=Routes.of([[[0, 1], [2]]], [NO_LINK] * 3), kind="tcp", flows=10)
    counts = bench.run(3, demand=10 * MBPS, split=(0.8, 0.2)) + bench.run(1, split=(0.81, 0.19))
    assert not counts[[Counter.MOVED_FLOWS, Counter.REORDERED_PACKETS]].any()
    counts = bench.run(2, split=(0.5, 0.5))
    assert counts[Counter.MOVED_FLOWS].tolist() == [0, 0, 3]
    # Each sends a packet every 12 ms, and its new route is 29 ms shorter.
    assert counts[Counter.REORDERED_PACKETS].tolist() == [0, 3 * 2, 0]
    assert bench.route_rates(2)[RouteCounter.DELIVERED_BYTES] == pytest.approx(5 * MBPS, rel=0.01)


def test_slow_bots_cross_every_hop_and_keep_their_connections_where_their_route_stays():
    bench = chain(0.01, 0.01, 0.01)
    bench.run(2, routes=((0, 1), (1, 2)), bots=(20, 30), bot_rate_bps=MBPS)
    rates, arrived = bench.rates(2)[[Counter.ATTACK_DELIVERED_BYTES, Counter.ATTACK_ARRIVED_BYTES]]
    assert arrived == pytest.approx([0, 20 * MBPS, 30 * MBPS, 0, 0, 0], rel=0.01)
    data = np.array([20, 50, 30]) * MBPS
    assert rates == pytest.approx([*data, *data * HEADER_BYTES / 1500], rel=0.01)
    bench.run(1, routes=((2,), (0, 1)), bots=(5, 20))
    senders = bench.engine._carrier._crew.connections.hosts.flows
    assert ((senders["next_seq"] - senders["first_seq"]) > 400).sum() == 20
    rates = bench.rates(2)[Counter.ATTACK_DELIVERED_BYTES, :3]
    assert rates == pytest.approx(np.array([20, 20, 5]) * MBPS, rel=0.01)


def test_too_many_packets_on_their_way_stop_the_run_with_a_cure(monkeypatch):
    monkeypatch.setattr(pools, "MAX_RECORDS", 4096)
    with pytest.raises(MemoryError, match="4,096 packets on their way"):
        chain(1.0, 1.0).run(1, demand=CAPACITY)


@pytest.mark.parametrize("load", [{"flood": math.inf}, {"flood": math.nan}, {"demand": math.inf}])
def test_endless_udp_is_refused(load):
    with pytest.raises(ValueError, match="finite rates"):
        chain(0.01, 0.01).run(1, **load)
