"""An attacker's bots, which differ from users only in where their sessions go, and how often."""

import math

import numpy as np

from emulator.links import Vector
from emulator.users.senders import IDLE, Odds, Senders

HASTE = 2.0
"""A flood that is short of its rate starts sessions at most this many times as often as usual."""
BUILD_UP_SESSIONS = math.log(HASTE / (HASTE - 1))
"""So it reaches its rate after this many times the mean length of a session."""


class SourceBots:
    """Starts sessions on the pairs that are short of `orders_bps`, and lets each run its course.

    Unless it is `abrupt`, it never cuts a session short nor starts many at once, since either would
    give its bots away. With `cover`, idle bots act as users.
    """

    def __init__(self, bots: Senders, *, cover: bool, abrupt: bool) -> None:
        self.bots, self._cover, self._abrupt = bots, cover, abrupt
        self.orders_bps: Vector | None = None
        """The rate wanted on each pair; None outside its attack's phase."""
        self.attacking = np.zeros(len(bots.node), dtype=np.bool_)
        self._had_turn = self.attacking.copy()
        self._nodes, self._pairs = len(bots.census.counts), len(bots.census.origins)

    def node_bps(self) -> Vector:
        """Return the most that the bots at each node can send."""
        return np.bincount(self.bots.node, self.bots.rate_bps, self._nodes).astype(np.float64)

    def step(self, users: Odds, lasts: float) -> None:
        """Go on to the next sample. A session `lasts` into it with that chance."""
        orders_bps = np.zeros(self._pairs) if self.orders_bps is None else self.orders_bps
        if self._cover:
            self.bots.end((self.bots.pair != IDLE) & ~self.attacking, users.stay)
        self._end(np.full(self._pairs, lasts))
        sent_bps = self._sent_bps()
        if self._abrupt:
            self._end(orders_bps / np.maximum(sent_bps, 1e-9))
            sent_bps = self._sent_bps()
        room_bps = orders_bps.sum() - sent_bps.sum()
        if not self._abrupt:
            room_bps = min(room_bps, HASTE * (1 - lasts) * orders_bps.sum())
        if room_bps > 0:
            self._attack(np.maximum(orders_bps - sent_bps, 0), room_bps)
        if self._cover:
            self.bots.start(users)

    def _end(self, stay: Vector) -> None:
        self.bots.end(self.attacking, stay)
        self.attacking &= self.bots.pair != IDLE

    def _sent_bps(self) -> Vector:
        bots, busy = self.bots, np.flatnonzero(self.attacking)
        return np.bincount(bots.pair[busy], bots.rate_bps[busy], self._pairs).astype(np.float64)

    def _attack(self, short_bps: Vector, room_bps: float) -> None:
        """Start sessions that are expected to add up to `room_bps`, where the flood is short.

        Whether a bot is chosen does not depend on its rate, so the busy ones have users' rates.
        """
        bots, census = self.bots, self.bots.census
        idle = np.flatnonzero(bots.pair == IDLE)
        node, rate_bps = bots.node[idle], bots.rate_bps[idle]
        wanted_bps = np.minimum(census.by_node(short_bps), np.bincount(node, rate_bps, self._nodes))
        wanted_bps *= room_bps / max(wanted_bps.sum(), room_bps)
        # Each bot has one turn in a round, which ends when too few are left at its node.
        is_over = np.bincount(node, rate_bps * ~self._had_turn[idle], self._nodes) < wanted_bps
        if is_over.any():
            self._had_turn[is_over[bots.node]] = False
        due = idle[~self._had_turn[idle]]
        due_bps = np.bincount(bots.node[due], bots.rate_bps[due], self._nodes)
        chance = wanted_bps / np.maximum(due_bps, 1e-9)
        chosen = due[bots.rng.random(len(due)) < chance[bots.node[due]]]
        bots.pair[chosen] = census.draw_pairs(bots.node[chosen], short_bps, bots.rng)
        self.attacking[chosen] = self._had_turn[chosen] = True
