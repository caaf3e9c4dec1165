"""The attacker's best response: the flood within a budget that destroys most weighted traffic."""

from collections.abc import Sequence

import numpy as np

from emulator.links import LossLaw, Mask, Vector

# Ties go to the links listed first: their weights are raised by up to this share, which is far
# above rounding errors and far below any difference that can be measured.
TILT = 1e-9

Weights = Sequence[float] | Vector | None


def checked_weights(weights: Weights, links: int) -> Vector:
    """Return one weight for each link, scaled so that the largest is 1; all 1 by default."""
    values = np.ones(links) if weights is None else np.array(weights, dtype=np.float64)
    if values.shape != (links,) or not (np.isfinite(values) & (values >= 0)).all():
        raise ValueError(f"weights must be {links} finite numbers, none negative: one a link")
    return values / (values.max() or 1.0)


def whole_links(budget_bps: float, size_bps: float) -> tuple[int, float]:
    """Return how many floods of `size_bps` a budget buys and what is left, ignoring rounding."""
    count = int(budget_bps / size_bps + 1e-12)
    left_bps = budget_bps - count * size_bps
    return count, left_bps if left_bps > 1e-12 * budget_bps else 0.0


def fill_in_order(budget_bps: float, room_bps: Vector, priority: Vector) -> Vector:
    """Share out a budget, filling each link's room before that of the next highest priority."""
    order = (-priority).argsort(kind="stable")
    room = room_bps[order]
    shares = np.empty(len(room))
    shares[order] = np.minimum(np.maximum(budget_bps - (room.cumsum() - room), 0.0), room)
    return shares


class Responder:
    """Maximises sum(weight * traffic destroyed) over floods with sum(flood) <= budget.

    Budget that can do no more harm is still spent, as the paper's attacker spends it: it fills
    links to capacity in order of weight * traffic. Links that are down or of weight 0 get nothing.
    """

    def __init__(self, law: LossLaw, budget_bps: float, weights: Weights = None) -> None:
        if not 0 <= budget_bps < np.inf:
            raise ValueError(f"the budget must be a finite rate, not negative: {budget_bps}")
        links = len(law.capacity_bps)
        tilt = 1 + TILT * np.exp(-np.arange(links) / links)
        self._law, self._budget_bps = law, budget_bps
        self._weights = checked_weights(weights, links) * tilt
        sizes = law.capacity_bps - law.floor_bps
        self._size_bps = float(sizes[0] or law.capacity_bps[0])  # 0 where no flood can harm
        self._whole, self._part_bps = whole_links(budget_bps, self._size_bps)
        self._search = None
        if law.proportional.any() or (sizes != self._size_bps).any():
            from emulator.game.search import Search

            self._search = Search(law, budget_bps)

    def flood_bps(self, traffic_bps: Vector, up: Mask) -> Vector:
        weights = self._weights * up
        if self._search is not None:
            flood, _ = self._search.solve(traffic_bps, weights)
        elif self._whole < np.count_nonzero(weights):
            return self._flood_equal_links(traffic_bps, weights)
        else:
            flood = np.where(weights > 0, self._size_bps, 0.0)
        left_bps = self._budget_bps - flood.sum()
        if left_bps > 1e-12 * self._budget_bps:
            capacity = self._law.capacity_bps
            room = np.maximum(capacity - flood, 0.0) * (weights > 0)
            flood += fill_in_order(left_bps, room, weights * np.minimum(traffic_bps, capacity))
        return flood

    def _flood_equal_links(self, traffic_bps: Vector, weights: Vector) -> Vector:
        """Flood the most valuable links whole, and try every link as the one flooded in part."""
        law, whole = self._law, self._whole
        exposed = np.maximum(np.minimum(traffic_bps, law.capacity_bps) - law.floor_bps, 0.0)
        value = weights * exposed
        order = np.lexsort((weights == 0, -value))
        flood = np.zeros(len(order))
        flood[order[:whole]] = self._size_bps
        if self._part_bps:
            following = order[whole]
            gain = weights * np.maximum(exposed - (self._size_bps - self._part_bps), 0.0)
            # A link taken from among the whole ones leaves its place to the one that follows them.
            gain -= np.maximum(value - value[following], 0.0)
            partial = gain.argmax()
            if gain[partial] <= gain[following] + 2 * TILT * value[partial]:
                partial = following
            flood[following] = flood[partial]
            flood[partial] = self._part_bps
        return flood
