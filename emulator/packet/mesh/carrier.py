"""A mesh between two calls of its kernel: it takes each load, and plans the use of the cores."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from emulator.engine import Counter, Load, RouteCounter, differ
from emulator.links import Link, Vector
from emulator.packet.compiled import Table, aligned, kernel
from emulator.packet.cores import usable_cores
from emulator.packet.delays import Histogram
from emulator.packet.fifo import new_departures
from emulator.packet.mesh.connections import Connections
from emulator.packet.mesh.crew import Crew
from emulator.packet.mesh.division import Division, Workload, divide, rebalance
from emulator.packet.mesh.paths import Paths
from emulator.packet.mesh.state import (
    ARRIVALS,
    EVENT,
    MESH_LINK,
    MESH_SOURCE,
    PART,
    SIGNAL,
    UNHINDERED,
    Net,
)
from emulator.packet.port import ATTACK, LANE, new_ports
from emulator.packet.sources import new_sources, shape_flood, shape_traffic, size_table
from emulator.packet.tcp.state import NONE
from emulator.routes import Indices, Routes
from emulator.traffic import Flood, Traffic, needs_tcp

MAX_CORES = 8
FIRST_PLAN_PACKETS = 100_000  # then after eight times as many each time, up to
PLAN_PACKETS = 50_000_000
START_WORK = 1.0  # what a packet's two ends add to its hops
_MOVED, _ARRIVED = Counter.MOVED_FLOWS.value, Counter.ATTACK_ARRIVED_BYTES.value


def _new_net(
    links: Sequence[Link], traffic: Traffic, paths: Paths, rng: np.random.Generator
) -> Net:
    ways_back = [replace(links[link], buffer_packets=0) for link in paths.one_way.tolist()]
    plain, lanes, slots = new_ports([*links, *ways_back], rng)
    table, cores = aligned(MESH_LINK, len(plain), start=plain), min(usable_cores(), MAX_CORES)
    table["discipline"][len(links) :] = UNHINDERED
    return Net(
        parts=aligned(PART, cores),
        events=aligned(EVENT, 1),
        hops=paths.hops,
        links=table,
        lanes=aligned(LANE, *lanes.shape, start=lanes),
        slots=slots,
        departures=new_departures(table),
        sources=aligned(MESH_SOURCE, 0),
        sizes=size_table(traffic),
        sent_bytes=np.zeros(0),
        arrivals=np.zeros(0, ARRIVALS),
        counts=np.zeros((len(Counter), len(links))),
        handled=np.zeros((2, len(table)), np.int64),
        mail=aligned(EVENT, 2, cores, cores, 1),
        letters=aligned(SIGNAL, 2, cores, cores),
        rounds=aligned(SIGNAL, cores + 1),
        calls=aligned(SIGNAL, cores),
    )


@kernel
def _take_counts(sent_bytes: Vector, arrivals: Table, places: Indices, counts: Vector) -> None:
    """Most routes are unused. Left unwritten, their records stay in the other cores' caches."""
    for route in range(len(places)):
        arrived = arrivals[places[route]]
        counts[RouteCounter.SENT_BYTES.value, route] = sent_bytes[route]
        counts[RouteCounter.DELIVERED_BYTES.value, route] = arrived.bytes
        counts[RouteCounter.DELIVERED_PACKETS.value, route] = arrived.packets
        counts[RouteCounter.DELAY_SUM_S.value, route] = arrived.delay_sum_s
        if sent_bytes[route] or arrived.packets:
            sent_bytes[route] = arrived.bytes = arrived.packets = arrived.delay_sum_s = 0.0


class Mesh:
    """Each route has a UDP source of its own, whether it is a pair's or a flood's."""

    def __init__(
        self,
        links: Sequence[Link],
        traffic: Traffic,
        routes: Routes,
        rng: np.random.Generator,
        tcp_rng: np.random.Generator,
    ) -> None:
        self._traffic, self._routes, self._rng, self._tcp_rng = traffic, routes, rng, tcp_rng
        self._capacities_bps = [link.capacity_bps for link in links]
        self._paths = Paths(routes)
        self._crew = Crew(_new_net(links, traffic, self._paths, rng))
        self.counts = self._crew.net.counts
        self._flood: Flood | None = None
        self._split = self._pairs_bps = self._rates_bps = np.zeros(0)
        self._sending = np.zeros(0, np.bool_)
        self._nodes: Indices | None = None
        self._packets_per_s = self._planned_s = 0.0
        self._calls = 0
        self._plan_packets = self._packets_left = FIRST_PLAN_PACKETS
        self._add_sources()
        own = self._crew.net.sources[: len(routes)]
        shape_traffic(own, traffic)
        self._packet_bits = 8 * float(own["mean_bytes"][0])

    def take(self, load: Load, now_s: float) -> float:
        self._crew.net.links["wanted_up"][: len(load.up)] = load.up
        pairs_bps = load.demands_bps(self._routes.pairs)
        new_demand, new_split = (
            differ(pairs_bps, self._pairs_bps),
            differ(load.split, self._split),
        )
        new_flood = load.flood is not self._flood
        self._flood, self._split, self._pairs_bps = load.flood, load.split, pairs_bps
        if new_flood:
            self._set_flood(load.flood, now_s)
        if self._crew.connections is not None and self._traffic.kind == "tcp":
            if new_split:
                moved = self._paths.first_links[self._crew.connections.set_split(load.split)]
                self.counts[_MOVED] += np.bincount(moved, minlength=len(load.up))
            if new_demand:
                self._crew.connections.set_demand(pairs_bps, now_s)
        elif new_demand or new_split:
            self._rates_bps[: len(load.split)] = load.split * pairs_bps[self._routes.pair]
        if new_flood or new_demand or new_split:
            self._assign(load.flood)
        return self._packets_per_s

    def run(self, now_s: float, until_s: float) -> None:
        crew = self._crew
        crew.run(now_s, until_s)
        self._calls += 1
        if len(crew.net.parts) == 1 or until_s == now_s:
            return
        if crew.net.handled[0].sum() >= self._packets_left:
            crew.plan = divide(self._workload(until_s), len(crew.net.parts))
            self._packets_left = self._plan_packets = min(8 * self._plan_packets, PLAN_PACKETS)
        elif crew.uneven is not None:
            crew.plan = rebalance(self._workload(until_s), crew.plan, crew.uneven)

    def take_routes(self) -> NDArray[np.float64]:
        net, counts = self._crew.net, np.zeros((len(RouteCounter), len(self._routes)))
        _take_counts(net.sent_bytes, net.arrivals, self._paths.arrivals, counts)
        flooded = net.arrivals[self._paths.first_flood_arrival :]
        self.counts[_ARRIVED] += np.bincount(self._paths.flood_ends, flooded["bytes"])
        flooded["bytes"] = 0
        return counts

    def histogram(self) -> Histogram:
        total, *others = self._crew.histograms
        for other in others:
            total += other
            other.fill(0)
        return total

    def _set_flood(self, flood: Flood, now_s: float) -> None:
        paths, own, crew = self._paths, len(self._routes), self._crew
        routes = paths.cross_traffic if flood.routes is None else paths.find(flood.routes)
        if len(paths.starts) > len(self._rates_bps):
            self._add_sources()
        shape_flood(crew.net.sources[own:], flood)
        self._rates_bps[own:] = 0
        self._rates_bps[routes] = flood.rates_bps
        if self._crew.connections is None and needs_tcp(self._traffic, flood):
            fastest_bps = max(self._capacities_bps)
            self._crew.connections = Connections(
                self._traffic, self._routes, paths, fastest_bps, self._tcp_rng
            )
        if self._crew.connections is not None:
            self._crew.connections.set_bots(flood, routes, crew.net, now_s)

    def _add_sources(self) -> None:
        net, paths = self._crew.net, self._paths
        old, count = len(net.sources), len(paths.starts)
        sources = aligned(MESH_SOURCE, count, start=net.sources)
        sources[old:] = aligned(MESH_SOURCE, count - old, start=new_sources(self._rng, count - old))
        sources["place"], sources["side"][len(self._routes) :] = paths.starts, ATTACK
        more = (0, count - old)
        self._rates_bps, self._sending = np.pad(self._rates_bps, more), np.pad(self._sending, more)
        sent_bytes = np.pad(net.sent_bytes, more)
        arrivals = aligned(
            ARRIVALS, paths.first_flood_arrival + len(paths.flood_ends), start=net.arrivals
        )
        self._crew.net = net._replace(
            hops=paths.hops, sources=sources, sent_bytes=sent_bytes, arrivals=arrivals
        )
        if self._nodes is not None and not paths.keeps_to(self._nodes, old):
            self._nodes, self._crew.plan = None, Division.whole(len(net.links))

    def _assign(self, flood: Flood) -> None:
        """A source that has just fallen silent is still run, so that it pauses."""
        paths, own, sending = self._paths, len(self._routes), self._rates_bps > 0
        sources, self._sending = np.flatnonzero(sending | self._sending), sending
        self._crew.net.sources["rate_bps"][sources] = self._rates_bps[sources]
        hops_bps = self._rates_bps * paths.lengths
        own_bps, flows = hops_bps[:own].sum(), np.zeros(0, np.int64)
        flow_routes = flows
        if self._crew.connections is not None:
            own_bps += 2 * sum(self._capacities_bps)
            flows = np.flatnonzero(self._crew.connections.route != NONE)
            flow_routes = self._crew.connections.route[flows]
        self._packets_per_s = float(
            own_bps / self._packet_bits + hops_bps[own:].sum() / (8 * flood.packet_bytes) + 1
        )
        self._crew.assign(
            (sources, paths.first_links[sources]), (flows, paths.first_links[flow_routes])
        )

    def _workload(self, now_s: float) -> Workload:
        """Return what the links have handled since the last time."""
        net, span_s = self._crew.net, now_s - self._planned_s
        if self._nodes is None:
            self._nodes = self._paths.nodes()
        packets, started = np.maximum(net.handled, 1) / span_s
        work, call_s = packets + START_WORK * started, span_s / self._calls
        self._packets_left -= net.handled[0].sum()
        net.handled.fill(0)
        self._calls, self._planned_s = 0, now_s
        return Workload(self._nodes, net.links["delay_s"], packets, work, call_s)
