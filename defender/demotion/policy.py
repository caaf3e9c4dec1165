"""Any defender with demotion beside it."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from defender.action import Action, rules_of
from defender.demotion import saved
from defender.demotion.scores import Priorities, Scores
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

DEFAULT_TUNING = Tuning()


def _lowest(first: Priorities, second: Priorities | None) -> Priorities:
    """Return the lower of two priorities for each source."""
    if second is None:
        return first
    count = max(len(first), len(second))
    return np.maximum(*(np.pad(each, (0, count - len(each))) for each in (first, second)))


class Demoting:
    """Adds priorities to the answers of a defender, which is not shown the least trusted traffic.

    That traffic yields to all the rest. So the defender counts on its room, and moves nothing for it.
    """

    def __init__(
        self, defender: Defender, network: Network, tuning: Tuning = DEFAULT_TUNING
    ) -> None:
        self._defender, self._network, self._tuning = defender, network, tuning
        self._fabric, self._scores = Fabric.of(network), Scores(network, tuning)
        self._full_s = -math.inf
        if hasattr(defender, "initial_split"):
            self.initial_split = defender.initial_split

    def step(self, measurement: Measurement) -> Vector | Action:
        sources = measurement.sources
        if sources is None:
            return self._defender.step(measurement)
        self._scores.learn(measurement, sources)
        if not self._is_needed(measurement):
            return self._defender.step(measurement)
        priority = self._scores.priorities()
        action = Action.of(self._defender.step(self._trusted(measurement, sources, priority)))
        return replace(action, priority=_lowest(priority, rules_of(action).priority))

    def explain(self) -> Belief:
        return self._defender.explain() if isinstance(self._defender, Explains) else Belief()

    def state(self) -> dict[str, Any]:
        """Return the defender's own state, with the scores under the key `demotion`."""
        own = self._defender.state() if isinstance(self._defender, Persists) else {}
        return own | {"demotion": saved.dump(self._scores, self._network)}

    def restore(self, state: Mapping[str, Any]) -> None:
        """Take up a saved state, which may be that of the defender alone."""
        if not isinstance(state, Mapping):
            raise ValueError("the state is not a table")
        scores = Scores(self._network, self._tuning)
        if "demotion" in state or not isinstance(self._defender, Persists):
            saved.load(state.get("demotion"), scores, self._network)
        if isinstance(self._defender, Persists):
            self._defender.restore({key: state[key] for key in state if key != "demotion"})
        self._scores = scores

    def _is_needed(self, measurement: Measurement) -> bool:
        """Return whether a link has been full of late."""
        load = self._fabric.loads(measurement.sent_bps)
        if measurement.other_bps is not None:
            load = load + measurement.other_bps / self._fabric.capacity_bps
        if load.max() >= self._tuning.full:
            self._full_s = measurement.time_s
        return measurement.time_s - self._full_s <= self._tuning.hold_s

    def _trusted(
        self, measurement: Measurement, sources: Sources, priority: Priorities
    ) -> Measurement:
        """Return the measurement without the least trusted traffic.

        That is the first to be lost, and also the first to be held back by senders that back off.
        """
        routes, sent_bps = self._fabric.routes, measurement.sent_bps
        shown = priority[sources.source] < self._tuning.unrouted
        pairs = len(routes.first_route) - 1
        offered_bps, shown_bps = (
            np.bincount(sources.pair, rates_bps, pairs) + TINY
            for rates_bps in (sources.rate_bps, sources.rate_bps * shown)
        )
        share = shown_bps / np.minimum(offered_bps, routes.per_pair(sent_bps) + TINY)
        sent_bps = sent_bps * np.minimum(share, 1.0)[routes.pair]
        delivered_bps = np.minimum(measurement.delivered_bps, sent_bps)
        return replace(measurement, sent_bps=sent_bps, delivered_bps=delivered_bps)
