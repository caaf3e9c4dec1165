"""Every TCP flow of a mesh: opens, moves and closes them to fit the load."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from emulator.clock import instant
from emulator.flows import MAX_OPEN_FLOWS, Completions
from emulator.links import Vector
from emulator.packet.compiled import Table, aligned
from emulator.packet.delays import take_delays
from emulator.packet.draws import new_seeds
from emulator.packet.mesh.lives import arrange
from emulator.packet.mesh.state import NONE, RECEIVER, TALLY, WAY, Hosts, Net
from emulator.packet.tcp.placement import Placement, redrawn, surplus, vacancies
from emulator.packet.tcp.state import FLOW, SEGMENT
from emulator.routes import Indices, Routes, offsets
from emulator.traffic import Traffic

LEAST_IDLE = 256  # records for each part's short flows
_NO_FLOWS = np.zeros(0, np.int64)


class Connections:
    """Records are shared by the long legitimate flows, the short ones and the bots.

    Which record a flow gets depends on the cores, so nothing else may depend on that.
    """

    def __init__(
        self,
        traffic: Traffic,
        routes: Routes,
        rng: np.random.Generator,
        phases_s: Sequence[float],
        cores: int,
    ) -> None:
        self._traffic, self._routes, self._rng, self._phases_s = traffic, routes, rng, phases_s
        self.are_short = traffic.flow_sizes is not None
        if self.are_short or traffic.kind != "tcp":
            traffic = replace(traffic, flows=0, pair_flows=())
        self._placement = Placement(traffic, routes, rng)
        self.pair_flows = traffic.flows_of(routes.pairs)
        self._groups = len(traffic.flow_sizes.largest_bytes) if traffic.flow_sizes else 0
        self.hosts = Hosts(
            flows=aligned(FLOW, 0),
            receivers=aligned(RECEIVER, 0),
            routes=_NO_FLOWS,
            segments=aligned(SEGMENT, 1),
            ways=np.zeros(0, WAY),
            tallies=aligned(TALLY, cores, len(phases_s) * self._groups),
        )
        self._long = self._take_records(len(self._placement.pair))
        self._draw_lots(self._long, self.pair_flows)
        self._bots = _NO_FLOWS
        self._split: Vector | None = None

    def open_flows(self) -> Indices:
        return np.flatnonzero(self.hosts.routes != NONE)

    def set_split(self, split: Vector) -> Indices:
        """Return the flows that move. This comes before the first bot, who would take a record."""
        before, self._split, routes = self._split, split, self.hosts.routes
        if not self.are_short:
            movers = self._placement.follow(split)
            routes[self._long] = self._placement.route
            return movers
        flows = np.flatnonzero((routes != NONE) & (routes < len(self._routes)))
        if before is None or not len(flows):
            return _NO_FLOWS
        old, lots, rule = routes[flows], self.hosts.flows["route_lot"], self._traffic.placement
        routes[flows], lots[flows] = redrawn(self._routes, rule, old, lots[flows], before, split)
        return flows[routes[flows] != old]

    def set_bots(self, wanted: Indices, net: Net, now_s: float) -> None:
        """Bots do not move: they close their connections and open others, on other routes."""
        present = np.bincount(self.hosts.routes[self._bots], minlength=len(wanted))
        if not np.array_equal(present, wanted):
            self._replace_bots(present, wanted, net, now_s)
        self.arrange(self._bots, net, now_s)

    def _replace_bots(self, present: Indices, wanted: Indices, net: Net, now_s: float) -> None:
        bots, routes = self._bots, self.hosts.routes
        closing = surplus(bots, present.cumsum() - present, present, wanted)
        routes[closing] = NONE
        self.arrange(closing, net, now_s)
        staying, opening = bots[routes[bots] != NONE], vacancies(present, wanted)
        opened = self._take_records(len(opening))
        self.hosts.routes[opened] = opening
        self._draw_lots(opened, np.bincount(opening))
        bots = np.concatenate([staying, opened])
        self._bots = bots[self.hosts.routes[bots].argsort(kind="stable")]
        self.deal_idle(net.parts)

    def arrange(self, chosen: Indices, net: Net, now_s: float) -> None:
        arrange(net.parts, net.events, net.sources, self.hosts, chosen, now_s)

    def deal_idle(self, parts: Table) -> None:
        """Give each part at work a list of records for the short flows that it will open."""
        if not self.are_short:
            return
        count, opened = int(parts["parts"][0]), len(self.open_flows())
        if opened >= MAX_OPEN_FLOWS:
            raise MemoryError(
                f"The run has {MAX_OPEN_FLOWS:,} flows open, the most that the packet engine "
                "holds. Lower the rate or the duration, or use larger flows."
            )
        self._take_records(count * LEAST_IDLE + opened // 8)
        idle = np.flatnonzero(self.hosts.routes == NONE)[: MAX_OPEN_FLOWS - opened + count]
        parts["idle"] = NONE
        for part, own in enumerate(np.array_split(idle, count)):
            parts["idle"][part], self.hosts.flows["next"][own] = own[0], np.append(own[1:], NONE)

    def first_tally(self, now_s: float) -> int:
        return (bisect_right(self._phases_s, instant(now_s)) - 1) * self._groups

    def completions(self) -> list[list[Completions]]:
        """Return those of the flows that started in each phase, by the group of their size."""
        tallies = [
            Completions(int(parts["started"].sum()), *take_delays(parts["times"].sum(axis=0)))
            for parts in self.hosts.tallies.T
        ]
        return [tallies[at : at + self._groups] for at in range(0, len(tallies), self._groups)]

    def _draw_lots(self, flows: Indices, counts: Indices) -> None:
        """Spread the lots of each group of long flows evenly, so that a few can follow shares."""
        table, rng = self.hosts.flows, self._rng
        table["seed"][flows] = new_seeds(rng, len(flows))
        table["paused_gaps"][flows] = rng.random(len(flows))
        group = np.arange(len(counts)).repeat(counts)
        ranks = np.arange(len(flows)) - offsets(counts)[group]
        for lot in ("priority_lot", "way_lot"):
            shuffled = flows[np.lexsort([rng.random(len(flows)), group])]
            table[lot][shuffled] = (ranks + rng.random(len(counts))[group]) / counts[group]

    def _take_records(self, count: int) -> Indices:
        """Return so many idle records, and make more if there are too few."""
        flows, receivers, routes, *_ = self.hosts
        if (missing := count - np.count_nonzero(routes == NONE)) > 0:
            size = len(routes) + max(int(missing), len(routes) // 2)
            self.hosts = self.hosts._replace(
                flows=aligned(FLOW, size, start=flows),
                receivers=aligned(RECEIVER, size, start=receivers),
                routes=np.pad(routes, (0, size - len(routes)), constant_values=NONE),
            )
        return np.flatnonzero(self.hosts.routes == NONE)[:count]
