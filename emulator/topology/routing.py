"""Each pair's routes: the shortest paths of the ordinary routing, and detours around them.

The ordinary routing is ECMP: every node splits equally among its links on a shortest path. Many
pairs are routed at once, as rows of arrays; a path is a row of links padded with NO_LINK.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from emulator.links import Mask, Vector
from emulator.routes import NO_LINK, Indices, Routes, offsets
from emulator.topology.graph import Graph, Table

if TYPE_CHECKING:
    from scipy.sparse import csr_array

MAX_SHORTEST = 16
"""A pair with more shortest paths than this keeps only enough of them to load the links alike."""
MAX_HOPS = 20_000_000
_LEEWAY = 1.25
"""Routes too near the limit for a sample to tell are let through, so that no refusal is slow."""
_BATCH_CELLS = 100_000
_FIRST_SAMPLE = 256  # pairs
_CUT_COST = 10  # against sharing a link with one route
_CUT_ROUTES = 6  # the latest, whose cuts a detour avoids

Chooser = Callable[[Indices, Indices], Indices]
"""Given some walkers and the links that leave each one's node, returns the column to take."""


class TooManyHopsError(ValueError):
    """The routes would not fit in memory."""


@dataclass(frozen=True, eq=False)
class Routing:
    """Pair p leads from `sources[p]` to `targets[p]`, and `home` is its ordinary split.

    A pair's shortest paths come first. Its detours have no share in `home`. Last come its
    `standby` routes, which are shortest only while some links are down. For each such state of the
    links, `converged` lists the routes whose shares then differ from `home`, and those shares.
    """

    graph: Graph
    sources: Indices
    targets: Indices
    routes: Routes
    home: Vector
    standby: Mask | None = None
    converged: Mapping[bytes, tuple[Indices, Vector]] = field(default_factory=dict)

    @cached_property
    def crossings(self) -> "csr_array":
        """A row for each route, with a 1 for each link that it crosses."""
        from scipy.sparse import csr_array

        routes = self.routes
        entries = np.ones(len(routes.links)), routes.links, routes.first_hop
        return csr_array(entries, (len(routes), len(self.graph.links)), copy=True)

    def rates_bps(self, pairs_bps: Vector, split: Vector) -> Vector:
        """Return what each route is sent. A bulk pair counts as filling its widest route."""
        if np.isinf(pairs_bps).any():
            pairs_bps = np.where(np.isinf(pairs_bps), self._widest_bps, pairs_bps)
        return pairs_bps[self.routes.pair] * split

    def loads_bps(self, pairs_bps: Vector, split: Vector) -> Vector:
        """Return the load that is routed over each link, before any loss."""
        return self.rates_bps(pairs_bps, split) @ self.crossings

    @cached_property
    def _widest_bps(self) -> Vector:
        routes = self.routes
        widths = np.minimum.reduceat(self.graph.capacity_bps[routes.links], routes.first_hop[:-1])
        return np.maximum.reduceat(widths, routes.first_route[:-1])


class _Paths(NamedTuple):
    pair: Indices
    links: Indices
    share: Vector


class _Batch(NamedTuple):
    """Each pair's number of routes, each route's length, the hops and the shares."""

    counts: Indices
    lengths: Indices
    links: Indices
    shares: Vector


def _walk(graph: Graph, sources: Indices, targets: Indices, choose: Chooser) -> Indices:
    at, walkers, hops = sources.copy(), np.arange(len(sources)), []
    while len(walkers):
        leaving = graph.leaving[at[walkers], : graph.degree[at[walkers]].max()]
        taken = np.full(len(sources), NO_LINK)
        taken[walkers] = leaving[np.arange(len(walkers)), choose(walkers, leaving)]
        hops.append(taken)
        at[walkers] = graph.head[taken[walkers]]
        walkers = walkers[at[walkers] != targets[walkers]]
    return np.column_stack(hops)


def _cheapest_paths(graph: Graph, sources: Indices, targets: Indices, costs: Table) -> Indices:
    """Return a cheapest path for each pair, under its own row of link costs."""
    # A cost that vanished in the sum would let a path go round in a circle.
    costs = np.maximum(costs, 1e-14 * costs.sum(axis=1, keepdims=True))
    distance = graph.distances_to(targets, costs)

    def nearest(walkers: Indices, leaving: Indices) -> Indices:
        return graph.onward_costs(leaving, walkers[:, None], costs, distance).argmin(axis=1)

    return _walk(graph, sources, targets, nearest)


class _Ecmp:
    """Tables with a row for each target, and a last column of zeros for NO_LINK to read."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        farness, onward = graph.shortest
        self._onward = np.pad(onward, ((0, 0), (0, 1)))
        nodes, (rows, links) = len(graph.nodes), onward.nonzero()
        choices = np.bincount(rows * nodes + graph.tail[links], minlength=nodes**2)
        choices = np.maximum(choices, 1).reshape(nodes, nodes)
        self._share = np.pad(onward / choices[:, graph.tail], ((0, 0), (0, 1)))
        self._count = np.eye(nodes)  # of shortest paths, up to one too many
        for at in farness.argsort(axis=1).T[1:]:
            rows, links = graph.fan_out(at)
            counts = np.bincount(rows, self._counts_by(rows, links), nodes)
            self._count[np.arange(nodes), at] = np.minimum(counts, MAX_SHORTEST + 1)

    def _counts_by(self, targets: Indices, links: Indices) -> Table:
        """Return how many shortest paths lead to each target by way of each link."""
        return self._count[targets, self._graph.head[links]] * self._onward[targets, links]

    def paths(self, sources: Indices, targets: Indices) -> Iterator[_Paths]:
        few = self._count[targets, sources] <= MAX_SHORTEST
        if few.any():
            yield self._every_path(np.flatnonzero(few), sources, targets)
        if not few.all():
            yield from self._enough_paths(np.flatnonzero(~few), sources, targets)

    def _every_path(self, pairs: Indices, sources: Indices, targets: Indices) -> _Paths:
        counts = self._count[targets[pairs], sources[pairs]].astype(np.int64)
        pair = pairs.repeat(counts)
        rank, ends = np.arange(len(pair)) - offsets(counts)[:-1].repeat(counts), targets[pair]

        def by_rank(walkers: Indices, leaving: Indices) -> Indices:
            by_link = self._counts_by(ends[walkers, None], leaving).astype(np.int64)
            passed = by_link.cumsum(axis=1) <= rank[walkers, None]
            rank[walkers] -= (by_link * passed).sum(axis=1)
            return passed.sum(axis=1)

        links = _walk(self._graph, sources[pair], ends, by_rank)
        shares = self._share[ends[:, None], links]
        return _Paths(pair, links, shares.prod(axis=1, where=links != NO_LINK))

    def _enough_paths(self, pairs: Indices, sources: Indices, targets: Indices) -> Iterator[_Paths]:
        """Peel paths off each pair's flow. Each empties a link, so few are needed."""
        graph, ends = self._graph, targets[pairs]
        sent = np.eye(len(graph.nodes))[sources[pairs]]
        flows = graph.carry(sent, graph.shortest.farness[ends], self._share[ends])
        left = np.ones(len(pairs))

        def fullest(walkers: Indices, leaving: Indices) -> Indices:
            onward = self._onward[targets[pairs[walkers], None], leaving]
            return np.where(onward, flows[walkers[:, None], leaving], -np.inf).argmax(axis=1)

        while len(pairs):
            links = _walk(graph, sources[pairs], targets[pairs], fullest)
            rows = np.arange(len(pairs))[:, None]
            share = flows[rows, links].min(axis=1, where=links != NO_LINK, initial=1)
            yield _Paths(pairs, links, share)
            flows[rows, links] -= share[:, None]
            left -= share
            more = (left > 1e-9) & (share > 0)
            pairs, flows, left = pairs[more], flows[more], left[more]


def _cuts(crossers: Indices, routes: int) -> Table:
    """Count, for each pair and link, the second links with which it would cut all of the routes.

    `crossers` has a bit for each route that crosses the link. A link that cuts them all by itself
    is nobody's second.
    """
    sets, rows = np.arange(2**routes), np.arange(len(crossers))[:, None]
    links = np.bincount((crossers + len(sets) * rows).ravel(), minlength=len(sets) * len(rows))
    completes = (sets[:-1, None] | sets) == sets[-1]
    seconds: Table = links.reshape(len(rows), -1)[:, :-1] @ completes.astype(np.float64)
    return np.take_along_axis(seconds, crossers, axis=1)


def _detours(
    graph: Graph, sources: Indices, targets: Indices, shortest: list[_Paths], count: int
) -> Iterator[_Paths]:
    """Find, time after time, a path around any two links that would cut the pair's routes so far.

    Beyond that it shares least with them. A narrow link counts for more, and weight breaks ties.
    A pair gets fewer detours than `count` where the search returns to a route that it has.
    """
    pairs = np.arange(len(sources))
    narrowness = np.maximum(graph.capacity_bps.min() / graph.capacity_bps, 1e-3)
    toll = narrowness / narrowness.min() * len(graph.nodes)
    uses = np.zeros((len(pairs), len(graph.links) + 1))
    # A path is known by the sum of its links' random marks.
    marks = np.append(np.random.default_rng(0).integers(2**63, size=len(graph.links)), 0)
    known = set()
    for paths in shortest:
        np.add.at(uses, (paths.pair[:, None], paths.links), paths.share[:, None])
        known.update(marks[paths.links].sum(axis=1).tolist())
    crossers = (uses > 1 - 1e-9).astype(np.int64)  # the shortest paths count as one route
    for found in range(1, count + 1):
        cuts = _cuts(crossers[:, :-1], min(found, _CUT_ROUTES))
        costs = graph.weight / graph.weight.max() + (uses[:, :-1] + _CUT_COST * cuts) * toll
        links = _cheapest_paths(graph, sources, targets, costs)
        uses[pairs[:, None], links] += 1
        crossers = (crossers << 1) & (2**_CUT_ROUTES - 1)
        crossers[pairs[:, None], links] |= 1
        prints = marks[links].sum(axis=1).tolist()
        new = np.array([mark not in known for mark in prints])
        known.update(prints)
        yield _Paths(pairs[new], links[new], np.zeros(new.sum()))


def _pair_by_pair(found: list[_Paths]) -> _Batch:
    width = max(paths.links.shape[1] for paths in found)
    pair = np.concatenate([paths.pair for paths in found])
    order = pair.argsort(kind="stable")
    links = np.full((len(pair), width), NO_LINK)
    for first, paths in zip(offsets([len(p.pair) for p in found]), found, strict=False):
        links[first : first + len(paths.pair), : paths.links.shape[1]] = paths.links
    links, share = links[order], np.concatenate([paths.share for paths in found])
    share = (share / np.bincount(pair, share)[pair])[order]
    return _Batch(np.bincount(pair), (links != NO_LINK).sum(axis=1), links[links != NO_LINK], share)


def _batches(
    graph: Graph, ecmp: _Ecmp, sources: Indices, targets: Indices, detours: int
) -> Iterator[_Batch]:
    size = max(_BATCH_CELLS // len(graph.nodes), 1)
    for first in range(0, len(sources), size):
        ends = sources[first : first + size], targets[first : first + size]
        shortest = list(ecmp.paths(*ends))
        yield _pair_by_pair([*shortest, *_detours(graph, *ends, shortest, detours)])


def _refuse_by_sample(
    graph: Graph, ecmp: _Ecmp, sources: Indices, targets: Indices, detours: int
) -> None:
    """How long detours are shows only when they are found. So find those of a few pairs first.

    The sample is spread evenly from near pairs to far ones, which leaves little to chance.
    """
    by_distance = graph.distance[targets, sources].argsort(kind="stable")
    for size in (_FIRST_SAMPLE, len(sources) // 16):
        if size < _FIRST_SAMPLE or len(sources) < 8 * size:
            return
        places = (np.arange(size) + np.random.default_rng(0).random(size)) * len(sources) / size
        chosen = by_distance[places.astype(np.int64)]
        batches = _batches(graph, ecmp, sources[chosen], targets[chosen], detours)
        hops = [np.add.reduceat(each.lengths, offsets(each.counts)[:-1]) for each in batches]
        totals = len(sources) * np.concatenate(hops)
        # Five standard errors, and room for pairs of a kind so rare that the sample has none.
        doubt = 5 * np.diff(totals).std() / (2 * size) ** 0.5 + totals.mean() * 16 / size
        if totals.mean() + doubt <= MAX_HOPS:
            return
        if totals.mean() - doubt > MAX_HOPS:
            about = float(f"{totals.mean():.3g}")
            raise TooManyHopsError(
                f"the routes have about {about:,.0f} hops in all, and the limit is {MAX_HOPS:,}"
            )


def route(graph: Graph, sources: Indices, targets: Indices, detours: int = 0) -> Routing:
    """Give each pair its shortest paths and up to `detours` more. The pairs must differ."""
    if (sources == targets).any() or np.isinf(graph.distance[targets, sources]).any():
        raise ValueError("every pair needs two different nodes, and a path between them")
    ecmp, batches, hops = _Ecmp(graph), [], 0
    _refuse_by_sample(graph, ecmp, sources, targets, detours)
    for batch in _batches(graph, ecmp, sources, targets, detours):
        batches.append(batch)
        hops += len(batch.links)
        if hops > MAX_HOPS * _LEEWAY:
            raise TooManyHopsError(f"the routes have more than {MAX_HOPS:,} hops in all")
    counts, lengths, links, home = map(np.concatenate, zip(*batches, strict=True))
    routes = Routes(
        first_route=offsets(counts), first_hop=offsets(lengths), links=links, reverse=graph.reverse
    )
    return Routing(graph, sources, targets, routes, home)
