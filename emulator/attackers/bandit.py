"""The choice of an attacker that cannot see the split, and learns from the harm that it does."""

import numpy as np

from emulator.attackers.best_response import destroyed_bps
from emulator.attackers.composed import Goal
from emulator.attackers.interface import Sight
from emulator.game.response import fill_in_order
from emulator.links import LossLaw, Vector

EXPLORE = 0.1
LEARNING_RATE = 0.3


class Bandit:
    """Floods the links where its floods have paid best; with chance `explore`, any links.

    A link's worth is a moving average of the traffic destroyed there by each bit/s of flood. It is
    updated only while the link is flooded, and links never tried come first.
    """

    def __init__(
        self, law: LossLaw, rng: np.random.Generator, explore: float, learning_rate: float
    ) -> None:
        self._law, self._rng = law, rng
        self._explore, self._learning_rate = explore, learning_rate
        self._sizes_bps = law.capacity_bps - law.floor_bps
        self._rates_bps = np.zeros(len(self._sizes_bps))
        self._worth = np.zeros(len(self._sizes_bps))
        self._tried = np.zeros(len(self._sizes_bps), dtype=np.bool_)

    def __call__(self, sight: Sight, goal: Goal) -> Vector:
        hit = self._rates_bps > 1e-9 * self._sizes_bps
        destroyed = destroyed_bps(self._law, sight.traffic_bps, self._rates_bps)
        gain = np.where(self._tried[hit], self._learning_rate, 1.0)
        self._worth[hit] += gain * (destroyed[hit] / self._rates_bps[hit] - self._worth[hit])
        self._tried |= hit
        priority = self._rng.random(len(hit))
        if self._rng.random() >= self._explore:
            # No flood destroys more than its own rate, and chance settles ties.
            priority = np.where(self._tried, goal.weights * self._worth, 2.0) + 1e-9 * priority
        room_bps = self._sizes_bps * (sight.up & (goal.weights > 0))
        self._rates_bps = fill_in_order(goal.budget_bps, room_bps, priority)
        return self._rates_bps
