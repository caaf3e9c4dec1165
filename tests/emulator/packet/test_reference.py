"""The kernels against the one-event-per-packet model, on the same arrivals."""

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emulator.engine import Counter, RouteCounter
from emulator.packet.sources import emit, set_priorities, set_rate
from tests.emulator.packet.bench import CAPACITY, SHARES, Bench, RandomNetwork, link, rows
from tests.emulator.packet.reference import Packet, journey, simulate

PHASE_S = 0.01
PHASES = st.lists(
    st.fixed_dictionaries(
        {
            "demand": st.sampled_from([0.53 * CAPACITY, 1.31 * CAPACITY, 0]),
            "flood": st.sampled_from([1.07 * CAPACITY, 0.29 * CAPACITY, 0]),
            "up": st.sampled_from([True, True, True, False]),
            "priorities": st.sampled_from([None, None, *SHARES]),
            "flood_priorities": st.sampled_from([None, None, *SHARES]),
        }
    ),
    min_size=2,
    max_size=4,
)
SHAPES = st.sampled_from(
    [{}, {"kind": "cbr"}, {"packet_bytes": (200, 1500, 9000), "size_shares": (0.5, 0.4, 0.1)}]
)


@numba.njit
def draw_arrivals(source, sizes, rate_bps, start_s, end_s):
    set_rate(source[0], start_s, rate_bps)
    arrivals = []
    while source[0].next_s < end_s:
        arrivals.append(emit(source[0], sizes, True))
    return arrivals


def draw_packets(source, sizes, rate_bps, shares, phase, route=(0,)):
    """Return what a copy of one of the engine's sources sends in a phase."""
    set_priorities(source, slice(None), rows(shares, 1), np.zeros(1, [("lowest", int)]))
    arrivals = draw_arrivals(source, sizes, float(rate_bps), phase * PHASE_S, (phase + 1) * PHASE_S)
    return [Packet(at_s, size, lane % 2 == 1, lane // 2, route) for at_s, size, lane, _ in arrivals]


def reference_packets(bench, phases):
    """Draw what the engine's sources are about to send, and put it through the simpy model."""
    network = bench.engine._carrier.network
    (own, attack), packets = np.split(network.sources[0].copy(), 2), []
    for index, phase in enumerate(phases):
        packets += draw_packets(own, network.sizes, phase["demand"], phase.get("priorities"), index)
        shares = phase.get("flood_priorities")
        packets += draw_packets(attack, network.sizes, phase["flood"], shares, index)
    simulate(bench.links, packets, [(i * PHASE_S, [p["up"]]) for i, p in enumerate(phases)])
    return packets


def expected_counts(packets, edges_s, delay_s):
    counts = np.zeros((len(edges_s) + 1, len(Counter)))
    for packet in packets:
        prefix = "ATTACK_" if packet.attack else ""
        arrived, settled = np.searchsorted(edges_s, [packet.arrival_s, packet.fate_s], "right")
        counts[arrived, Counter.PACKETS] += 1
        counts[arrived, Counter[f"{prefix}SENT_BYTES"]] += packet.size
        counts[settled, Counter[f"{prefix}{packet.fate.upper()}_BYTES"]] += packet.size
        demoted_bytes = packet.size if packet.priority and not packet.attack else 0
        counts[arrived, Counter.DEMOTED_SENT_BYTES] += demoted_bytes
        if packet.fate == "delivered":
            counts[settled, Counter.DEMOTED_DELIVERED_BYTES] += demoted_bytes
            elapsed_s = packet.fate_s - packet.arrival_s
            counts[settled, Counter[f"{prefix}DELIVERED_PACKETS"]] += 1
            counts[settled, Counter[f"{prefix}DELAY_SUM_S"]] += elapsed_s + delay_s
            ends = packet.attack and len(packet.route) == 1
            counts[settled, Counter.ATTACK_ARRIVED_BYTES] += packet.size * ends
        held = slice(arrived, settled)
        counts[held, Counter.QUEUE_PACKETS] += 1
    counts[:, Counter.QUEUE_PACKETS] = np.maximum(counts[:, Counter.QUEUE_PACKETS] - 1, 0)
    return counts[:-1]


@pytest.mark.parametrize("queue", ["fifo", "flood-first", "fair"])
@pytest.mark.parametrize("first_bot", [None, 1], ids=["shortcut", "then the mesh"])
@settings(max_examples=25)
@given(st.sampled_from([7, 0, 1, 2, 40]), SHAPES, PHASES, st.booleans(), st.integers(0, 99))
def test_every_packet_meets_the_same_fate_at_the_same_time(
    queue, first_bot, buffer, shape, phases, event_by_event, seed
):
    bench = Bench(link(queue=queue, buffer_packets=buffer), seed=seed, **shape)
    if first_bot:  # a silent one, which makes the shortcut hand over the packets that it holds
        phases[first_bot] |= {"bots": 1, "bot_rate_bps": 0}
    packets = reference_packets(bench, phases)
    ends_s = PHASE_S * np.arange(1, len(phases) + 1)
    edges_s = ends_s
    if event_by_event:
        events_s = np.unique([[packet.arrival_s, packet.fate_s] for packet in packets])
        between_s = (events_s[1:] + events_s[:-1]) / 2
        edges_s = np.union1d(ends_s, between_s[between_s < ends_s[-1]])
    counted = [
        bench.run_until(edge_s, **phases[np.searchsorted(ends_s, edge_s)])[:, 0]
        for edge_s in edges_s
    ]
    expected = expected_counts(packets, edges_s, bench.links[0].delay_s)
    np.testing.assert_allclose(counted, expected, rtol=1e-12)


@pytest.mark.parametrize("queue", ["fifo", "flood-first", "fair"])
def test_the_histogram_holds_each_legitimate_delay_within_half_a_percent(queue):
    bench = Bench(link(queue=queue, delay_s=0))
    phases = [{"demand": 0.5 * CAPACITY, "flood": 0.6 * CAPACITY, "up": True}] * 30
    packets = reference_packets(bench, phases)
    bench.run(30 * PHASE_S, **phases[0])
    bench.run(1, demand=0, flood=0)
    delays_s, counts = bench.engine.collect_delays()
    exact_s = [p.fate_s - p.arrival_s for p in packets if p.fate == "delivered" and not p.attack]
    np.testing.assert_allclose(delays_s.repeat(counts.astype(int)), sorted(exact_s), rtol=0.004)
    assert len(bench.engine.collect_delays()[0]) == 0


def network_packets(bench, phases):
    """Return the packets of each pair's routes and then of the flood's, with their fates."""
    bench.run(0, routes=bench.flood_routes)
    mesh, routes = bench.engine._carrier, bench.routes
    sources, sizes = mesh._crew.net.sources.copy(), mesh._crew.net.sizes
    indices = [*range(len(routes)), *mesh._paths.find(bench.flood_routes)]
    ways = [*np.split(routes.links, routes.first_hop[1:-1]), *bench.flood_routes]
    packets = [[] for _ in ways]
    for number, phase in enumerate(phases):
        rates = [*phase["split"] * phase["demand"][routes.pair], *phase["flood"]]
        for own, index, way, rate in zip(packets, indices, ways, rates, strict=True):
            shares = phase["flood_priorities"]
            if index < len(routes) and shares is not None:
                shares = phase["priorities"][routes.pair[index]]
            own += draw_packets(sources[index : index + 1], sizes, rate, shares, number, way)
    switches = [(number * PHASE_S, phase["up"]) for number, phase in enumerate(phases)]
    simulate(bench.links, [packet for own in packets for packet in own], switches)
    return packets


def expected_route_counts(packets, edges_s, last_delay_s):
    counts = np.zeros((len(edges_s) + 1, len(RouteCounter)))
    for packet in packets:
        last = journey(packet)[-1]
        sent, settled = np.searchsorted(edges_s, [packet.arrival_s, last.fate_s], "right")
        counts[sent, RouteCounter.SENT_BYTES] += packet.size
        demoted_bytes = packet.size if packet.priority else 0
        counts[sent, RouteCounter.DEMOTED_SENT_BYTES] += demoted_bytes
        if last.fate == "delivered":
            counts[settled, RouteCounter.DEMOTED_DELIVERED_BYTES] += demoted_bytes
            counts[settled, 1:4] += packet.size, 1, last.fate_s + last_delay_s - packet.arrival_s
    return counts[:-1]


@settings(max_examples=40)
@given(SHAPES, st.sampled_from([1, 60]), st.integers(0, 9999))
def test_every_packet_meets_the_same_fate_at_every_hop_of_a_random_network(shape, cuts, seed):
    bench = RandomNetwork(seed, queues=["fifo", "fifo", "flood-first", "fair"], **shape)
    phases = [bench.random_load() for _ in range(3)]
    packets = network_packets(bench, phases)
    ends_s = PHASE_S * np.arange(1, 4)
    edges_s = np.union1d(ends_s, bench.rng.uniform(0, ends_s[-1], cuts))
    by_link, by_route = [], []
    for edge_s in edges_s:
        by_link.append(bench.run_until(edge_s, **phases[np.searchsorted(ends_s, edge_s)]))
        by_route.append(bench.engine.collect_routes())
    firsts = [packet for own in packets for packet in own]
    hops = [hop for packet in firsts for hop in journey(packet)]
    for index, each in enumerate(bench.links):
        expected, started = (
            expected_counts([hop for hop in some if hop.route[0] == index], edges_s, each.delay_s)
            for some in (hops, firsts)
        )
        expected[:, Counter.FORWARDED_PACKETS] = (expected - started)[:, Counter.PACKETS]
        np.testing.assert_allclose(np.array(by_link)[..., index], expected, rtol=1e-11)
    for index, last in enumerate(bench.routes.links[bench.routes.first_hop[1:] - 1]):
        expected = expected_route_counts(packets[index], edges_s, bench.links[last].delay_s)
        np.testing.assert_allclose(np.array(by_route)[..., index], expected, rtol=1e-11)
