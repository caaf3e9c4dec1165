"""The most goodput that any split keeps against a follower, in a network of a few links.

Where a flood goes first, harm is convex in the flood, so a best response takes some links whole and
at most one in part. For each such flood an integer program bounds the goodput of the splits that
it is the best response to. The highest bound is the optimum once a split is shown to reach it.
"""

from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

from emulator.game.response import Responder
from emulator.highs import milp
from emulator.links import LossLaw, Vector
from emulator.topology.routing import Routing

MAX_FLOODS = 100
MAX_WORK = 4000  # floods times routes
MAX_BRANCHES = 2000
TOLERANCE = 1e-3
"""A split must come this near to the bound, however the attacker breaks its ties."""
_MARGIN = 3e-5  # of the widest link; by this much a split tries to break each tie

Play = Callable[[Vector, Vector], float]
"""Returns the goodput of a split under a flood on each link."""


class _UnsettledError(Exception):
    """A program was too hard to solve."""


def _floods(capacity: Vector, links: list[int], budget: float, held: Vector) -> Iterator[Vector]:
    """Yield `held` with every further set of whole links, alone and with one more link in part."""
    yield held
    for link in links:
        if not held[link]:
            more = held.copy()
            more[link] = min(capacity[link], budget)
            if budget < capacity[link] * (1 - 1e-9):
                yield from [more] * bool(budget > 1e-9)
            elif not held[link:].any():
                yield from _floods(capacity, links, budget - capacity[link], more)


class _Game:
    """The variables: what each route sends and delivers, each link's load up to its capacity,
    whether it is full, and the margin by which a flood beats each of the others.

    A flood a does the harm w (load - (c - a)) on a link, if that is positive. Since `floods` also
    lists each one without its part, the formula may be applied to all whatever its sign.
    """

    def __init__(
        self, routing: Routing, capacity: Vector, demands: Vector, weights: Vector, floods: Vector
    ) -> None:
        self._routing, self._capacity, self._floods = routing, capacity, floods
        self._slopes = (floods > 0) * weights
        self._offsets = (self._slopes * (capacity - floods)).sum(axis=1)
        routes, loads = routing.routes, routing.crossings.T
        count, eye = len(routes), sparse.eye_array(len(capacity))
        of_pair = sparse.csr_array((np.ones(count), (routes.pair, np.arange(count))))
        excess = sparse.diags_array(np.maximum(loads @ demands[routes.pair] - capacity, 0))
        self._rows = [
            [of_pair, None, None, None, None],
            [-sparse.eye_array(count), sparse.eye_array(count), None, None, None],
            [-loads, None, eye, None, None],
            [loads, None, -eye, -excess, None],
            [None, None, -eye, sparse.diags_array(capacity), None],
        ]
        self._demands = demands

    def solve(self, chosen: int, margin: float) -> tuple[float, Vector]:
        """Return the most that is delivered under this flood, and what each route then sends."""
        crossings, capacity, demands = self._routing.crossings, self._capacity, self._demands
        (count, links), floods = crossings.shape, len(self._floods)
        gaps = sparse.csr_array(self._slopes - self._slopes[chosen])
        rows = [
            [None, crossings.T, None, None, None],
            [None, None, gaps, None, sparse.eye_array(floods)],
        ]
        most = [demands, np.zeros(count + 3 * links), capacity - self._floods[chosen]]
        upper = np.concatenate([*most, self._offsets - self._offsets[chosen]])
        lower = np.append(demands, np.full(len(upper) - len(demands), -np.inf))
        sizes = [count, count, links, links, floods]
        tops = [np.full(2 * count, np.inf), capacity, np.ones(links), np.full(floods, margin)]
        result = milp(
            np.repeat([0, -1, 0, 0, -1e3], sizes),
            constraints=LinearConstraint(sparse.block_array(self._rows + rows), lower, upper),
            integrality=np.repeat([0, 0, 0, 1, 0], sizes),
            bounds=Bounds(0, np.concatenate(tops)),
            options={"node_limit": MAX_BRANCHES, "mip_rel_gap": 1e-7},
        )
        if result.status == 2:  # no split draws this flood
            return -np.inf, np.zeros(count)
        if not result.success:
            raise _UnsettledError
        return float(result.x[count : 2 * count].sum()), np.maximum(result.x[:count], 0)


def network_optimum_bps(
    routing: Routing,
    law: LossLaw,
    pairs_bps: Vector,
    budget_bps: float,
    weights: Vector,
    play: Play,
) -> float | None:
    """Return the optimum, or None where it cannot be proved."""
    routes, unit = routing.routes, law.capacity_bps.max()
    used = np.isin(np.arange(len(weights)), routes.links)
    exposed = used & (weights > 0)
    if (law.proportional | (law.floor_bps > 0))[exposed].any():
        return None
    capacity, limit = law.capacity_bps / unit, min(MAX_FLOODS, MAX_WORK // len(routes))
    listed = _floods(capacity, np.flatnonzero(exposed).tolist(), budget_bps / unit, 0 * capacity)
    floods = np.array([*islice(listed, limit + 1)])
    if len(floods) > limit:
        return None
    game = _Game(routing, capacity, pairs_bps / unit, weights, floods)
    attacker, up = Responder(law, budget_bps, weights), np.ones(len(weights), dtype=np.bool_)
    try:
        bounds_bps = unit * np.array([game.solve(flood, 0)[0] for flood in range(len(floods))])
        least_bps = (1 - TOLERANCE) * bounds_bps.max()
        for flood in np.flatnonzero(bounds_bps >= least_bps).tolist():
            sent = game.solve(flood, _MARGIN)[1]
            totals = np.add.reduceat(sent, routes.first_route[:-1])[routes.pair]
            split = np.divide(sent, totals, routing.home.copy(), where=totals > 0)
            if (
                play(split, attacker.flood_bps(routing.loads_bps(pairs_bps, split), up))
                >= least_bps
            ):
                return float(bounds_bps.max())
    except _UnsettledError:
        pass
    return None
