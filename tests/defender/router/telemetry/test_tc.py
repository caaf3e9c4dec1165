import random
import socket

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from defender.router.errors import TelemetryError
from defender.router.kernel import queues, rtnetlink
from defender.router.kernel.queues import QueueCounters
from defender.router.telemetry.tc import Passage, TcSource, link_bytes, passage
from tests.defender.router.support import config_data, gateway, make_config

UP = np.ones(1, dtype=bool)
counts = st.integers(0, 10**6)


@given(st.integers(0, 2**32 - 1), counts, counts, counts)
def test_offered_bytes_are_conserved_even_when_packet_counts_wrap(start, sent, dropped, queued):
    before = QueueCounters(10**15, start, start, 0)
    after = QueueCounters(
        10**15 + 100 * sent, (start + sent) % 2**32, (start + dropped) % 2**32, 100 * queued
    )
    assert passage(before, after, 100).offered == 100 * (sent + dropped + queued)


def test_a_reset_shows_in_the_drops_even_if_the_bytes_have_caught_up():
    assert passage(QueueCounters(1000, 10, 50, 0), QueueCounters(2000, 20, 3, 0), 100) is None


def test_a_shared_queue_delivers_in_proportion():
    own, total = Passage(offered=5, carried=5), Passage(offered=25, carried=10, dropped=15)
    assert link_bytes(own, total, own, stacked=True) == pytest.approx((5, 5 * 10 / 25, 20))


class Classes:
    """A link whose class 1:10 passes one packet and holds five; the default class is free."""

    def __init__(self, router, folder):
        self._router, self.now_s = router, 0.0
        router.namespace.sysctl("ipv6/conf/eth0/disable_ipv6", 1)
        router.ip(f"neighbour add {gateway(0)} lladdr 02:00:00:00:00:99 dev eth0")
        self.rebuild()
        link = config_data()["links"][0] | {"tc": {"own": "1:10"}}
        self._source = TcSource(make_config(folder, links=[link]), lambda: self.now_s)

    def rebuild(self):
        self._router.namespace.batch(
            "tc",
            "qdisc del dev eth0 root",
            "qdisc add dev eth0 root handle 1: htb default 20",
            "class add dev eth0 parent 1: classid 1:10 htb rate 1kbit burst 1 cburst 1",
            "class add dev eth0 parent 1: classid 1:20 htb rate 1gbit burst 1mb cburst 1mb",
            "qdisc add dev eth0 parent 1:10 pfifo limit 5",
            "filter add dev eth0 parent 1: protocol ip u32 match ip dport 10 0xffff flowid 1:10",
        )

    def send(self, port, packets):
        with self._router.call(socket.socket, socket.AF_INET, socket.SOCK_DGRAM) as sender:
            for _ in range(packets):
                sender.sendto(bytes(1000 - 42), (gateway(0), port))

    def read(self, after_s, up=UP):
        self.now_s += after_s
        return self._router.call(self._source.read, up)


@pytest.fixture
def link(router, tmp_path):
    return Classes(router, tmp_path)


def test_real_classes_give_the_rates_sent_over_uneven_intervals(link):
    assert link.read(0) is None
    link.send(10, packets=20)
    link.send(20, packets=30)
    rates = link.read(2)
    assert (rates.sent_bps, rates.delivered_bps, rates.other_bps) == (80e3, 4e3, 120e3)
    assert (rates.interval_s, rates.packet_bytes) == (2, 1000)
    link.send(20, packets=30)
    assert link.read(0.5).other_bps == 480e3


def test_a_real_reset_costs_one_sample(link):
    link.send(20, packets=30)
    link.read(0)
    link.rebuild()
    with pytest.raises(TelemetryError, match="a: the tc counters were reset"):
        link.read(1)
    link.send(20, packets=5)
    assert link.read(1).other_bps == 40e3


def test_missing_counters_matter_only_on_a_link_that_is_up(link, router):
    router.namespace.batch("tc", "qdisc del dev eth0 root")
    with pytest.raises(TelemetryError, match="eth0 has no tc class or qdisc 1:10"):
        link.read(1)
    assert link.read(1, ~UP).sent_bps == 0


def test_traffic_between_two_reads_is_no_flood(link, router, monkeypatch):
    router.namespace.batch(
        "tc", "class change dev eth0 classid 1:10 htb rate 1gbit burst 1mb cburst 1mb"
    )
    read, bursts = queues.read, random.Random(1)

    def paused_read(index, handle):
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
            for _ in range(bursts.randrange(5)):
                sender.sendto(bytes(900), (gateway(0), 10))
        return read(index, handle)

    monkeypatch.setattr(queues, "read", paused_read)
    samples = [link.read(1) for _ in range(30)][1:]
    assert min(rates.sent_bps[0] for rates in samples) > 0
    assert max(rates.other_bps[0] for rates in samples) == 0


def test_classes_that_are_not_used_are_not_read(link, router, monkeypatch):
    unpack, sizes = rtnetlink.unpack, []
    monkeypatch.setattr(rtnetlink, "unpack", lambda data: sizes.append(len(data)) or unpack(data))
    link.read(0)
    few = sum(sizes)
    classes = (
        f"class add dev eth0 parent 1: classid 1:{n} htb rate 1mbit" for n in range(100, 600)
    )
    router.namespace.batch("tc", *classes)
    link.read(1)
    assert sum(sizes) == 2 * few > 0


def test_one_links_missing_counters_leave_the_others_measured(router, tmp_path):
    source, up = TcSource(make_config(tmp_path)), np.ones(3, dtype=bool)
    router.call(source.read, up)
    router.namespace.batch("tc", "qdisc del dev eth1 root")
    assert router.call(source.read, up).measured.tolist() == [True, False, True]
