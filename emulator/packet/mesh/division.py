"""Divides a network's nodes among cores: equal work, few packets across, and no short link cut."""

import math
from typing import NamedTuple

import numpy as np

from emulator.links import Vector
from emulator.packet.mesh.paths import joined
from emulator.routes import Indices

# Costs, in the time that one packet takes to cross a link.
CROSSING_COST = 1.0  # of a packet that changes core
ROUND_COST = 20.0
CALL_COST = 5000.0  # of waking the threads
LEAST_GAIN = 1.15
MAX_GROUPS = 600  # more take too long to order


class Division(NamedTuple):
    parts: int
    near: Indices
    """The part that runs each link."""
    far: Indices
    lookahead_s: float

    @classmethod
    def whole(cls, links: int) -> "Division":
        return cls(1, np.zeros(links, np.int64), np.zeros(links, np.int64), math.inf)


def _order(ends: Indices, packets: Vector) -> Indices:
    """Line up nodes so that those which exchange many packets are close (Fiedler, 1973)."""
    count = ends.max() + 1
    ties = np.full((count, count), 1e-3 * packets.mean() / count)
    np.add.at(ties, tuple(ends), packets + 0.1 * packets.mean())
    ties += ties.T
    scale = ties.sum(axis=1) ** -0.5
    return (np.linalg.eigh(ties * scale * scale[:, None])[1][:, -2] * scale).argsort()


def divide(
    ends: Indices, delays_s: Vector, packets: Vector, work: Vector, call_s: float, cores: int
) -> Division:
    """Return the fastest division found, given each link's packets and work in a second."""

    def judge(parts: int, sides: Indices) -> tuple[float, Division]:
        cut = sides[0] != sides[1]
        round_s = min(delays_s[cut].min(initial=math.inf), call_s)
        busiest = np.bincount(sides[0], work + CROSSING_COST * packets * cut).max()
        uneven = math.sqrt(busiest * round_s)  # the parts' work in a round differs by chance
        cost = busiest + (ROUND_COST + uneven) / round_s + CALL_COST / call_s
        return cost, Division(parts, sides[0], sides[1], round_s)

    least, best = work.sum() / LEAST_GAIN, Division.whole(len(work))
    for shortest_s in np.unique(np.quantile(delays_s, np.arange(8) / 10, method="lower")):
        short = (delays_s < shortest_s) | (delays_s == 0)
        groups = joined(ends, ends[0, short], ends[1, short])
        count = groups.max() + 1
        if not 1 < count <= MAX_GROUPS:
            continue
        order, loads = _order(groups, packets), np.bincount(groups[0], work, count)
        middles = (loads[order].cumsum() - loads[order] / 2) / loads.sum()
        for parts in {min(2**power, cores, count) for power in range(1, 4)}:
            owner = np.empty(count, np.int64)
            owner[order] = np.minimum(middles * parts, parts - 1)
            cost, division = judge(parts, owner[groups])
            if cost < least:
                least, best = cost, division
    return best
