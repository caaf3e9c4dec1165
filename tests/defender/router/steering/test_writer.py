"""The route's safety rules, on the real kernel, judged by what iproute2 shows."""

import pytest

from defender.router import storage
from defender.router.errors import RouterError
from defender.router.steering.writer import RouteWriter
from tests.defender.router.support import config_data, gateway, make_config

both_versions = pytest.mark.parametrize("router", [4, 6], indirect=True)


@pytest.fixture
def start(router, tmp_path):
    """Calling it again, without a restore, is what follows a kill -9."""

    def new_writer(**changes):
        return router.call(RouteWriter, make_config(tmp_path, router.version, **changes))

    return new_writer


def set_weights(router, writer, weights):
    router.call(writer.refresh)
    router.call(writer.set_weights, weights)


def without_weights(routes):
    return [
        route | {"nexthops": [hop | {"weight": None} for hop in route["nexthops"]]}
        for route in routes
    ]


@both_versions
def test_only_the_weights_of_the_configured_route_change(router, start):
    source = gateway(0, router.version)[:-1] + "1"
    extra = "realm 5" if router.version == 4 else ""
    options = (
        f"table 1000 metric 7 proto static src {source} mtu lock 1400 initcwnd 20 congctl reno"
    )
    router.set_route([1, 2, 3], options, f"onlink {extra}")
    router.set_route([4, 5, 6], "table 1000 metric 8", verb="add")
    router.set_route([7, 8, 9], "metric 7", verb="add")
    before = router.routes()
    writer = start(route={"table": 1000, "metric": 7})

    set_weights(router, writer, [0, 1, 0])
    assert (router.routes()[0]["dev"], router.routes()[1:]) == ("eth1", before[1:])
    set_weights(router, writer, [256, 1, 30])
    assert router.weights() == [256, 1, 30]
    assert without_weights(router.routes()) == without_weights(before)
    assert router.call(writer.restore)
    assert router.routes() == before


def test_a_default_route_with_ipv6_gateways_and_encapsulation_is_steered(router, start):
    router.prefix = "0.0.0.0/0"
    router.ip(
        "route add 0.0.0.0/0 nexthop encap ip id 5 dst 192.0.2.9 via inet6 fe80::1 dev eth0 "
        "nexthop dev eth1"
    )
    before = router.routes()
    first, second, _ = config_data()["links"]
    del second["gateway"]
    writer = start(
        route={"destination": router.prefix}, links=[first | {"gateway": "FE80::1"}, second]
    )
    set_weights(router, writer, [3, 5])
    assert router.weights() == [3, 5, 0]
    assert without_weights(router.routes()) == without_weights(before)


@both_versions
def test_a_route_is_restored_by_the_process_after_a_killed_one(router, start, tmp_path):
    router.set_route([1, 2, 3], "mtu 1400")
    before = router.routes()
    set_weights(router, start(), [0, 9, 1])
    set_weights(router, start(), [0, 0, 1])
    assert router.call(start().restore)
    assert router.routes() == before
    assert not list(tmp_path.iterdir())


def test_a_route_changed_after_a_kill_is_not_rolled_back(router, start):
    router.set_route([1, 2, 3])
    set_weights(router, start(), [0, 9, 1])
    router.set_route([5, 5, 1])
    router.call(start().restore)
    assert router.weights() == [5, 5, 1]


def test_a_record_of_another_route_is_set_aside_and_that_route_left(router, start, caplog):
    router.set_route([1, 2, 3])
    set_weights(router, start(), [0, 9, 1])
    router.set_route([1, 1, 1], "table 5")
    router.call(start(route={"table": 5}).restore)
    assert [len(route["nexthops"]) for route in router.routes()] == [3, 2]
    assert "left unrestored: 203.0.113.0/24 via 198.19.0.2 dev eth0 weight 1" in caplog.text


def test_a_damaged_record_makes_the_fallback_split_the_way_back(router, start, tmp_path):
    router.set_route([1, 2, 3])
    set_weights(router, start(), [0, 9, 1])
    (tmp_path / "state.json.route").write_text("{")
    router.call(start(route={"fallback": [2, 1, 1]}).restore)
    assert router.weights() == [2, 1, 1]


@both_versions
def test_someone_elses_change_is_kept_and_a_hop_they_removed_is_not_used(router, start):
    router.set_route([1, 1, 1])
    writer = start()
    set_weights(router, writer, [1, 2, 3])
    router.set_route([4, 0, 1], "mtu 1300 proto static")
    theirs = router.routes()
    set_weights(router, writer, [1, 0, 7])
    assert writer.up.tolist() == [True, False, True]
    assert without_weights(router.routes()) == without_weights(theirs)
    successor = start()
    assert successor.up.tolist() == [True, False, True]
    router.call(successor.restore)
    assert router.routes() == theirs


@both_versions
def test_a_route_that_someone_deleted_stays_deleted(router, start):
    router.set_route([1, 1, 1])
    writer = start()
    router.ip("link set peer0 down", f"route del {router.prefix}")
    router.call(writer.restore)
    assert "does not exist" in writer.obstacle
    assert router.routes() == []


@both_versions
def test_a_route_that_the_kernel_dropped_after_a_kill_comes_back(router, start):
    router.set_route([1, 2, 3])
    set_weights(router, start(), [0, 0, 1])
    router.ip("link set eth2 down")
    assert router.routes() == []

    assert not router.call(start().restore)
    assert router.weights() == [1, 2, 0]
    router.ip("link set eth2 up", router.address(2))
    assert router.call(start().restore)
    assert router.weights() == [1, 2, 3]


@both_versions
def test_an_interface_that_is_made_anew_gets_its_next_hop_back(router, start):
    router.set_route([1, 2, 3])
    writer = start()
    router.ip("link del eth1", *router.wiring(1))
    assert router.call(writer.restore)
    assert router.weights() == [1, 2, 3]


@both_versions
def test_a_next_hop_that_the_kernel_refuses_does_not_block_the_others(router, start, caplog):
    router.set_route([1, 1, 1])
    writer = start()
    set_weights(router, writer, [1, 2, 0])
    router.ip("address flush dev eth2")
    set_weights(router, writer, [3, 5, 7])
    assert router.weights() == [3, 5, 0]
    assert writer.up.tolist() == [True, True, False]
    assert "refuses the next hop" in caplog.text


@both_versions
def test_next_hops_keep_their_order_so_a_small_change_moves_few_flows(router, start):
    hops = (f"nexthop via {gateway(link, router.version)} dev eth{link}" for link in (1, 2, 0))
    router.ip(f"route add {router.prefix} {' '.join(hops)}")
    before, flows = router.routes(), router.flows()
    writer = start()
    set_weights(router, writer, [34, 33, 33])
    assert 0 < (router.flows() != flows).mean() < 0.02
    set_weights(router, writer, [1, 0, 2])
    set_weights(router, writer, [34, 33, 33])
    assert (router.flows() != flows).mean() < 0.02
    assert router.call(start().restore)
    assert router.routes() == before


def test_a_record_that_lists_next_hops_in_another_order_is_still_the_agents(
    router, start, tmp_path
):
    router.set_route([1, 2, 3])
    set_weights(router, start(), [3, 9, 1])
    path = tmp_path / "state.json.route"
    content = storage.read(path)
    for route in content["expected"]:
        route["hops"].reverse()
    storage.save(path, content)
    assert router.call(start().restore)
    assert router.weights() == [1, 2, 3]


@pytest.mark.parametrize("weights", [[1, 2, 3], [1, 0, 1]], ids=["in use", "already drained"])
def test_a_link_taken_out_for_maintenance_stays_out_after_a_restart(router, start, weights):
    router.set_route([1, 1, 1])
    writer = start()
    set_weights(router, writer, weights)
    router.set_route([1, 0, 1])
    assert router.call(writer.restore)
    successor = start()
    assert successor.up.tolist() == [True, False, True]
    router.set_route([1, 1, 1])
    router.call(successor.refresh)
    assert successor.up.all()


@both_versions
def test_a_route_through_a_shared_group_is_steered_alone_and_follows_the_group(router, start):
    router.set_group()
    before, nexthops = router.routes(), router.nexthops()
    writer = start()
    set_weights(router, writer, [1, 2, 5])
    assert (router.weights(), router.nexthops()) == ([1, 2, 5], nexthops)
    assert router.call(start().restore)
    assert router.routes() == before

    writer = start()
    set_weights(router, writer, [1, 2, 5])
    router.ip("nexthop replace id 10 group 1/3")
    router.call(writer.refresh)
    assert writer.up.tolist() == [True, False, True]


def test_a_route_through_a_resilient_group_is_refused_with_the_cure(router, start):
    router.set_group(options="type resilient buckets 64")
    with pytest.raises(RouterError, match="with `group = 10`"):
        start()


@both_versions
def test_an_unchanged_route_is_not_looked_for_among_all_the_others(router, start, monkeypatch):
    router.set_route([1, 2, 3], "proto bgp")
    writer = start()
    set_weights(router, writer, [3, 2, 1])
    monkeypatch.delattr("defender.router.kernel.routes.read")
    router.call(writer.refresh)
    assert writer.weights == [3, 2, 1]


@pytest.mark.parametrize(
    ("lines", "cure"),
    [
        (["link set lo up"], "does not exist"),
        (["route add blackhole {0}"], "not a unicast route"),
        (["route add {0} via 198.19.0.9"], "198.19.0.9 dev eth0 weight 1 is none of the links"),
        (["route add {0} via 198.19.0.2", "route add {0} metric 5 via 198.19.1.2"], "metrics 0, 5"),
    ],
)
def test_a_route_that_is_not_the_agents_to_steer_is_refused(router, start, lines, cure):
    router.ip(*(line.format(router.prefix) for line in lines))
    before = router.routes()
    with pytest.raises(RouterError, match=cure):
        start()
    assert router.routes() == before
