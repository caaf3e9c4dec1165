"""Divides a network's nodes among cores: equal work, few packets across, and no short link cut."""

import math
from typing import NamedTuple

import numpy as np

from emulator.links import Mask, Vector
from emulator.packet.mesh.paths import joined
from emulator.routes import Indices

# Costs, in the time that one packet takes to cross a link.
CROSSING_COST = 0.7  # of a packet that changes core
ROUND_COST = 20.0
CALL_COST = 5000.0  # of waking the threads
LEAST_GAIN = 1.15
LEAST_STEP = 1.01  # the gain for which a node is moved
SHORT_ROUND = 500  # packets; nodes that are nearer than this move together
MAX_MOVES, MAX_CHOICES = 8, 64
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


class Workload(NamedTuple):
    """Each link's nodes and delay, its packets and work in a second, and the length of a call."""

    ends: Indices
    delays_s: Vector
    packets: Vector
    work: Vector
    call_s: float

    def groups(self, shortest_s: float) -> Indices:
        """Return `ends`, with the nodes of each link that is too short to cut made one."""
        short = (self.delays_s < shortest_s) | (self.delays_s == 0)
        return joined(self.ends, *self.ends[:, short])

    def round_s(self, cut: Mask) -> Vector:
        return np.where(cut, self.delays_s, np.inf).min(axis=-1, initial=self.call_s)

    def loads(self, near: Indices, far: Indices, parts: int) -> Vector:
        """Return each part's work, for each row of `near` and `far`."""
        cells = near + parts * np.arange(len(near))[:, None]
        work = self.work + CROSSING_COST * self.packets * (near != far)
        loads = np.bincount(cells.ravel(), work.ravel(), parts * len(near))
        return loads.astype(np.float64).reshape(-1, parts)

    def costs(self, near: Indices, far: Indices, slowness: Vector) -> Vector:
        """Return the time that a second takes, for each row of `near` and `far`."""
        busiest = (self.loads(near, far, len(slowness)) * slowness).max(axis=1)
        round_s = self.round_s(near != far)
        uneven = np.sqrt(busiest * round_s)  # the parts' work in a round differs by chance
        return busiest + (ROUND_COST + uneven) / round_s + CALL_COST / self.call_s

    def division(self, parts: int, near: Indices, far: Indices) -> Division:
        return Division(parts, near, far, float(self.round_s(near != far)))


def _order(ends: Indices, packets: Vector) -> Indices:
    """Line up nodes so that those which exchange many packets are close (Fiedler, 1973)."""
    count = ends.max() + 1
    ties = np.full((count, count), 1e-3 * packets.mean() / count)
    np.add.at(ties, tuple(ends), packets + 0.1 * packets.mean())
    ties += ties.T
    scale = ties.sum(axis=1) ** -0.5
    return (np.linalg.eigh(ties * scale * scale[:, None])[1][:, -2] * scale).argsort()


def _improved(workload: Workload, division: Division, slowness: Vector) -> Division:
    """Move nodes across the borders, the best first, while that pays."""
    groups = workload.groups(min(division.lookahead_s, SHORT_ROUND / workload.packets.sum()))
    sides = first = np.array([division.near, division.far])
    least = workload.costs(sides[:1], sides[1:], slowness)[0]
    for _ in range(MAX_MOVES):
        cut = np.flatnonzero(sides[0] != sides[1])
        if not len(cut):
            break
        cut = cut[(-workload.packets[cut]).argsort()[:MAX_CHOICES]]
        moved = groups[:, None] == groups[0, cut, None]
        choices = np.where(moved, sides[1, cut, None], sides[:, None])
        costs = workload.costs(choices[0], choices[1], slowness)
        if costs.min() * LEAST_STEP > least:
            break
        least, sides = costs.min(), choices[:, costs.argmin()].copy()
    return division if sides is first else workload.division(division.parts, *sides)


def rebalance(workload: Workload, division: Division, busy: Vector) -> Division:
    """Shift work from the parts that were `busy` for longer, as one on a slower core is."""
    loads = workload.loads(division.near[None], division.far[None], division.parts)[0] + 1
    return _improved(workload, division, busy / busy.sum() * loads.sum() / loads)


def divide(workload: Workload, cores: int) -> Division:
    """Return the fastest division found."""
    work = workload.work
    least, best = math.inf, Division.whole(len(work))
    for shortest_s in np.unique(np.quantile(workload.delays_s, np.arange(8) / 10, method="lower")):
        groups = workload.groups(shortest_s)
        count = groups.max() + 1
        if not 1 < count <= MAX_GROUPS:
            continue
        order, loads = _order(groups, workload.packets), np.bincount(groups[0], work, count)
        middles = (loads[order].cumsum() - loads[order] / 2) / loads.sum()
        for parts in {min(2**power, cores, count) for power in range(1, 4)}:
            owner = np.empty(count, np.int64)
            owner[order] = np.minimum(middles * parts, parts - 1)
            near, far = owner[groups]
            cost = workload.costs(near[None], far[None], np.ones(parts))[0]
            if cost < least:
                least, best = cost, workload.division(parts, near, far)
    if least * LEAST_GAIN > work.sum():
        return Division.whole(len(work))
    return _improved(workload, best, np.ones(best.parts))
