"""The most harmful flood on any mixture of links, by branch and bound.

A flood does no harm until it has taken a link's spare capacity, and from there on its harm is
concave. So once it is settled which links are attacked, the budget is shared by water-filling,
and the search is over that choice alone. An undecided link is relaxed to the concave envelope of
its harm: a straight line from the origin to the flood with the most harm per bit.

Water rises as `level` = 1 / sqrt(marginal harm), because a proportional link's load,
traffic + flood = level * sqrt(weight * traffic * capacity), is linear in it.
"""

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

from emulator.links import LossLaw, Mask, Vector
from floodway_cache import cached

WORK = 2**15  # nodes times links; a whole tree over ten links fits
_ROUNDING = 1e-13
_SPARED, _UNDECIDED, _ATTACKED = 0, 1, 2

_CURVE = np.dtype(
    [
        ("capacity", "f8"),
        ("floor", "f8"),
        ("traffic", "f8"),
        ("start", "f8"),  # the flood at which harm begins
        ("end", "f8"),  # the flood at which it stops growing, unless proportional
        ("slope", "f8"),  # harm per bit at the start
        ("limit", "f8"),  # the harm of an endless flood
        ("width", "f8"),  # load per unit of level, if proportional
        ("chord", "f8"),  # the envelope's harm per bit
        ("proportional", "?"),
    ],
    align=True,
)
Curves = NDArray[np.void]
Choices = NDArray[np.int8]
Order = NDArray[np.intp]


class Search:
    def __init__(self, law: LossLaw, budget_bps: float, work: int = WORK) -> None:
        links = len(law.capacity_bps)
        self._budget_bps = float(budget_bps)
        self._curves = np.zeros(links, _CURVE)
        self._curves["capacity"] = law.capacity_bps
        self._curves["floor"] = law.floor_bps
        self._curves["proportional"] = law.proportional
        self._levels = np.empty(2 * links)
        self._nodes = np.empty((work // links + 3, links), np.int8)

    def solve(self, traffic_bps: Vector, weights: Vector) -> tuple[Vector, float]:
        """Return a flood, and how much more weighted harm any other can do: 0 once proved best."""
        curves, levels, budget = self._curves, self._levels, self._budget_bps
        _shape(curves, levels, self._nodes[0], traffic_bps, weights, budget)
        flood = np.zeros(len(curves))
        gap = _search(curves, levels, levels.argsort(kind="stable"), self._nodes, budget, flood)
        return flood, gap


@cached
def _shape(
    curves: Curves, levels: Vector, root: Choices, traffic: Vector, weights: Vector, budget: float
) -> None:
    """Fill in the curves, and the levels at which undecided, then attacked, links draw water."""
    links = len(curves)
    for link in range(links):
        curve, weight, offered = curves[link], weights[link], traffic[link]
        capacity = curve["capacity"]
        carried = offered if offered < capacity else capacity
        curve["traffic"], curve["start"] = offered, capacity - carried
        end = capacity - curve["floor"]
        curve["end"] = end if end < budget else budget
        if not (weight > 0 and curve["end"] - curve["start"] > _ROUNDING * capacity):
            root[link] = _SPARED
            levels[link] = levels[links + link] = math.inf
            continue
        if curve["proportional"]:
            curve["limit"] = weight * carried
            curve["slope"] = curve["limit"] / (offered + curve["start"])
            curve["width"] = math.sqrt(weight * offered * capacity)
            load = offered + curve["start"] + math.sqrt(capacity * curve["start"])
            curve["chord"] = weight * (offered / load) * (capacity / load)
        else:
            curve["limit"] = weight * (curve["end"] - curve["start"])
            curve["slope"], curve["chord"] = weight, curve["limit"] / curve["end"]
        root[link] = _UNDECIDED if curve["chord"] > 0 else _SPARED
        if curve["chord"] > 0:
            levels[link] = 1 / math.sqrt(curve["chord"])
            levels[links + link] = 1 / math.sqrt(curve["slope"])


@njit
def _harm(curve: np.void, flood: float) -> float:
    if flood <= curve["start"]:
        return 0.0
    if curve["proportional"]:
        return curve["limit"] * (flood - curve["start"]) / (flood + curve["traffic"])
    return curve["slope"] * (flood - curve["start"]) if flood < curve["end"] else curve["limit"]


@njit
def _fill(
    curves: Curves,
    levels: Vector,
    order: Order,
    choices: Choices,
    budget: float,
    flood: Vector,
    rising: Mask,
) -> tuple[float, int]:
    """Water-fill `flood`. Return its harm, -1 if it is beyond the budget, and the link, if any,
    that is left part of the way along its envelope's line."""
    links = len(curves)
    for link in range(links):
        flood[link] = curves[link]["start"] if choices[link] == _ATTACKED else 0.0
        rising[link] = False
        budget -= flood[link]
    if budget < 0:
        return -1.0, -1
    width, last = 0.0, -1
    for event in order:
        link = event if event < links else event - links
        if choices[link] != (_UNDECIDED if event < links else _ATTACKED):
            continue
        curve, left = curves[link], budget - width * levels[event]
        if left <= 0:
            break
        wanted = curve["end"]
        if curve["proportional"]:
            wanted = curve["width"] * levels[event] - curve["traffic"]
        if wanted - flood[link] > left:
            flood[link] += left
            budget -= left
            last = link if event < links else -1
            break
        if curve["proportional"]:
            width += curve["width"]
            budget += curve["traffic"] + flood[link]
            rising[link] = True
        else:
            budget -= wanted - flood[link]
            flood[link] = wanted
    harm = 0.0
    for link in range(links):
        if rising[link]:
            flood[link] = budget * (curves[link]["width"] / width) - curves[link]["traffic"]
        harm += _harm(curves[link], flood[link])
    return harm, last


@njit
def _outdoes(one: np.void, other: np.void) -> bool:
    """Whether every flood does at least as much harm on `one` as on `other`."""
    if one["start"] > other["start"] + _ROUNDING * one["capacity"]:
        return False
    if not other["proportional"]:
        return _harm(one, other["end"]) >= other["limit"]
    return one["proportional"] and one["limit"] >= other["limit"] and one["slope"] >= other["slope"]


@njit
def _branch(curves: Curves, pivot: int, attacked: Choices, spared: Choices) -> None:
    """Split the node in `attacked` in two. No link is spared while one it outdoes is attacked,
    which keeps the tree small when links are alike."""
    for link in range(len(curves)):
        spared[link] = attacked[link]
        if attacked[link] == _UNDECIDED:
            above = _outdoes(curves[link], curves[pivot])
            below = _outdoes(curves[pivot], curves[link])
            if above and below:
                above, below = link < pivot, link > pivot
            if above or link == pivot:
                attacked[link] = _ATTACKED
            if below or link == pivot:
                spared[link] = _SPARED


@cached
def _search(
    curves: Curves, levels: Vector, order: Order, nodes: Choices, budget: float, best: Vector
) -> float:
    """Explore from `nodes[0]`, highest ceiling first, one node for each row of `nodes`."""
    links = len(curves)
    flood, rising = np.empty(links), np.empty(links, np.bool_)
    ceilings, rounded = np.empty(len(nodes)), np.empty(links, np.int8)
    ceilings[0], waiting, most = math.inf, 1, 0.0
    for remaining in range(len(nodes) - 2, -1, -1):
        top = 0
        for node in range(waiting):
            if ceilings[node] > ceilings[top] * (1 + _ROUNDING):
                top = node
        if ceilings[top] <= most * (1 + _ROUNDING):
            break
        if remaining == 0:
            return ceilings[top] - most
        harm, pivot = _fill(curves, levels, order, nodes[top], budget, flood, rising)
        ceilings[top] = 0.0
        if pivot >= 0:
            line = curves[pivot]["chord"] * flood[pivot]
            ceilings[top] = harm + line - _harm(curves[pivot], flood[pivot])
            for link in range(links):
                rounded[link] = _ATTACKED if flood[link] > 0 else _SPARED
        # Candidates: the relaxed flood itself, then with the pivot attacked, then with it spared.
        for choice in (_UNDECIDED, _ATTACKED, _SPARED):
            if choice != _UNDECIDED:
                if ceilings[top] <= most * (1 + _ROUNDING):
                    break
                rounded[pivot] = choice
                harm, _ = _fill(curves, levels, order, rounded, budget, flood, rising)
            if harm > most * (1 + _ROUNDING):
                most = harm
                for link in range(links):
                    best[link] = flood[link] if flood[link] > curves[link]["start"] else 0.0
        if ceilings[top] > most * (1 + _ROUNDING):
            _branch(curves, pivot, nodes[top], nodes[waiting])
            ceilings[waiting] = ceilings[top]
            waiting += 1
    return 0.0
