"""The choice that cannot be predicted."""

import numpy as np

from emulator.attackers.composed import Goal
from emulator.attackers.interface import Sight
from emulator.game.response import fill_in_order
from emulator.links import LossLaw, Vector


class RandomOrder:
    """Floods links to capacity in a random order until its budget is spent, whatever the split."""

    def __init__(self, law: LossLaw, rng: np.random.Generator) -> None:
        self._capacity_bps, self._rng = law.capacity_bps, rng

    def __call__(self, sight: Sight, goal: Goal) -> Vector:
        self._priority = self._rng.random(len(sight.up))
        return self.between_aims(sight, goal)

    def between_aims(self, sight: Sight, goal: Goal) -> Vector:
        """Keep the order, so that the flood of a link that fails goes to the next."""
        return fill_in_order(goal.budget_bps, self._capacity_bps * sight.up, self._priority)
