"""The steady state of a network, in which what one link loses never reaches the next."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from emulator.engine import Load
from emulator.fluid.layers import Layer
from emulator.fluid.streams import fill, thin
from emulator.links import Link, LossLaw, Mask, Vector
from emulator.routes import NO_LINK, Indices, Route, Routes, flattened
from emulator.traffic import Traffic

TOLERANCE = 1e-9  # of a link's capacity
PLAIN_ROUNDS = 8  # later ones take half steps, because a ring of full links can swing for ever
MAX_ROUNDS = 300


class Flows(NamedTuple):
    own_bps: Vector
    """Offered to each link, as is the attack's."""
    attack_bps: Vector
    attack_arrived_bps: Vector
    routes_bps: Vector
    """What each route sends, and what it delivers."""


def _offered(
    first_hop: Indices, links: Indices, passed: Vector, rates: Vector
) -> tuple[Vector, Vector]:
    """Return what each link is offered, and what arrives by each route."""
    offered, arrived = np.zeros(len(passed)), rates.astype(np.float64)
    thin(first_hop, links, passed, arrived, offered)
    return offered, arrived


class Equilibrium:
    """Finds the loads at which every link obeys its loss law, starting from the last ones.

    UDP is thinned by each link in turn. TCP shares what UDP leaves, max-min fairly by flow.
    """

    def __init__(self, links: Sequence[Link], traffic: Traffic, routes: Routes) -> None:
        self._routes = routes
        self._capacity_bps = np.array([link.capacity_bps for link in links], dtype=np.float64)
        self._tcp = traffic.kind == "tcp"
        self._ranked = np.array([link.ranks_classes for link in links])
        self._aimed: tuple[Route, ...] | None = None
        self._aim(None)
        self._loads = np.zeros((3, len(links)))  # legitimate, UDP flood, bots
        self._solved: tuple[Load, Flows] | None = None

    def solve(self, layer: Layer, law: LossLaw) -> Flows:
        """`law` is that of the capacity which is left for this layer."""
        if self._solved is None or law is not self._law or not self._solved[0].same_as(layer.load):
            self._law: LossLaw = law
            self._solved = replace(layer.load), self._iterate(layer)
        return self._solved[1]

    def _iterate(self, layer: Layer) -> Flows:
        load = layer.load
        if load.flood.routes is not self._aimed:
            self._aim(load.flood.routes)
        routes, capacity = self._routes, self._capacity_bps
        demand = load.demands_bps(routes.pairs)[routes.pair]
        sent = load.split * np.where(load.split > 0, demand, 0)
        elastic = self._tcp or load.flood.tcp_flows is not None
        own, bots, everything = sent, np.zeros(len(capacity)), np.ones(len(capacity))
        bot_rates, rooms = np.zeros(len(load.flood.rates_bps)), np.zeros(0)
        for number in range(MAX_ROUNDS):
            passed, attack_passed = self._passed(load.up)
            if elastic and not np.array_equal(rooms, rooms := self._rooms(load.up)):
                own, bot_rates = self._share(sent, layer, rooms.copy())
                bots, _ = _offered(*self._attack, everything, bot_rates)
            legitimate, arrived = _offered(
                routes.first_hop, routes.links, everything if self._tcp else passed, own
            )
            udp, udp_arrived = _offered(*self._attack, attack_passed, load.flood.rates_bps)
            step = np.array([legitimate, udp, bots]) - self._loads
            self._loads += step if number < PLAIN_ROUNDS else step / 2
            if (np.abs(step) <= TOLERANCE * capacity).all():
                break
        first_hop, links = self._attack
        flooded = np.bincount(links[first_hop[1:] - 1], udp_arrived + bot_rates, len(capacity))
        return Flows(legitimate, udp + bots, flooded.astype(np.float64), np.array([own, arrived]))

    def _aim(self, flooded: tuple[Route, ...] | None) -> None:
        routes, count = self._routes, len(self._ranked)
        single = np.arange(count + 1), np.arange(count)
        first_hop, links = single if flooded is None else flattened(flooded)
        self._aimed, self._attack = flooded, (first_hop, links)
        # Where a queue ranks the classes, the bots draw on a pool of their own.
        self._pools = np.concatenate([routes.links, links + count * self._ranked[links]])
        self._first_hop = np.concatenate([routes.first_hop, first_hop[1:] + len(routes.links)])

    def _passed(self, up: Mask) -> tuple[Vector, Vector]:
        """Return the share of each class's UDP that each link lets through."""
        own, udp, bots = self._loads
        delivered = self._law.delivered_bps(own, udp + bots)
        flooded = np.minimum(udp, self._law.capacity_bps - delivered)
        shares = np.divide(
            [delivered, flooded], [own, udp], np.ones((2, len(up))), where=self._loads[:2] > 0
        )
        return shares[0] * up, shares[1] * up

    def _rooms(self, up: Mask) -> Vector:
        """Return what TCP may take of each link, and then of each link's pool for bots."""
        (own, udp, bots), law = self._loads, self._law
        left = law.capacity_bps - udp
        shared = left if self._tcp else left - own
        room = np.where(self._ranked, np.maximum(left - bots, law.floor_bps), shared)
        bot_room = left - np.minimum(own, law.floor_bps)
        return np.concatenate([room * up, bot_room * self._ranked * up])

    def _answered(self, load: Load) -> Vector:
        """Return the share of the flows whose acknowledgements return: by route, bots' last."""
        routes, up = self._routes, load.up
        retraced = (up[routes.reverse] | (routes.reverse == NO_LINK))[self._pools % len(up)]
        answered = np.minimum.reduceat(retraced, self._first_hop[:-1]).astype(np.float64)
        if (back := load.back or routes.back) is not None and len(back.links):
            whole = np.minimum.reduceat(up[back.links], back.first_hop[:-1])
            by_pair = np.bincount(back.pair, back.shares(load.split) * whole, routes.pairs)
            with_ways = np.flatnonzero(np.diff(back.first_way)[routes.pair])
            answered[with_ways] = by_pair[routes.pair[with_ways]]
        return answered

    def _share(self, sent: Vector, layer: Layer, rooms: Vector) -> tuple[Vector, Vector]:
        """Return the rates of the legitimate routes and of the bots' routes."""
        flood, own_flows = layer.load.flood, layer.flows[self._routes.pair] * layer.load.split
        bot_flows = np.zeros(len(flood.rates_bps)) if layer.bot_flows is None else layer.bot_flows
        flows = np.concatenate([own_flows * self._tcp, bot_flows], dtype=np.float64)
        bot_bps = min(flood.bot_rate_bps, self._capacity_bps.max())
        wanted = np.concatenate([sent, bot_flows * bot_bps])
        if not layer.load.up.all():
            answered = self._answered(layer.load)
            flows, wanted = flows * answered, np.where(answered > 0, wanted, 0) * answered
        rates = np.where(flows > 0, wanted, 0)
        fill(
            self._first_hop, self._pools, flows, rates, rooms, np.empty(2 * len(rooms) + len(rates))
        )
        return rates[: len(sent)] if self._tcp else sent, rates[len(sent) :]
