"""The most goodput that any split can keep: against a best response, or a flood that stays put."""

from dataclasses import dataclass

import numpy as np

from emulator.game import equal_links, equal_weights, unequal_links
from emulator.game.response import Responder, Weights, checked_weights, whole_links
from emulator.links import LossLaw, Vector

EPSILON = 1e-6


@dataclass(frozen=True, eq=False)
class Optimum:
    """`goodput_bps` is the strong Stackelberg value: the attacker's ties go the defender's way.

    `traffic_bps` keeps all but a share EPSILON of it however the attacker breaks ties. It may
    exceed a link's capacity, when the demand or the breaking of a tie calls for that.
    """

    goodput_bps: float
    traffic_bps: Vector


def optimum(
    law: LossLaw, demand_bps: float, budget_bps: float, weights: Weights = None
) -> Optimum | None:
    """Return the optimum against a best response, or None where it cannot be proved.

    An infinite demand is bulk traffic, which asks for the links' capacity.
    """
    capacity = law.capacity_bps
    weights = checked_weights(weights, len(capacity))
    if not (demand_bps >= 0 and 0 <= budget_bps < np.inf):
        raise ValueError("the demand and the budget must not be negative, nor the budget infinite")
    if demand_bps == np.inf:
        demand_bps = float(capacity.sum())
    safe = np.maximum(capacity - budget_bps * (weights > 0), law.floor_bps)
    if demand_bps <= safe.sum() or (safe == capacity).all():
        return Optimum(float(min(demand_bps, safe.sum())), _spread(demand_bps, safe))
    if not law.proportional.any() and (best := _with_decoys(law, demand_bps, budget_bps, weights)):
        return best
    if (weights == 1).all() and (found := equal_weights.solve(law, demand_bps, budget_bps)):
        return Optimum(float(found[0]), found[1])
    return None


def optimum_against(law: LossLaw, demand_bps: float, flood_bps: Vector) -> Optimum:
    """Return the optimum against a constant flood.

    Fill what the flood leaves. Further traffic displaces flood only on proportional links, where
    it earns c a / (r + a)^2 a bit, so there r + a = level * sqrt(c a) at one common level.
    """
    capacity = law.capacity_bps
    if demand_bps == np.inf:
        demand_bps = float(capacity.sum())
    spare = np.maximum(capacity - flood_bps, law.floor_bps)
    widths = np.sqrt(capacity * flood_bps) * law.proportional
    traffic = _spread(demand_bps, spare if spare.any() else capacity)
    if demand_bps > spare.sum() and widths.any():
        contested = widths > 0
        starts = (spare + flood_bps)[contested] / widths[contested]
        # Whichever links take part, the level can only be too high, so the true one is the least.
        order = starts.argsort()
        loads = demand_bps - spare.sum() + (spare + flood_bps)[contested][order].cumsum()
        level = (loads / widths[contested][order].cumsum()).min()
        traffic = np.maximum(level * widths - flood_bps, spare)
    return Optimum(float(law.delivered_bps(traffic, flood_bps).sum()), traffic)


def _with_decoys(
    law: LossLaw, demand_bps: float, budget_bps: float, weights: Vector
) -> Optimum | None:
    """Fill the floors and the links of weight 0. What lies above is a flood-first game."""
    traffic = np.where(weights > 0, law.floor_bps, law.capacity_bps)
    at_risk, safe_bps = traffic < law.capacity_bps, traffic.sum()
    sizes_bps = (law.capacity_bps - traffic)[at_risk]
    unit = sizes_bps.max()
    sizes, demand, budget = sizes_bps / unit, (demand_bps - safe_bps) / unit, budget_bps / unit
    stakes = np.maximum(weights[at_risk], 1e-200)  # keeps 1 / weight finite
    equal = (sizes == 1).all()
    found: tuple[Vector, Vector] | None
    if whole_links(budget, sizes.sum())[0]:
        found = _spread(demand, sizes), sizes
    elif equal:
        found = equal_links.solve(demand, budget, stakes)
    else:
        found = unequal_links.solve(sizes, demand, budget, stakes)
    if found is None:
        return None
    exposed, flood = found
    goodput_bps = float(safe_bps + unit * np.minimum(exposed, sizes - flood).sum())
    traffic[at_risk] += unit * _break_ties(exposed, flood, sizes, demand)
    if not equal:
        # A linear program is solved to a tolerance, so its answer is put to the real attacker.
        answer = Responder(law, budget_bps, weights).flood_bps(traffic, at_risk)
        kept_bps = law.delivered_bps(traffic, answer).sum()
        if abs(kept_bps - goodput_bps) > 2 * EPSILON * goodput_bps + 1e-12 * demand_bps:
            return None
    return Optimum(goodput_bps, traffic)


def _break_ties(traffic: Vector, flood: Vector, sizes: Vector, demand: float) -> Vector:
    """Move a little traffic from the unharmed links to the decoys, with any not yet placed.

    That makes every flood that would cost the defender more strictly worse for the attacker.
    """
    harmed = traffic * (1 - 1e-9) > sizes - flood
    if not harmed.any():
        return traffic + _spread(max(demand - traffic.sum(), 0.0), sizes)
    whole = harmed & (flood >= sizes * (1 - 1e-9))
    decoys = whole if whole.any() else harmed
    givers = ~harmed if traffic[~harmed].any() else ~decoys
    traffic = traffic * (1 - EPSILON * givers)
    extra = max(demand - traffic.sum(), 0.0)
    room = np.maximum(sizes - traffic, 0.0) * decoys
    fitting = min(extra, room.sum())
    return traffic + _spread(fitting, room) + _spread(extra - fitting, sizes * decoys)


def _spread(amount: float, shares: Vector) -> Vector:
    return shares * (amount / shares.sum()) if amount else np.zeros(len(shares))
