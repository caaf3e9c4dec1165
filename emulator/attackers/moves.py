"""Ways in which an attacker's flood follows its choice other than at once."""

import math
from dataclasses import dataclass

import numpy as np

from emulator.attackers.composed import Phase
from emulator.attackers.timing import MovingAverage, Schedule, reached
from emulator.links import Vector


class Ramp:
    """Shifts the flood gradually, as bots that take their orders one by one do."""

    def __init__(self, phase: Phase, memory_s: float) -> None:
        self._mean = MovingAverage(memory_s)

    def __call__(self, time_s: float, rates_bps: Vector) -> tuple[Vector, float]:
        return self._mean.update(time_s, rates_bps), math.inf


@dataclass(frozen=True)
class Pulses:
    """Floods for the first `duty` of every period, and sends nothing for the rest."""

    schedule: Schedule
    duty: float

    def __call__(self, time_s: float, rates_bps: Vector) -> tuple[Vector, float]:
        began_s, end_s, length_s = self.schedule.period(time_s)
        pause_s = began_s + self.duty * length_s
        if reached(time_s, pause_s):
            return np.zeros(len(rates_bps)), end_s
        return rates_bps, pause_s
