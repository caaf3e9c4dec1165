"""An attacker built from parts: how it looks, what it wants, how it chooses and how it moves."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from emulator.attackers.interface import Sight, Target
from emulator.attackers.timing import Irregular, Regular, Schedule
from emulator.links import Mask, Vector
from emulator.traffic import Flood


class Goal(NamedTuple):
    """What an attacker may spend, and how much it cares about each link."""

    budget_bps: float
    weights: Vector


Look = Callable[[Sight], Sight]
"""Turns what is there into what the attacker makes of it."""
Change = Callable[[float, Goal], Goal]
"""Turns the goal that the attacker started with into its goal at a time."""
Chooser = Callable[[Sight, Goal], Vector]
"""Returns a rate for each thing that can be flooded, and never alters an array that it returned.

Between aims its last answer stands, unless it has a method `between_aims` of the same signature.
"""
Move = Callable[[float, Vector], tuple[Vector, float]]
"""Turns the rates chosen into those sent at a time, and says when it must next be asked."""


class Phase(NamedTuple):
    """What every part is made from, before the values of its own keys."""

    target: Target
    rng: np.random.Generator
    irregular: bool = False

    def own_rng(self) -> np.random.Generator:
        """Return a stream for one part, so that what it draws never depends on the defender."""
        return self.rng.spawn(1)[0]

    def schedule(self, period_s: float) -> Schedule:
        if self.irregular:
            return Irregular(self.target.start_s, period_s, self.own_rng())
        return Regular(self.target.start_s, period_s)


class Sender(Protocol):
    def send(self, rates_bps: Vector, up: Mask, until_s: float) -> Flood:
        """Return the rates as traffic, leaving out what a down link would carry."""


@dataclass(kw_only=True, eq=False)
class Composed:
    """Looks and moves whenever it is woken, and chooses once in each period of `aims`, if given."""

    goal: Goal
    chooser: Chooser
    sender: Sender
    reaction_s: float = 0.0
    aims: Schedule | None = None
    looks: Sequence[Look] = ()
    changes: Sequence[Change] = ()
    moves: Sequence[Move] = ()

    def __post_init__(self) -> None:
        self._between_aims: Chooser | None = getattr(self.chooser, "between_aims", None)
        self._aimed_until_s = -math.inf

    def respond(self, sight: Sight) -> Flood:
        now_s, goal = sight.time_s, self.goal
        for look in self.looks:
            sight = look(sight)
        for change in self.changes:
            goal = change(now_s, goal)
        until_s = self.aims.period(now_s)[1] if self.aims else math.inf
        if self.aims is None or until_s != self._aimed_until_s:
            self._aimed_until_s = until_s
            self._chosen_bps, self._budget_bps = self.chooser(sight, goal), goal.budget_bps
        elif self._between_aims:
            self._chosen_bps, self._budget_bps = self._between_aims(sight, goal), goal.budget_bps
        rates_bps = self._chosen_bps
        if goal.budget_bps < self._budget_bps:
            rates_bps = rates_bps * (goal.budget_bps / self._budget_bps)
        for move in self.moves:
            rates_bps, next_s = move(now_s, rates_bps)
            until_s = min(until_s, next_s)
        return self.sender.send(rates_bps, sight.up, until_s)
