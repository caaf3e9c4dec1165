"""A gravity matrix, and what the best routing makes of any matrix."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import OptimizeResult, linprog
from scipy.special import softmax

from emulator.links import Vector
from emulator.routes import Indices
from emulator.topology.graph import Graph, Table
from emulator.topology.routing import Routing

GAP = 5e-4
"""The search ends when it has proved that it is this near the optimum."""
# These bound the search by work and not by time, so that it repeats. Work is in matrix entries.
MAX_WORK, MAX_ROUNDS = 6_000_000, 200
_BLENDS = np.array([[0.8, 0.2, 0], [0.5, 0.45, 0.05], [0, 0.9999, 0.0001]])


def gravity(graph: Graph, sources: Indices, targets: Indices, rng: np.random.Generator) -> Vector:
    """Return each pair's share of the traffic: what its source sends times what its target takes.

    Both are exponential draws (Roughan, 2005), here with the node's capacity as their mean, so
    that a node on a narrow link does not alone decide how much the whole network can carry.
    """
    sends, takes = (
        rng.exponential(np.bincount(end, graph.capacity_bps, len(graph.nodes)))
        for end in (graph.tail, graph.head)
    )
    shares = sends[sources] * takes[targets]
    return shares / shares.sum()


class Bounds(NamedTuple):
    """A routing exists that reaches `upper`, and none does better than `lower`."""

    lower: float
    upper: float

    @property
    def meet(self) -> bool:
        return self.upper <= self.lower * (1 + GAP)


def _trees(graph: Graph, targets: Indices, sent_bps: Table, prices: Vector) -> Table:
    """Return each link's utilisation by each target's traffic, on the paths that cost least."""
    cost = prices / graph.capacity_bps
    costs = np.tile(cost + 1e-9 * cost.max(), (len(targets), 1))
    distance, rows = graph.distances_to(targets, costs), np.arange(len(targets))[:, None]
    shares = np.zeros((len(targets), len(graph.links) + 1))
    for node in np.flatnonzero(graph.degree):
        leaving = graph.leaving[node, : graph.degree[node]]
        best = graph.onward_costs(leaving, rows, costs, distance).argmin(axis=1)
        shares[rows[:, 0], leaving[best]] = 1
    return graph.carry(sent_bps, distance, shares)[:, :-1] / graph.capacity_bps


def _best_mix(trees: Table, target: Indices) -> OptimizeResult:
    """Mix each target's trees to least load the fullest link, which is the last variable."""
    count, links = trees.shape
    one_each = sparse.csr_array(
        (np.ones(count), (target, np.arange(count))), (target.max() + 1, count + 1)
    )
    return linprog(
        np.append(np.zeros(count), 1),
        A_ub=sparse.hstack([sparse.csr_array(trees.T), -np.ones((links, 1))]),
        b_ub=np.zeros(links),
        A_eq=one_each,
        b_eq=np.ones(one_each.shape[0]),
        method="highs-ds",
    )


def least_utilisation(graph: Graph, sources: Indices, targets: Indices, rates: Vector) -> Bounds:
    """Return the least that the fullest link can be loaded by these rates, over all paths.

    The linear program is solved by column generation: a column sends all traffic for one target
    along a tree. Any prices on the links give new trees and a lower bound. The program's own
    prices swing widely, so they are blended with the best so far, and with prices by load.
    """
    ends, row = np.unique(targets, return_inverse=True)
    sent = np.zeros((len(ends), len(graph.nodes)))
    np.add.at(sent, (row, sources), rates)
    best = np.full(len(graph.links), 1 / len(graph.links))
    unit = float(_trees(graph, ends, sent, best).sum(axis=0).max())
    sent /= unit
    trees, target = _trees(graph, ends, sent, best), np.arange(len(ends))
    idle, lower, work = np.zeros(len(ends)), 0.0, 0
    while True:
        mix = _best_mix(trees, target)
        work += max(int(np.count_nonzero(trees)), MAX_WORK // MAX_ROUNDS)
        prices, shares = np.maximum(-mix.ineqlin.marginals, 0), mix.x[:-1]
        by_load = softmax(20 * (shares @ trees) / mix.fun)
        idle = np.where(shares > 0, 0, idle + 1)
        trees, target, idle = trees[idle < 2], target[idle < 2], idle[idle < 2]
        for blend in _BLENDS @ np.array([best, prices, by_load]):
            found = _trees(graph, ends, sent, blend)
            if (bound := float((found @ blend).sum())) > lower:
                lower, best = bound, blend
            better = np.flatnonzero(found @ prices < mix.eqlin.marginals - 1e-9)
            trees, target = np.vstack([trees, found[better]]), np.append(target, better)
            idle = np.append(idle, np.zeros(len(better)))
        bounds = Bounds(lower * unit, mix.fun * unit)
        if bounds.meet or work >= MAX_WORK:
            return bounds


def most_that_fits(routing: Routing, pairs_bps: Vector, room_bps: Vector) -> float:
    """Return the most of the demand that the routes can carry within each link's room.

    A pair can do no better than at home while none of its links there has a price. So the linear
    program starts with the pairs that cross an overloaded link, and takes in others as prices show.
    """
    routes, unit = routing.routes, pairs_bps.mean()
    scarce = routing.loads_bps(pairs_bps, routing.home) > room_bps
    moving, most_bps = np.zeros(routes.pairs, np.bool_), float(pairs_bps.sum())
    while True:
        hindered = np.bincount(routes.pair, (routing.crossings @ scarce) * routing.home) > 0
        if not (hindered & ~moving).any():
            return most_bps
        moving |= hindered
        chosen = np.flatnonzero(moving[routes.pair])
        of_pair = (moving.cumsum() - 1)[routes.pair[chosen]], np.arange(len(chosen))
        left_bps = np.maximum(room_bps - routing.loads_bps(pairs_bps * ~moving, routing.home), 0)
        best = linprog(
            -np.ones(len(chosen)),
            A_ub=sparse.vstack(
                [routing.crossings[chosen].T, sparse.csr_array((np.ones(len(chosen)), of_pair))]
            ),
            b_ub=np.append(left_bps, pairs_bps[moving]) / unit,
            method="highs-ipm",
        )
        most_bps = float(pairs_bps[~moving].sum() - best.fun * unit)
        scarce = best.ineqlin.marginals[: len(room_bps)] < -1e-9
