"""The simpy processes that play a scenario's script: attack phases, demand and link faults."""

import math
from collections.abc import Callable, Generator, Iterable, Sequence
from typing import Any

import simpy

from emulator.attackers.interface import Attacker
from emulator.clock import At, instant
from emulator.links import Vector
from emulator.world import World
from scenarios.schema.links import FaultTable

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


def play_faults(world: World, outages: Sequence[tuple[FaultTable, str]]) -> Steps:
    """A link is down while any of its faults lasts, so faults may overlap."""
    edges = [(fault.start_s, link, 1) for fault, link in outages]
    edges += [(fault.end_s or math.inf, link, -1) for fault, link in outages]
    open_faults = dict.fromkeys((link for _, link in outages), 0)
    for time_s, link, change in sorted(edge for edge in edges if edge[0] < math.inf):
        yield At(world.env, instant(time_s))
        open_faults[link] += change
        world.set_link_up(link, not open_faults[link])
