"""Sources that start and end sessions by chance, as often as a demand asks.

Each is a Markov chain of its own. Its odds are set so that the expected sum of the sessions of each
pair is that pair's demand in every sample.
"""

from typing import NamedTuple

import numpy as np

from emulator.links import Mask, Vector
from emulator.routes import Indices
from emulator.users.census import Census

FAVOURITES = 3
HABIT = 0.7
"""The chance that a session is meant for one of its source's favourites."""
IDLE = -1


class Odds(NamedTuple):
    """The chances for a user between two samples."""

    stay: Vector
    """By pair: that a session goes on."""
    start: Vector
    """By node: that an idle user starts one."""
    admit: Vector
    """By pair: that a session which is meant for this favourite goes there."""
    elsewhere: Vector
    """By pair: the weight with which all other sessions go there."""


def _ratio(part: Vector, whole: Vector) -> Vector:
    """Return part / whole, but 1 at most."""
    return np.divide(part, whole, np.ones(len(part)), where=whole > part)


def odds(
    census: Census, liked_bps: Vector, before_bps: Vector, demand_bps: Vector, lasts: float
) -> Odds:
    """Return the odds that take each pair's expected traffic from `before_bps` to `demand_bps`.

    A session `lasts` into the next sample with that chance, unless its pair's demand falls faster.
    `liked_bps` shares out the users' rates among their favourites.
    """
    stay = np.minimum(_ratio(demand_bps, before_bps), lasts)
    new_bps = np.maximum(demand_bps - stay * before_bps, 0)
    idle_bps = census.size_bps - census.by_node(stay * before_bps)
    start = _ratio(census.by_node(new_bps), idle_bps)
    starting = _ratio(census.by_node(new_bps), census.size_bps)[census.origins]
    habitual_bps = HABIT * starting * liked_bps
    return Odds(stay, start, _ratio(new_bps, habitual_bps), np.maximum(new_bps - habitual_bps, 0))


class Senders:
    """Each has a node, a rate and favourite pairs for life. `pair` is its session's, or IDLE."""

    def __init__(
        self, census: Census, node: Indices, rate_bps: Vector, rng: np.random.Generator
    ) -> None:
        self.census, self.node, self.rate_bps, self.rng = census, node, rate_bps, rng
        draws = [census.draw_pairs(node, census.usual_bps, rng) for _ in range(FAVOURITES)]
        self.favourites = np.array(draws, dtype=np.int32).T.copy()
        self.pair = np.full(len(node), IDLE, dtype=np.int32)

    def liked_bps(self) -> Vector:
        rates_bps = self.rate_bps.repeat(FAVOURITES) / FAVOURITES
        return np.bincount(self.favourites.ravel(), rates_bps, len(self.census.origins))  # type: ignore[return-value]

    def end(self, among: Mask, stay: Vector) -> None:
        """End each of these sources' sessions, unless it stays with its pair's chance."""
        busy = np.flatnonzero(among)
        self.pair[busy[self.rng.random(len(busy)) >= stay[self.pair[busy]]]] = IDLE

    def start(self, odds: Odds) -> None:
        """Let idle sources start sessions as users do."""
        starters = self._starters(odds.start)
        count, rng = len(starters), self.rng
        pairs = self.favourites[starters, rng.integers(FAVOURITES, size=count)]
        strays = rng.random(count) >= HABIT * odds.admit[pairs]
        pairs[strays] = self.census.draw_pairs(self.node[starters[strays]], odds.elsewhere, rng)
        self.pair[starters] = pairs

    def _starters(self, chance: Vector) -> Indices:
        """Most chances are small, so only the few that pass the highest are looked at."""
        highest = chance[self.census.counts > 0].max()
        draws = self.rng.random(len(self.node))
        few = np.flatnonzero(draws < highest)
        return few[(draws[few] < chance[self.node[few]]) & (self.pair[few] == IDLE)]
