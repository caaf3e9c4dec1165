"""Crossfire and Coremelt: flows between nodes, chosen so that they meet on a few links."""

import hashlib
import math
from collections import deque
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import sparse

from emulator.attackers.bots import Botnet
from emulator.attackers.composed import Goal
from emulator.attackers.interface import Sight
from emulator.game.cuts import Means, Stakes, best_cut, flows_bps
from emulator.links import LossLaw, Mask, Vector
from emulator.routes import Indices
from emulator.topology.graph import Graph
from emulator.topology.routing import Routing, route
from emulator.traffic import Flood

OVERLOADS = (1.5, 1.1)
"""The loads that count as a cut, tried in turn. Near 1.5, a bit/s does most harm to a fifo link."""
_LEAST_NEED = 0.05  # of its capacity, for a link that its own traffic already overloads
_LEAST_SHARE = 1e-3  # of a pair's traffic, for a route to be worth aiming by
_REMEMBERED_AIMS = 8


class BotFlows:
    """A flow from each bot's node to each of `servers`, carried by the ordinary routing."""

    def __init__(
        self, graph: Graph, bots: Indices, servers: Indices, bot_rate_bps: float | None
    ) -> None:
        senders, receivers = (ends.ravel() for ends in np.meshgrid(bots, servers, indexing="ij"))
        self.senders, self._receivers = (end[senders != receivers] for end in (senders, receivers))
        self._graph, self._botnet = graph, Botnet(bot_rate_bps)
        self._up = b""
        self._sent: tuple[Flood, Flood] | None = None

    def reach(self, sight: Sight) -> sparse.csr_array:
        """Return the share of each flow that crosses each link."""
        return self._around_failures(sight.up)

    def _around_failures(self, up: Mask) -> sparse.csr_array:
        if up.tobytes() != self._up:
            self._up, self._sent = up.tobytes(), None
            graph = self._graph.surviving(up)
            live = np.flatnonzero(graph.distance[self._receivers, self.senders] < np.inf)
            self._flow, self._home = live, np.empty(0)
            self._reach = sparse.csr_array((len(up), len(self.senders)))
            self._paths: list[tuple[int, ...]] = []
            if len(live):
                self._take(route(graph, self.senders[live], self._receivers[live]), live)
        return self._reach

    def _take(self, routing: Routing, live: Indices) -> None:
        routes, hops = routing.routes, routing.routes.links.tolist()
        self._flow, self._home = live[routes.pair], routing.home
        self._paths = [tuple(hops[a:b]) for a, b in pairwise(routes.first_hop.tolist())]
        entries = routing.home, (np.arange(len(routes)), self._flow)
        shares = sparse.csr_array(entries, (len(routes), len(self.senders)))
        self._reach = sparse.csr_array(routing.crossings.T @ shares)

    def send(self, rates_bps: Vector, up: Mask, until_s: float) -> Flood:
        """Return the flood: the same object as last time if nothing has changed."""
        self._around_failures(up)
        by_path = rates_bps[self._flow] * self._home
        whole = self._botnet.send(by_path, by_path > 0, until_s)
        if self._sent is None or whole is not self._sent[0]:
            flows = whole.tcp_flows
            used = np.flatnonzero(by_path if flows is None else flows)
            flood = replace(
                whole,
                rates_bps=whole.rates_bps[used],
                tcp_flows=None if flows is None else flows[used],
                routes=tuple(self._paths[path] for path in used),
            )
            self._sent = whole, flood
        return self._sent[1]


class PairFlows:
    """Bots among the users of each pair from a bot's node to one of `servers`."""

    def __init__(
        self, routing: Routing, bots: Indices, servers: Indices, bot_rate_bps: float | None
    ) -> None:
        self._joined = np.isin(routing.sources, bots) & np.isin(routing.targets, servers)
        self.senders = routing.sources
        self._routing, self._botnet = routing, Botnet(bot_rate_bps)
        self._seen: tuple[Sight, sparse.csr_array] | None = None
        self._sent: tuple[Flood, Flood] | None = None

    def reach(self, sight: Sight) -> sparse.csr_array:
        if self._seen is None or self._seen[0] is not sight:
            self._seen = sight, sparse.csr_array(self._routing.crossings.T @ self.shares(sight))
        return self._seen[1]

    def shares(self, sight: Sight) -> sparse.csr_array:
        """The bots expect to be split as their pair's traffic is seen to be, or else at home."""
        routing, routes = self._routing, self._routing.routes
        totals_bps = np.add.reduceat(sight.traffic_bps, routes.first_route[:-1])[routes.pair]
        split = np.divide(sight.traffic_bps, totals_bps, routing.home.copy(), where=totals_bps > 0)
        whole = routing.crossings @ ~sight.up == 0
        used = np.flatnonzero(self._joined[routes.pair] & whole & (split > _LEAST_SHARE))
        entries = split[used], (used, routes.pair[used])
        return sparse.csr_array(entries, (len(routes), routes.pairs))

    def send(self, rates_bps: Vector, up: Mask, until_s: float) -> Flood:
        """Return the flood: the same object as last time if nothing has changed."""
        flood = self._botnet.send(rates_bps, self._joined, until_s)
        if self._sent is None or flood is not self._sent[0]:
            self._sent = flood, replace(flood, disguised=True)
        return self._sent[1]


@dataclass(kw_only=True, eq=False)
class Cutter:
    """Chooses the flows that cut the links with the most traffic of the `victims`, a mask of pairs.

    It sees the traffic of each route. With `overload` it loads the cut links that much. Otherwise
    it spends its whole budget, on the cut at one of OVERLOADS or on the busiest link, whichever
    does most harm. It leaves alone the links of its last `roll` aims, and keeps its flows until
    others do more harm by `margin`.
    """

    routing: Routing
    law: LossLaw
    flows: BotFlows | PairFlows
    victims: Mask
    sender_bps: float | Vector = math.inf
    overload: float | None = None
    most_links: int | None = None
    roll: int = 0
    margin: float = 0.0

    def __post_init__(self) -> None:
        self._at_stake = self.victims[self.routing.routes.pair]
        self._recent: deque[Indices] = deque(maxlen=self.roll)
        self._aims: dict[bytes, tuple[Indices, Vector]] = {}
        self._held_bps = np.zeros(len(self.flows.senders))

    def __call__(self, sight: Sight, goal: Goal) -> Vector:
        weights = goal.weights * sight.up
        rested = weights.copy()
        for links in self._recent:
            rested[links] = 0
        links, rates_bps = self._remembered_aim(sight, Goal(goal.budget_bps, rested))
        if not len(links):
            links, rates_bps = self._remembered_aim(sight, Goal(goal.budget_bps, weights))
        self._recent.append(links)
        if self.margin and 0 < self._held_bps.sum() <= goal.budget_bps * (1 + 1e-9):
            held, best = (self._harm(sight, weights, r) for r in (self._held_bps, rates_bps))
            rates_bps = rates_bps if best > (1 + self.margin) * held else self._held_bps
        self._held_bps = rates_bps
        return rates_bps

    def _remembered_aim(self, sight: Sight, goal: Goal) -> tuple[Indices, Vector]:
        seen = np.concatenate([sight.traffic_bps, sight.up, goal.weights, [goal.budget_bps]])
        key = hashlib.blake2b(seen.tobytes()).digest()
        self._aims[key] = self._aims.pop(key) if key in self._aims else self._aim(sight, goal)
        if len(self._aims) > _REMEMBERED_AIMS:
            del self._aims[next(iter(self._aims))]
        return self._aims[key]

    def problem(self, sight: Sight, goal: Goal, overload: float) -> tuple[Means, Stakes]:
        """Where traffic yields to a flood, the first of OVERLOADS stands for filling the link."""
        law, crossings = self.law, self.routing.crossings
        load_bps, capacity_bps = sight.traffic_bps @ crossings, law.capacity_bps
        need_bps = overload * capacity_bps - load_bps
        if self.overload is None:
            filled_bps = capacity_bps - law.floor_bps
            spare_bps = np.minimum(capacity_bps - load_bps, filled_bps)
            share = (overload - 1) / (OVERLOADS[0] - 1)
            yielding_bps = spare_bps + share * (filled_bps - spare_bps)
            need_bps = np.where(law.proportional, need_bps, yielding_bps)
        used = np.flatnonzero(self._at_stake & (sight.traffic_bps > 0))
        stakes = Stakes(
            sight.traffic_bps[used],
            crossings[used],
            goal.weights,
            np.maximum(need_bps, _LEAST_NEED * capacity_bps),
            overload * capacity_bps,
        )
        reach = self.flows.reach(sight)
        return Means(reach, self.flows.senders, goal.budget_bps, self.sender_bps), stakes

    def _aim(self, sight: Sight, goal: Goal) -> tuple[Indices, Vector]:
        aims = []
        for overload in (self.overload,) if self.overload else OVERLOADS:
            means, stakes = self.problem(sight, goal, overload)
            links = best_cut(means, stakes, self.most_links).links
            if len(links):
                aims.append((links, flows_bps(means, stakes, links, not self.overload)))
        if not (aims and self.overload):  # all on one link, even if that cannot cut it
            token_bps = 1e-3 * min(
                goal.budget_bps, np.min(self.sender_bps), self.law.capacity_bps.min()
            )
            stakes = replace(stakes, need_bps=np.full(len(sight.up), token_bps or 1.0))
            links = best_cut(means, stakes, 1).links
            aims.append((links, flows_bps(means, stakes, links, spend_all=True)))
        return max(aims, key=lambda aim: self._harm(sight, goal.weights, aim[1]))

    def _harm(self, sight: Sight, weights: Vector, rates_bps: Vector) -> float:
        """Estimate what the victims lose, as each route's loss at its worst link."""
        routes, load_bps = self.routing.routes, sight.traffic_bps @ self.routing.crossings
        delivered_bps = self.law.delivered_bps(load_bps, self.flows.reach(sight) @ rates_bps)
        loss = weights * (1 - delivered_bps / np.maximum(load_bps, 1e-9))
        worst = np.maximum.reduceat(loss[routes.links], routes.first_hop[:-1])
        return float(worst @ (sight.traffic_bps * self._at_stake))
