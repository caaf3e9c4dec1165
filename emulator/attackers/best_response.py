"""The choice that does the most weighted harm within the budget."""

import numpy as np

from emulator.attackers.composed import Goal
from emulator.attackers.interface import Sight
from emulator.game.response import Responder
from emulator.links import LossLaw, Vector


def destroyed_bps(law: LossLaw, traffic_bps: Vector, flood_bps: Vector) -> Vector:
    """Return what each link would deliver without the flood, and does not with it."""
    return np.minimum(traffic_bps, law.capacity_bps) - law.delivered_bps(traffic_bps, flood_bps)


class BestResponse:
    """The paper's follower."""

    def __init__(self, law: LossLaw) -> None:
        self._law = law
        self._goal: Goal | None = None
        self._seen = b""

    def __call__(self, sight: Sight, goal: Goal) -> Vector:
        if goal is not self._goal:
            self._goal, self._responder, self._seen = goal, Responder(self._law, *goal), b""
        seen = sight.traffic_bps.tobytes() + sight.up.tobytes()
        if seen != self._seen:
            self._seen, self._rates_bps = (
                seen,
                self._responder.flood_bps(sight.traffic_bps, sight.up),
            )
        return self._rates_bps


class ClearGain:
    """Keeps its flood until the best response would do more harm by the share `margin`."""

    def __init__(self, law: LossLaw, margin: float) -> None:
        self._law, self._margin = law, margin
        self._best = BestResponse(law)
        self._rates_bps = np.zeros(len(law.capacity_bps))

    def __call__(self, sight: Sight, goal: Goal) -> Vector:
        best_bps, held_bps = self._best(sight, goal), self._rates_bps * sight.up
        if (spent_bps := held_bps.sum()) > goal.budget_bps:
            held_bps *= goal.budget_bps / spent_bps
        best, held = (
            destroyed_bps(self._law, sight.traffic_bps, rates_bps) @ goal.weights
            for rates_bps in (best_bps, held_bps)
        )
        self._rates_bps = (
            best_bps if best > (1 + self._margin) * held or not spent_bps else held_bps
        )
        return self._rates_bps
