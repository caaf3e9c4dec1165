"""A whole network as a directed graph, with a link for each direction's queue."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emulator.links import Link, Mask, Vector
from emulator.routes import NO_LINK, Indices, offsets

_TIE = 1e-12
"""Sums of weights that differ by less than this share differ only by rounding."""
_FLOAT_RANGE = 1e9
"""A path that outweighs the lightest link by more than this is added up in whole numbers."""

Table = NDArray[np.float64]


class Arc(NamedTuple):
    """A link from the node `tail` to the node `head`, and its weight in the ordinary routing."""

    tail: int
    head: int
    link: Link
    weight: float = 1.0


class Shortest(NamedTuple):
    """Each table has a row for each target."""

    farness: Table
    """Orders the nodes by their distance to the target."""
    onward: Mask
    """Whether a link lies on a shortest path from its tail to the target."""


def _positive(weights: Vector) -> Vector:
    """Give links of weight zero a trifle, so that every hop brings a path nearer."""
    given = weights[weights > 0]
    trifle = min(1e-6 * given.max(), 1e-3 * given.min()) if len(given) else 1.0
    return np.where(weights > 0, weights, trifle)


@dataclass(frozen=True, eq=False)
class Graph:
    """Link l leads from the node `tail[l]` to the node `head[l]`."""

    nodes: tuple[str, ...]
    links: tuple[Link, ...]
    tail: Indices
    head: Indices
    weight: Vector

    @classmethod
    def of(cls, nodes: Sequence[str], arcs: Sequence[Arc]) -> "Graph":
        """Name the links `A>B`, and further ones between the same nodes `A>B#2` and so on."""
        links, uses = [], Counter[str]()
        for arc in arcs:
            name = stem = f"{nodes[arc.tail]}>{nodes[arc.head]}"
            while uses[name]:
                uses[stem] += 1
                name = f"{stem}#{uses[stem]}"
            uses[name] = 1
            links.append(replace(arc.link, name=name))
        tail, head, _, weight = zip(*arcs, strict=True)
        weights = _positive(np.array(weight, dtype=np.float64))
        return cls(tuple(nodes), tuple(links), np.array(tail), np.array(head), weights)

    def surviving(self, up: Mask) -> "Graph":
        """Return the graph in which no path crosses a link that is down."""
        return self if up.all() else replace(self, weight=np.where(up, self.weight, np.inf))

    @cached_property
    def capacity_bps(self) -> Vector:
        return np.array([link.capacity_bps for link in self.links], dtype=np.float64)

    @cached_property
    def reverse(self) -> Indices:
        """The link that runs against each link. Parallel ones are matched in their order."""
        between: dict[tuple[int, int], list[int]] = {}
        for link, ends in enumerate(zip(self.tail.tolist(), self.head.tolist(), strict=True)):
            between.setdefault(ends, []).append(link)
        reverse = np.full(len(self.links), NO_LINK)
        for (tail, head), links in between.items():
            reverse[links] = np.resize(between.get((head, tail), NO_LINK), len(links))
        return reverse

    @cached_property
    def degree(self) -> Indices:
        """How many links leave each node."""
        return np.bincount(self.tail, minlength=len(self.nodes))

    @cached_property
    def leaving(self) -> Indices:
        """A row for each node: the links that leave it, padded with NO_LINK."""
        degree = self.degree
        leaving = np.full((len(self.nodes), degree.max()), NO_LINK)
        leaving[np.arange(degree.max()) < degree[:, None]] = self.tail.argsort(kind="stable")
        return leaving

    def fan_out(self, nodes: Indices) -> tuple[Indices, Indices]:
        """Return every link that leaves one of `nodes`, after that node's place in the list.

        Unlike rows of `leaving`, this costs no more where some other node is a hub.
        """
        degrees = self.degree[nodes]
        places = np.arange(len(nodes)).repeat(degrees)
        columns = np.arange(len(places)) - offsets(degrees)[places]
        return places, self.leaving[nodes[places], columns]

    @cached_property
    def distance(self) -> Table:
        """`distance[t, n]` is the weight of the shortest path from n to t, or infinite."""
        nodes = np.arange(len(self.nodes))
        return self.distances_to(nodes, np.tile(self.weight, (len(nodes), 1)))

    @cached_property
    def shortest(self) -> Shortest:
        """The shortest paths to every node, for weights of any size."""
        farness = self.distance.copy()
        here, there = farness[:, self.tail], farness[:, self.head]
        onward = (there < here) & (there + self.weight <= here * (1 + _TIE)) & (here < np.inf)
        blurred = (farness < np.inf) & (farness > _FLOAT_RANGE * self.weight.min())
        if targets := np.flatnonzero(blurred.any(axis=1)).tolist():
            farness[targets], onward[targets] = self._exactly_shortest(targets)
        return Shortest(farness, onward)

    def _exactly_shortest(self, targets: list[int]) -> Shortest:
        """Search with Python's integers, in which a heavy link cannot hide a light one."""
        import networkx as nx

        unit, tie = Fraction(str(self.weight.min())) / 10**12, 10**6
        arcs = [
            (link, int(self.tail[link]), int(self.head[link]), round(Fraction(str(weight)) / unit))
            for link, weight in enumerate(self.weight.tolist())
            if weight < np.inf
        ]
        backwards = nx.DiGraph()
        heaviest_first = sorted(arcs, key=lambda arc: -arc[3])  # the last of parallel links stays
        backwards.add_weighted_edges_from((head, tail, w) for _, tail, head, w in heaviest_first)
        farness = np.full((len(targets), len(self.nodes)), np.inf)
        onward = np.zeros((len(targets), len(self.links)), np.bool_)
        for row, target in enumerate(targets):
            far = nx.single_source_dijkstra_path_length(backwards, target)
            farness[row, sorted(far, key=far.get)] = np.arange(len(far))
            for link, tail, head, weight in arcs:
                onward[row, link] = head in far and far[head] + weight <= far[tail] + tie
        return Shortest(farness, onward)

    def distances_to(self, targets: Indices, costs: Table) -> Table:
        """Return every node's distance to each target, under that target's row of link costs.

        One search runs over a copy of the graph for each row, which spares a call for each.
        """
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import dijkstra

        nodes, order = len(self.nodes), self.head.argsort(kind="stable")
        first = np.arange(len(targets)) * nodes
        degrees = np.tile(np.bincount(self.head, minlength=nodes), len(targets))
        columns = (first[:, None] + self.tail[order]).ravel().astype(np.int32)
        rows = np.append(0, degrees.cumsum()).astype(np.int32)
        copies = csr_array((costs[:, order].ravel(), columns, rows), (len(degrees),) * 2)
        return dijkstra(copies, indices=first + targets, min_only=True).reshape(-1, nodes)

    def onward_costs(self, leaving: Indices, rows: Indices, costs: Table, distance: Table) -> Table:
        """Return the cost of the rest of the way by each of the links `leaving`."""
        ahead = costs[rows, leaving] + distance[rows, self.head[leaving]]
        return np.where(leaving == NO_LINK, np.inf, ahead)

    def carry(self, sent: Table, distance: Table, shares: Table) -> Table:
        """Return each link's load when every node passes on what it sends and what reaches it.

        Each row is for one target, to which the nodes have this `distance`. `shares` gives each
        link its part of what leaves its tail. It and the result end in a column for NO_LINK.
        """
        through, loads = sent.copy(), np.zeros(shares.shape)
        for farthest in distance.argsort(axis=1).T[:0:-1]:
            rows, links = self.fan_out(farthest)
            loads[rows, links] = passed = through[rows, farthest[rows]] * shares[rows, links]
            np.add.at(through, (rows, self.head[links]), passed)
        return loads

    def require_joined(self, route: Sequence[int]) -> None:
        """Raise ValueError unless each link of a flood's route starts where the last one ends."""
        for one, other in pairwise(route):
            if self.head[one] != self.tail[other]:
                raise ValueError(
                    f"the flood has the route {tuple(route)}, in which {self.links[other].name} "
                    f"does not start where {self.links[one].name} ends; list links that join"
                )

    def touching(self, node: int) -> Mask:
        """Return the links that fail with a node."""
        return (self.tail == node) | (self.head == node)
