"""The kernels against the one-event-per-packet model, on the same arrivals."""

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emulator.engine import Counter, RouteCounter
from emulator.packet.sources import emit, set_rate
from tests.emulator.packet.bench import CAPACITY, Bench, RandomNetwork, link
from tests.emulator.packet.reference import Packet, journey, simulate

PHASE_S = 0.01
PHASES = st.lists(
    st.fixed_dictionaries(
        {
            "demand": st.sampled_from([0.53 * CAPACITY, 1.31 * CAPACITY, 0]),
            "flood": st.sampled_from([1.07 * CAPACITY, 0.29 * CAPACITY, 0]),
            "up": st.sampled_from([True, True, True, False]),
        }
    ),
    min_size=2,
    max_size=4,
)
SHAPES = st.sampled_from(
    [{}, {"kind": "cbr"}, {"packet_bytes": (200, 1500, 9000), "size_shares": (0.5, 0.4, 0.1)}]
)


@numba.njit
def draw_arrivals(sources, sizes, side, rate_bps, start_s, end_s):
    set_rate(sources[side], start_s, rate_bps)
    arrivals = []
    while sources[side].next_s < end_s:
        time_s = sources[side].next_s
        arrivals.append((time_s, emit(sources[side], sizes)))
    return arrivals


def reference_packets(bench, phases):
    """Draw what the engine's sources are about to send, and put it through the simpy model."""
    bench.run(0)
    network = bench.engine._carrier._network
    sources = network.sources[0].copy()
    packets = [
        Packet(time_s, size, attack=bool(side))
        for index, phase in enumerate(phases)
        for side, rate in enumerate([phase["demand"], phase["flood"]])
        for time_s, size in draw_arrivals(
            sources, network.sizes, side, float(rate), index * PHASE_S, (index + 1) * PHASE_S
        )
    ]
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
        if packet.fate == "delivered":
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
@pytest.mark.parametrize("kernel", ["udp", "tcp"])
@settings(max_examples=25)
@given(st.sampled_from([7, 0, 1, 2, 40]), SHAPES, PHASES, st.booleans(), st.integers(0, 99))
def test_every_packet_meets_the_same_fate_at_the_same_time(
    queue, kernel, buffer, shape, phases, event_by_event, seed
):
    bench = Bench(link(queue=queue, buffer_packets=buffer), seed=seed, **shape)
    if kernel == "tcp":
        bench.load.update(bots=1, bot_rate_bps=0)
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
        span_s = number * PHASE_S, (number + 1) * PHASE_S
        rates = [*phase["split"] * phase["demand"][routes.pair], *phase["flood"]]
        for own, index, way, rate in zip(packets, indices, ways, rates, strict=True):
            arrivals = draw_arrivals(sources, sizes, index, rate, *span_s)
            own += [Packet(*arrival, index >= len(routes), way) for arrival in arrivals]
    switches = [(number * PHASE_S, phase["up"]) for number, phase in enumerate(phases)]
    simulate(bench.links, [packet for own in packets for packet in own], switches)
    return packets


def expected_route_counts(packets, edges_s, last_delay_s):
    counts = np.zeros((len(edges_s) + 1, len(RouteCounter)))
    for packet in packets:
        last = journey(packet)[-1]
        sent, settled = np.searchsorted(edges_s, [packet.arrival_s, last.fate_s], "right")
        counts[sent, RouteCounter.SENT_BYTES] += packet.size
        if last.fate == "delivered":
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
