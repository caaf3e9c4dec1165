"""The steady split that is best against a follower on parallel links.

It is the tie, at which weight x load is level, with the cheapest links raised just enough to draw
the flood. The cost is all but a step there, so gradient steps cannot find it; this solves for it.
"""

import math

from defender.learning.compiled import subroutine
from defender.policies.adaptive import tuning
from defender.policies.adaptive.flow import delivered
from defender.policies.adaptive.model import steady_goodput
from defender.policies.adaptive.state import LURE, State


@subroutine
def fill(state: State) -> None:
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
def _place(state: State) -> None:
    """Set the LURE split. A probe puts links yet unproved beyond the tie, and the rest on it.

    A margin m misses with chance p = logistic(-m / width). It costs in proportion to m, and a miss
    costs the link's stake, so the best has p (1 - p) in proportion to width / stake.
    """
    agent = state.agent[0]
    for link in state.links:
        link.tilt = -link.log_weight
    fill(state)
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
        elif 0 < doubt < 0.25 and not agent.probing:
            miss = 0.5 - math.sqrt(0.25 - doubt)
            margin = link.width * math.log((1 - miss) / max(miss, 1e-12))
        link.tilt += margin if link.decoy else -margin
    fill(state)


@subroutine
def plan_decoys(state: State) -> None:
    """Place the decoys, and hold them if they promise more than moving freely really delivers.

    One sample ahead, leaving a late follower's flood always looks good, even where it does not pay.
    """
    agent = state.agent[0]
    if agent.holding and not agent.retreat:
        shortfall = agent.promise - agent.goodput / agent.unit
        agent.shortfall += tuning.RECORD_GAINS[1] * (shortfall - agent.shortfall)
        agent.record *= 1 + tuning.RECORD_FADING[0] / agent.holds
    elif not agent.retreat:
        agent.plays += 1
        gain = max(tuning.RECORD_GAINS[0], 1 / agent.plays)
        agent.record += gain * (agent.goodput / agent.unit - agent.record)
        agent.shortfall *= tuning.RECORD_FADING[1]
    agent.probing = False
    _place(state)
    agent.promise = steady_goodput(state, LURE, agent.follows) / agent.unit
    needed = agent.record * (1 + tuning.HOLD_MARGIN * (not agent.holding)) + agent.shortfall
    tried = agent.plays > tuning.FIRST_MOVES[0] + tuning.FIRST_MOVES[1] * agent.late
    holding = tried and agent.follows > 0.5 and agent.promise > needed
    agent.holds, agent.holding = agent.holds + (holding and not agent.holding), holding
    _probe(state)


@subroutine
def _probe(state: State) -> None:
    """Now and then, tip every link over the tie, as decoys hide a change that makes them safer."""
    agent, deviation = state.agent[0], 0.0
    for link in state.links:
        deviation += math.sqrt(link.variance) * link.up * link.capacity / agent.capacity
    sure = max(deviation, agent.noise) < tuning.PROBE_DOUBT[1]
    agent.changes += agent.luring and agent.settled and deviation > 0.75 * tuning.PROBE_DOUBT[1]
    agent.settled = deviation < (0.75 if agent.settled else 0.25) * tuning.PROBE_DOUBT[1]
    agent.unprobed += 1
    wait = tuning.PROBE_EVERY * (1 + tuning.STALL_RANGE * max(agent.exposure_price, 0))
    if agent.luring and sure and agent.unprobed > wait:
        agent.unprobed, agent.rounds = 0, tuning.PROBE_ROUNDS
        for link in state.links:
            link.unproved = link.up and (link.decoy or link.wanted < 1 - tuning.KINK)
    if agent.rounds and agent.tick >= agent.probed:
        for link in state.links:
            agent.probing |= link.unproved and not agent.retreat
        agent.rounds = agent.rounds - 1 if agent.probing else 0
    if agent.probing:
        _place(state)
        steady_goodput(state, LURE, 1.0)
        for link in state.links:
            link.expected = link.chance
        agent.probed = agent.next + agent.lag
