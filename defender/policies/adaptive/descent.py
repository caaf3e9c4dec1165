"""Gradient projection on the forecast loss: each pair shifts traffic to its cheapest route."""

import math

from defender.learning.compiled import Record, subroutine
from defender.policies.adaptive import tuning
from defender.policies.adaptive.flow import spread
from defender.policies.adaptive.state import ASKED, STEP, State
from defender.routing.costs import overflow_slope

_overflow_slope = subroutine(overflow_slope)


@subroutine
def _marginal_cost(agent: Record, link: Record, load: float) -> float:
    """Return the expected loss of one more bit on a link, 1 - E du/dr, with the prices added."""
    loss, shared = 1.0, link.shared and not agent.backs_off
    for n in range(link.outcomes):
        room = max(1 - link.outcome[n], link.floor)
        fits = min(max(0.5 + (room - link.skew * load) / (2 * min(tuning.KINK, room) + 1e-9), 0), 1)
        fits *= room > 1e-6
        overflow = _overflow_slope(1.0, shared, link.skew * load, link.outcome[n])
        loss -= link.odds[n] * (fits + (1 - fits) * overflow)
    levelling = tuning.TCP_LEVELLING if agent.backs_off else tuning.LEVELLING
    return (
        loss
        + max(agent.exposure_price, 0) * max(loss - link.hurt, 0)
        + 2 * agent.boldness_price * (load - link.home)
        + levelling * (min(load / link.room, 1) + load - min(link.home, 1) - link.home)
    )


@subroutine
def _saving(state: State, source: Record, target: Record, traffic: float) -> float:
    """Return what one more bit would save on its way from one route to another, after `traffic`."""
    saving = source.detour - target.detour - state.agent[0].move_price
    for route in (source, target):
        for hop in range(route.first, route.stop):
            link = state.links[state.hops[hop]]
            if link.shift:
                load = link.load + link.shift * traffic / link.capacity
                saving -= link.shift * _marginal_cost(state.agent[0], link, load)
    return saving


@subroutine
def _shift(state: State, source: Record, target: Record) -> None:
    """Move traffic between two routes of a pair for as long as it saves, by bisection."""
    for route, sign in ((source, -1), (target, 1)):
        for hop in range(route.first, route.stop):
            state.links[state.hops[hop]].shift += sign
    share, step = source.share[STEP], source.share[STEP] / 2
    if _saving(state, source, target, share * source.demand) <= 0:
        share = step
        for _ in range(10):
            saving, step = _saving(state, source, target, share * source.demand), step / 2
            if abs(saving) < tuning.DEAD_BAND / 3:
                break
            share += math.copysign(step, saving)
    source.share[STEP] -= share
    target.share[STEP] += share
    for route in (source, target):
        for hop in range(route.first, route.stop):
            link = state.links[state.hops[hop]]
            if link.shift:
                link.load = max(link.load + link.shift * share * source.demand / link.capacity, 0)
                state.scratch[state.hops[hop]] = _marginal_cost(state.agent[0], link, link.load)
                link.shift = 0


@subroutine
def descend(state: State) -> None:
    """Improve the STEP split, pair after pair, each seeing the loads that the others left."""
    agent, routes = state.agent[0], state.routes
    spread(state, STEP)
    costs = state.scratch
    for index, link in enumerate(state.links):
        costs[index] = _marginal_cost(agent, link, link.load)
    for pair in state.pairs:
        for _ in range(6 * (pair.stop - pair.first - 1)):
            source, target, highest, lowest = -1, -1, -1e9, 1e9
            for index in range(pair.first, pair.stop):
                route = routes[index]
                cost = route.detour
                for hop in state.hops[route.first : route.stop]:
                    cost += costs[hop]
                if route.open and route.share[STEP] > 0 and cost > highest:
                    source, highest = index, cost
                cost += agent.move_price * (route.share[STEP] >= route.share[ASKED] - 1e-12)
                if route.open and cost < lowest:
                    target, lowest = index, cost
            if highest - lowest < tuning.DEAD_BAND:
                break
            _shift(state, routes[source], routes[target])
