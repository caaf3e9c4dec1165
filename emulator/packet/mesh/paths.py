"""The table of hops that packets follow, and the nodes at which the links meet."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from emulator.packet.mesh.state import HOP
from emulator.routes import NO_LINK, Indices, Route, Routes, flattened, offsets

RECORDS_IN_WHOLE_LINES = 8


def joined(groups: Indices, first: Indices, second: Indices) -> Indices:
    """Return each item's group once the groups in `first` are one with those in `second`."""
    apart, count = first != second, groups.max() + 1
    edges = np.ones(apart.sum(), np.bool_), (first[apart], second[apart])
    _, merged = connected_components(coo_array(edges, shape=(count, count)), directed=False)
    return merged[groups].astype(np.int64)


class Paths:
    """Every route's links, its end, the links back, and their end.

    The pairs' routes come first, then a route for each link's cross traffic, then the floods'
    other routes as they appear. A link with no reverse gets a way back beyond the real links.
    """

    def __init__(self, routes: Routes) -> None:
        count = len(routes.reverse)
        self.one_way = np.flatnonzero(routes.reverse == NO_LINK)
        self._back = routes.reverse.copy()
        self._back[self.one_way] = count + np.arange(len(self.one_way))
        self._routes = routes
        self._known: dict[Route, int] = {}
        self.hops = np.zeros(0, HOP)
        self.starts = self.lengths = self.first_links = self.flood_ends = np.zeros(0, np.int64)
        # Routes that end on one link count side by side, in cache lines that one core writes.
        last_links = routes.links[routes.first_hop[1:] - 1]
        sizes = np.bincount(last_links)
        gaps = offsets(-sizes % RECORDS_IN_WHOLE_LINES)
        self.arrivals = last_links.argsort(kind="stable").argsort() + gaps[last_links]
        self.first_flood_arrival = len(routes) + int(gaps[-1])
        self._append(routes.first_hop, routes.links, ~self.arrivals)
        self.cross_traffic = self.find([(link,) for link in range(count)])

    def find(self, routes: Sequence[Route]) -> Indices:
        """Return the indices of a flood's routes, and add those that are new."""
        new = [route for route in routes if route not in self._known]
        if new:
            self._known.update({route: len(self.starts) + at for at, route in enumerate(new)})
            # A flood's UDP and its TCP are counted apart, since different cores may count them.
            first = self.first_flood_arrival + len(self.flood_ends)
            self._append(*flattened(new), ~(first + 2 * np.arange(len(new))))
            self.flood_ends = np.append(self.flood_ends, np.repeat([route[-1] for route in new], 2))
        return np.array([self._known[route] for route in routes], np.int64)

    def nodes(self) -> Indices:
        """Return the node at each link's near and far end, as the routes join them."""
        links, routes = self.hops["link"], self._routes
        count = len(self._back) + len(self.one_way)
        real, onward = np.arange(len(self._back)), (links[:-1] >= 0) & (links[1:] >= 0)
        first = routes.links[routes.first_hop[:-1]]
        last = count + routes.links[routes.first_hop[1:] - 1]
        leader = routes.first_route[routes.pair]
        meetings = [
            (count + links[:-1][onward], links[1:][onward]),
            (count + real, self._back),
            (real, count + self._back),
            (first, first[leader]),
            (last, last[leader]),
        ]
        ends = np.arange(2 * count)
        for here, there in meetings:
            ends = joined(ends, ends[here], ends[there])
        return ends.reshape(2, count)

    def keeps_to(self, nodes: Indices, first_route: int) -> bool:
        """Say whether the routes from that one on go only between links that meet in `nodes`."""
        links = self.hops["link"][self.starts[first_route] :]
        onward = (links[:-1] >= 0) & (links[1:] >= 0)
        return bool((nodes[1, links[:-1][onward]] == nodes[0, links[1:][onward]]).all())

    def _append(self, first_hop: Indices, links: Indices, ends: Indices) -> None:
        lengths = np.diff(first_hop)
        starts = 2 * (first_hop[:-1] + np.arange(len(lengths)))
        steps = np.arange(len(links)) - first_hop[:-1].repeat(lengths)
        hops = np.full(2 * (len(links) + len(lengths)), -1, np.int32)
        hops[starts.repeat(lengths) + steps] = links
        hops[starts + lengths] = ends
        hops[(starts + 2 * lengths).repeat(lengths) - steps] = self._back[links]
        self.starts = np.concatenate([self.starts, len(self.hops) + starts])
        self.lengths = np.concatenate([self.lengths, lengths])
        self.first_links = np.concatenate([self.first_links, links[first_hop[:-1]]])
        self.hops = np.concatenate([self.hops.view(np.int32), hops]).view(HOP)
