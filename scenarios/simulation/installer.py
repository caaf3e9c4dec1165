"""Splits that take a stated time to reach the routers."""

from collections import deque
from collections.abc import Callable

import simpy

from defender.action import NO_RULES, Rules
from defender.agent import Agent
from emulator.clock import At, instant
from emulator.links import Mask, Vector
from emulator.world import World


class Installer:
    """Puts each of the agent's splits in force `delay_s` after it was chosen.

    A delay is some whole samples and a rest. A router still takes traffic off a dead link at once.
    """

    def __init__(self, world: World, agent: Agent, delay_s: float, interval_s: float) -> None:
        self._world, self._agent = world, agent
        self._samples = int(delay_s / interval_s + 1e-9)
        self._rest_s = max(instant(delay_s - self._samples * interval_s), 0.0)
        self._on_the_way: deque[Vector] = deque()
        self._installed = self._at_start = agent.split
        self._rules: deque[Rules] = deque()

    def delay(self, rules: Rules) -> Rules:
        """Take the rules chosen at this sample, and return those in force for all of the next."""
        self._rules.append(rules)
        is_due = len(self._rules) > self._samples + bool(self._rest_s)
        return self._rules.popleft() if is_due else NO_RULES

    def submit(self, split: Vector, up: Mask) -> Vector:
        """Take the split that was chosen at this sample, and return the one in force now."""
        self._on_the_way.append(split)
        if len(self._on_the_way) > self._samples:
            due, env = self._on_the_way.popleft(), self._world.env
            if not self._rest_s:
                self._installed = due
            elif due is not self._installed:
                At(env, instant(env.now + self._rest_s)).callbacks.append(self._arrival(due, up))
        self._at_start = self._agent.on_live_links(self._installed, up)
        return self._at_start

    def _arrival(self, split: Vector, up: Mask) -> Callable[[simpy.Event], None]:
        def arrive(_: simpy.Event) -> None:
            self._installed = split
            self._world.set_split(self._agent.on_live_links(split, up))

        return arrive

    def mean_split(self, interval_s: float) -> Vector:
        """Return the split in force, averaged over the sample that has just ended."""
        early = min(self._rest_s / interval_s, 1)
        return self._world.split + early * (self._at_start - self._world.split)
