"""The table of hops that packets follow, and the nodes at which the links meet."""

from collections.abc import Sequence

import numpy as np

from emulator.links import Vector
from emulator.packet.mesh.state import EVENT, HOP, NONE, WAY
from emulator.routes import NO_LINK, Indices, Route, Routes, WaysBack, flattened, offsets

RECORDS_IN_A_LINE = 2


def joined(groups: Indices, first: Indices, second: Indices) -> Indices:
    """Return each item's group once the groups in `first` are one with those in `second`."""
    from scipy.sparse import coo_array  # one core starts sooner without
    from scipy.sparse.csgraph import connected_components

    apart, count = first != second, groups.max() + 1
    edges = np.ones(apart.sum(), np.bool_), (first[apart], second[apart])
    _, merged = connected_components(coo_array(edges, shape=(count, count)), directed=False)
    return merged[groups].astype(np.int64)


class Paths:
    """The links of each route and of each way back, followed by its end.

    The pairs' routes come first, then a route for each link's cross traffic, then the floods'
    other routes as they appear. A link with no reverse gets a way back beyond the real links.
    """

    def __init__(self, routes: Routes) -> None:
        count = len(routes.reverse)
        self.one_way = np.flatnonzero(routes.reverse == NO_LINK)
        self._reverse = routes.reverse.copy()
        self._reverse[self.one_way] = count + np.arange(len(self.one_way))
        self._far = count + len(self.one_way)  # a link's far end has its number plus this
        if self._far > np.iinfo(EVENT["link"]).max:
            raise ValueError(f"{count:,} links are too many for packets; use the fluid engine")
        self._routes = routes
        self._known: dict[Route, int] = {}
        self._backs: dict[WaysBack | None, tuple[int, Indices]] = {}
        self._nodes = np.arange(2 * self._far).reshape(2, -1)
        self._meetings: list[tuple[Indices, Indices]] = []
        self.hops, self.ways = np.zeros(0, HOP), np.zeros(0, WAY)
        self.starts = self.lengths = self.first_links = self.flood_ends = np.zeros(0, np.int64)
        self.flood_ways = np.zeros(0, np.int64)
        # Routes that end on one link count side by side, in cache lines that one core writes.
        last_links = routes.links[routes.first_hop[1:] - 1]
        gaps = offsets(-np.bincount(last_links) % RECORDS_IN_A_LINE)
        ranks = np.arange(len(routes)) - routes.first_route[routes.pair]
        self.arrivals = np.lexsort([ranks, last_links]).argsort() + gaps[last_links]
        self.first_flood_arrival = len(routes) + int(gaps[-1])
        self._add_routes(routes.first_hop, routes.links, ~self.arrivals, ranks)
        leaders = routes.first_route[:-1]
        self._senders, self._receivers = self.first_links[leaders], self._far + last_links[leaders]
        self._meetings += [
            (self._far + np.arange(count), self._reverse),
            (np.arange(count), self._far + self._reverse),
            (self.first_links, self._senders[routes.pair]),
            (self._far + last_links, self._receivers[routes.pair]),
        ]
        self.cross_traffic = self.find([(link,) for link in range(count)])

    def find(self, routes: Sequence[Route]) -> Indices:
        """Return the indices of a flood's routes, and add those that are new."""
        new = [route for route in routes if route not in self._known]
        if new:
            self._known.update({route: len(self.starts) + at for at, route in enumerate(new)})
            # A flood's UDP and its TCP are counted apart, since different cores may count them.
            first = self.first_flood_arrival + len(self.flood_ends)
            self._add_routes(*flattened(new), ~(first + 2 * np.arange(len(new))))
            self.flood_ends = np.append(self.flood_ends, np.repeat([route[-1] for route in new], 2))
            retraced = self._retrace(np.arange(len(self.starts))[-len(new) :])
            self.flood_ways = np.append(self.flood_ways, retraced)
        return np.array([self._known[route] for route in routes], np.int64)

    def first_ways(self, back: WaysBack | None, split: Vector) -> Indices:
        """Share out the ways back under a split, and return the first for each of a pair's routes.

        A pair that has none retraces its routes.
        """
        if back not in self._backs:
            pair, start = self._routes.pair, len(self.ways)
            first = np.full(len(pair), NONE) if back is None else self._add_ways_of(back)[pair]
            first[first == NONE] = self._retrace(np.flatnonzero(first == NONE))
            self._backs[back] = start, first
        start, first = self._backs[back]
        if back is not None:
            running = np.concatenate([[0], back.shares(split).cumsum()])
            before, after = (running[back.first_way[back.pair + side]] for side in (0, 1))
            lots = np.where(running[1:] < after, running[1:] - before, np.inf)  # the last takes all
            self.ways["lots"][start : start + len(lots)] = lots
        return first

    def nodes(self) -> Indices:
        """Return the node at each link's near and far end. It is a new array if any have merged."""
        while self._meetings:
            here, there = (self._nodes.ravel()[ends] for ends in self._meetings.pop())
            if (here != there).any():
                self._nodes = joined(self._nodes, here, there)
        return self._nodes

    def _add_ways_of(self, back: WaysBack) -> Indices:
        first = len(self.ways) + back.first_way[:-1]
        ranks = np.arange(len(back.pair)) - back.first_way[back.pair]
        self._add_ways(back.first_hop, back.links, ranks)
        self._meetings += [
            (back.links[back.first_hop[:-1]], self._receivers[back.pair]),
            (self._far + back.links[back.first_hop[1:] - 1], self._senders[back.pair]),
        ]
        return np.where(np.diff(back.first_way) > 0, first, NONE)

    def _retrace(self, routes: Indices) -> Indices:
        """Add a way back along each of these routes, and return the ways' indices."""
        lengths, first = self.lengths[routes], len(self.ways)
        first_hop = offsets(lengths)
        places = (self.starts[routes] + first_hop[1:] - 1).repeat(lengths) - np.arange(
            first_hop[-1]
        )
        self._add_ways(first_hop, self._reverse[self.hops["link"][places]])
        return np.arange(first, len(self.ways))

    def _add_ways(self, first_hop: Indices, links: Indices, ranks: Indices | int = 0) -> None:
        ways = np.zeros(len(first_hop) - 1, WAY)
        ways["place"], ways["lots"] = self._add_hops(first_hop, links, NONE, ranks), np.inf
        self.ways = np.concatenate([self.ways, ways], dtype=WAY)

    def _add_routes(
        self, first_hop: Indices, links: Indices, ends: Indices, ranks: Indices | int = 0
    ) -> None:
        self.starts = np.concatenate([self.starts, self._add_hops(first_hop, links, ends, ranks)])
        self.lengths = np.concatenate([self.lengths, np.diff(first_hop)])
        self.first_links = np.concatenate([self.first_links, links[first_hop[:-1]]])

    def _add_hops(
        self, first_hop: Indices, links: Indices, ends: Indices | int, ranks: Indices | int
    ) -> Indices:
        """Return where each of these paths starts in `hops`.

        They are laid out by their ranks in their pairs, so that the busy ones share cache lines.
        """
        lengths = np.diff(first_hop)
        order = np.broadcast_to(ranks, len(lengths)).argsort(kind="stable")
        starts, hops = np.empty_like(lengths), np.empty(len(links) + len(lengths), np.int64)
        starts[order] = offsets(lengths[order] + 1)[:-1]
        hops[(starts - first_hop[:-1]).repeat(lengths) + np.arange(len(links))] = links
        hops[starts + lengths] = ends
        starts += len(self.hops)
        onward = (hops[:-1] >= 0) & (hops[1:] >= 0)
        self._meetings.append((self._far + hops[:-1][onward], hops[1:][onward]))
        self.hops = np.concatenate([self.hops["link"], hops], dtype=np.int32).view(HOP)
        return starts
