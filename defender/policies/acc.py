"""Aggregate-based congestion control, after Mahajan and others (2002). It never reroutes.

An aggregate is the traffic on one link towards one node. A link that drops too much limits its few
largest. As with pushback, the limit is applied where the sources enter: each loses the same share.
"""

import math

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from defender.action import Action
from defender.config.tables import Count, Fraction, PositiveDuration
from defender.interface import Measurement, Network, Routes, Vector
from defender.policies.settings import PolicySettings

_ROUNDS = 3  # in which the losses on the way to each link are worked out


class Settings(PolicySettings):
    """The defaults are those of the authors of ACC-Turbo (2022)."""

    steers_networks = True

    period_s: PositiveDuration = Field(default=2.0, alias="period")
    review_s: PositiveDuration = Field(default=5.0, alias="review")
    release_s: PositiveDuration = Field(default=20.0, alias="release")
    high_loss: Fraction = 0.1
    target_loss: Fraction = Field(default=0.05, lt=1)
    aggregates: Count = Field(default=5, ge=1)

    def build(self, network: Network, rng: np.random.Generator) -> "Acc":
        return Acc(network, self)


def common_limit(rates_bps: Vector, excess_bps: float, most: int) -> float:
    """Return the limit on the fewest of the largest rates that takes `excess_bps` off their sum.

    It is never below a rate that it leaves alone, so `most` of them may not be enough.
    """
    ordered = np.append(np.sort(rates_bps)[::-1], 0.0)
    counts = np.arange(1, min(most, len(rates_bps)) + 1)
    limits_bps = (ordered[: len(counts)].cumsum() - excess_bps) / counts
    enough = limits_bps >= ordered[counts]
    return float(limits_bps[enough.argmax()] if enough.any() else ordered[len(counts)])


class Acc:
    def __init__(self, network: Network, settings: Settings) -> None:
        self._settings, self._capacity_bps = settings, network.capacity_bps
        self._routes = routes = network.routes or Routes.parallel(network.capacity_bps)
        ends = np.arange(routes.pair[-1] + 1) if network.targets is None else network.targets
        self._hop_route = np.arange(len(routes.pair)).repeat(np.diff(routes.first_hop))
        self._hop_end = ends[routes.pair[self._hop_route]]
        links = len(network.names)
        self._limited = np.zeros((links, ends.max() + 1), dtype=np.bool_)
        self._exceeded_s = np.zeros(self._limited.shape)
        self._limit_bps, self._reviewed_s = np.full(links, math.inf), np.zeros(links)
        self._period: list[tuple[float, Vector]] = []

    def step(self, measurement: Measurement) -> Vector | Action:
        sources, routes, now_s = measurement.sources, self._routes, measurement.time_s
        if sources is None:
            return routes.home
        other_bps = np.zeros(len(self._capacity_bps))
        if measurement.other_bps is not None:
            other_bps = measurement.other_bps
        surviving, load_bps = self._on_the_way(measurement.sent_bps, other_bps)
        pairs_bps = np.bincount(sources.pair, sources.rate_bps, routes.pair[-1] + 1)
        hops_bps = (pairs_bps[routes.pair] * measurement.split)[self._hop_route] * surviving
        rates_bps = np.zeros(self._limited.shape)
        np.add.at(rates_bps, (routes.links, self._hop_end), hops_bps)
        due = self._limited.any(axis=1) & (now_s - self._reviewed_s >= self._settings.review_s)
        for link in np.flatnonzero(due | self._congested(measurement, load_bps)).tolist():
            self._choose(link, rates_bps[link], other_bps[link])
            self._reviewed_s[link] = now_s
        self._exceeded_s[rates_bps > self._limit_bps[:, None]] = now_s
        self._limited &= now_s - self._exceeded_s < self._settings.release_s
        if not self._limited.any():
            return routes.home
        kept = self._kept(rates_bps, measurement.split)[sources.pair]
        limit_bps = np.full(sources.source.max(initial=0) + 1, math.inf)
        limit_bps[sources.source] = np.where(kept < 1 - 1e-9, kept * sources.rate_bps, math.inf)
        return Action(routes.home, limit_bps=limit_bps)

    def _on_the_way(self, sent_bps: Vector, other_bps: Vector) -> tuple[Vector, Vector]:
        """Return the share of its route's traffic that reaches each hop, and each link's load."""
        links, firsts = self._routes.links, self._routes.first_hop[self._hop_route]
        surviving = np.ones(len(links))
        for _ in range(_ROUNDS):
            hops_bps = sent_bps[self._hop_route] * surviving
            load_bps = other_bps + np.bincount(links, hops_bps, len(other_bps))
            lost = np.log(np.maximum(load_bps / self._capacity_bps, 1))[links]
            before = lost.cumsum() - lost
            surviving = np.exp(before[firsts] - before)
        return surviving, load_bps

    def _congested(self, measurement: Measurement, load_bps: Vector) -> NDArray[np.bool_]:
        """At the end of each period, return the links with no limit that dropped too much in it."""
        self._period.append((measurement.time_s - measurement.interval_s, load_bps))
        if measurement.time_s - self._period[0][0] < self._settings.period_s - 1e-9:
            return np.zeros(len(load_bps), dtype=np.bool_)
        loads_bps, self._period = np.array([bps for _, bps in self._period]), []
        dropped_bps = np.maximum(loads_bps - self._capacity_bps, 0).sum(axis=0)
        lossy = dropped_bps > self._settings.high_loss * loads_bps.sum(axis=0)
        return lossy & ~self._limited.any(axis=1)

    def _choose(self, link: int, rates_bps: Vector, other_bps: float) -> None:
        """Traffic of no known source counts as one more aggregate, which no limit can reach."""
        fitting_bps = self._capacity_bps[link] / (1 - self._settings.target_loss)
        every_bps = np.append(rates_bps, other_bps)
        limit_bps = common_limit(
            every_bps, every_bps.sum() - fitting_bps, self._settings.aggregates
        )
        self._limit_bps[link] = limit_bps
        self._limited[link] |= rates_bps > limit_bps

    def _kept(self, rates_bps: NDArray[np.float64], split: Vector) -> Vector:
        """Return the share of each pair's traffic that the limits on its way let through."""
        routes = self._routes
        kept = np.minimum(self._limit_bps[:, None] / np.maximum(rates_bps, 1e-9), 1)
        by_hop = np.where(self._limited, kept, 1)[routes.links, self._hop_end]
        return routes.per_pair(split * np.minimum.reduceat(by_hop, routes.first_hop[:-1]))
