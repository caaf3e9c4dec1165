"""Bots that look like users: routed by their pair's split, and counted with its traffic."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emulator.attackers.bots import Botnet
from emulator.engine import Counter
from emulator.links import Vector
from emulator.topology.routing import Routing
from emulator.traffic import Flood


class Hidden(NamedTuple):
    """Attack bytes that routers count as the pairs' own, by route, and the rest by link."""

    sent: Vector
    delivered: Vector
    other: Vector


class Disguise:
    """Restates a disguised flood by routes, which is how the engines carry it."""

    def __init__(self, routing: Routing) -> None:
        self._routing = routing
        self._offered_bps = np.zeros(len(routing.routes))
        self._offered_bytes = np.zeros(len(routing.routes))
        self._elastic = self._beside_others = False

    def routed(self, flood: Flood, split: Vector) -> Flood:
        routes = self._routing.routes
        rates_bps, flows = flood.rates_bps[routes.pair] * split, None
        self._offered_bps = rates_bps
        if flood.tcp_flows is not None:
            flows = Botnet(1.0).send(flood.tcp_flows[routes.pair] * split, split > 0, 0).tcp_flows
            assert flows is not None
            widest_bps = self._routing.graph.capacity_bps.max()
            self._offered_bps = rates_bps + flows * min(flood.bot_rate_bps, widest_bps)
        used = np.flatnonzero(self._offered_bps)
        hops = zip(routes.first_hop[used], routes.first_hop[used + 1], strict=True)
        return replace(
            flood,
            rates_bps=rates_bps[used],
            tcp_flows=None if flows is None else flows[used],
            routes=tuple(tuple(routes.links[first:stop].tolist()) for first, stop in hops),
            disguised=False,
        )

    def carried(self, flood: Flood, seconds: float) -> None:
        """Note that the engine has carried the attacker's flood for this long."""
        if flood.disguised:
            self._offered_bytes += self._offered_bps * (seconds / 8)
            self._elastic |= flood.tcp_flows is not None
        else:
            self._beside_others |= flood.tcp_flows is not None or bool(flood.rates_bps.any())

    def collect(self, counts: NDArray[np.float64]) -> Hidden | None:
        """Engines count a flood by link, so each route is given the losses of its links.

        TCP bots send less than they offer: as much less as on the link that holds them back most.
        """
        sent, elastic, beside_others = self._offered_bytes, self._elastic, self._beside_others
        self._elastic = self._beside_others = False
        if not sent.any():
            return None
        self._offered_bytes = np.zeros(len(sent))
        routes, crossings = self._routing.routes, self._routing.crossings
        counted, firsts = counts[Counter.ATTACK_SENT_BYTES], routes.first_hop[:-1]
        if elastic:
            kept = np.minimum(counted / np.maximum(sent @ crossings, 1e-9), 1)
            sent = sent * np.minimum.reduceat(kept[routes.links], firsts)
        passed = 1 - np.minimum(counts[Counter.ATTACK_DROPPED_BYTES] / np.maximum(counted, 1e-9), 1)
        delivered = sent * np.multiply.reduceat(passed[routes.links], firsts)
        return Hidden(sent, delivered, np.maximum(counted - sent @ crossings, 0) * beside_others)
