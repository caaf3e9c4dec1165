"""Simple rules for whom to demote. Each plays beside `adaptive`'s splits, as demotion does."""

from collections.abc import Callable

import numpy as np

from defender import Demoting, Measurement, Network, Sources, built_in

ODDS = np.array([0.0, 2.0, 8.0, 1e9])
"""Odds of being a bot that give each of the four priorities."""
LOWEST = 3


class Rule:
    """Stands in for the scores, and keeps a priority for each number."""

    def __init__(self, unseen: int = 0) -> None:
        self._table, self._unseen = np.zeros(0, np.int8), unseen

    def learn(self, measurement: Measurement, sources: Sources) -> None:
        missing = max(sources.source.max(initial=0) + 1 - len(self._table), 0)
        self._table = np.pad(self._table, (0, missing), constant_values=self._unseen)

    def odds(self) -> np.ndarray:
        return ODDS[self._table]


class Heaviest(Rule):
    """Each quarter of the traffic, from the lightest sources to the heaviest, has a priority."""

    def learn(self, measurement: Measurement, sources: Sources) -> None:
        super().learn(measurement, sources)
        order = sources.rate_bps.argsort()
        below = sources.rate_bps[order].cumsum() / sources.rate_bps.sum()
        self._table[sources.source[order]] = np.searchsorted([0.25, 0.5, 0.75], below)


class Newcomers(Rule):
    """Demotes all who were not seen before the attack. It is told when that begins."""

    def __init__(self, start_s: float) -> None:
        super().__init__(unseen=LOWEST)
        self._start_s = start_s

    def learn(self, measurement: Measurement, sources: Sources) -> None:
        super().learn(measurement, sources)
        if measurement.time_s <= self._start_s:
            self._table[sources.source] = 0


class Oracle(Rule):
    def __init__(self, is_bot: Callable[[], np.ndarray]) -> None:
        super().__init__()
        self._is_bot = is_bot

    def odds(self) -> np.ndarray:
        return ODDS[LOWEST * self._is_bot()]


def demoting_by(rule: Rule, network: Network, rng: np.random.Generator) -> Demoting:
    defender = Demoting(built_in("adaptive")(network, rng), network)
    defender.scores = rule
    return defender
