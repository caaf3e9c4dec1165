"""The testbed's TCP, its round trip and its following load are what they are said to be."""

import socket
import struct
from collections import Counter
from statistics import median

import pytest

from defender.router.testbed.demand import FLOWS
from defender.router.testbed.traffic import Follower, Traffic
from tests.support import wait_for

_LEAST_RTT_US = struct.Struct("148xI")
"""tcpi_min_rtt in the kernel's struct tcp_info."""


@pytest.mark.parametrize("testbed", [(4, "route"), (6, "group")], indirect=True)
def test_tcp_flows_have_the_round_trip_and_share_the_links_equally(testbed):
    plan = testbed.plan
    with Traffic(testbed, round_trip_s=0.08) as traffic:
        wait_for(lambda: traffic.demand.delivered_packets() > 1000)
        senders = [sender for sender, _ in traffic.demand._flows]
        infos = [sender.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, 200) for sender in senders]
        ports = [sender.getsockname()[1] for sender in senders]
    assert 78e3 <= median(_LEAST_RTT_US.unpack_from(info)[0] for info in infos) < 160e3
    flow = f"route get {plan.server} from {plan.host(0, 2)} iif in ipproto tcp dport 5001"
    words = testbed.router.batch("ip", *(f"{flow} sport {port}" for port in ports)).split()
    counts = Counter(word for word in words if word.startswith("own"))
    assert counts.total() == FLOWS
    assert max(counts.values()) <= 11


def test_the_load_goes_to_the_link_that_had_the_most_weight(testbed):
    traffic, served = Traffic(testbed), testbed.plan.served
    follower = Follower(testbed, traffic, delay_s=4)
    follower.work(0)
    testbed.router.batch("ip", f"route replace {served} via {testbed.plan.gateway(2)}")
    aims = [follower.work(second) or traffic.congested for second in range(1, 7)]
    traffic.cleanup.close()
    assert aims == [0, 0, 0, 0, 2, 2]
