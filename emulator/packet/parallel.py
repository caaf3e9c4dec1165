"""The shortcut for UDP on parallel links: none feeds another, so each runs a call by itself."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from emulator.engine import Counter, Load
from emulator.links import Link
from emulator.packet.cores import PACKETS_PER_THREAD, advance_udp_in_threads, usable_cores
from emulator.packet.delays import Histogram, new_histogram
from emulator.packet.fifo import new_departures
from emulator.packet.port import ATTACK, LEGITIMATE, new_ports
from emulator.packet.sources import (
    new_sources,
    set_priorities,
    shape_flood,
    shape_traffic,
    size_table,
)
from emulator.packet.udp import Network, advance_udp
from emulator.traffic import Flood, Traffic, cross_traffic


class ParallelLinks:
    def __init__(self, links: Sequence[Link], traffic: Traffic, rng: np.random.Generator) -> None:
        sources = new_sources(rng, len(links), 2)
        self._own, self._attack = sources[:, LEGITIMATE], sources[:, ATTACK]
        shape_traffic(self._own, traffic)
        table, lanes, slots = new_ports(links, rng)
        self.counts = np.zeros((len(Counter), len(links)))
        self.network = Network(
            links=table,
            lanes=lanes,
            slots=slots,
            departures=new_departures(table),
            sources=sources,
            sizes=size_table(traffic),
            counts=self.counts,
            delays=new_histogram(),
        )
        self._traffic_bps, self._flood_bps = self._own["rate_bps"], self._attack["rate_bps"]
        self._up = table["wanted_up"]
        self._packet_bits = 8 * float(self._own["mean_bytes"][0])
        self._threads = min(usable_cores(), len(links))
        self._priorities: NDArray[np.float64] | None = None
        self._flood = Flood(np.zeros(len(links)))
        shape_flood(self._attack, self._flood)
        self._flood_pps = self._packets_per_s = 0.0

    def take(self, load: Load, now_s: float) -> float:
        if load.flood is not self._flood:
            self._set_flood(load.flood)
        if load.priorities is not self._priorities:
            self._priorities = load.priorities
            set_priorities(self._own, slice(None), load.priorities, self.network.links)
        self._up[:] = load.up
        np.multiply(load.split, load.demand_bps, out=self._traffic_bps)
        self._packets_per_s = self._flood_pps + load.demand_bps / self._packet_bits + 1
        return self._packets_per_s

    def run(self, now_s: float, until_s: float) -> None:
        threads = min((until_s - now_s) * self._packets_per_s // PACKETS_PER_THREAD, self._threads)
        if threads > 1:
            advance_udp_in_threads(self.network, now_s, until_s, int(threads))
        else:
            advance_udp(*self.network, now_s, until_s)

    def take_routes(self) -> None:
        return None

    def histogram(self) -> Histogram:
        return self.network.delays

    def _set_flood(self, flood: Flood) -> None:
        before, self._flood = self._flood, flood
        flood = cross_traffic(flood, len(self._up))
        self._flood_bps[:] = flood.rates_bps
        self._flood_pps = sum(self._flood_bps.tolist()) / (8 * flood.packet_bytes)
        if (before.arrivals, before.packet_bytes) != (flood.arrivals, flood.packet_bytes):
            shape_flood(self._attack, flood)
        if flood.priorities is not before.priorities:
            set_priorities(self._attack, slice(None), flood.priorities, self.network.links)
