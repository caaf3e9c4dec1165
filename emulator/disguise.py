"""Bots that look like users: routed by their pair's split, and counted with its traffic."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emulator.attackers.bots import Botnet
from emulator.engine import Counter
from emulator.floods import added, priorities_of
from emulator.links import Vector
from emulator.routes import Route
from emulator.topology.routing import Routing
from emulator.traffic import PRIORITIES, Flood


class Hidden(NamedTuple):
    """Attack bytes that routers count as the pairs' own, by route, and the rest by link."""

    sent: Vector
    delivered: Vector
    other: Vector


def _passed(offered: NDArray[np.float64], lost: Vector) -> NDArray[np.float64]:
    """Return the share of each priority that each link passes, if it loses the lowest first."""
    shares = offered / np.maximum(offered.sum(axis=0), 1e-9)
    below = shares.sum(axis=0) - shares.cumsum(axis=0)
    return 1 - np.clip((lost - below) / np.maximum(shares, 1e-12), 0, 1)


class Disguise:
    """Restates disguised floods by routes, which is how the engines carry them."""

    def __init__(self, routing: Routing) -> None:
        self._routing = routing
        self._offered_bps = np.zeros((PRIORITIES, len(routing.routes)))
        self._offered_bytes: NDArray[np.float64] | None = None
        self._elastic = self._beside_others = False
        self._used = np.zeros(len(routing.routes), dtype=np.bool_)
        self._paths: tuple[Route, ...] = ()
        self._last: tuple[object, object, object] = (None, None, None)

    def carry(self, flood: Flood, bots: Flood | None, split: Vector, seconds: float) -> Flood:
        """Return the attacker's flood and its `bots`' as one, which the engine carries so long."""
        hidden = [one for one in (flood, bots) if one is not None and one.disguised]
        is_open = not flood.disguised and (flood.tcp_flows is not None or flood.rates_bps.any())
        self._beside_others |= bool(is_open)
        if not hidden:
            return flood
        if any(now is not last for now, last in zip((flood, bots, split), self._last, strict=True)):
            routed = self._routed(added(hidden), split)
            self._last = flood, bots, split
            self._total = added([flood, routed]) if is_open else routed
        before = 0 if self._offered_bytes is None else self._offered_bytes
        self._offered_bytes = before + self._offered_bps * (seconds / 8)
        self._elastic |= hidden[0].tcp_flows is not None
        return self._total

    def _routed(self, flood: Flood, split: Vector) -> Flood:
        pair = self._routing.routes.pair
        offered_bps = rates_bps = flood.rates_bps[pair] * split
        flows = None
        if flood.tcp_flows is not None:
            flows = Botnet(1.0).send(flood.tcp_flows[pair] * split, split > 0, 0).tcp_flows
            assert flows is not None
            widest_bps = self._routing.graph.capacity_bps.max()
            offered_bps = rates_bps + flows * min(flood.bot_rate_bps, widest_bps)
        priorities = priorities_of(flood)[pair]
        self._offered_bps = priorities.T * offered_bps
        self._use(offered_bps > 0)
        return replace(
            flood,
            rates_bps=rates_bps[self._used],
            tcp_flows=None if flows is None else flows[self._used],
            priorities=None if flood.priorities is None else priorities[self._used],
            routes=self._paths,
            disguised=False,
        )

    def _use(self, wanted: NDArray[np.bool_]) -> None:
        """A route that falls idle stays listed, so that the engines seldom meet new routes."""
        if (wanted & ~self._used).any():
            self._used |= wanted
            first_hop, links = self._routing.routes.first_hop, self._routing.routes.links.tolist()
            hops = zip(first_hop[:-1][self._used], first_hop[1:][self._used], strict=True)
            self._paths = tuple(tuple(links[first:stop]) for first, stop in hops)

    def collect(self, counts: NDArray[np.float64]) -> Hidden | None:
        """Engines count a flood by link, so each route is given the losses of its links.

        TCP bots send less than they offer: as much less as on the link that holds them back most.
        """
        sent, elastic, beside_others = self._offered_bytes, self._elastic, self._beside_others
        self._offered_bytes, self._elastic, self._beside_others = None, False, False
        if sent is None or not sent.any():
            return None
        sent = sent[sent.any(axis=1)]
        routes, crossings = self._routing.routes, self._routing.crossings
        counted, firsts = counts[Counter.ATTACK_SENT_BYTES], routes.first_hop[:-1]
        if elastic:
            kept = np.minimum(counted / np.maximum(sent.sum(axis=0) @ crossings, 1e-9), 1)
            sent = sent * np.minimum.reduceat(kept[routes.links], firsts)
        offered = sent @ crossings
        passed = _passed(offered, counts[Counter.ATTACK_DROPPED_BYTES] / np.maximum(counted, 1e-9))
        delivered = sent * np.multiply.reduceat(passed[:, routes.links], firsts, axis=1)
        other = np.maximum(counted - offered.sum(axis=0), 0) * beside_others
        return Hidden(sent.sum(axis=0), delivered.sum(axis=0), other)
