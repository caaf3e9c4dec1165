"""What holds for any load."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emulator.engine import Counter, Load
from emulator.packet import PacketEngine, engine, parallel
from emulator.traffic import Flood, Traffic
from tests.emulator.packet.bench import CAPACITY, MBPS, QUEUES, SHARES, Bench, free_records, link

KINDS = ["poisson", "cbr", "onoff", "tcp"]


def three(values):
    return st.tuples(*[values] * 3)


LINKS = three(
    st.builds(
        link,
        capacity_bps=st.sampled_from([10 * MBPS, MBPS, 50 * MBPS]),
        delay_s=st.sampled_from([0.01, 0, 0.15]),
        buffer_packets=st.sampled_from([20, 0, 1, 500]),
        queue=st.sampled_from(QUEUES),
    )
)
LOADS = {
    "demand": st.sampled_from([20 * MBPS, 0, 200 * MBPS]),
    "split": st.sampled_from([(0.2, 0.3, 0.5), (1, 0, 0), (0, 0.9, 0.1)]),
    "flood": three(st.sampled_from([0, 8 * MBPS, 60 * MBPS])),
    "up": three(st.sampled_from([True, True, False])),
    "arrivals": st.sampled_from(["poisson", "cbr"]),
    "priorities": st.sampled_from([None, *SHARES]),
    "packet_bytes": st.sampled_from([1500, 300]),
}
BOTS = {
    "bots": st.none() | three(st.sampled_from([3, 0, 30])),
    "bot_rate_bps": st.sampled_from([math.inf, MBPS]),
    "congestion": st.sampled_from(["newreno", "cubic"]),
}


def steps(loads):
    step = st.tuples(st.sampled_from([0.3, 0, 0.004, 1.5]), st.fixed_dictionaries(loads))
    return st.lists(step, min_size=2, max_size=8)


def unaccounted_bytes(counts):
    sent, delivered, dropped = counts[: Counter.QUEUE_PACKETS].reshape(2, 3, -1).swapaxes(0, 1)
    return sent - delivered - dropped


@given(LINKS, st.sampled_from(KINDS[:3]), steps(LOADS))
def test_every_udp_packet_is_delivered_dropped_or_still_held(links, kind, steps):
    bench, total = Bench(*links, kind=kind), 0
    for duration_s, load in steps:
        counts = bench.run(duration_s, **load)
        total += counts
        held, waiting = unaccounted_bytes(total).sum(axis=0), counts[Counter.QUEUE_PACKETS]
        assert np.all((300 * waiting <= held) & (held <= 1500 * (waiting + 1)))
        assert np.all(waiting <= [link.buffer_packets for link in links])
    total += bench.run(10, demand=0, flood=0)
    assert not unaccounted_bytes(total).any()


@given(
    LINKS, st.sampled_from([7, 1, 60]), st.sampled_from(["newreno", "cubic"]), steps(LOADS | BOTS)
)
def test_tcp_delivers_every_segment_exactly_once_and_leaks_none(links, flows, congestion, steps):
    bench = Bench(*links, kind="tcp", flows=flows, congestion=congestion)
    total = sum(bench.run(duration_s, **load) for duration_s, load in steps)
    total += bench.run(3000, demand=0, flood=0, bots=None, up=True)
    crew = bench.engine._carrier._crew
    hosts = crew.connections.hosts
    assert total[Counter.DELIVERED_PACKETS].sum() == hosts.flows["next_seq"][:flows].sum()
    assert np.all(unaccounted_bytes(total) >= 0)  # duplicates
    assert free_records(hosts.segments, crew.net.parts["free"]) == len(hosts.segments) - 1


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("queue", QUEUES)
def test_the_seed_alone_decides_the_result_however_time_is_cut(kind, queue):
    def totals(seed, cuts):
        bench = Bench(link(queue=queue), link(), seed=seed, kind=kind, flows=9)
        load = {"demand": 150 * MBPS, "flood": 70 * MBPS}
        counts = [bench.run_until(end_s, **load) for end_s in np.linspace(0, 2, cuts + 1)]
        return np.delete(sum(counts), Counter.QUEUE_PACKETS, axis=0)

    assert np.array_equal(totals(1, 7), totals(1, 7))
    np.testing.assert_allclose(totals(1, 1), totals(1, 50), rtol=1e-12)
    assert not np.allclose(totals(1, 1), totals(2, 1), rtol=1e-4)


def test_one_seed_sequence_can_make_two_equal_engines():
    seed = np.random.SeedSequence(1)
    load = Load(CAPACITY, np.ones(1), Flood(np.zeros(1)), np.ones(1, bool))
    engines = [PacketEngine([link()], Traffic(kind="onoff"), seed) for _ in range(2)]
    for each in engines:
        each.advance(1, load)
    assert np.array_equal(engines[0].collect(), engines[1].collect())


def test_a_flood_changes_neither_the_legitimate_arrivals_nor_another_link():
    calm, flooded = (
        Bench(link(), link()).run(1, demand=CAPACITY, flood=(flood, 0)) for flood in (0, CAPACITY)
    )
    assert np.array_equal(calm[Counter.SENT_BYTES], flooded[Counter.SENT_BYTES])
    assert np.array_equal(calm[:, 1], flooded[:, 1])


def test_collecting_twice_gives_nothing_but_the_queue():
    bench = Bench()
    waiting = bench.run(1, demand=2 * CAPACITY)[Counter.QUEUE_PACKETS]
    again = bench.engine.collect()
    assert again[Counter.QUEUE_PACKETS] == again.sum() == waiting > 90


def test_a_long_advance_returns_to_python_often_enough_for_ctrl_c(monkeypatch):
    calls = []
    monkeypatch.setattr(parallel, "advance_udp", lambda *arguments: calls.append(arguments[-2:]))
    Bench().run(10, flood=1000 * CAPACITY)
    longest_s = np.diff(calls).max()
    assert longest_s * 1000 * CAPACITY / 12_000 <= 1.01 * engine.PACKETS_PER_CALL
    assert calls[-1][1] == 10


@pytest.mark.parametrize("load", [{"flood": math.inf}, {"flood": math.nan}, {"demand": math.inf}])
def test_endless_udp_is_refused(load):
    with pytest.raises(ValueError, match="finite rates"):
        Bench().run(1, **load)


@pytest.mark.parametrize("flood", [(1, 1, 1, 1, 1), (0, 0, 0, 0, 9), (9, 0, 0, 1, 0)])
def test_several_cores_give_exactly_the_result_of_one(monkeypatch, flood):
    def results(cores):
        monkeypatch.setattr(parallel, "usable_cores", lambda: cores)
        bench = Bench(*(link(queue=queue) for queue in (*QUEUES, "fifo")))
        load = {"demand": 2 * CAPACITY, "flood": np.multiply(flood, CAPACITY)}
        counts = [bench.run(duration_s, **load) for duration_s in (6, 0.1, 6)]
        return counts, bench.engine.collect_delays()

    np.testing.assert_equal(results(3), results(1))
