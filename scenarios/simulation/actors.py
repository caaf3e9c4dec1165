"""The simpy processes that play a scenario's script: attack phases, demand and link faults."""

from collections.abc import Callable, Generator, Iterable
from typing import Any

import numpy as np
import simpy

from emulator.attackers.interface import Attacker
from emulator.clock import At, instant
from emulator.links import Mask, Vector
from emulator.world import World

Steps = Generator[simpy.Event, Any, Any]
Process = Callable[[World], Steps]


def play_attacks(world: World, attacks: Iterable[tuple[float, Attacker]]) -> Steps:
    for start_s, attacker in attacks:
        yield At(world.env, instant(start_s))
        world.set_attacker(attacker)


def play_demand(world: World, steps: Iterable[tuple[float, float | Vector]]) -> Steps:
    for start_s, rate_bps in steps:
        yield At(world.env, instant(start_s))
        world.set_demand(rate_bps)


def play_faults(world: World, states: Iterable[tuple[float, Mask]]) -> Steps:
    before = world.up
    for time_s, up in states:
        yield At(world.env, time_s)
        for link in np.flatnonzero(up != before).tolist():
            world.set_link_up(world.links[link].name, bool(up[link]))
        before = up
