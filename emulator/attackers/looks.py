"""Ways in which an attacker's view of the traffic falls short of the truth."""

import bisect
from collections import deque
from dataclasses import replace

import numpy as np

from emulator.attackers.composed import Phase
from emulator.attackers.interface import Sight
from emulator.attackers.timing import MovingAverage, reached


class Past:
    """The sights of the last `span_s`. The first stands for all time before it."""

    def __init__(self, span_s: float) -> None:
        self._span_s = span_s
        self._sights: deque[Sight] = deque()

    def add(self, sight: Sight) -> None:
        self._sights.append(sight)
        while len(self._sights) > 1 and self._sights[1].time_s < sight.time_s - self._span_s:
            self._sights.popleft()

    def seen(self, now_s: float, age_s: float) -> Sight:
        later = bisect.bisect_left(
            self._sights, True, key=lambda sight: not reached(now_s, sight.time_s + age_s)
        )
        return replace(self._sights[max(later - 1, 0)], time_s=now_s)


class Jitter:
    """Each look is older by a time drawn evenly from zero to `jitter_s`."""

    def __init__(self, phase: Phase, jitter_s: float) -> None:
        self._jitter_s, self._rng = jitter_s, phase.own_rng()
        self._past = Past(jitter_s)

    def __call__(self, sight: Sight) -> Sight:
        self._past.add(sight)
        return self._past.seen(sight.time_s, self._jitter_s * self._rng.random())


class Noise:
    """Misjudges each link's traffic, afresh at every look, by a relative Gaussian error."""

    def __init__(self, phase: Phase, deviation: float) -> None:
        self._deviation, self._rng = deviation, phase.rng

    def __call__(self, sight: Sight) -> Sight:
        errors = self._rng.normal(1.0, self._deviation, len(sight.traffic_bps))
        return replace(sight, traffic_bps=sight.traffic_bps * np.maximum(errors, 0.0))


class Average:
    """Judges by a moving average of the traffic."""

    def __init__(self, phase: Phase, memory_s: float) -> None:
        self._mean = MovingAverage(memory_s)

    def __call__(self, sight: Sight) -> Sight:
        return replace(sight, traffic_bps=self._mean.update(sight.time_s, sight.traffic_bps))
