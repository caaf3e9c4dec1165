"""Which route each flow uses."""

import numpy as np

from emulator.links import Vector
from emulator.packet.compiled import kernel
from emulator.routes import Indices, Routes
from emulator.traffic import PlacementRule, Traffic

# A route keeps a flow unless another has the better claim by this share of a flow, so that a split
# that trembles around a tie moves nothing.
STICKINESS = 0.05
BUCKETS = 256  # in each pair's resilient group
_ROUNDING = 1e-9
_NOTHING = np.empty(0, np.int64)


@kernel
def _round(shares: Vector, flows: int, present: Indices, quotas: Indices) -> None:
    """Leave in `shares` each route's claim to one more flow, and grant the best claims."""
    for route in range(len(shares)):
        quotas[route] = quota = int(shares[route])
        flows -= quota
        shares[route] -= quota
        shares[route] += STICKINESS * (present[route] > quota and shares[route] > 0)
    for _ in range(flows):
        best = 0
        for route in range(len(shares)):
            if shares[route] > shares[best]:
                best = route
        quotas[best], shares[best] = quotas[best] + 1, -1


def apportion(split: Vector, flows: int, present: Indices) -> Indices:
    """Round each route's share of one pair's flows up or down, by largest remainder."""
    quotas = np.empty(len(split), np.int64)
    _round(split * (flows / np.add.reduce(split)), flows, present, quotas)
    return quotas


def surplus(members: Indices, first: Indices, present: Indices, wanted: Indices) -> Indices:
    """Return the flows that must leave their routes: the last of each route's `members`."""
    excess = np.maximum(present - wanted, 0)
    starts = first + wanted - (excess.cumsum() - excess)
    return members[starts.repeat(excess) + np.arange(excess.sum())]


def vacancies(present: Indices, wanted: Indices) -> Indices:
    """Return a route's index once for each flow that it lacks."""
    return np.arange(len(wanted)).repeat(np.maximum(wanted - present, 0))


def _running(routes: Routes, widths: Vector) -> Vector:
    """Return the share of its pair's widths that each route and those before it have."""
    running = widths.cumsum()
    ends = running[routes.first_route[1:] - 1]
    starts = np.concatenate([[0], ends[:-1]])
    totals = np.where(ends > starts, ends - starts, 1)
    return (running - starts[routes.pair]) / totals[routes.pair]


def _route_at(routes: Routes, bounds: Vector, pairs: Indices, places: Vector) -> Indices:
    """Find the route of each pair whose stretch, which ends at its bound, holds the place."""
    # Complex numbers sort by the pair, then by the place.
    return (routes.pair + 1j * bounds).searchsorted(pairs + 1j * places, "right")


def redrawn(
    routes: Routes, rule: PlacementRule, old: Indices, lots: Vector, before: Vector, split: Vector
) -> tuple[Indices, Vector]:
    """Return the route and the lot of each short flow under a new split.

    A flow's lot is its place in its route's share. Under `hash-threshold` the shares lie end to
    end, and the flow keeps its place among them. Otherwise a flow moves only if its place is cut
    off, to a place in what other routes gain.
    """
    kept = np.zeros(len(split)) if rule == "hash-threshold" else np.minimum(before, split)
    lost, gained = before - kept, split - kept
    moved = np.minimum(*(np.bincount(routes.pair, each) for each in (lost, gained)))[routes.pair]
    new, places = old.copy(), lots * before[old]
    movers = np.flatnonzero((places >= kept[old]) & (moved[old] > _ROUNDING))
    left, bounds = old[movers], _running(routes, gained)
    among = _running(routes, lost)[left] - (before[left] - places[movers]) / moved[left]
    among = among.clip(0, 1 - _ROUNDING)
    new[movers] = joined = _route_at(routes, bounds, routes.pair[left], among)
    places[movers] = split[joined] - (bounds[joined] - among) * moved[joined]
    return new, (places / np.maximum(split[new], _ROUNDING)).clip(0, 1 - _ROUNDING)


class Placement:
    """Keeps the `route` of each long flow in step with the split. Flows are listed by pair.

    What is shared out among the routes is the flows themselves under `even`, and a table of
    buckets to which they hash under `resilient`. Under `hash-threshold` each route has a stretch
    of the hashes, so a new split shifts every boundary.
    """

    def __init__(self, traffic: Traffic, routes: Routes, rng: np.random.Generator) -> None:
        self._rule, self._routes = traffic.placement, routes
        self._flows = traffic.flows_of(routes.pairs)
        self.pair = np.arange(routes.pairs).repeat(self._flows)
        self.route = _NOTHING
        self._hashes = rng.random(len(self.pair))
        self._phases = rng.random(routes.pairs)[routes.pair]
        self._holders, self._held = _NOTHING, np.zeros(len(routes), np.int64)
        self._split = b""

    def follow(self, split: Vector) -> Indices:
        """Return the flows that change route. At the first split, none does."""
        if (key := split.tobytes()) == self._split:
            return _NOTHING
        self._split, before = key, self.route
        self.route = self._place(split)
        if before is _NOTHING or before is self.route:
            return _NOTHING
        return (self.route != before).nonzero()[0]

    def _place(self, split: Vector) -> Indices:
        if self._rule == "even" and self._routes.pairs == 1:
            return self._share_out(apportion(split, len(self.pair), self._held))
        pair, bounds = self._routes.pair, _running(self._routes, split)
        if self._rule == "hash-threshold":
            return _route_at(self._routes, bounds, self.pair, self._hashes)
        if self._rule == "resilient":
            buckets = self._share_out(self._quotas(BUCKETS * (pair + bounds) + 0.5))
            return buckets[BUCKETS * self.pair + (BUCKETS * self._hashes).astype(np.int64)]
        # Largest remainders would round every small pair towards its main route. With a random
        # phase for each pair, the errors cancel on the links that the pairs share.
        earlier = (self._flows.cumsum() - self._flows)[pair]
        within = np.floor(self._flows[pair] * bounds + self._phases)
        return self._share_out(self._quotas(earlier + within))

    @staticmethod
    def _quotas(running: Vector) -> Indices:
        return np.diff(np.floor(running), prepend=0).astype(np.int64)

    def _share_out(self, wanted: Indices) -> Indices:
        """Give each route its quota of flows or buckets by the fewest moves, in a new array."""
        held, self._held = self._held, wanted
        if self._holders is _NOTHING:
            self._holders = vacancies(held, wanted)
        elif held.tobytes() != wanted.tobytes():
            members = self._holders.argsort(kind="stable")
            self._holders = self._holders.copy()
            leaving = surplus(members, held.cumsum() - held, held, wanted)
            self._holders[leaving] = vacancies(held, wanted)
        return self._holders
