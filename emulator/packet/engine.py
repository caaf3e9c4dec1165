"""The packet engine: it owns the kernels' state and hands them each change of load."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from emulator.engine import ROUTE_ROWS, Counter, Load
from emulator.links import Link, Vector
from emulator.packet.cores import PACKETS_PER_THREAD, advance_udp_in_threads, usable_cores
from emulator.packet.delays import new_histogram, take_delays
from emulator.packet.fifo import new_departures
from emulator.packet.port import ATTACK, LEGITIMATE, new_ports
from emulator.packet.sources import Bursts, new_sources, size_table
from emulator.packet.tcp.flows import Flows
from emulator.packet.udp import LOAD, Network, advance_udp
from emulator.routes import Routes
from emulator.traffic import Flood, Traffic

# Python handles Ctrl-C only between two calls of a kernel, so no call is given much more than this.
PACKETS_PER_CALL = 5e6
_QUEUE = Counter.QUEUE_PACKETS.value


def _new_network(links: Sequence[Link], traffic: Traffic, rng: np.random.Generator) -> Network:
    sources = new_sources(len(links), rng)
    legitimate = sources[:, LEGITIMATE]
    legitimate["poisson"] = traffic.kind != "cbr"
    legitimate["mixed"] = len(traffic.packet_bytes) > 1
    legitimate["mean_bytes"] = np.average(traffic.packet_bytes, weights=traffic.size_shares)
    return Network(
        *new_ports(links, rng),
        delays=new_histogram(),
        sources=sources,
        sizes=size_table(traffic),
        loads=np.zeros(len(links), LOAD),
        counts=np.zeros((len(Counter), len(links))),
    )


class PacketEngine:
    """Admits, queues, sends or drops every packet. TCP's kernel is loaded at the first flow."""

    def __init__(
        self,
        links: Sequence[Link],
        traffic: Traffic,
        seed: np.random.SeedSequence,
        routes: Routes | None = None,
    ) -> None:
        if routes is not None and not routes.is_parallel:
            raise ValueError('the packet engine carries only parallel links; use engine = "fluid"')
        self._links, self._traffic = links, traffic
        # Not `spawn`, which would change `seed` and so the next engine made from it.
        bursts_rng, self._tcp_rng, rng = map(np.random.default_rng, seed.generate_state(3, "u8"))
        self._network = _new_network(links, traffic, rng)
        self._departures_s = new_departures(self._network.links)
        self._bursts = Bursts(traffic, bursts_rng) if traffic.kind == "onoff" else None
        self._flows: Flows | None = None
        loads = self._network.loads
        self._traffic_bps, self._flood_bps = loads["traffic_bps"], loads["flood_bps"]
        self._up = loads["up"]
        self._packet_bits = 8 * float(self._network.sources["mean_bytes"][0, LEGITIMATE])
        self._capacity_bps = sum(link.capacity_bps for link in links)
        self._threads = min(usable_cores(), len(links))
        self._flood: Flood | None = None
        self._flood_shape = ("", 0)
        self._collected = self._network.counts.copy()
        self._flood_pps = self._now_s = 0.0

    def advance(self, until_s: float, load: Load) -> None:
        if load.flood is not self._flood:
            self._set_flood(load.flood)
        self._up[:] = load.up
        bursts, demand_bps = self._bursts, load.demand_bps
        if bursts is None:
            self._carry(float(until_s), demand_bps, load)
            return
        while bursts.until_s < until_s:
            self._carry(bursts.until_s, bursts.rate_bps(demand_bps), load)
            bursts.switch()
        self._carry(float(until_s), bursts.rate_bps(demand_bps), load)

    def collect(self) -> NDArray[np.float64]:
        counts = self._network.counts
        collected = self._collected = counts.copy()
        counts.fill(0)
        counts[_QUEUE] = collected[_QUEUE]
        return collected

    def collect_routes(self) -> NDArray[np.float64]:
        return self._collected[ROUTE_ROWS]

    def collect_delays(self) -> tuple[Vector, Vector]:
        return take_delays(self._network.delays)

    def _set_flood(self, flood: Flood) -> None:
        self._flood, self._flood_bps[:] = flood, flood.rates_bps
        self._flood_pps = sum(self._flood_bps.tolist()) / (8 * flood.packet_bytes)
        if self._flood_shape != (flood.arrivals, flood.packet_bytes):
            self._flood_shape = (flood.arrivals, flood.packet_bytes)
            sources = self._network.sources[:, ATTACK]
            sources["poisson"] = flood.arrivals == "poisson"
            sources["mean_bytes"] = flood.packet_bytes
        if self._flows is None and self._needs_tcp(flood):
            self._flows = Flows(
                self._links, self._traffic, self._network, self._tcp_rng, self._now_s
            )

    def _needs_tcp(self, flood: Flood) -> bool:
        bots = flood.tcp_flows
        return self._traffic.kind == "tcp" or (bots is not None and bool(np.any(bots)))

    def _carry(self, until_s: float, demand_bps: float, load: Load) -> None:
        """Advance at one demand, in calls of bounded length."""
        own_bps = 0.0 if self._flows is None else self._capacity_bps
        if self._traffic.kind != "tcp":
            np.multiply(load.split, demand_bps, out=self._traffic_bps)
            own_bps += demand_bps
        packets_per_s = self._flood_pps + own_bps / self._packet_bits + 1  # never zero
        if not packets_per_s < math.inf:
            raise ValueError("UDP traffic and floods need finite rates")
        while self._now_s + PACKETS_PER_CALL / packets_per_s < until_s:
            self._call_kernel(self._now_s + PACKETS_PER_CALL / packets_per_s, packets_per_s, load)
        self._call_kernel(until_s, packets_per_s, load)

    def _call_kernel(self, until_s: float, packets_per_s: float, load: Load) -> None:
        now_s, network = self._now_s, self._network
        threads = min((until_s - now_s) * packets_per_s // PACKETS_PER_THREAD, self._threads)
        if self._flows is not None:
            self._flows.advance(now_s, until_s, load)
        elif threads > 1:
            advance_udp_in_threads(network, self._departures_s, now_s, until_s, int(threads))
        else:
            advance_udp(*network, self._departures_s, now_s, until_s)
        self._now_s = until_s
