"""A mesh between two calls of its kernel: it takes each load, and plans the use of the cores."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from emulator.engine import Counter, Load, RouteCounter, differ
from emulator.flows import Completions
from emulator.links import Link, Vector
from emulator.packet.compiled import aligned
from emulator.packet.cores import usable_cores
from emulator.packet.delays import Histogram
from emulator.packet.fifo import new_departures
from emulator.packet.mesh.connections import Connections
from emulator.packet.mesh.counting import take_counts
from emulator.packet.mesh.crew import Crew
from emulator.packet.mesh.division import Division, Workload, divide, rebalance
from emulator.packet.mesh.paths import Paths
from emulator.packet.mesh.state import (
    ARRIVALS,
    EVENT,
    MAILBOX,
    PART,
    SENT,
    SIGNAL,
    UNHINDERED,
    Net,
)
from emulator.packet.port import new_ports
from emulator.packet.sources import (
    SOURCE,
    new_sources,
    set_priorities,
    shape_flood,
    shape_traffic,
    size_table,
)
from emulator.routes import Indices, Route, Routes, WaysBack
from emulator.traffic import Flood, Traffic, needs_tcp

MAX_CORES = 8
FIRST_PLAN_PACKETS = 100_000  # then after eight times as many each time, up to
PLAN_PACKETS = 50_000_000
START_WORK = 1.0  # what a packet's two ends add to its hops
_MOVED = Counter.MOVED_FLOWS.value


def _new_net(
    links: Sequence[Link], traffic: Traffic, paths: Paths, cores: int, rng: np.random.Generator
) -> Net:
    ways_back = [replace(links[link], buffer_packets=0) for link in paths.one_way.tolist()]
    table, lanes, slots = new_ports([*links, *ways_back], rng)
    table["discipline"][len(links) :] = UNHINDERED
    return Net(
        parts=aligned(PART, cores),
        events=aligned(EVENT, 1),
        hops=paths.hops,
        links=table,
        lanes=lanes,
        slots=slots,
        departures=new_departures(table),
        sources=aligned(SOURCE, 0),
        sizes=size_table(traffic),
        sent=aligned(SENT, 0),
        arrivals=aligned(ARRIVALS, 0),
        counts=np.zeros((len(Counter), len(links))),
        handled=np.zeros((2, len(table)), np.int64),
        mail=aligned(EVENT, 0),
        boxes=aligned(MAILBOX, 2, cores, cores),
        rounds=aligned(SIGNAL, cores + 1),
        calls=aligned(SIGNAL, cores),
    )


class Mesh:
    """Each route has a source of its own, whether it is a pair's or a flood's."""

    def __init__(
        self,
        links: Sequence[Link],
        traffic: Traffic,
        routes: Routes,
        rngs: tuple[np.random.Generator, np.random.Generator],
        phases_s: Sequence[float],
    ) -> None:
        self._traffic, self._routes, self._phases_s = traffic, routes, phases_s
        self._rng, self._tcp_rng = rngs
        self._capacities_bps = [link.capacity_bps for link in links]
        self._paths = Paths(routes)
        cores = 1 if routes.is_parallel else min(usable_cores(), MAX_CORES)
        self._crew = Crew(_new_net(links, traffic, self._paths, cores, self._rng))
        self._crew.net.parts["is_parallel"] = routes.is_parallel
        self.counts = self._crew.net.counts
        self._emits = traffic.kind != "tcp" or traffic.flow_sizes is not None
        nothing = np.zeros(0)
        self._load = Load(np.nan, nothing, Flood(nothing), np.zeros(0, np.bool_))
        self._rates_bps, self._sending = nothing, np.zeros(0, np.bool_)
        self._flood_routes: tuple[tuple[Route, ...] | None, Indices]
        self._flood_routes = None, self._paths.cross_traffic
        self._nodes: Indices | None = None
        self._packets_per_s = self._planned_s = 0.0
        self._due_bits = np.zeros(len(routes))  # of short flows, on average
        self._calls = 0
        self._plan_packets = self._packets_left = FIRST_PLAN_PACKETS
        self._follow_paths()
        shape_traffic(self._crew.net.sources[: len(routes)], traffic)
        self._packet_bits = 8 * float(np.average(traffic.packet_bytes, weights=traffic.size_shares))

    def take(self, load: Load, now_s: float) -> float:
        before, crew = self._load, self._crew
        if load.same_as(before):
            return self._packets_per_s
        self._load = copy(load)
        crew.net.links["wanted_up"][: len(load.up)] = load.up
        new_flood, new_split = load.flood is not before.flood, differ(load.split, before.split)
        new_demand = load.demand_bps != before.demand_bps or differ(
            load.pairs_bps, before.pairs_bps
        )
        new_priorities = differ(load.priorities, before.priorities)
        if new_priorities:
            rows = None if load.priorities is None else load.priorities[self._routes.pair]
            set_priorities(crew.net.sources, slice(len(self._routes)), rows, crew.net.links)
        if crew.connections is None and needs_tcp(self._traffic, load.flood):
            cores = len(crew.net.parts)
            crew.connect(
                Connections(self._traffic, self._routes, self._tcp_rng, self._phases_s, cores)
            )
        if crew.connections is not None and self._traffic.kind == "tcp":
            if new_split:
                self._move_flows(crew.connections, now_s)
            new_ways = load.back is not before.back or (new_split and self._back is not None)
            if new_demand or new_priorities or new_ways:
                self._set_flows(crew.connections, now_s)
        if new_flood:
            self._set_flood(load.flood, now_s)
        if new_flood or (self._emits and (new_demand or new_split)):
            self._assign()
        return self._packets_per_s

    def run(self, now_s: float, until_s: float) -> None:
        crew = self._crew
        crew.run(now_s, until_s)
        self._calls += 1
        if self._traffic.flow_sizes is not None:
            self._due_bits += self._rates_bps[: len(self._routes)] * (until_s - now_s)
        if len(crew.net.parts) == 1 or until_s == now_s:
            return
        if crew.net.handled[0].sum() >= self._packets_left:
            crew.plan = divide(self._workload(until_s), len(crew.net.parts))
            self._packets_left = self._plan_packets = min(8 * self._plan_packets, PLAN_PACKETS)
        elif crew.uneven is not None:
            crew.plan = rebalance(self._workload(until_s), crew.plan, crew.uneven)

    def take_routes(self) -> NDArray[np.float64] | None:
        net, paths = self._crew.net, self._paths
        counts = np.zeros((len(RouteCounter), len(self._routes)))
        take_counts(net.sent, net.arrivals, paths.arrivals, paths.flood_ends, counts, self.counts)
        return counts

    def histogram(self) -> Histogram:
        total, *others = self._crew.histograms
        for other in others:
            total += other
            other.fill(0)
        return total

    def take_surplus(self) -> Vector:
        opened_bytes = self._crew.net.sources["opened_bytes"][: len(self._routes)]
        surplus_bits = np.bincount(self._routes.pair, 8 * opened_bytes - self._due_bits)
        opened_bytes[:] = self._due_bits[:] = 0
        return surplus_bits.astype(np.float64)

    def completions(self) -> list[list[Completions]]:
        connections = self._crew.connections
        return [] if connections is None else connections.completions()

    @property
    def _back(self) -> WaysBack | None:
        return self._load.back or self._routes.back

    def _move_flows(self, connections: Connections, now_s: float) -> None:
        if len(movers := connections.set_split(self._load.split)):
            connections.arrange(movers, self._crew.net, now_s)
            moved = self._paths.first_links[connections.hosts.routes[movers]]
            self.counts[_MOVED] += np.bincount(moved, minlength=len(self._load.up))

    def _set_flows(self, connections: Connections, now_s: float) -> None:
        """Give the legitimate flows their rates, their priorities and their ways back."""
        load, routes = self._load, self._routes
        first_ways = self._paths.first_ways(self._back, load.split)
        self._follow_paths()
        own = self._crew.net.sources[: len(routes)]
        rates_bps = load.demands_bps(routes.pairs) / np.maximum(connections.pair_flows, 1)
        own["first_way"], own["flow_bps"] = first_ways, self._or_bulk(rates_bps)[routes.pair]
        connections.arrange(connections.open_flows(), self._crew.net, now_s)

    def _or_bulk(self, rates_bps: Vector | float) -> Vector:
        """A flow that writes faster than any link can send never runs out of data."""
        return np.where(rates_bps > max(self._capacities_bps), np.inf, rates_bps)

    def _set_flood(self, flood: Flood, now_s: float) -> None:
        paths, own, crew = self._paths, len(self._routes), self._crew
        if flood.routes is not self._flood_routes[0]:
            found = paths.cross_traffic if flood.routes is None else paths.find(flood.routes)
            self._flood_routes = flood.routes, found
        self._follow_paths()
        (_, routes), sources = self._flood_routes, crew.net.sources
        shape_flood(sources[own:], flood)
        set_priorities(sources, routes, flood.priorities, crew.net.links)
        self._rates_bps[own:] = 0
        self._rates_bps[routes] = flood.rates_bps
        if crew.connections is not None:
            wanted = np.zeros(len(sources), np.int64)
            if flood.tcp_flows is not None:
                wanted[routes] = flood.tcp_flows
                sources["flow_bps"][own:] = self._or_bulk(flood.bot_rate_bps)
            crew.connections.set_bots(wanted, crew.net, now_s)

    def _follow_paths(self) -> None:
        """Catch up with the routes and the ways back that have been added."""
        crew, paths, own = self._crew, self._paths, len(self._routes)
        net, old, count = crew.net, len(crew.net.sources), len(paths.starts)
        if count > old:
            sources = aligned(SOURCE, count, start=net.sources)
            sources[old:] = new_sources(self._rng, count - old)
            sources["place"], sources["first_way"][own:] = paths.starts, paths.flood_ways
            self._rates_bps = np.pad(self._rates_bps, (0, count - old))
            self._sending = np.pad(self._sending, (0, count - old))
            ends = paths.first_flood_arrival + len(paths.flood_ends)
            net = net._replace(
                sources=sources,
                sent=aligned(SENT, count, start=net.sent),
                arrivals=aligned(ARRIVALS, ends, start=net.arrivals),
            )
        crew.net = net._replace(hops=paths.hops)
        if crew.connections is not None:
            crew.connections.hosts = crew.connections.hosts._replace(ways=paths.ways)
        if self._nodes is not None and paths.nodes() is not self._nodes:
            self._nodes, crew.plan = None, Division.whole(len(net.links))

    def _assign(self) -> None:
        """A source that has just fallen silent is still run, so that it pauses."""
        load, paths, own, crew = self._load, self._paths, len(self._routes), self._crew
        if self._emits:
            pairs_bps = load.demands_bps(self._routes.pairs)
            self._rates_bps[:own] = load.split * pairs_bps[self._routes.pair]
        sending = self._rates_bps > 0
        sources, self._sending = np.flatnonzero(sending | self._sending), sending
        crew.net.sources["rate_bps"][sources] = self._rates_bps[sources]
        hops_bps = self._rates_bps * paths.lengths
        own_bps = hops_bps[:own].sum()
        if crew.connections is not None:
            own_bps += 2 * sum(self._capacities_bps)
        flood_pps = hops_bps[own:].sum() / (8 * load.flood.packet_bytes)
        self._packets_per_s = float(own_bps / self._packet_bits + flood_pps + 1)
        crew.assign(sources, paths.first_links)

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
