"""The optimum on flood-first links of any capacities, by linear programming.

Some best flood takes a set of links whole and at most one more in part. Each such set gives one
linear program: the most goodput from traffic on which no other flood does more harm.
"""

import numpy as np
from numpy.typing import NDArray

from emulator.links import Vector

MAX_WORK = 3000  # floods times links; eight links have at most 350 floods
MAX_WEIGHT_RATIO = 1e6

Matrix = NDArray[np.float64]


def solve(
    sizes: Vector, demand: float, budget: float, weights: Vector
) -> tuple[Vector, Vector] | None:
    """Return the traffic, without any that would only be lost, and the flood that it draws.

    Return None if there are too many floods to compare, or weights too far apart to trust.
    """
    floods = _extreme_floods(sizes, budget)
    if floods is None or weights.max() > MAX_WEIGHT_RATIO * weights.min():
        return None
    from scipy.optimize import Bounds, LinearConstraint
    from scipy.sparse import csc_array

    from emulator.highs import milp

    weights = weights / weights.max()
    # The variables are the traffic r, what is delivered u, and the harm h = weights . (r - u).
    links, hit = len(sizes), floods > 0
    one, none, eye = np.ones((1, links)), np.zeros((1, links)), np.eye(links)
    rivals = np.hstack([hit * weights, 0 * floods, -np.ones((len(floods), 1))])
    fixed = LinearConstraint(
        csc_array(np.vstack([rivals, np.r_[one[0], none[0], 0], np.r_[-weights, weights, 1]])),
        ub=np.r_[(hit * (sizes - floods)) @ weights, demand, 0],
    )
    losses = np.hstack([eye, -eye, np.zeros((links, 1))])
    objective, bounds = np.r_[none[0], -one[0], 0], Bounds(0, np.r_[sizes, sizes, np.inf])
    most, best = -1.0, None
    for attacked in np.unique(hit, axis=0):
        affordable = np.r_[none[0], attacked, 0]
        chosen = LinearConstraint(
            np.vstack([losses, affordable]),
            np.r_[none[0], sizes @ attacked - budget],
            np.r_[sizes * attacked, np.inf],
        )
        result = milp(objective, constraints=[fixed, chosen], bounds=bounds)
        if result.success and -result.fun > most + 1e-9:
            traffic, delivered = result.x[:-1].clip(0).reshape(2, links)
            most, best = -result.fun, (traffic, (sizes - delivered) * attacked)
    return best


def _extreme_floods(sizes: Vector, budget: float) -> Matrix | None:
    """Return, one a row, the floods that leave no room for another whole link, and those that
    spend what a set of whole links leaves on one that does not fit."""
    floods: list[Vector] = []
    order = (-sizes).argsort(kind="stable")
    pending = [(np.zeros(len(sizes)), budget, 0)]
    for _ in range(MAX_WORK // len(sizes)):
        if not pending:
            return np.array(floods)
        whole, left, first = pending.pop()
        fits = (sizes <= left + 1e-12) & (whole == 0)
        if not fits.any():
            floods.append(whole)
        if left > 1e-12:
            floods += [_with(whole, link, left) for link in np.flatnonzero(~fits & (whole == 0))]
        if len(floods) * len(sizes) > MAX_WORK:
            break
        pending += [
            (_with(whole, link, sizes[link]), left - sizes[link], rank + 1)
            for rank, link in enumerate(order[first:], first)
            if fits[link]
        ]
    return None


def _with(flood: Vector, link: int | np.integer, rate: float) -> Vector:
    flood = flood.copy()
    flood[link] = rate
    return flood
