"""The testbed's wiring.

                     own0 on port0 ==== 10 Mbit/s ====
    source -- router own1 on port1 ==== 10 Mbit/s ==== sink
                     own2 on port2 ==== 10 Mbit/s ====

Legitimate traffic takes a multipath route over the `own` interfaces, which count it, and shares
each port's drop-tail queue with the load.
"""

import json
import socket
import time
from contextlib import ExitStack
from typing import Any, Literal, Self

from defender.config.units import rate_text
from defender.router.errors import RouterError
from defender.router.kernel import routes
from defender.router.testbed import bgp
from defender.router.testbed.frr import Frr
from defender.router.testbed.namespace import Namespace
from defender.router.testbed.plan import (
    BUFFER_PACKETS,
    CAPACITY_BPS,
    LINKS,
    PACKET_BYTES,
    PLANS,
    Plan,
)

Steering = Literal["route", "group", "frr", "bgp"]
"""The agent steers a static route, a resilient group, FRR's route, or FRR itself through BGP."""
GROUP, _SCRATCH_GROUP = 10, 100

_BURST_PACKETS = 10
_ETHERNET_BYTES = 14
_MAIN_TABLE = 254
_CUSTOM_HASH, _FIVE_TUPLE = 3, 0x37
_LONGEST_CONVERGENCE_S = 60.0


def _mac(subnet: int) -> str:
    return f"02:00:00:00:00:{subnet + 1:02x}"


def agent_links(plan: Plan) -> list[dict[str, Any]]:
    return [
        {
            "name": name,
            "interface": f"own{link}",
            "gateway": plan.gateway(link),
            "capacity": rate_text(CAPACITY_BPS),
            "tc": {"own": "root", "port": f"port{link}"},
        }
        for link, name in enumerate(LINKS)
    ]


class Testbed:
    __test__ = False

    def __init__(self, ip_version: int = 4, steering: Steering = "route") -> None:
        self.plan, self._steering = PLANS[ip_version], steering
        with ExitStack() as stack:
            self.source, self.router, self.sink = (stack.enter_context(Namespace()) for _ in "123")
            self._configure_stacks()
            self._wire_source()
            for link in range(len(LINKS)):
                self._wire_link(link)
            self.sink.batch("ip", "link set lo up", f"route add local {self.plan.served} dev lo")
            if steering in ("frr", "bgp"):
                self._route_by_frr()
            else:
                hops = [f"via {self.plan.gateway(i)} dev own{i}" for i in range(len(LINKS))]
                self._add_route(str(self.plan.served), hops, GROUP)
            self._namespaces = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._namespaces.close()

    def datagram_socket(self) -> socket.socket:
        opened = self.source.call(socket.socket, self.plan.family, socket.SOCK_DGRAM)
        opened.setblocking(False)
        return opened

    def weights(self) -> list[int]:
        found = self.router.call(routes.read, self.plan.served, _MAIN_TABLE)
        weights = {hop.interface: hop.weight for route in found for hop in route.hops}
        return [weights.get(f"own{link}", 0) for link in range(len(LINKS))]

    def make_black_hole(self, link: int) -> None:
        """The link carries frames as before, but nobody at its far end has their address."""
        gateway, nobody = self.plan.gateway(link), _mac(link + 100)
        self.router.batch("ip", f"neighbour replace {gateway} lladdr {nobody} dev own{link}")

    def spread_ports(self, flows: int, server_port: int) -> list[int]:
        """Return source ports whose flows cover the hash evenly, as those of many users would.

        A route with a next hop for each flow shows which part of the hash a port falls in.
        """
        plan, ports = self.plan, range(20_000, 20_000 + 20 * flows)
        hops = [f"via {plan.host(1, 10 + hop)} dev own0" for hop in range(flows)]
        flow = f"{plan.server} from {plan.host(0, 2)} iif in ipproto tcp dport {server_port}"
        self._add_route(plan.server, hops, _SCRATCH_GROUP)
        shown = self.router.batch("ip -json", *(f"route get {flow} sport {port}" for port in ports))
        self.router.batch("ip", f"route del {plan.server}")
        gateways = (json.loads(line)[0]["gateway"] for line in shown.splitlines())
        return sorted(dict(zip(gateways, ports, strict=True)).values())

    def agent_config(self) -> dict[str, Any]:
        config: dict[str, Any] = {
            "version": 1,
            "sample_interval": "250ms",
            "links": agent_links(self.plan),
        }
        if self._steering == "group":
            return config | {"route": {"group": GROUP}}
        if self._steering == "bgp":
            config["bgp"] = bgp.agent_table(self.plan, self.source)
        return config | {"route": {"destination": str(self.plan.served)}}

    def _add_route(self, prefix: str, hops: list[str], group: int) -> None:
        lines = [f"route add {prefix} nexthop {' nexthop '.join(hops)}"]
        if self._steering == "group":
            members = {str(number): hop for number, hop in enumerate(hops, start=group + 1)}
            lines = [
                *(f"nexthop add id {number} {hop}" for number, hop in members.items()),
                f"nexthop add id {group} group {'/'.join(members)} type resilient buckets 512",
                f"route add {prefix} nhid {group}",
            ]
        self.router.batch("ip", *lines)

    def _route_by_frr(self) -> None:
        self.frr = Frr(self.router, bgp.router_config(self.plan))
        self.sink_frr = Frr(self.sink, bgp.sink_config(self.plan))
        deadline_s = time.monotonic() + _LONGEST_CONVERGENCE_S
        while not all(self.weights()):
            self.frr.require_running()
            if time.monotonic() > deadline_s:
                raise RouterError("FRR did not learn its paths in the testbed; it needs multipath")
            time.sleep(0.1)

    def _configure_stacks(self) -> None:
        version = self.plan.version
        for namespace in (self.source, self.router, self.sink):
            # A new namespace inherits the host's IPv4 settings.
            for interface in ("all", "default"):
                namespace.sysctl(f"ipv4/conf/{interface}/rp_filter", 0)
            namespace.sysctl(f"ipv{version}/conf/all/forwarding", int(namespace is self.router))
        # Policy 1 would reuse the sending socket's hash, which crosses a veth but no real wire.
        self.router.sysctl(f"ipv{version}/fib_multipath_hash_fields", _FIVE_TUPLE)
        self.router.sysctl(f"ipv{version}/fib_multipath_hash_policy", _CUSTOM_HASH)
        if version == 6:
            self.router.sysctl("ipv6/conf/all/keep_addr_on_down", 1)

    def _wire_source(self) -> None:
        plan, router = self.plan, self.plan.host(0, 1)
        self.router.batch(
            "ip",
            "link set lo up",
            f"link add in address {_mac(0)} type veth peer name out netns {self.source.thread_id}",
            plan.assign(0, 1, "in"),
            "link set in up",
        )
        targets = [plan.served, *(plan.load_target(link) for link in range(len(LINKS)))]
        self.source.batch(
            "ip",
            plan.assign(0, 2, "out"),
            f"link set out mtu {PACKET_BYTES - _ETHERNET_BYTES} gso_max_segs 1 up",
            f"neighbour add {router} lladdr {_mac(0)} dev out",
            *(f"route add {target} via {router}" for target in targets),
        )

    def _wire_link(self, link: int) -> None:
        plan, gateway, mac = self.plan, self.plan.gateway(link), _mac(link + 1)
        port, own, end = f"port{link}", f"own{link}", f"end{link}"
        peer = f"name {port} netns {self.router.thread_id}"
        self.sink.batch(
            "ip",
            f"link add {end} address {mac} type veth peer {peer}",
            plan.assign(link + 1, 2, end),
            f"link set {end} up",
        )
        self.router.batch(
            "ip",
            f"link set {port} up",
            f"link add {own} link {port} up type macvlan",
            f"route add {plan.load_target(link)} via {gateway} dev {port} onlink",
            plan.assign(link + 1, 1, own),
            # Fixed neighbours, because a full queue drops ARP too.
            *(f"neighbour add {gateway} lladdr {mac} dev {name}" for name in (port, own)),
        )
        self.router.batch("tc", f"qdisc add dev {own} root pfifo limit 1000", self.shaper(link))

    @staticmethod
    def shaper(link: int) -> str:
        """Return the tc command that makes a port the bottleneck."""
        return (
            f"qdisc add dev port{link} root tbf rate {CAPACITY_BPS:.0f}bit "
            f"burst {_BURST_PACKETS * PACKET_BYTES} limit {BUFFER_PACKETS * PACKET_BYTES}"
        )
