"""The choice that feigns a preference, and strikes once the defender relies on it."""

from dataclasses import replace

import numpy as np

from emulator.attackers.best_response import BestResponse, destroyed_bps
from emulator.attackers.composed import Goal
from emulator.attackers.interface import Sight, Target
from emulator.attackers.timing import reached
from emulator.game.response import fill_in_order
from emulator.links import Vector

FEIGN_S = 10.0
STRIKE_S = 3.0
FEIGNED_INDIFFERENCE = 0.25  # the weight it shows for links outside its bait
TRUSTING = 1.05  # exposure above which the defender counts as having taken the bait
STILL_RISING = 1.01  # growth in exposure that is worth waiting for
PATIENCE = 0.2  # share of `feign_s` for which it waits for such growth


class Feint:
    """Alternates between best responses under feigned weights and under its true ones.

    It pretends to prefer a random set of links, the bait, which takes its whole budget, so that a
    learner piles traffic on the others. The defender's exposure is the harm that a strike would do,
    relative to the harm it would do to a split by capacity. The attacker strikes once exposure is
    high and has stopped rising, or after `feign_s`, and goes on for `strike_s` and then for as long
    as exposure stays high. It uses a bait again if it worked, and otherwise draws another.
    """

    def __init__(
        self, target: Target, rng: np.random.Generator, feign_s: float, strike_s: float
    ) -> None:
        self._law, self._rng = target.law, rng
        self._feign_s, self._strike_s = feign_s, strike_s
        self._sincere, self._feigning = BestResponse(target.law), BestResponse(target.law)
        self._goal: Goal | None = None
        self._begin(target.start_s, striking=False)

    def __call__(self, sight: Sight, goal: Goal) -> Vector:
        if goal is not self._goal:
            bait = self._feigned.weights if self._goal else self._draw_bait(goal)
            self._goal, self._conditions = goal, b""
            self._feigned: Goal = Goal(goal.budget_bps, bait)
        strike_bps = self._sincere(sight, goal)
        exposure = self._exposure(sight, goal, strike_bps)
        if self._striking:
            if exposure <= TRUSTING and reached(sight.time_s, self._since_s + self._strike_s):
                self._begin(sight.time_s, striking=False)
        elif self._ripe(sight.time_s, exposure):
            if exposure <= TRUSTING:
                self._feigned = Goal(goal.budget_bps, self._draw_bait(goal))
            self._begin(sight.time_s, striking=True)
        return strike_bps if self._striking else self._feigning(sight, self._feigned)

    def _begin(self, time_s: float, *, striking: bool) -> None:
        self._striking, self._since_s = striking, time_s
        self._peak, self._peak_s = 0.0, time_s

    def _draw_bait(self, goal: Goal) -> Vector:
        sizes = self._law.capacity_bps - self._law.floor_bps
        priority = self._rng.random(len(sizes))
        bait = fill_in_order(goal.budget_bps, sizes, priority) > 1e-9 * sizes
        bait[priority.argmin()] = False
        return np.where(bait, 1.0, FEIGNED_INDIFFERENCE)

    def _ripe(self, time_s: float, exposure: float) -> bool:
        if exposure > self._peak * STILL_RISING:
            self._peak, self._peak_s = exposure, time_s
        settled = reached(time_s, self._peak_s + PATIENCE * self._feign_s)
        return (exposure > TRUSTING and settled) or reached(time_s, self._since_s + self._feign_s)

    def _exposure(self, sight: Sight, goal: Goal, strike_bps: Vector) -> float:
        demand_bps, usable = sight.traffic_bps.sum(), self._law.capacity_bps * sight.up
        if demand_bps == 0 or not sight.up.any():
            return 0.0
        conditions = np.float32(demand_bps).tobytes() + sight.up.tobytes()
        if conditions != self._conditions:
            self._conditions, spread = conditions, usable * (demand_bps / usable.sum())
            flood_bps = self._sincere(replace(sight, traffic_bps=spread), goal)
            self._wary_harm = float(destroyed_bps(self._law, spread, flood_bps) @ goal.weights)
        harm = float(destroyed_bps(self._law, sight.traffic_bps, strike_bps) @ goal.weights)
        return harm / max(self._wary_harm, 1e-6 * demand_bps)
