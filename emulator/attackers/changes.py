"""Ways in which an attacker's weights and budget change during its phase."""

import math
from dataclasses import dataclass

import numpy as np

from emulator.attackers.composed import Goal
from emulator.attackers.timing import Schedule

LEAST_DRAWN_WEIGHT = 0.25


class Redraw:
    """Draws new weights for every period but the first. A weight of zero stays zero."""

    def __init__(self, schedule: Schedule, start_s: float, rng: np.random.Generator) -> None:
        self._schedule, self._rng = schedule, rng
        self._began_s = start_s
        self._goal: Goal | None = None

    def __call__(self, time_s: float, goal: Goal) -> Goal:
        began_s = self._schedule.period(time_s)[0]
        if began_s > self._began_s:
            drawn = self._rng.uniform(LEAST_DRAWN_WEIGHT, 1.0, len(goal.weights))
            self._began_s, self._goal = began_s, Goal(goal.budget_bps, drawn * (goal.weights > 0))
        return self._goal or goal


class Drift:
    """The logarithm of each weight takes a random walk, with `deviation` after one second."""

    def __init__(
        self, deviation: float, links: int, start_s: float, rng: np.random.Generator
    ) -> None:
        self._deviation, self._time_s, self._rng = deviation, start_s, rng
        self._walk = np.zeros(links)

    def __call__(self, time_s: float, goal: Goal) -> Goal:
        step = self._deviation * math.sqrt(max(time_s - self._time_s, 0.0))
        self._time_s = time_s
        self._walk += self._rng.normal(0.0, step, len(self._walk))
        return Goal(goal.budget_bps, goal.weights * np.exp(self._walk - self._walk.max()))


@dataclass(frozen=True)
class Swing:
    """The budget falls by the share `depth` and recovers, as a cosine, once in each period."""

    schedule: Schedule
    depth: float

    def __call__(self, time_s: float, goal: Goal) -> Goal:
        began_s, _, length_s = self.schedule.period(time_s)
        fall = self.depth * math.sin(math.pi * (time_s - began_s) / length_s) ** 2
        return Goal(goal.budget_bps * (1 - fall), goal.weights)
