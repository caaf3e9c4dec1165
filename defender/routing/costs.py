"""The router's cost J(r, a) = -sum_l u_l(r_l, a_l), with each link's own loss law.

Traffic r, flood a and capacity c share one unit, which is normally the largest capacity. The laws
work on plain floats, which on a few links are several times faster than numpy.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from defender.interface import Queue, Vector

LARGEST_FLOOD = 1000.0
"""In capacities. Beyond it a shared queue delivers less than a thousandth of its traffic."""


def delivered(capacity: float, floor: float, shared: bool, traffic: float, flood: float) -> float:
    """Return u = r min(1, c / (r + a)) in a shared queue, and else min(r, max(c - a, floor))."""
    if shared:
        return traffic if traffic + flood <= capacity else traffic * capacity / (traffic + flood)
    room = capacity - flood if capacity - flood > floor else floor
    return traffic if traffic < room else room


def overflow_slope(capacity: float, shared: bool, traffic: float, flood: float) -> float:
    """Return du/dr once the link is full: c a / (r + a)^2 in a shared queue, and else 0."""
    return capacity * flood / max(traffic + flood, capacity) ** 2 if shared else 0.0


def flood_behind(capacity: float, shared: bool, traffic: float, carried: float) -> float:
    """Return the least flood that leaves `carried` of a larger `traffic`."""
    if not shared:
        return max(capacity - carried, 0.0)
    return max(traffic * (capacity / carried - 1), 0.0) if carried > 0 else LARGEST_FLOOD * capacity


@dataclass(frozen=True, slots=True)
class Yielding:
    """The flood goes first, down to a floor: u = min(r, max(c - a, floor))."""

    capacity: float
    floor: float = 0.0

    @property
    def full_flood(self) -> float:
        """A flood beyond which more does no more harm."""
        return self.capacity

    def delivered(self, traffic: float, flood: float) -> float:
        return delivered(self.capacity, self.floor, False, traffic, flood)

    def traffic_slope(self, traffic: float, flood: float) -> float:
        """Return du/dr; at the kink, its value from below."""
        room = max(self.capacity - flood, self.floor)
        return 1.0 if traffic <= room and room > 0 else 0.0

    def mean_harm(self, traffic: float, low: float, high: float) -> float:
        """Return the mean of -du/da over [low, high]: the share of it where floor < c - a < r."""
        first, last = self.capacity - traffic, self.capacity - self.floor
        if low == high:
            return 1.0 if first < low < last else 0.0
        return max(min(high, last) - max(low, first), 0.0) / (high - low)

    def flood_behind(self, traffic: float, delivered: float) -> float:
        return flood_behind(self.capacity, False, traffic, delivered)


@dataclass(frozen=True, slots=True)
class Proportional:
    """Both classes lose alike: u = r min(1, c / (r + a))."""

    capacity: float

    @property
    def full_flood(self) -> float:
        """A flood beyond which more does next to no more harm."""
        return LARGEST_FLOOD * self.capacity

    def delivered(self, traffic: float, flood: float) -> float:
        return delivered(self.capacity, 0.0, True, traffic, flood)

    def traffic_slope(self, traffic: float, flood: float) -> float:
        """Return du/dr; at the kink, its value from below."""
        fits = traffic + flood <= self.capacity
        return 1.0 if fits else overflow_slope(self.capacity, True, traffic, flood)

    def mean_harm(self, traffic: float, low: float, high: float) -> float:
        """Return the mean of -du/da over [low, high]; it is r c / (r + a)^2 once r + a > c."""
        first = max(low, self.capacity - traffic)
        if first > high:
            return 0.0
        overloaded = 1.0 if low == high else (high - first) / (high - low)
        return overloaded * traffic * self.capacity / ((traffic + first) * (traffic + high))

    def flood_behind(self, traffic: float, delivered: float) -> float:
        return flood_behind(self.capacity, True, traffic, delivered)


Law = Yielding | Proportional


def loss_law(queue: Queue, capacity: float) -> Law:
    if queue in ("fifo", "red"):
        return Proportional(capacity)
    return Yielding(capacity, floor=capacity / 2 if queue == "fair" else 0.0)


class RoutingCost:
    """Minus the goodput of links with these capacities and queues, as a learner's `Cost`."""

    def __init__(self, capacities: ArrayLike, queues: Sequence[Queue]) -> None:
        sizes = np.asarray(capacities, dtype=np.float64).tolist()
        self.laws = [loss_law(queue, size) for queue, size in zip(queues, sizes, strict=True)]

    def value(self, action: Vector, response: Vector) -> float:
        links = zip(self.laws, action.tolist(), response.tolist(), strict=True)
        return -sum([law.delivered(traffic, flood) for law, traffic, flood in links])

    def action_gradient(self, action: Vector, response: Vector) -> Vector:
        links = zip(self.laws, action.tolist(), response.tolist(), strict=True)
        return np.array([-law.traffic_slope(traffic, flood) for law, traffic, flood in links])

    def response_gradient(self, action: Vector, response: Vector) -> Vector:
        return self.line_integral(action, response, response)

    def line_integral(self, action: Vector, start: Vector, end: Vector) -> Vector:
        """Return the exact integral: each link's term depends on its own flood alone."""
        links = zip(self.laws, action.tolist(), start.tolist(), end.tolist(), strict=True)
        return np.array([law.mean_harm(r, min(a, b), max(a, b)) for law, r, a, b in links])
