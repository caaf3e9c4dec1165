"""The odds that a session is an attack's."""

import math

import numpy as np

from defender.demotion.lessons import STRANGER, Lessons
from defender.demotion.surge import Surge
from defender.demotion.table import NONE, Table
from defender.demotion.tuning import Tuning
from defender.interface import Indices, Measurement, Network, Sources, Vector
from defender.routing.fabric import Fabric


class Scores:
    """odds = (the pair's excess / the source's habit for it) x the ratio of the source's kind."""

    def __init__(self, network: Network, tuning: Tuning) -> None:
        self._tuning = tuning
        self.surge = Surge(Fabric.of(network), tuning)
        self.table = Table(tuning.table, tuning.habits)
        self.lessons = Lessons(tuning)
        alike = np.zeros(len(self.surge.usual), np.int64)
        self._origins = alike if network.origins is None else network.origins
        self.clock_s = self._busy_s = 0.0
        """Its own clock goes on after a restart. A source seen since `_busy_s` is in a session."""
        self._time_s = math.inf

    def learn(self, measurement: Measurement, sources: Sources) -> None:
        passed_s, self._time_s = measurement.time_s - self._time_s, measurement.time_s
        seconds = max(passed_s, measurement.interval_s)
        pause_s = 0.0 if sources.sampling == 1 else self._tuning.pause_s
        places, pairs = self._new_sessions(sources, self.clock_s - pause_s, self.clock_s + seconds)
        self.clock_s += seconds
        self._busy_s = self.clock_s - pause_s
        if passed_s > 0:  # the first sample shows sessions that started at any time before it
            self.surge.learn(pairs, seconds, measurement.split)
        suspicion = self.surge.excess[pairs] / self._habit(places, pairs)
        kinds = self.table.rows.kind[places]
        odds = suspicion * self.lessons.ratios[kinds]
        self.lessons.learn(kinds, odds, seconds)
        self._record(places, pairs, suspicion, odds)

    def odds(self) -> Vector:
        """Return them by number. An idle source has those of a next session of its kind."""
        rows, by_kind = self.table.rows, self.surge.mean_excess * self.lessons.ratios
        own = np.where(rows.seen_s >= self._busy_s, rows.odds, by_kind[rows.kind])
        if self.table.numbers <= len(own):
            return own
        odds, held = np.full(self.table.numbers, by_kind[STRANGER]), rows.source != NONE
        odds[rows.source[held]] = own[held]
        return odds

    def _new_sessions(
        self, sources: Sources, busy_s: float, now_s: float
    ) -> tuple[Indices, Indices]:
        """Note who is seen. Return the places and pairs of those who were idle, or elsewhere."""
        places = self.table.admit(sources.source, busy_s)
        rows, known = self.table.rows, places != NONE
        places, pairs = places[known], sources.pair[known]
        new = (rows.seen_s[places] < busy_s) | (rows.pair[places] != pairs)
        rows.seen_s[places] = now_s
        return places[new], pairs[new]

    def _habit(self, places: Indices, pairs: Indices) -> Vector:
        """Return how much likelier each source is to pick its pair than a stranger at its node.

        That is (visits / the pair's share + novelty) / (sessions + novelty), by a Dirichlet prior.
        """
        rates, novelty = self.surge.usual_rate, self._tuning.novelty
        shares = rates / np.bincount(self._origins, rates)[self._origins]
        past = self.table.rows.habits[places]
        visits, sessions = (past == pairs[:, None]).sum(axis=1), (past != NONE).sum(axis=1)
        return (visits / shares[pairs] + novelty) / (sessions + novelty)

    def _record(self, places: Indices, pairs: Indices, suspicion: Vector, odds: Vector) -> None:
        """The score adds up log(1 + suspicion), which is a log likelihood ratio."""
        rows, tuning = self.table.rows, self._tuning
        kept = np.exp((rows.started_s[places] - self.clock_s) / tuning.fading_s)
        scores = kept * rows.score[places] + np.log1p(suspicion)
        innocent = suspicion < tuning.alibi
        alibis = kept * rows.alibis[places] + innocent
        rows.score[places], rows.alibis[places] = scores, alibis
        rows.kind[places] = self.lessons.kinds(scores, alibis)
        rows.odds[places] = odds
        rows.started_s[places], rows.pair[places] = self.clock_s, pairs
        cleared = places[innocent]
        rows.habits[cleared] = np.column_stack([pairs[innocent], rows.habits[cleared, :-1]])
