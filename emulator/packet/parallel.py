"""The short cut for parallel links: none feeds another, so each runs through a call by itself."""

from collections.abc import Sequence

import numpy as np

from emulator.engine import Counter, Load
from emulator.links import Link
from emulator.packet.cores import PACKETS_PER_THREAD, advance_udp_in_threads, usable_cores
from emulator.packet.delays import Histogram, new_histogram
from emulator.packet.fifo import new_departures
from emulator.packet.port import ATTACK, LEGITIMATE, new_ports
from emulator.packet.sources import new_sources, shape_flood, shape_traffic, size_table
from emulator.packet.tcp.flows import Flows
from emulator.packet.udp import LOAD, Network, advance_udp
from emulator.traffic import Flood, Traffic, cross_traffic, needs_tcp


class ParallelLinks:
    """TCP's kernel is loaded at the first flow."""

    def __init__(
        self,
        links: Sequence[Link],
        traffic: Traffic,
        rng: np.random.Generator,
        tcp_rng: np.random.Generator,
    ) -> None:
        self._links, self._traffic, self._tcp_rng = links, traffic, tcp_rng
        sources, loads = new_sources(rng, len(links), 2), np.zeros(len(links), LOAD)
        shape_traffic(sources[:, LEGITIMATE], traffic)
        self.counts = np.zeros((len(Counter), len(links)))
        self._network = Network(
            *new_ports(links, rng),
            new_histogram(),
            sources,
            size_table(traffic),
            loads,
            self.counts,
        )
        self._departures_s = new_departures(self._network.links)
        self._flows: Flows | None = None
        self._traffic_bps, self._flood_bps = loads["traffic_bps"], loads["flood_bps"]
        self._up = loads["up"]
        self._packet_bits = 8 * float(sources["mean_bytes"][0, LEGITIMATE])
        self._capacity_bps = sum(link.capacity_bps for link in links)
        self._threads = min(usable_cores(), len(links))
        self._flood: Flood | None = None
        self._flood_shape = ("", 0)
        self._flood_pps = self._packets_per_s = 0.0

    def take(self, load: Load, now_s: float) -> float:
        if load.flood is not self._flood:
            self._set_flood(load.flood, now_s)
        self._up[:] = load.up
        own_bps = 0.0
        if self._flows is not None:
            self._flows.follow(load, self._cross_traffic, now_s)
            own_bps = self._capacity_bps
        if self._traffic.kind != "tcp":
            np.multiply(load.split, load.demand_bps, out=self._traffic_bps)
            own_bps += load.demand_bps
        self._packets_per_s = self._flood_pps + own_bps / self._packet_bits + 1
        return self._packets_per_s

    def run(self, now_s: float, until_s: float) -> None:
        threads = min((until_s - now_s) * self._packets_per_s // PACKETS_PER_THREAD, self._threads)
        if self._flows is not None:
            self._flows.advance(until_s)
        elif threads > 1:
            advance_udp_in_threads(self._network, self._departures_s, now_s, until_s, int(threads))
        else:
            advance_udp(*self._network, self._departures_s, now_s, until_s)

    def take_routes(self) -> None:
        return None

    def histogram(self) -> Histogram:
        return self._network.delays

    def _set_flood(self, flood: Flood, now_s: float) -> None:
        self._flood = flood
        self._cross_traffic = flood = cross_traffic(flood, len(self._links))
        self._flood_bps[:] = flood.rates_bps
        self._flood_pps = sum(self._flood_bps.tolist()) / (8 * flood.packet_bytes)
        if self._flood_shape != (flood.arrivals, flood.packet_bytes):
            self._flood_shape = (flood.arrivals, flood.packet_bytes)
            shape_flood(self._network.sources[:, ATTACK], flood)
        if self._flows is None and needs_tcp(self._traffic, flood):
            self._flows = Flows(self._links, self._traffic, self._network, self._tcp_rng, now_s)
