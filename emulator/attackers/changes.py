"""Ways in which an attacker's weights and budget change during its phase."""

import math

import numpy as np

from emulator.attackers.composed import Goal, Phase

LEAST_DRAWN_WEIGHT = 0.25
SWING_PERIOD_S = 20.0


class Redraw:
    """Draws new weights for every period but the first. A weight of zero stays zero."""

    def __init__(self, phase: Phase, period_s: float) -> None:
        self._schedule, self._rng = phase.schedule(period_s), phase.own_rng()
        self._began_s = phase.target.start_s
        self._goal: Goal | None = None

    def __call__(self, time_s: float, goal: Goal) -> Goal:
        began_s = self._schedule.period(time_s)[0]
        if began_s > self._began_s:
            drawn = self._rng.uniform(LEAST_DRAWN_WEIGHT, 1.0, len(goal.weights))
            self._began_s, self._goal = began_s, Goal(goal.budget_bps, drawn * (goal.weights > 0))
        return self._goal or goal


class Drift:
    """The logarithm of each weight takes a random walk, with `deviation` after one second."""

    def __init__(self, phase: Phase, deviation: float) -> None:
        self._deviation, self._time_s, self._rng = deviation, phase.target.start_s, phase.own_rng()
        self._walk = np.zeros(len(phase.target.links))

    def __call__(self, time_s: float, goal: Goal) -> Goal:
        step = self._deviation * math.sqrt(max(time_s - self._time_s, 0.0))
        self._time_s = time_s
        self._walk += self._rng.normal(0.0, step, len(self._walk))
        return Goal(goal.budget_bps, goal.weights * np.exp(self._walk - self._walk.max()))


class Swing:
    """The budget falls by the share `depth` and recovers, as a cosine, once in each period."""

    def __init__(self, phase: Phase, depth: float, period_s: float | None) -> None:
        self._depth, self._schedule = depth, phase.schedule(period_s or SWING_PERIOD_S)

    def __call__(self, time_s: float, goal: Goal) -> Goal:
        began_s, _, length_s = self._schedule.period(time_s)
        fall = self._depth * math.sin(math.pi * (time_s - began_s) / length_s) ** 2
        return Goal(goal.budget_bps * (1 - fall), goal.weights)
