"""What is sent into the links: the shape of the legitimate traffic, and floods."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from emulator.flows import FlowSizes
from emulator.links import Vector
from emulator.routes import Route

Congestion = Literal["newreno", "cubic"]
PlacementRule = Literal["even", "hash-threshold", "resilient"]

PRIORITIES = 4
"""A link serves priority 0 first. Each of the others gets what those above it leave."""


@dataclass(frozen=True, kw_only=True)
class Traffic:
    """The shape of the legitimate traffic. Its rate and split change during a run; this does not.

    Packet sizes are wire bytes, drawn with the probabilities in `size_shares`; TCP has one size.
    `onoff` sends Poisson bursts, with exponential on and off times, at the same mean rate.
    Each pair has `flows` TCP flows, unless `pair_flows` gives a count for each. With `flow_sizes`
    it has short flows instead, which arrive at random and together offer its demand.
    """

    kind: Literal["poisson", "cbr", "onoff", "tcp"] = "poisson"
    packet_bytes: tuple[int, ...] = (1500,)
    size_shares: tuple[float, ...] = (1.0,)
    on_s: float = 0.1
    off_s: float = 0.1
    flows: int = 0
    pair_flows: tuple[int, ...] = ()
    congestion: Congestion = "newreno"
    placement: PlacementRule = "even"
    flow_sizes: FlowSizes | None = None

    def flows_of(self, pairs: int) -> NDArray[np.int64]:
        """Return the TCP flows of each pair."""
        return np.full(pairs, self.pair_flows or self.flows, dtype=np.int64)


@dataclass(frozen=True, eq=False, slots=True)
class Flood:
    """An attack on each link: UDP at `rates_bps`, and `tcp_flows` bots of `bot_rate_bps` each.

    That is cross traffic, which meets one link alone. With `routes`, the rates and the flows are
    those of each route instead, and cross all of its links. If it is `disguised`, they are those of
    each pair of a network: they follow the pair's split, and routers count them as its traffic.

    `priorities` is the defender's to set, not the attacker's. It has a row for each rate: the share
    of that rate, and of those flows, at each priority. None puts all of it at the top.

    An attacker that will change its flood unprompted says when in `until_s`.
    """

    rates_bps: Vector
    tcp_flows: NDArray[np.int64] | None = None
    bot_rate_bps: float = math.inf
    congestion: Congestion = "newreno"
    arrivals: Literal["poisson", "cbr"] = "poisson"
    packet_bytes: int = 1500
    until_s: float = math.inf
    routes: tuple[Route, ...] | None = None
    disguised: bool = False
    priorities: NDArray[np.float64] | None = None


def needs_tcp(traffic: Traffic, flood: Flood) -> bool:
    return traffic.kind == "tcp" or (flood.tcp_flows is not None and bool(np.any(flood.tcp_flows)))


def as_shares(by_priority: NDArray[np.float64]) -> NDArray[np.float64]:
    """Scale each row of amounts to add up to 1. An empty row is all at the top priority."""
    totals = by_priority.sum(axis=1, keepdims=True)
    shares = by_priority / np.where(totals > 0, totals, 1)
    shares[totals[:, 0] == 0, 0] = 1
    return shares


def cross_traffic(flood: Flood, links: int) -> Flood:
    """Return a flood on parallel links with a value for each link."""
    if flood.routes is None:
        return flood
    if any(len(route) > 1 for route in flood.routes):
        raise ValueError("the flood has a route of several links, but parallel links form no chain")
    crosses = np.array([route[0] for route in flood.routes]) == np.arange(links)[:, None]
    flows = None if flood.tcp_flows is None else crosses @ flood.tcp_flows
    rates_bps, priorities = crosses @ flood.rates_bps, flood.priorities
    if priorities is not None:
        sizes = flood.rates_bps if flood.tcp_flows is None else flood.rates_bps + flood.tcp_flows
        priorities = as_shares((crosses * sizes) @ priorities)
    return replace(flood, rates_bps=rates_bps, tcp_flows=flows, routes=None, priorities=priorities)


def _checked_routes(routes: tuple[Route, ...], links: int) -> tuple[Route, ...]:
    checked = tuple(tuple(map(int, route)) for route in routes)
    for route in checked:
        if not route or min(route) < 0 or max(route) >= links:
            raise ValueError(f"the flood has the route {route}; give links from 0 to {links - 1}")
    if len(set(checked)) < len(checked):
        raise ValueError("the flood lists a route twice; add up its rates and flows")
    return checked


def checked_flood(flood: Flood, links: int, pairs: int = 0) -> Flood:
    """Return a copy that a compiled kernel can trust, or raise ValueError."""
    if not isinstance(flood, Flood):
        raise ValueError(f"the attacker returned {flood!r}; return a Flood")
    routes = None if flood.routes is None else _checked_routes(flood.routes, links)
    if flood.disguised and (routes is not None or not pairs):
        raise ValueError("a disguised flood takes its routes from a network's pairs; give it none")
    count = pairs if flood.disguised else links if routes is None else len(routes)
    rates = np.array(flood.rates_bps, dtype=np.float64)
    if rates.shape != (count,) or not all(0 <= rate < math.inf for rate in rates.tolist()):
        raise ValueError(f"the flood has rates {rates}; give {count} finite rates, none negative")
    flows = None if flood.tcp_flows is None else np.array(flood.tcp_flows, dtype=np.int64)
    if flows is not None and (flows.shape != (count,) or flows.min(initial=0) < 0):
        raise ValueError(f"the flood has TCP flows {flows}; give {count} counts, none negative")
    if flood.packet_bytes < 1 or not flood.bot_rate_bps > 0:
        raise ValueError("the flood needs a packet size and a bot rate above zero")
    return replace(flood, rates_bps=rates, tcp_flows=flows, routes=routes, priorities=None)
