import re

import pytest
import tomli_w

from defender.config.errors import InputError
from defender.router.config import load_config
from tests.defender.router.support import config_data
from tests.support import ROOT

EXAMPLES = ROOT / "examples" / "router"
PROMETHEUS = {"url": "http://127.0.0.1:9090"}
BGP = {"peer": "192.0.2.1", "local_address": "192.0.2.9", "asn": 64512}


def with_link(**changes):
    first, *rest = config_data()["links"]
    return {"links": [{k: v for k, v in (first | changes).items() if v is not None}, *rest]}


@pytest.mark.parametrize(
    "name", ["agent.toml", "agent-prometheus.toml", "agent-bgp.toml", "agent-totals.toml"]
)
def test_the_examples_load(name):
    assert load_config(EXAMPLES / name).network.names == ("north", "south")


def test_the_state_is_kept_beside_the_config_unless_it_says_otherwise(tmp_path):
    data = config_data()
    del data["state"], data["defender"]
    (tmp_path / "edge.toml").write_bytes(tomli_w.dumps(data).replace("\n", "\r\n").encode("utf-16"))
    config = load_config(tmp_path / "edge.toml")
    assert (config.state, config.defender.kind) == (tmp_path / "edge.state.json", "adaptive")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"version": 2, "novelty": 1}, "version: 2 is unknown"),
        ({"sample_interval": "1ms"}, "sample_interval: is too short"),
        ({"stale_after": "1s"}, "stale_after: is too short"),
        ({"state": ""}, "state: '' is not a file's path"),
        ({"route": {"destination": "203.0.113.1/24"}}, "route.destination: .* host bits"),
        ({"route": {"destination": "::/0"}}, r"links\[0\].gateway: .* IPv6 gateway"),
        ({"route": {"table": "uplink"}}, "route.table: .* rt_tables"),
        ({"route": {"fallback": [1, 1]}}, "route.fallback: has 2 values for 3 links"),
        ({"route": {"fallback": [0, 0, 0]}}, "route.fallback: is all zero"),
        ({"route": {"min_move": 0.9}}, "route.min_move: is too large"),
        ({"defender": {"kind": "ecmp", "max_move": 0.001}}, "defender.max_move: is finer"),
        ({"defender": {"kind": "static", "split": [1]}}, "defender.split: has 1 value"),
        ({"defender": {"install_delay": "1s"}}, "defender.install_delay: is only for the emulator"),
        ({"defender": {"kind": "acc"}}, "defender.kind: acc limits sources, which the router"),
        ({"links": []}, "links: has 0 links"),
        (with_link(name="b"), r"links\[1\].name: 'b' is used twice"),
        (with_link(name="a\nINFO"), r"links\[0\].name: .* one line"),
        (with_link(interface="eth0; reboot"), r"links\[0\].interface: .*ip link"),
        (with_link(interface="eth1", gateway="198.19.1.2"), r"links\[1\]: repeats"),
        (with_link(gateway="router"), r"links\[0\].gateway: .* not an IP address"),
        (with_link(tc=None), r"links\[0\].tc: is missing"),
        (with_link(tc={"own": "ten"}), r"links\[0\].tc.own: .* not a tc handle"),
        (with_link(queries={"sent": "1"}), r"links\[0\].queries: needs a \[prometheus\]"),
        (with_link(tc=None) | {"prometheus": PROMETHEUS}, r"queries.delivered: is missing"),
        ({"prometheus": PROMETHEUS | {"queries": {"sent": "x{a=$link}"}}}, "outside quotes"),
        ({"prometheus": {"url": "file:///etc/hostname"}}, "prometheus.url: is not the address"),
        ({"prometheus": {"url": "http://me:secret@127.0.0.1"}}, "prometheus.url: holds a user"),
        ({"prometheus": PROMETHEUS | {"username": "me"}}, "prometheus.password_file: is missing"),
        ({"prometheus": PROMETHEUS | {"cert_file": "c.pem"}}, "cert_file: needs an https url"),
        (
            {"prometheus": PROMETHEUS | {"headers": {"A": "secret\r\nB: c"}}},
            "headers.A: is not one",
        ),
        ({"prometheus": PROMETHEUS | {"headers": {"A: b": "secret"}}}, "headers: has a bad name"),
        ({"prometheus": PROMETHEUS | {"headers": {"authorization": "secret"}}}, "in header_files"),
        (
            {"prometheus": PROMETHEUS | {"refresh": "9s"}, "stale_after": "9s"},
            "twice the `refresh`",
        ),
        ({"route": {"group": 1, "destination": "::/0"}}, "route.destination: is not used with"),
        (with_link(interface=None), r"links\[0\].interface: is missing"),
        ({"bgp": BGP, "route": {"group": 1}}, "route.group: is not used with"),
        ({"bgp": BGP | {"peer": "192.0.2.1; run sh"}}, "bgp.peer: .* not an IP address"),
        ({"bgp": BGP | {"peer": "::1"}}, "bgp.local_address: is of another IP version"),
        ({"bgp": BGP | {"peer": "::1", "local_address": "::2"}}, "bgp.router_id: must be"),
        ({"bgp": BGP | {"hold_time": "1s"}}, "bgp.hold_time: is outside"),
        ({"bgp": BGP | {"link_bandwidth": "transitiv"}}, "bgp.link_bandwidth: .*'transitive'"),
        ({"bgp": BGP | {"no_export": "no"}}, "bgp.no_export: "),
        ({"bgp": BGP | {"calm_after": "0s"}}, "bgp.calm_after: is zero"),
        (
            {"bgp": BGP | {"keep_preference": True, "local_preference": 300}},
            "bgp.local_preference: is not used with keep_preference",
        ),
        ({"bgp": BGP | {"prefixes": ["::/0"]}}, "bgp.prefixes: must all be IPv4"),
        ({"bgp": BGP | {"prefixes": ["fe80::%x y/64"]}}, r"bgp.prefixes\[0\]: .* not a prefix"),
        (with_link(gateway=None) | {"bgp": BGP}, r"links\[0\].gateway: BGP knows a path"),
    ],
)
def test_a_mistake_is_named_with_its_place(tmp_path, changes, message):
    path = tmp_path / "agent.toml"
    path.write_text(tomli_w.dumps(config_data(**changes)))
    with pytest.raises(InputError, match=f"^{re.escape(str(path))}: .*{message}") as caught:
        load_config(path)
    assert "secret" not in str(caught.value).removeprefix(str(path))
