"""Central traffic engineering: a linear program on the measured demand and flood, now and then."""

import math
from collections import deque
from dataclasses import replace

import numpy as np
from pydantic import Field
from scipy import sparse
from scipy.optimize import linprog

from defender.agent import avoid_down_routes
from defender.config.tables import Duration, Fraction
from defender.interface import Measurement, Network, Routes, Vector
from defender.policies.settings import PolicySettings

CROWDING_COST = 0.01
"""What a bit/s costs inside a link's headroom, where one that is not carried costs 1."""
HOP_COST = 1e-4
"""What a bit/s costs for each hop off the ordinary routing. It only settles ties."""
FULL = 0.98
"""On a link this full, senders that back off send less than they want to."""
MEMORY_S = 10.0
"""How slowly a flood is forgotten that shows only in the loss of traffic that has since left."""
_ROUNDING_S = 1e-9


def most_traffic(
    routes: Routes, pairs_bps: Vector, room_bps: Vector, headroom_bps: Vector | float = 0.0
) -> Vector:
    """Return the rate of each route that carries the most of the demand within the links' room.

    Of those it prefers one that leaves each link its headroom, and then one near `home`.
    """
    links, count, pairs = len(room_bps), len(routes.home), len(pairs_bps)
    easy_bps = np.maximum(room_bps - headroom_bps, 0)
    home_bps = routes.home * pairs_bps[routes.pair]
    if (routes.per_link(home_bps, links) <= easy_bps).all():
        return home_bps
    # The variables: each pair's ordinary rate, each route's rate besides, each link's crowding.
    at_home = sparse.csr_array((routes.home, (routes.pair, np.arange(count))), (pairs, count))
    usable = np.flatnonzero(routes.along(np.minimum, room_bps) > 0)
    choices = sparse.vstack([at_home, sparse.eye_array(count, format="csr")[usable]]).tocsr()
    of_pair = sparse.csr_array((np.ones(count), (routes.pair, np.arange(count))), (pairs, count))
    worth = np.append(np.ones(pairs), 1 - HOP_COST * np.diff(routes.first_hop)[usable])
    unit = pairs_bps.mean()
    upper = np.append(np.full(len(worth), np.inf), (room_bps - easy_bps) / unit)
    result = linprog(
        np.append(-worth, np.full(links, CROWDING_COST)),
        A_ub=sparse.block_array(
            [
                [of_pair @ choices.T, None],
                [(choices @ routes.matrix(links)).T, -sparse.eye_array(links)],
            ]
        ),
        b_ub=np.append(pairs_bps, easy_bps) / unit,
        bounds=np.column_stack([np.zeros(len(upper)), upper]),
        method="highs-ipm",  # the simplex method takes minutes on 25,000 pairs
    )
    return np.maximum(result.x[: len(worth)] @ choices, 0) * unit if result.success else home_bps


def _link_losses(routes: Routes, sent_bps: Vector, delivered_bps: Vector, links: int) -> Vector:
    """Blame each route's loss on its links in proportion to theirs, until that settles."""
    lost_bps, offered_bps = sent_bps - delivered_bps, routes.per_link(sent_bps, links)
    losses = np.ones(links)
    for _ in range(20):
        blame = routes.per_link(lost_bps / routes.along(np.add, losses), links) * losses
        losses = np.clip(blame / np.maximum(offered_bps, 1e-9), 1e-9, 1)
    return losses


class Central:
    """Averages the measurements of each period, solves, and applies the answer `delay_s` later.

    Demand that fits nowhere keeps to the ordinary routing.
    """

    def __init__(self, network: Network, period_s: float, delay_s: float, headroom: float) -> None:
        self._routes = network.routes or Routes.parallel(network.capacity_bps)
        self._capacity_bps = network.capacity_bps
        self._period_s, self._delay_s, self._headroom = period_s, delay_s, headroom
        self._split = self._routes.home
        self._pairs_bps = np.zeros(len(self._routes.first_route) - 1)
        self._inferred_bps = np.zeros(len(network.names))
        self._due_s = period_s
        self._solving: deque[tuple[float, Vector]] = deque()
        self._problem = np.zeros(len(self._pairs_bps) + len(network.names)), self._split
        self._clear()

    def _clear(self) -> None:
        self._seconds, self._own = 0.0, np.zeros((3, len(self._split)))
        self._other = np.zeros(len(self._capacity_bps))

    def step(self, measurement: Measurement) -> Vector:
        seconds, now_s = measurement.interval_s, measurement.time_s + _ROUNDING_S
        self._seconds += seconds
        self._own += seconds * np.array(
            [measurement.sent_bps, measurement.delivered_bps, measurement.split]
        )
        if measurement.other_bps is not None:
            self._other += seconds * measurement.other_bps
        if now_s >= self._due_s:
            self._solving.append((measurement.time_s + self._delay_s, self._solve(measurement)))
            if self._period_s:
                self._due_s = (math.floor(now_s / self._period_s) + 1) * self._period_s
            self._clear()
        while self._solving and self._solving[0][0] <= now_s:
            self._split = self._solving.popleft()[1]
        return self._split

    def _solve(self, latest: Measurement) -> Vector:
        routes, capacity_bps = self._routes, self._capacity_bps
        sent_bps, delivered_bps, split = self._own / self._seconds
        carried_bps = routes.per_link(delivered_bps, len(capacity_bps))
        flood_bps = self._other / self._seconds
        if latest.other_bps is None:  # a link that loses traffic has room for what it carries
            lossy = _link_losses(routes, sent_bps, delivered_bps, len(capacity_bps)) > 1 - FULL
            faded_bps = self._inferred_bps * math.exp(-self._seconds / MEMORY_S)
            flood_bps = np.where(lossy, np.maximum(capacity_bps - carried_bps, 0), faded_bps)
            self._inferred_bps = flood_bps
        full = (carried_bps + flood_bps >= FULL * capacity_bps) | ~latest.up
        held_back = routes.per_pair(split * routes.along(np.logical_or, full)) > 0
        self._pairs_bps = np.maximum(routes.per_pair(sent_bps), self._pairs_bps * held_back)
        # A pair that was silent still needs a route for when it is not.
        pairs_bps = np.maximum(
            self._pairs_bps, 1e-4 * (self._pairs_bps.mean() or capacity_bps.min())
        )
        room_bps = np.maximum(capacity_bps - flood_bps, 0) * latest.up
        problem = np.append(pairs_bps, room_bps)
        if not np.allclose(problem, self._problem[0], rtol=1e-9):
            home = avoid_down_routes(routes.home, latest.up, routes)
            converged = routes if latest.up.all() else replace(routes, home=home)
            rates_bps = most_traffic(converged, pairs_bps, room_bps, self._headroom * capacity_bps)
            left_bps = np.maximum(pairs_bps - routes.per_pair(rates_bps), 0)[routes.pair]
            self._problem = problem, routes.shares(rates_bps + left_bps * home)
        return self._problem[1]


class Settings(PolicySettings):
    steers_networks = True

    period_s: Duration = Field(default=1.0, alias="period")
    delay_s: Duration = Field(default=0.0, alias="delay")
    headroom: Fraction = 0.1

    def build(self, network: Network, rng: np.random.Generator) -> Central:
        return Central(network, self.period_s, self.delay_s, self.headroom)
