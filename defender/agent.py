"""The guard between a defender's wishes and the links: valid splits, live links, bounded moves."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from defender.action import NO_RULES, Action, ActionError, rules_of
from defender.interface import (
    Belief,
    Defender,
    Explains,
    Mask,
    Measurement,
    Network,
    Routes,
    Vector,
)

NO_BELIEF = Belief()
_SAME_SHARE = 1e-9


class SplitError(ActionError):
    """A defender returned something that is not a split."""


def as_split(shares: ArrayLike, count: int, routes: Routes | None = None) -> Vector:
    """Return `shares` scaled to sum to 1 in each pair, or raise SplitError."""
    try:
        split = np.asarray(shares, dtype=np.float64)
    except (TypeError, ValueError):
        split = np.empty(0)
    if split.shape == (count,) and routes is None:
        # On a few links, plain floats are several times faster than numpy's reductions.
        values = split.tolist()
        total = sum(values)
        if 0 < total < math.inf and min(values) >= 0:
            return split / total
    elif split.shape == (count,) and routes is not None:
        totals = routes.per_pair(split)
        if split.min() >= 0 and 0 < totals.min() <= totals.max() < math.inf:
            return split / totals[routes.pair]
    given = repr(shares)
    cure = f"return {count} finite shares, none negative and not all zero"
    if routes is not None:
        cure += " in any pair: one for each of network.routes, as in network.routes.home"
    raise SplitError(f"the defender returned {given[:200]}{'...' * (len(given) > 200)}; {cure}")


def traffic_moved(before: Vector, after: Vector) -> float:
    """Return the share of the traffic that changes link: |after - before|_1 / 2."""
    return float(np.abs(after - before).sum()) / 2


def avoid_down_links(split: Vector, up: Mask, capacity_bps: Vector) -> Vector:
    """Hand the shares of down links to the others, in proportion to what they have."""
    live = np.count_nonzero(up)
    if live in (0, len(up)):
        return split
    kept = split * up
    if not kept.any():
        kept = capacity_bps * up
    return kept / kept.sum()


def avoid_down_routes(split: Vector, up: Mask, routes: Routes, known: Mask | None = None) -> Vector:
    """Hand the shares of broken routes to their pair's others, in proportion to what they have.

    A pair that uses no whole route takes the ordinary routing, or else its first whole route.
    `known` is the state of the links to which the ordinary routing has converged, by default `up`.
    A pair that is left to that routing follows it.
    """
    home = routes.home_when(up if known is None else known)
    if routes.converged:
        for ordinary in (routes.home, routes.home_when(up)):
            follows = routes.pair_totals(np.abs(split - ordinary)) < _SAME_SHARE
            split = np.where(follows, home, split)
    if up.all():
        return split
    live = spare = routes.along(np.logical_and, up)
    if routes.standby is not None and known is not None and (known != up).any():
        spare = live & ~routes.standby
    earlier = spare.cumsum() - spare
    first_spare = spare & (earlier == earlier[routes.first_route[:-1]][routes.pair])
    kept = split * live
    for fallback in (home * live, first_spare, split):
        kept = np.where(routes.pair_totals(kept) > 0, kept, fallback)
    return routes.shares(kept)


def limit_move(
    before: Vector, wanted: Vector, max_move: float, routes: Routes | None = None
) -> Vector:
    """Go from `before` straight towards `wanted`, moving at most `max_move` of a pair's traffic."""
    if routes is not None:
        step = max_move / np.maximum(routes.pair_totals(np.abs(wanted - before)) / 2, max_move)
        return np.where(step == 1, wanted, before + (wanted - before) * step)
    moved = traffic_moved(before, wanted)
    if moved <= max_move:
        return wanted
    return before + (wanted - before) * (max_move / moved)


class Agent:
    """Runs a defender and keeps the split that is in force.

    Traffic leaves a down link at once, as it does on any router; that move is not limited.
    `split` is never changed in place, and stays the same object while its values stand still.
    `rules` are the priorities and limits of the defender's last answer.
    """

    def __init__(self, defender: Defender, network: Network) -> None:
        self.defender = defender
        self.network = network
        home = network.capacity_bps if network.routes is None else network.routes.home
        self.split = as_split(getattr(defender, "initial_split", home), len(home), network.routes)
        self.rules = NO_RULES
        self._wanted = self.split
        self._asked = self._up = b""
        self._known: Mask | None = None
        self._reached: Vector | None = None
        self._explain = defender.explain if isinstance(defender, Explains) else None

    def observe(self, measurement: Measurement) -> None:
        """Pass a measurement to the defender and note what it wants."""
        self.want(self.defender.step(measurement))

    def want(self, answer: Any) -> None:
        """Note a split or an Action, or raise ActionError and keep the last one."""
        shares, rules = answer, NO_RULES
        if isinstance(answer, Action):
            shares, rules = answer.split, rules_of(answer)
        is_vector = type(shares) is np.ndarray and shares.ndim == 1 and shares.dtype == np.float64
        asked = shares.tobytes() if is_vector else b""
        if not asked or asked != self._asked:
            self._wanted = as_split(shares, len(self.split), self.network.routes)
            self._asked, self._reached = asked, None
        self.rules = rules

    def steer(self, up: Mask, known: Mask | None = None) -> Vector:
        """Take one step towards the wanted split and return the split to apply.

        `known` is the state of the links to which the ordinary routing has converged so far.
        """
        self._known = known
        state = up.tobytes() if known is None else up.tobytes() + known.tobytes()
        if self.split is not self._reached or state != self._up:
            network = self.network
            wanted = split = self.on_live_links(self._wanted, up)
            if network.max_move < 1:
                before = self.on_live_links(self.split, up)
                split = limit_move(before, wanted, network.max_move, network.routes)
            if split.tobytes() != self.split.tobytes():
                self.split = split
            arrived = split is wanted or np.array_equal(split, wanted)
            self._up, self._reached = state, self.split if arrived else None
        return self.split

    def on_live_links(self, split: Vector, up: Mask) -> Vector:
        if self.network.routes is None:
            return avoid_down_links(split, up, self.network.capacity_bps)
        return avoid_down_routes(split, up, self.network.routes, self._known)

    def belief(self) -> Belief:
        return self._explain() if self._explain else NO_BELIEF
