"""What the routers do by themselves once they have learned which links are up."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from emulator.engine import Load
from emulator.links import Mask, Vector
from emulator.routes import NO_ROUTE, Indices, WaysBack
from emulator.topology.acknowledgements import ways_back
from emulator.topology.routing import Routing


class Converged:
    """Acknowledgements take the shortest paths that are left, and UDP with no path is dropped.

    The pairs' new splits are the agent's to apply, since it knows which pairs a defender steers.
    """

    def __init__(self, routing: Routing | None, up: Mask) -> None:
        self.up = up
        self._routing = None if up.all() else routing

    def applied(self, load: Load) -> tuple[Load, Vector | None]:
        """Return the load that enters the network, and the rate that each dead link keeps out."""
        if self._routing is None:
            return load, None
        if self._routing.routes.back is not None:  # TCP with no path stalls by itself
            return replace(load, back=self._ways_back), None
        pairs, links = self._stranded
        pairs_bps = np.array(load.pairs_bps)
        dropped_bps = np.bincount(links, pairs_bps[pairs], len(self.up)).astype(np.float64)
        pairs_bps[pairs] = 0
        return replace(load, demand_bps=float(pairs_bps.sum()), pairs_bps=pairs_bps), dropped_bps

    @cached_property
    def _ways_back(self) -> WaysBack | None:
        routing = self._routing
        assert routing is not None
        back = routing.routes.back
        return ways_back(routing, self.up) if back and (back.route == NO_ROUTE).any() else None

    @cached_property
    def _stranded(self) -> tuple[Indices, Indices]:
        """The pairs that no path joins, and the first dead link on each one's first route."""
        routing = self._routing
        assert routing is not None
        routes, distance = routing.routes, routing.graph.surviving(self.up).distance
        pairs = np.flatnonzero(np.isinf(distance[routing.targets, routing.sources]))
        dead_hops = np.flatnonzero(~self.up[routes.links])
        first_hops = routes.first_hop[routes.first_route[pairs]]
        return pairs, routes.links[dead_hops[dead_hops.searchsorted(first_hops)]]
