"""Any defender with demotion beside it."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from defender.action import Action, rules_of
from defender.demotion import saved
from defender.demotion.scores import Scores
from defender.demotion.tuning import Tuning
from defender.interface import (
    Belief,
    Defender,
    Explains,
    Measurement,
    Network,
    Persists,
    Sources,
    Vector,
)
from defender.routing.fabric import TINY, Fabric

Priorities = NDArray[np.int8]
_REASON = "sessions surge on full links: serving the suspects last"


def _lowest(first: Priorities, second: Priorities | None) -> Priorities:
    """Return the lower of two priorities for each source."""
    if second is None:
        return first
    count = max(len(first), len(second))
    return np.maximum(*(np.pad(each, (0, count - len(each))) for each in (first, second)))


class Demoting:
    """Adds priorities to the answers of a defender, which is not shown the least trusted traffic.

    That traffic yields to the rest. So the defender counts on its room, and moves nothing for it.
    """

    _tuning = Tuning()

    def __init__(self, defender: Defender, network: Network) -> None:
        self._defender, self._network = defender, network
        self._fabric, self.scores = Fabric.of(network), Scores(network, self._tuning)
        self._full_s = -math.inf
        self._is_demoting = False
        if hasattr(defender, "initial_split"):
            self.initial_split = defender.initial_split

    def step(self, measurement: Measurement) -> Vector | Action:
        sources, self._is_demoting = measurement.sources, False
        if sources is None:
            return self._defender.step(measurement)
        self.scores.learn(measurement, sources)
        if not self._is_needed(measurement):
            return self._defender.step(measurement)
        odds = self.scores.odds()
        routed = self._routed(measurement, sources, odds[sources.source])
        action = Action.of(self._defender.step(routed))
        priority = np.zeros(len(odds), np.int8)
        for step in self._tuning.odds_steps:
            priority += odds > step
        self._is_demoting = bool(priority.any())
        return replace(action, priority=_lowest(priority, rules_of(action).priority))

    def explain(self) -> Belief:
        """A defender that sees no flood cannot know of bots among the users."""
        belief = self._defender.explain() if isinstance(self._defender, Explains) else Belief()
        if self._is_demoting and belief.attacker in (None, "none"):
            return replace(belief, attacker=None, reason=_REASON)
        return belief

    def state(self) -> dict[str, Any]:
        """Return the defender's own state, with the scores under the key `demotion`."""
        own = self._defender.state() if isinstance(self._defender, Persists) else {}
        return own | {"demotion": saved.dump(self.scores, self._network)}

    def restore(self, state: Mapping[str, Any]) -> None:
        """Take up a saved state, which may be that of the defender alone."""
        if not isinstance(state, Mapping):
            raise ValueError("the state is not a table")
        scores = Scores(self._network, self._tuning)
        if "demotion" in state or not isinstance(self._defender, Persists):
            saved.load(state.get("demotion"), scores, self._network)
        if isinstance(self._defender, Persists):
            self._defender.restore({key: state[key] for key in state if key != "demotion"})
        self.scores = scores

    def _is_needed(self, measurement: Measurement) -> bool:
        """Return whether a link has been full of late."""
        load = self._fabric.loads(measurement.sent_bps)
        if measurement.other_bps is not None:
            load = load + measurement.other_bps / self._fabric.capacity_bps
        if load.max() >= self._tuning.full:
            self._full_s = measurement.time_s
        return measurement.time_s - self._full_s <= self._tuning.hold_s

    def _routed(self, measurement: Measurement, sources: Sources, odds: Vector) -> Measurement:
        """Return the measurement without the traffic that is not worth routing.

        That is a pair's traffic at the lowest priority, if hardly any of its users are likely to
        be in it. It is the first to be lost, and the first to be held back where senders back off.
        """
        routes, sent_bps = self._fabric.routes, measurement.sent_bps

        def by_pair(rates_bps: Vector) -> Vector:
            sums_bps = np.bincount(sources.pair, rates_bps, len(routes.first_route) - 1)
            return sums_bps.astype(np.float64)

        lowest, users_bps = odds > self._tuning.odds_steps[-1], sources.rate_bps / (1 + odds)
        hidden = by_pair(users_bps * lowest) < self._tuning.tolerance * by_pair(users_bps)
        offered_bps = by_pair(sources.rate_bps) + TINY
        shown_bps = offered_bps - hidden * by_pair(sources.rate_bps * lowest)
        share = shown_bps / np.minimum(offered_bps, routes.per_pair(sent_bps) + TINY)
        sent_bps = sent_bps * np.minimum(share, 1.0)[routes.pair]
        delivered_bps = np.minimum(measurement.delivered_bps, sent_bps)
        return replace(measurement, sent_bps=sent_bps, delivered_bps=delivered_bps)
