"""The split that loses least to the worst of some floods, and the worst floods for a split."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from defender.interface import Vector
from defender.routing.fabric import TINY, Fabric

DETOUR_COST = 1e-4
"""What a bit/s costs on each hop of a detour, where one that is lost costs 1. It settles ties."""
OPENINGS = 12
"""The search for the worst flood starts once from each of this many links."""
HELPINGS = np.array([[0.25], [0.5], [1.0], [2.0]])
"""In capacities: the amounts that the search tries to add to a link's flood."""


def lost_bps(fabric: Fabric, traffic_bps: Vector, flood: Vector) -> float:
    """Return what the flooded links drop, counting each route once."""
    loss = fabric.loss(fabric.loads(traffic_bps), flood) * (flood > 0)
    return float(traffic_bps @ fabric.route_loss(loss))


def _loss_slope(fabric: Fabric, traffic_bps: Vector, flood: Vector) -> Vector:
    """Return the derivative of `lost_bps` in each route's traffic."""
    load = fabric.loads(traffic_bps)
    loss = fabric.loss(load, flood) * (flood > 0)
    route_loss = fabric.route_loss(loss)
    surviving = fabric.loads(traffic_bps * (1 - route_loss))
    crowding = (loss > 0) * surviving / (load + flood * fabric.shared + TINY)
    return route_loss + fabric.along(crowding * (loss < 1))


def _best_helpings(
    fabric: Fabric, traffic_bps: Vector, flood: Vector, budget_bps: float
) -> tuple[Vector, Vector]:
    """Return for each link the further flood that does most harm for each bit, and that harm."""
    load = fabric.loads(traffic_bps)
    loss = fabric.loss(load, flood)
    surviving = fabric.loads(traffic_bps * (1 - fabric.route_loss(loss)))
    left = (budget_bps - flood @ fabric.capacity_bps) / fabric.capacity_bps
    useful = np.where(fabric.shared, np.inf, 1 - fabric.floor - flood)
    sizes = HELPINGS * np.maximum(flood * HELPINGS.min(), 1.0)  # a vast flood grows by shares
    helpings = np.maximum(np.minimum(sizes, np.minimum(left, useful)), 0.0)
    harm = surviving * (fabric.loss(load, flood + helpings) - loss) / (1 - loss + TINY)
    worth = np.where(helpings > 1e-6, harm / (helpings + TINY), 0.0)
    best = worth.argmax(axis=0), np.arange(len(flood))
    return helpings[best], worth[best]


def worst_floods(fabric: Fabric, traffic_bps: Vector, budget_bps: float) -> list[Vector]:
    """Return harmful floods within the budget, each found greedily from another first link."""
    calm = np.zeros(len(fabric.up))
    first, worth = _best_helpings(fabric, traffic_bps, calm, budget_bps)
    by_harm = np.argsort(-worth * first * fabric.capacity_bps)[:OPENINGS]
    floods = []
    for opening in dict.fromkeys([worth.argmax(), *by_harm]):
        flood = calm.copy()
        flood[opening] = first[opening]
        while True:
            helpings, gains = _best_helpings(fabric, traffic_bps, flood, budget_bps)
            link = gains.argmax()
            if gains[link] < 1e-6:
                break
            flood[link] += helpings[link]
        floods.append(flood)
    return floods


class WorstCase:
    """A linear program: min over splits of the most that any known flood destroys.

    Each flood enters as the tangent of its loss at some split. That is exact where it fills links
    on which it goes first. Traffic beyond a link's capacity counts as lost besides.
    """

    def __init__(self, fabric: Fabric, demand_bps: Vector) -> None:
        self._fabric, self._demand_bps = fabric, demand_bps
        self._unit_bps = float(demand_bps.mean())
        self._slopes: list[sparse.csr_array] = []
        self._offsets_bps: list[float] = []

    def add(self, flood: Vector, traffic_bps: Vector) -> None:
        slope = _loss_slope(self._fabric, traffic_bps, flood)
        slope[slope < 1e-6] = 0
        self._slopes.append(sparse.csr_array(slope[None, :]))
        tangent_bps = float(slope @ traffic_bps)
        self._offsets_bps.append(tangent_bps - lost_bps(self._fabric, traffic_bps, flood))

    def solve(self) -> tuple[Vector, float]:
        """Return the split, and what it loses to the worst of the floods' tangents."""
        fabric, routes = self._fabric, self._fabric.routes
        links, count, floods = len(fabric.up), len(routes.home), len(self._slopes)
        # The variables: each route's rate, each link's overflow, and the worst loss.
        of_pair = sparse.csr_array(
            (np.ones(count), (routes.pair, np.arange(count))),
            (len(self._demand_bps), count + links + 1),
        )
        crossings = sparse.diags_array(fabric.whole * 1.0) @ routes.matrix(links)
        rows = [
            [crossings.T, -sparse.eye_array(links), None],
            [sparse.vstack(self._slopes), None, -np.ones((floods, 1))],
        ]
        detours = DETOUR_COST * np.diff(routes.first_hop) * (fabric.home == 0)
        result = linprog(
            np.concatenate([np.where(fabric.whole, detours, 2.0), np.ones(links + 1)]),
            A_ub=sparse.block_array(rows),
            b_ub=np.append(fabric.capacity_bps, self._offsets_bps) / self._unit_bps,
            A_eq=of_pair,
            b_eq=self._demand_bps / self._unit_bps,
            method="highs-ipm",
        )
        if not result.success:
            return fabric.home, np.inf
        rates = np.maximum(result.x[:count], 0) + TINY * fabric.home
        return routes.shares(rates), float(result.x[-1]) * self._unit_bps
