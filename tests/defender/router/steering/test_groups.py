"""Nexthop groups on the real kernel, judged by what iproute2 shows and where flows go."""

from itertools import pairwise

import numpy as np
import pytest

from defender.router.errors import RouterError
from defender.router.steering.weights import as_shares
from defender.router.steering.writer import RouteWriter
from tests.defender.router.support import make_config, show_weights
from tests.support import wait_for

RESILIENT = "type resilient buckets 512 idle_timer 120"
both_kinds = pytest.mark.parametrize("options", ["", RESILIENT], ids=["plain", "resilient"])
CHANGES = [[1, 1, 1], [1, 256, 256], [256, 256, 1], [2, 1, 5], [3, 3, 2], [1, 1, 1]]


@pytest.fixture
def start(router, tmp_path):
    config = make_config(tmp_path, router.version, route={"group": 10})
    return lambda: router.call(RouteWriter, config)


@both_kinds
@pytest.mark.parametrize("router", [4, 6], indirect=True)
def test_one_write_serves_every_prefix_and_a_successor_undoes_it(router, start, options):
    router.set_group("3,2/1/2", options)
    other = "198.51.100.0/24" if router.version == 4 else "2001:db8:ee::/48"
    router.ip(f"route add {other} nhid 10")
    before = router.nexthops()
    router.call(start().set_weights, [5, 1, 200])
    assert router.weights() == [5, 1, 200]
    assert show_weights(router.namespace, other) == {"eth2": 200, "eth0": 5, "eth1": 1}
    assert router.call(start().restore)
    assert router.nexthops() == before
    assert (router.flows() == "eth2").mean() == pytest.approx(0.5, abs=0.05)


def moves(router, writer):
    """Return, for each change, the share of the flows that moved, and the agent's own count."""
    flows, found = router.flows(4000), []
    for before, after in pairwise(CHANGES):
        router.call(writer.set_weights, after)
        earlier, flows = flows, router.flows(4000)
        counted = writer.flows_moved(as_shares(before), as_shares(after))
        found.append([(flows != earlier).mean(), counted])
    return np.transpose(found)


def test_a_busy_resilient_group_moves_hardly_more_flows_than_must_move(router, start):
    router.set_group(options=RESILIENT)
    moved, counted = moves(router, start())
    least = np.abs(np.diff([as_shares(weights) for weights in CHANGES], axis=0)).sum(axis=1) / 2
    print(f"{moved.sum() / least.sum():.3f} times the least possible")
    assert 0.9 * least.sum() < moved.sum() <= 1.1 * least.sum()
    assert counted == pytest.approx(least)


def test_the_flows_that_a_plain_group_moves_are_counted_in_its_own_order(router, start):
    router.set_group("2/3/1")
    moved, counted = moves(router, start())
    assert moved == pytest.approx(counted, abs=0.035)


@both_kinds
def test_a_member_that_went_with_its_link_comes_back_with_it(router, start, options):
    router.set_group(options=options)
    before, writer = router.nexthops(), start()
    router.call(writer.set_weights, [1, 2, 3])
    router.ip("link set peer1 down")
    wait_for(lambda: router.weights() == [1, 0, 3])
    router.call(writer.refresh)
    assert writer.up.tolist() == [True, False, True]
    router.ip("link set peer1 up")
    assert wait_for(lambda: router.call(writer.restore))
    assert router.nexthops() == before


def test_a_member_that_someone_removed_is_not_used(router, start):
    router.set_group()
    writer = start()
    router.ip("nexthop del id 2")
    assert router.call(writer.restore)
    assert (router.weights(), start().up.tolist()) == ([1, 0, 1], [True, False, True])


@pytest.mark.parametrize(
    ("line", "cure"),
    [("link set lo up", "ip nexthop add"), ("nexthop add id 10 dev eth0", "is one next hop")],
)
def test_what_is_no_group_is_refused(router, start, line, cure):
    router.ip(line)
    with pytest.raises(RouterError, match=cure):
        start()
