"""All sources of a run under one numbering, and what their sessions add up to in each sample."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.links import Mask, Vector
from emulator.routes import Indices
from emulator.traffic import PRIORITIES
from emulator.users.botnet import SourceBots
from emulator.users.census import Census, draw_rates
from emulator.users.senders import IDLE, Senders, odds

USERS, BOTS = 0, 1


@dataclass(frozen=True, eq=False, kw_only=True)
class Sessions:
    """The sessions of one sample, in the order of their sources' numbers."""

    source: Indices
    pair: Indices
    rate_bps: Vector
    offered_bps: NDArray[np.float64]
    """Their sums by class (USERS or BOTS), pair and priority."""
    admitted_bps: NDArray[np.float64]
    """The same, after the sources' limits."""
    bots_busy: int
    bots_owned: int


def _by_number(table: NDArray[Any], numbers: Indices, default: float) -> NDArray[Any]:
    """Look up ascending numbers in a table that may end before the last of them."""
    values = np.full(len(numbers), default, dtype=table.dtype)
    listed = numbers.searchsorted(len(table))
    values[:listed] = table[numbers[:listed]]
    return values


class Population:
    """Sessions start and end between two samples, and last `session_s` on average.

    Bots are recruited before the first sample. Then all sources are numbered in a random order.
    The users draw from a stream of their own, so they do the same under any attack and defence.
    """

    def __init__(
        self, census: Census, session_s: float, interval_s: float, rng: np.random.Generator
    ) -> None:
        self._census, self._lasts = census, max(1 - interval_s / session_s, 0.0)
        users_rng, self._numbers_rng = rng.spawn(2)
        node = np.arange(len(census.counts)).repeat(census.counts)
        rates = draw_rates(census.users, users_rng)
        # Each node's users have its size between them, however few they are.
        totals = np.bincount(node, rates, len(census.counts))
        self._scale_bps = census.size_bps / np.where(census.counts, totals, 1)
        self._users = Senders(census, node, rates * self._scale_bps[node], users_rng)
        self._liked_bps = self._users.liked_bps()
        self._demand_bps = np.zeros(len(census.origins))
        self._botnets: list[SourceBots] = []
        self.priority: NDArray[np.int8] | None = None
        self.limit_bps: Vector | None = None
        """These two are indexed by number, and may be too short or too long."""

    def recruit(
        self, hosts: Indices, total_bps: float, rng: np.random.Generator, **manners: bool
    ) -> SourceBots:
        """Return bots that can send `total_bps`, drawn like the users at the nodes in `hosts`."""
        hosts = np.intersect1d(hosts, np.flatnonzero(self._census.counts))
        node, rate_bps = np.empty(0, np.int64), np.empty(0)
        while len(hosts) and (missing_bps := total_bps - rate_bps.sum()) > 0:
            chances = self._census.counts[hosts] / self._census.counts[hosts].sum()
            count = math.ceil(missing_bps / (chances @ self._scale_bps[hosts]))
            more = rng.choice(hosts, count, p=chances)
            node = np.append(node, more)
            rate_bps = np.append(rate_bps, draw_rates(count, rng) * self._scale_bps[more])
        needed = rate_bps.cumsum() - rate_bps < total_bps
        botnet = SourceBots(Senders(self._census, node[needed], rate_bps[needed], rng), **manners)
        self._botnets.append(botnet)
        return botnet

    def stand_down(self) -> None:
        """Take back every botnet's orders."""
        for botnet in self._botnets:
            botnet.orders_bps = None

    @cached_property
    def _groups(self) -> list[Senders]:
        return [self._users, *(botnet.bots for botnet in self._botnets)]

    @cached_property
    def _places(self) -> NDArray[np.int32]:
        """Where the source with each number stands in the groups, taken one after another."""
        count = sum(len(group.node) for group in self._groups)
        return self._numbers_rng.permutation(count).astype(np.int32)

    @cached_property
    def _rate_bps(self) -> Vector:
        return np.concatenate([group.rate_bps for group in self._groups])[self._places]

    @cached_property
    def is_bot(self) -> Mask:
        """By number. This is for results and oracles; a defender is never told."""
        return self._places >= self._census.users

    def step(self, demand_bps: Vector) -> Sessions:
        """Return the next sample's sessions, given each pair's mean demand in it."""
        census, users = self._census, self._users
        if (census.by_node(demand_bps) > census.size_bps).any():
            raise ValueError(
                "the demand is above what a node's users can send; "
                "put so large a rise into the scenario, which makes room for it"
            )
        chances = odds(census, self._liked_bps, self._demand_bps, demand_bps, self._lasts)
        self._demand_bps = demand_bps
        users.end(users.pair != IDLE, chances.stay)
        users.start(chances)
        for botnet in self._botnets:
            botnet.step(chances, self._lasts)
        return self._sessions()

    def _sessions(self) -> Sessions:
        pairs = np.concatenate([group.pair for group in self._groups]).take(self._places)
        source = np.flatnonzero(pairs != IDLE)
        pair, rate_bps = pairs[source].astype(np.int64), self._rate_bps[source]
        shape = 2, len(self._demand_bps), PRIORITIES
        cells = (self.is_bot[source] * shape[1] + pair) * PRIORITIES
        if self.priority is not None:
            cells += _by_number(self.priority, source, 0)

        def sums(rates_bps: Vector) -> NDArray[np.float64]:
            return np.bincount(cells, rates_bps, math.prod(shape)).reshape(shape).astype(np.float64)

        offered_bps = admitted_bps = sums(rate_bps)
        if self.limit_bps is not None:
            admitted_bps = sums(np.minimum(rate_bps, _by_number(self.limit_bps, source, np.inf)))
        ordered = [botnet for botnet in self._botnets if botnet.orders_bps is not None]
        return Sessions(
            source=source,
            pair=pair,
            rate_bps=rate_bps,
            offered_bps=offered_bps,
            admitted_bps=admitted_bps,
            bots_busy=sum(int(np.count_nonzero(botnet.attacking)) for botnet in self._botnets),
            bots_owned=sum(len(botnet.attacking) for botnet in ordered),
        )
