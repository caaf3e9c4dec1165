"""Every TCP flow of a mesh: opens, moves and closes them to fit the load."""

from dataclasses import replace

import numpy as np

from emulator.links import Vector
from emulator.packet.compiled import Table, aligned, kernel
from emulator.packet.mesh.paths import Paths
from emulator.packet.mesh.state import (
    CONNECTION,
    MESH_SOURCE,
    NIL,
    RECEIVER,
    Hosts,
    Net,
    free_event,
)
from emulator.packet.port import ATTACK
from emulator.packet.sources import new_sources
from emulator.packet.tcp.placement import Placement, surplus, vacancies
from emulator.packet.tcp.sender import START_SPREAD_S, blank_sender, max_backlog
from emulator.packet.tcp.state import NONE, SEGMENT, release
from emulator.routes import Indices, Routes
from emulator.traffic import Congestion, Flood, Traffic

_BLANK = blank_sender(CONNECTION)


@kernel
def _release_records(net: Net, hosts: Hosts, closing: Indices) -> None:
    for index in closing:
        flow, receiver = hosts.flows[index], hosts.receivers[index]
        part, events = net.parts[net.links[net.hops[flow.place].link].part], net.events
        while flow.oldest != NONE:
            segment, flow.oldest = flow.oldest, hosts.segments[flow.oldest].next
            release(part, hosts.segments, segment)
        while receiver.first_run != NIL:
            run, receiver.first_run = receiver.first_run, events[receiver.first_run].next
            free_event(part, events, run)


class Connections:
    """The legitimate flows come first, then the bots. `route` is NONE where a bot has closed."""

    def __init__(
        self,
        traffic: Traffic,
        routes: Routes,
        paths: Paths,
        fastest_bps: float,
        rng: np.random.Generator,
    ) -> None:
        self._traffic, self._paths, self._fastest_bps, self._rng = traffic, paths, fastest_bps, rng
        if traffic.kind != "tcp":
            traffic = replace(traffic, flows=0, pair_flows=())
        self._placement = Placement(traffic, routes, rng)
        self._pair_flows = traffic.flows_of(routes.pairs)[self._placement.pair]
        self._own = np.arange(len(self._placement.pair))
        kinds = CONNECTION, RECEIVER, MESH_SOURCE, SEGMENT
        self.hosts = Hosts(*(aligned(kind, 0) for kind in kinds))
        self.route = np.zeros(0, np.int64)
        self._add(len(self._own))

    def set_demand(self, pairs_bps: Vector, now_s: float) -> None:
        traffic, rates_bps = self._traffic, pairs_bps[self._placement.pair] / self._pair_flows
        self._configure(self._own, rates_bps, traffic.packet_bytes[0], traffic.congestion, now_s)

    def set_split(self, split: Vector) -> Indices:
        """Return the new route of each flow that moves."""
        first = not len(self._placement.route)
        movers = self._placement.follow(split)
        chosen = self._own if first else movers
        self._direct(chosen, self._placement.route[chosen])
        return self._placement.route[movers]

    def set_bots(self, flood: Flood, routes: Indices, net: Net, now_s: float) -> None:
        """Bots do not move: they close their connections and open others, to other decoys."""
        own, wanted = len(self._own), np.zeros(len(self._paths.starts), np.int64)
        if flood.tcp_flows is not None:
            wanted[routes] = flood.tcp_flows
        bots = own + np.flatnonzero(self.route[own:] != NONE)
        present = np.bincount(self.route[bots], minlength=len(wanted))
        members = bots[self.route[bots].argsort(kind="stable")]
        self._close(surplus(members, present.cumsum() - present, present, wanted), net)
        opening = vacancies(present, wanted)
        self._add(own + int(wanted.sum()) - len(self.route))
        self._direct(own + np.flatnonzero(self.route[own:] == NONE)[: len(opening)], opening)
        bots = own + np.flatnonzero(self.route[own:] != NONE)
        self.hosts.flows["side"][bots] = ATTACK
        rates_bps = np.full(len(bots), flood.bot_rate_bps)
        self._configure(bots, rates_bps, flood.packet_bytes, flood.congestion, now_s)

    def _configure(
        self, chosen: Indices, rates_bps: Vector, size: int, congestion: Congestion, now_s: float
    ) -> None:
        flows, writers = self.hosts.flows, self.hosts.writers
        bulk = rates_bps > self._fastest_bps
        idle = (flows["oldest"][chosen] == NONE) & ~flows["bulk"][chosen]
        starting = chosen[bulk & idle]
        flows["timeout_s"][starting] = now_s + self._rng.uniform(0, START_SPREAD_S, len(starting))
        writers["rate_bps"][chosen] = rates_bps = np.where(bulk, 0, rates_bps)
        writers["mean_bytes"][chosen] = flows["bytes"][chosen] = size
        flows["max_backlog"][chosen] = max_backlog(rates_bps, size)
        flows["bulk"][chosen], flows["cubic"][chosen] = bulk, congestion == "cubic"

    def _direct(self, chosen: Indices, routes: Indices) -> None:
        self.route[chosen] = self.hosts.flows["route"][chosen] = routes
        self.hosts.flows["place"][chosen] = self._paths.starts[routes]

    def _close(self, closing: Indices, net: Net) -> None:
        if not len(closing):
            return
        flows, receivers, writers, _ = self.hosts
        _release_records(net, self.hosts, closing)
        seq = flows["next_seq"][closing]
        flows[closing], self.route[closing] = _BLANK, NONE
        flows["first_seq"][closing] = flows["next_seq"][closing] = seq
        receivers["first_seq"][closing] = receivers["expected"][closing] = seq
        writers[closing] = self._new_writers(len(closing))

    def _add(self, count: int) -> None:
        if count <= 0:
            return
        old = len(self.route)
        tables = [aligned(table.dtype, old + count, start=table) for table in self.hosts[:3]]
        self.hosts = Hosts(tables[0], tables[1], tables[2], self.hosts.segments)
        self.hosts.flows[old:], self.hosts.writers[old:] = _BLANK, self._new_writers(count)
        self.route = np.concatenate([self.route, np.full(count, NONE)])

    def _new_writers(self, count: int) -> Table:
        return aligned(MESH_SOURCE, count, start=new_sources(self._rng, count))
