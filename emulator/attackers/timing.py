"""Where a moment falls in a schedule, and how much is forgotten between two moments."""

import math
from typing import Protocol

import numpy as np

from emulator.links import Vector


def reached(time_s: float, deadline_s: float) -> bool:
    """Whether the deadline has come, counting one that is only a rounding error away."""
    return time_s + 1e-9 + 1e-14 * time_s >= deadline_s


class Schedule(Protocol):
    def period(self, time_s: float) -> tuple[float, float, float]:
        """Return the start, end and length of the period at `time_s`, which never goes back."""


class Regular:
    def __init__(self, start_s: float, period_s: float) -> None:
        self._start_s, self._period_s = start_s, period_s

    def period(self, time_s: float) -> tuple[float, float, float]:
        count = math.floor((time_s - self._start_s) / self._period_s)
        if reached(time_s, self._start_s + (count + 1) * self._period_s):
            count += 1
        began_s = self._start_s + count * self._period_s
        return began_s, began_s + self._period_s, self._period_s


class Irregular:
    """Periods of exponential length, so that the past says nothing of when the next begins."""

    def __init__(self, start_s: float, mean_s: float, rng: np.random.Generator) -> None:
        self._mean_s, self._rng = mean_s, rng
        self._period = (start_s, start_s, 0.0)

    def period(self, time_s: float) -> tuple[float, float, float]:
        while reached(time_s, began_s := self._period[1]):
            length_s = self._rng.exponential(self._mean_s)
            self._period = (began_s, began_s + length_s, length_s)
        return self._period


class MovingAverage:
    """Closes 1 - exp(-elapsed / `memory_s`) of the gap to each new value, from the first on."""

    def __init__(self, memory_s: float) -> None:
        self._memory_s = memory_s
        self._mean: Vector | None = None
        self._time_s = 0.0

    def update(self, time_s: float, value: Vector) -> Vector:
        if self._mean is not None:
            value = value + math.exp((self._time_s - time_s) / self._memory_s) * (
                self._mean - value
            )
        self._mean, self._time_s = value, time_s
        return value
