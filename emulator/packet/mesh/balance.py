"""Notices when one core keeps the others waiting."""

from collections import deque

import numpy as np

from emulator.links import Vector

CALLS = 3  # whose median tells a slow core from a hitch
TOLERANCE = 0.03  # of a call
PLANNING_S = 0.002
REPAYMENT = 1.5


class Balance:
    """Watches one division, which took `cost_s` to adopt.

    A core's speed changes with what else its processor runs. The next division is due once this
    one has lost more time than a change takes.
    """

    def __init__(self, cost_s: float) -> None:
        self._due_s = REPAYMENT * (cost_s + PLANNING_S)
        self._calls: deque[Vector] = deque(maxlen=CALLS)
        self._lost_s = 0.0

    def enter(self, busy_s: Vector) -> Vector | None:
        """Take each part's time in a call. Return their usual times if a new division is due."""
        self._calls.append(busy_s)
        if len(self._calls) < CALLS:
            return None
        usual_s = np.sort(self._calls, axis=0)[CALLS // 2]
        times_s = usual_s.tolist()
        excess_s = (1 - TOLERANCE) * max(times_s) - sum(times_s) / len(times_s)
        self._lost_s = max(self._lost_s + excess_s, 0)
        if self._lost_s < self._due_s:
            return None
        self._lost_s = 0.0
        return usual_s
