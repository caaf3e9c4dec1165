"""Link-disjoint paths as an integer flow.

A path is worth its narrowest link. So the flow has one layer for each capacity level, which may use
only the links that are at least that wide, and every link serves one layer at most.
"""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint
from scipy.sparse.csgraph import dijkstra, maximum_flow

from emulator.highs import milp
from emulator.links import Mask, Vector
from emulator.topology.network import Network

# The problem is NP-hard. These bound the search by work and not by time, so that it repeats.
MAX_VARIABLES = 20_000
MAX_BRANCHES = 200
# Above this many arcs, a single layer is solved by shortest paths, which is much quicker.
MANY_ARCS = 4000
# Of two routes with the same delay, this picks the one with fewer hops.
HOP_COST_MS = 1e-4

Indices = NDArray[np.intp]


class Hop(NamedTuple):
    edge: int
    tail: int
    head: int


@dataclass(frozen=True, eq=False)
class Arcs:
    """Each direction in which a link can be crossed. An unknown capacity is 0 here."""

    nodes: int
    source: int
    target: int
    edge: Indices
    tail: Indices
    head: Indices
    capacity_bps: Vector
    delay_s: Vector

    @classmethod
    def of(cls, network: Network, source: int, target: int) -> "Arcs":
        hops = [Hop(index, e.source, e.target) for index, e in enumerate(network.edges)]
        hops += [Hop(i, head, tail) for i, tail, head in hops if not network.edges[i].directed]
        hops = [hop for hop in hops if hop.head not in (source, hop.tail) and hop.tail != target]
        # Ties then fall the same way in whatever order a file lists its links.
        hops.sort(key=lambda hop: (hop.tail, hop.head))
        edge, tail, head = np.array(hops, dtype=np.intp).reshape(-1, 3).T
        capacity_bps = np.array([e.capacity_bps or 0.0 for e in network.edges])[edge]
        delay_s = np.array([e.delay_s for e in network.edges])[edge]
        return cls(len(network.nodes), source, target, edge, tail, head, capacity_bps, delay_s)

    def count_paths(self, at_least_bps: float = 0.0) -> int:
        """Return how many link-disjoint paths are at least this wide."""
        wide = self.capacity_bps >= at_least_bps
        ends = self.tail[wide].astype(np.int32), self.head[wide].astype(np.int32)
        graph = sparse.csr_array((np.ones(wide.sum(), np.int32), ends), (self.nodes, self.nodes))
        return int(maximum_flow(graph, self.source, self.target).flow_value)

    def widest_bps(self, paths: int) -> float:
        """Return the largest capacity that this many disjoint paths can all have."""
        levels = np.unique(self.capacity_bps).tolist()
        return levels[bisect_left(levels, True, key=lambda c: self.count_paths(c) < paths) - 1]

    def size(self, levels: Sequence[float]) -> int:
        return int((len(self.edge) - np.sort(self.capacity_bps).searchsorted(levels)).sum())


def best_paths(arcs: Arcs, count: int) -> tuple[list[list[Hop]], bool]:
    """Return `count` disjoint paths with the most capacity in all, and then the least delay.

    The flag says whether the search was complete.
    """
    narrowest, widest = arcs.widest_bps(count), arcs.widest_bps(1)
    levels = [narrowest]
    complete = True
    if narrowest < widest:
        levels = [level for level in np.unique(arcs.capacity_bps).tolist() if level <= widest]
        if narrowest > 0:
            levels = [level for level in levels if level > 0]
        if arcs.size(levels) > MAX_VARIABLES:
            levels, complete = _promising_levels(arcs, count), False
    found = _Layers(arcs, levels, count).solve()
    if found is None:
        # A single layer is a plain minimum-cost flow, which needs no branching.
        found, complete = _Layers(arcs, [narrowest], count).solve(), False
    assert found is not None
    return found[0], complete and found[1]


def _promising_levels(arcs: Arcs, count: int) -> list[float]:
    """Return the most that the widest path could have, the second widest, and so on."""
    ranks = np.unique(np.linspace(1, count, 16).round())
    levels = sorted({arcs.widest_bps(int(rank)) for rank in ranks})
    while len(levels) > 1 and arcs.size(levels) > MAX_VARIABLES:
        levels = levels[::2]
    return levels


class _Layers:
    """One yes-or-no variable for each arc in each layer that it is wide enough for."""

    def __init__(self, arcs: Arcs, levels: Sequence[float], count: int) -> None:
        self.arcs, self.count = arcs, count
        self.layer, self.arc = np.nonzero(arcs.capacity_bps >= np.array(levels)[:, None])
        tail, head = arcs.tail[self.arc], arcs.head[self.arc]
        self.cost_ms = arcs.delay_s[self.arc] * 1e3 + HOP_COST_MS
        starts = tail == arcs.source
        self.worth = starts * np.array(levels)[self.layer] * (1e4 / max(*levels, 1.0))
        offset, rows = self.layer * arcs.nodes, len(levels) * arcs.nodes
        balance = _incidence(offset + head, rows) - _incidence(offset + tail, rows)
        inner = ~np.isin(np.arange(rows) % arcs.nodes, (arcs.source, arcs.target))
        self.constraints = [
            LinearConstraint(balance[inner], 0, 0),
            LinearConstraint(_incidence(arcs.edge[self.arc], arcs.edge.max() + 1), ub=1),
            LinearConstraint(starts.astype(float), count, count),
        ]

    def solve(self) -> tuple[list[list[Hop]], bool] | None:
        if not self.layer.any() and len(self.arc) > MANY_ARCS:
            return self._walk(self.arc[self._cheapest_flow()]), True
        widest, proven = None, True
        if self.layer.any():
            widest, proven = self._minimise(-self.worth)
            if widest is None:
                return None
            self.constraints.append(LinearConstraint(self.worth, self.worth @ widest - 1e-6))
        fastest, also_proven = self._minimise(self.cost_ms)
        used = widest if fastest is None else fastest
        if used is None:
            return None
        layers = (self.arc[used & (self.layer == layer)] for layer in np.unique(self.layer[used]))
        return [path for arcs in layers for path in self._walk(arcs)], proven and also_proven

    def _cheapest_flow(self) -> Mask:
        """Add one shortest path at a time, which may undo hops of those before (Suurballe)."""
        nodes, source, target = self.arcs.nodes, self.arcs.source, self.arcs.target
        tail, head, cost = self.arcs.tail[self.arc], self.arcs.head[self.arc], self.cost_ms.copy()
        used = np.zeros(len(cost), np.bool_)
        for _ in range(self.count):
            by_cost = np.argsort(cost, kind="stable")
            pairs, first = np.unique((tail * nodes + head)[by_cost], return_index=True)
            best = by_cost[first]
            ends = tail[best].astype(np.int32), head[best].astype(np.int32)
            graph = sparse.csr_array((cost[best], ends), (nodes, nodes))
            distance, before = dijkstra(graph, indices=source, return_predecessors=True)
            distance = np.minimum(distance, distance[target])
            cost = np.maximum(cost + distance[tail] - distance[head], 0)
            node = target
            while node != source:
                arc = best[pairs.searchsorted(before[node] * nodes + node)]
                used[arc] ^= True
                node = tail[arc]
                tail[arc], head[arc] = head[arc], tail[arc]
        return used

    def _minimise(self, cost: Vector) -> tuple[Mask | None, bool]:
        result = milp(
            cost,
            constraints=self.constraints,
            # A single layer's corners are whole numbers already.
            integrality=np.full(len(cost), self.layer.any()),
            bounds=Bounds(0, 1),
            options={"mip_rel_gap": 0, "node_limit": MAX_BRANCHES},
        )
        return (None if result.x is None else result.x > 0.5), result.success

    def _walk(self, used: Indices) -> list[list[Hop]]:
        """Split one layer's flow into paths, leaving out any loops."""
        arcs = self.arcs
        leaving: dict[int, list[Hop]] = {}
        for hop in map(Hop._make, np.c_[arcs.edge, arcs.tail, arcs.head][used].tolist()):
            leaving.setdefault(hop.tail, []).append(hop)
        paths = []
        for first in leaving.get(arcs.source, []):
            hop, last_exit = first, {}
            while hop.head != arcs.target:
                hop = leaving[hop.head].pop()
                last_exit[hop.tail] = hop
            path = [first]
            while path[-1].head != arcs.target:
                path.append(last_exit[path[-1].head])
            paths.append(path)
        return paths


def _incidence(row_of_column: Indices, rows: int) -> sparse.csr_array:
    columns = len(row_of_column)
    places = row_of_column.astype(np.int32), np.arange(columns, dtype=np.int32)
    return sparse.csr_array((np.ones(columns), places), (rows, columns))
