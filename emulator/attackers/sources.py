"""Crossfire and Coremelt with bots that are sources, and so sit where the users sit.

Each node has only so many of them, and few may be behind the best cut. So the attacker also builds
a flood link by link, and judges each plan with the losses on its way.
"""

from dataclasses import dataclass, replace

import numpy as np

from emulator.attackers.composed import Goal
from emulator.attackers.forecast import Floods, Forecast
from emulator.attackers.interface import Sight
from emulator.attackers.routed import OVERLOADS, Cutter, PairFlows
from emulator.game.cuts import MAX_CANDIDATES, Means, Stakes, best_cut, flows_bps
from emulator.links import Mask, Vector
from emulator.routes import Indices
from emulator.topology.routing import Routing
from emulator.traffic import Flood
from emulator.users.botnet import SourceBots

MARGIN = 0.1
"""Its sessions follow a new aim slowly, so unless it is told otherwise it moves only for this."""
SEARCH_EVERY = 4
"""The search for the best cut is slow, and is made at one new aim in this many."""
MAX_STEPS = 16
_LEVELS = (0.5, 1.0, 2.0, 8.0)  # the floods to try on a link, in capacities
_LEAST_STEP = 1e-3  # of the budget
_CROWDING = 0.02  # of its harm, which a plan forfeits by keeping all of a node's bots busy


class SourceFlows(PairFlows):
    """Gives the bots their orders. Their sessions are the flood, so it sends none of its own."""

    def __init__(self, routing: Routing, botnet: SourceBots, servers: Indices) -> None:
        super().__init__(routing, np.flatnonzero(botnet.node_bps()), servers, None)
        self._sources = botnet
        self._silence = Flood(np.zeros(len(routing.graph.links)))

    def send(self, rates_bps: Vector, up: Mask, until_s: float) -> Flood:
        self._sources.orders_bps = rates_bps * self._joined
        if until_s != self._silence.until_s:
            self._silence = replace(self._silence, until_s=until_s)
        return self._silence


def _largest(values: Vector, count: int) -> Indices:
    """Return the places of the largest values, if they are above zero."""
    places = np.argsort(-values, kind="stable")[:count]
    return places[values[places] > 0]


def _ways_in(means: Means, links: Indices) -> Floods:
    """Return, for each link, the share of its node's bots that would take each flow to flood it."""
    assert means.usual_bps is not None
    reach, senders = means.reach[links].toarray(), means.senders
    weights = (reach >= reach.max(axis=1, keepdims=True) / 2) * reach * (means.usual_bps + 1e-9)
    totals = np.array([np.bincount(senders, row)[senders] for row in weights])
    return np.transpose(weights / np.maximum(totals, 1e-30))


def _free_bps(means: Means, rates_bps: Vector) -> Vector:
    """Return, for each flow, what the bots at its node can still send."""
    return np.maximum(means.sender_bps - np.bincount(means.senders, rates_bps), 0)[means.senders]


def _all_spent(means: Means, rates_bps: Vector) -> Vector:
    """Raise all flows alike until the budget is spent, as far as each node has bots."""
    for _ in range(MAX_STEPS):
        rates_bps = rates_bps * (means.budget_bps / max(rates_bps.sum(), 1e-9))
        sent_bps = np.maximum(np.bincount(means.senders, rates_bps), 1e-9)
        rates_bps *= np.minimum(means.sender_bps / sent_bps, 1)[means.senders]
    return rates_bps


@dataclass(kw_only=True, eq=False)
class SourceCutter(Cutter):
    """Spreads its flows as the users' traffic is spread, which draws on the most bots."""

    flows: SourceFlows
    _foreseen: tuple[Sight, Forecast] | None = None
    _new_aims: int = 0

    def problem(self, sight: Sight, goal: Goal, overload: float) -> tuple[Means, Stakes]:
        means, stakes = super().problem(sight, goal, overload)
        pairs_bps = np.add.reduceat(sight.traffic_bps, self.routing.routes.first_route[:-1])
        return replace(means, usual_bps=pairs_bps), stakes

    def _forecast(self, sight: Sight) -> Forecast:
        if self._foreseen is None or self._foreseen[0] is not sight:
            seen = self.flows.shares(sight), sight.traffic_bps, sight.traffic_bps * self._at_stake
            self._foreseen = sight, Forecast(self.routing, self.law, *seen)
        return self._foreseen[1]

    def _harm(self, sight: Sight, weights: Vector, rates_bps: Vector) -> float:
        return float(self._forecast(sight).harm_bps(rates_bps[:, None], weights)[0])

    def _aim(self, sight: Sight, goal: Goal) -> tuple[Indices, Vector]:
        means, stakes = self.problem(sight, goal, self.overload or OVERLOADS[0])
        aims = []
        if self.overload or self._new_aims % SEARCH_EVERY == 0:
            links = best_cut(means, stakes, self.most_links).links
            rates_bps = flows_bps(means, stakes, links, spend_all=not self.overload)
            if self.overload and len(links):
                return links, rates_bps
            aims.append((links, _all_spent(means, rates_bps)))
        self._new_aims += 1
        forecast = self._forecast(sight)
        if len(links := _worth_flooding(forecast, means, stakes)):
            aims += [self._link_by_link(forecast, means, stakes, links, by) for by in (False, True)]
        if not aims:
            return links, np.zeros(len(means.senders))
        plans = np.column_stack([rates_bps for _, rates_bps in aims])
        sent_bps = np.array([np.bincount(means.senders, plan) for plan in plans.T])
        busiest = (sent_bps / np.maximum(means.sender_bps, 1e-9)).max(axis=1)
        return aims[(forecast.harm_bps(plans, goal.weights) * (1 - _CROWDING * busiest)).argmax()]

    def _link_by_link(
        self, forecast: Forecast, means: Means, stakes: Stakes, links: Indices, thrifty: bool
    ) -> tuple[Indices, Vector]:
        """Raise the flood on one link at a time: where that does most harm or, if `thrifty`, most
        for each bit/s. Thrift alone could fritter away the budget that a wide link needs.
        """
        rates_bps = np.zeros(len(means.senders))
        ways, reach = _ways_in(means, links), means.reach[links].toarray().T
        levels_bps = np.outer(self.law.capacity_bps[links], _LEVELS)
        chosen = np.zeros(len(links), dtype=np.bool_)
        harm_bps = forecast.harm_bps(rates_bps[:, None], stakes.weights)[0]
        for _ in range(MAX_STEPS):
            short_bps = levels_bps - forecast.offered_bps(rates_bps[:, None])[links]
            if chosen.sum() == self.most_links:
                short_bps[~chosen] = 0
            all_in = ways * _free_bps(means, rates_bps)[:, None]
            cost_bps, effect_bps = np.maximum(
                [all_in.sum(axis=0), (all_in * reach).sum(axis=0)], 1e-9
            )
            affordable = np.minimum((means.budget_bps - rates_bps.sum()) / cost_bps, 1)
            parts = np.minimum(short_bps / effect_bps[:, None], affordable[:, None])
            link, level = np.nonzero(parts * cost_bps[:, None] > _LEAST_STEP * means.budget_bps)
            if not len(link):
                break
            steps = all_in[:, link] * parts[link, level]
            harms_bps = forecast.harm_bps(rates_bps[:, None] + steps, stakes.weights)
            gains_bps = (harms_bps - harm_bps) * (1 - _CROWDING * parts[link, level])
            best = (gains_bps / steps.sum(axis=0) if thrifty else gains_bps).argmax()
            rates_bps, harm_bps = rates_bps + steps[:, best], harms_bps[best]
            chosen[link[best]] = True
        return links[chosen], _all_spent(means, rates_bps)


def _worth_flooding(forecast: Forecast, means: Means, stakes: Stakes) -> Indices:
    """Return the links at which the victims would lose most if the whole budget went there."""
    worth_bps = stakes.victims_bps @ stakes.crossings * stakes.weights
    links = _largest(worth_bps * (np.diff(means.reach.indptr) > 0), 4 * MAX_CANDIDATES)
    if not len(links):
        return links
    all_in = _ways_in(means, links) * _free_bps(means, np.zeros(len(means.senders)))[:, None]
    all_in *= np.minimum(means.budget_bps / all_in.sum(axis=0), 1)
    harms_bps = forecast.harm_bps(all_in, stakes.weights)
    return links[_largest(harms_bps + 1e-6 * worth_bps[links], MAX_CANDIDATES)]
