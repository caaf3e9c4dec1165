"""The steady split that is best against a follower on parallel links.

It is the tie, at which weight x load is level, with the cheapest links raised just enough to draw
the flood. The cost is all but a step there, so gradient steps cannot find it; this solves for it.
"""

import math

from defender.learning.compiled import subroutine
from defender.policies.adaptive import tuning
from defender.policies.adaptive.flow import delivered
from defender.policies.adaptive.state import LURE, State


@subroutine
def _fill(state: State) -> None:
    """Set the loads to min(t exp(tilt), 1), for the t that carries the demand."""
    agent, level = state.agent[0], 0.0
    demand = min(agent.demand, 0.999 * agent.capacity)
    for _ in state.links:
        left, free = demand, 0.0
        for link in state.links:
            full = level * math.exp(link.tilt) >= 1
            left -= link.up * full * link.capacity
            free += link.up * (not full) * link.capacity * math.exp(link.tilt)
        if left <= level * free * (1 + 1e-9):
            break
        level = left / free
    for index, link in enumerate(state.links):
        share = link.up * min(level * math.exp(link.tilt), 1) * link.capacity / demand
        state.routes[index].share[LURE], link.wanted = share, share * agent.demand / link.capacity


@subroutine
def _choose(state: State) -> tuple[float, float]:
    """Spend the budget where it harms least. Return the mean harm there and elsewhere."""
    agent, links = state.agent[0], state.links
    for link in links:
        link.stake = min(link.wanted, 1) - delivered(agent, link, link.wanted, agent.size)
        link.stake *= 1 - tuning.DECOY_LOYALTY * link.decoy
        link.decoy = False
    left = agent.budget
    for _ in links:
        cheapest = -1
        for index, link in enumerate(links):
            affordable = link.up and not link.decoy and left > link.capacity / 2
            if affordable and (cheapest < 0 or link.stake < links[cheapest].stake):
                cheapest = index
        if cheapest < 0:
            break
        links[cheapest].decoy = True
        left -= links[cheapest].capacity
    low = high = 0.0
    for link in links:
        low += link.decoy * link.capacity * link.stake
        high += (link.up and not link.decoy) * link.capacity * link.stake
    taken = agent.budget - left
    return low / (taken + 1e-9), high / (agent.capacity - taken + 1e-9)


@subroutine
def place_decoys(state: State) -> None:
    """Set the LURE split. A probe puts the links yet unproved on the wrong side of the tie.

    A margin m misses with chance p = logistic(-m / width). It costs in proportion to m, and a miss
    costs the link's stake, so the best has p (1 - p) in proportion to width / stake.
    """
    agent = state.agent[0]
    for link in state.links:
        link.tilt = -link.log_weight
    _fill(state)
    low, high = _choose(state)
    for link in state.links:
        stake = high - link.stake if link.decoy else link.stake - low
        stake += agent.exposure_price * (low + high) / 2
        # A miss also teaches, so what is still uncertain counts twice.
        doubt = (low + high) / 4 * (link.width + math.sqrt(link.variance)) / max(stake, 1e-9)
        margin = 0.0
        if agent.probing and link.unproved:
            near, far = tuning.PROBE_DEPTHS
            margin = -min(near[0] * link.width + near[1], far[0] * link.width + far[1])
        elif 0 < doubt < 0.25:
            miss = 0.5 - math.sqrt(0.25 - doubt)
            margin = link.width * math.log((1 - miss) / max(miss, 1e-12))
        link.tilt += margin if link.decoy else -margin
    _fill(state)
