"""TCP against its RFCs and against formulas."""

import math

import numpy as np
import pytest

from emulator.engine import Counter
from emulator.packet import pools
from tests.emulator.packet.bench import CAPACITY, MBPS, PACKET_S, Bench, link

BULK = math.inf


def tcp(*links, flows=1, **traffic):
    return Bench(*links, kind="tcp", flows=flows, **traffic)


def series(bench, counter, step_s, steps, **load):
    return np.array([bench.run(step_s, **load)[counter, 0] for _ in range(steps)])


def test_slow_start_doubles_ten_segments_each_round_trip():
    bench = tcp(link(delay_s=0.25, buffer_packets=1000))
    sent = series(bench, Counter.PACKETS, 0.5, 5, demand=BULK)
    assert sent.tolist() == [10, 20, 40, 80, 160]


def test_timeouts_double_from_one_second_up_to_a_minute():
    sent = series(tcp(), Counter.PACKETS, 1, 190, demand=BULK, up=False)
    assert np.diff(np.flatnonzero(sent)).tolist() == [1, 2, 4, 8, 16, 32, 60, 60]
    assert set(sent[1:]) == {0, 1}


def test_a_flow_with_a_short_round_trip_first_times_out_after_200_ms():
    bench = tcp()
    bench.run(5, demand=10 * MBPS)
    bench.run(0.1, up=False)
    retries_s = 0.1 + 0.01 * np.flatnonzero(series(bench, Counter.PACKETS, 0.01, 200))
    assert retries_s == pytest.approx([0.21, 0.61, 1.41], abs=0.015)


def test_delay_counts_from_the_first_transmission():
    bench = tcp()
    bench.run(0.5, demand=BULK, up=False)
    bench.run(0.7, up=True)
    delays_s, packets = bench.engine.collect_delays()
    assert packets[delays_s > 1].sum() == 10


def test_a_burst_of_losses_is_repaired_without_a_timeout_or_a_duplicate():
    bench = tcp(link(buffer_packets=1000))
    total = bench.run(3, demand=50 * MBPS) + bench.run(0.005, up=False)
    total += bench.run(1, up=True) + bench.run(1, demand=0)
    sent, delivered, dropped = total[: Counter.ATTACK_SENT_BYTES, 0] / 1500
    assert dropped >= 20
    assert sent == delivered + dropped
    assert bench.engine.collect_delays()[0].max() < 0.1


@pytest.mark.parametrize("buffer", [20, 80, 170])
def test_one_newreno_flow_fills_as_much_as_its_sawtooth_allows(buffer):
    pipe = 0.02 / PACKET_S + 1
    windows = np.arange((pipe + buffer) / 2, pipe + buffer)
    filled = windows.sum() / np.maximum(windows, pipe).sum()
    bench = tcp(link(buffer_packets=buffer))
    bench.run(10, demand=BULK)
    assert bench.rates(100)[Counter.DELIVERED_BYTES] == pytest.approx(filled * CAPACITY, rel=0.015)


def test_cubic_climbs_back_along_its_curve():
    """After a loss at window W, the window is W + 0.4 (t - K)^3, with K^3 = 0.3 W / 0.4."""
    bench = tcp(link(delay_s=0.05, buffer_packets=10_000), congestion="cubic")
    bench.run(0, demand=BULK)
    flow = bench.engine._carrier._crew.connections.hosts.flows
    flow["ssthresh"] = 400
    bench.run(2)
    before = flow["cwnd"][0]
    bench.run(0, up=False)
    while bench.run(0.0001)[Counter.DROPPED_BYTES] == 0:
        pass
    bench.run(0.15, up=True)
    windows = series(bench, Counter.PACKETS, 0.1, 120).reshape(-1, 10).mean(axis=1)
    curve = before + 0.4 * (np.arange(12) + 0.5 - np.cbrt(0.3 * before / 0.4)) ** 3
    np.testing.assert_allclose(windows, curve, rtol=0.03)


@pytest.mark.parametrize("congestion", ["newreno", "cubic"])
@pytest.mark.parametrize("count", [1, 30, 5000])
def test_rate_limited_flows_deliver_their_demand_by_the_split(count, congestion):
    bench = tcp(link(), link(), flows=2 * count, congestion=congestion)
    bench.run(2, demand=120 * MBPS)
    assert bench.rates(10)[Counter.DELIVERED_BYTES] == pytest.approx(60 * MBPS, rel=0.002)


def test_senders_hide_their_demand_under_a_flood_and_catch_up_only_a_little():
    bench = tcp(link(queue="flood-first"), flows=10)
    bench.run(5, demand=50 * MBPS, flood=80 * MBPS)
    assert bench.rates(10)[Counter.SENT_BYTES] == pytest.approx(21 * MBPS, rel=0.1)
    ahead_s = 10 * (bench.rates(10, flood=0)[Counter.DELIVERED_BYTES, 0] / (50 * MBPS) - 1)
    assert 0 < ahead_s < 0.3


def test_thousands_of_flows_fill_a_link():
    bench = tcp(link(capacity_bps=10 * CAPACITY, buffer_packets=1000), flows=5000)
    bench.run(3, demand=BULK)
    assert bench.rates(3)[Counter.DELIVERED_BYTES] == pytest.approx(10 * CAPACITY, rel=0.01)


def test_a_new_split_moves_only_the_flows_that_it_must():
    bench = tcp(link(), link(), link(), flows=100)
    assert not bench.run(1, demand=100 * MBPS, split=(0.5, 0.3, 0.2))[Counter.MOVED_FLOWS].any()
    assert bench.run(1, split=(0.3, 0.35, 0.35))[Counter.MOVED_FLOWS].tolist() == [0, 5, 15]
    rates = bench.rates(5)
    assert not rates[Counter.MOVED_FLOWS].any()
    assert rates[Counter.DELIVERED_BYTES] / MBPS == pytest.approx([30, 35, 35], rel=0.002)


@pytest.mark.parametrize(("old_s", "new_s"), [(0.03, 0.01), (0.01, 0.03), (0.01, 0.01)])
@pytest.mark.parametrize("order", [1, -1])
def test_a_move_reorders_what_the_new_link_overtakes(old_s, new_s, order):
    bench = tcp(*[link(delay_s=old_s), link(delay_s=new_s)][::order])
    bench.run(3, demand=12 * MBPS, split=(1, 0)[::order])  # a packet every millisecond
    reordered = bench.run(1, split=(0, 1)[::order])[Counter.REORDERED_PACKETS].sum()
    assert reordered == pytest.approx(max(old_s - new_s, 0) * 1000, rel=0.1)


@pytest.mark.parametrize("order", [1, -1])
def test_a_bulk_flow_keeps_its_pace_when_it_moves_between_equal_links(order):
    bench = tcp(link(buffer_packets=200), link(buffer_packets=200))
    bench.run(10, demand=BULK, split=(1, 0)[::order])
    assert bench.rates(2, split=(0, 1)[::order])[Counter.DELIVERED_BYTES].sum() > 0.75 * CAPACITY


def test_bots_come_and_go_beside_udp():
    bench = Bench(link(), link())
    bench.run(1, demand=40 * MBPS)
    bench.run(2, bots=(20, 0), bot_rate_bps=2 * MBPS)
    assert bench.rates(5)[Counter.ATTACK_DELIVERED_BYTES] == pytest.approx([40e6, 0], rel=0.01)
    bench.run(2, bots=(0, 30), bot_rate_bps=BULK)
    rates = bench.rates(5)
    assert rates[Counter.ATTACK_DELIVERED_BYTES] == pytest.approx([0, 80e6], rel=0.03)
    assert rates[Counter.SENT_BYTES] == pytest.approx(20 * MBPS, rel=0.04)
    assert not bench.run(1, bots=None)[Counter.ATTACK_SENT_BYTES].any()


def test_too_many_outstanding_segments_stop_the_run_with_a_cure(monkeypatch):
    monkeypatch.setattr(pools, "MAX_RECORDS", 2048)
    with pytest.raises(MemoryError, match="Lower the links' capacities, delays or buffers"):
        tcp(link(buffer_packets=10_000)).run(5, demand=BULK)
