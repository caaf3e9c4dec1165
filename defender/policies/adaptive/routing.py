"""The routing update: of a few steps from the present split, take the one of best forecast."""

import math

from defender.learning.compiled import kernel, subroutine
from defender.policies.adaptive import tuning
from defender.policies.adaptive.decoys import place_decoys
from defender.policies.adaptive.descent import descend
from defender.policies.adaptive.flow import delivered, goodput, moved, spread
from defender.policies.adaptive.guard import keep_account
from defender.policies.adaptive.model import forecast, show, steady_goodput
from defender.policies.adaptive.state import (
    ANSWERS,
    ASKED,
    AVERAGE,
    BEST,
    HOME,
    LAG,
    LURE,
    PLAYED,
    STEP,
    TRIAL,
    State,
)


@kernel
def route(state: State) -> None:
    """Set the ASKED split for the next sample."""
    agent, prompt = state.agent[0], 0.0
    keep_account(state)
    for path in state.routes:
        if not agent.late:  # a router may hold a split back, or round it
            path.share[ASKED] = path.share[PLAYED]
        path.share[STEP] = path.share[ASKED]
    for j in range(ANSWERS):
        prompt += agent.shares[j] * tuning.AVERAGING[AVERAGE[j]] * (LAG[j] == 0)
    wary = prompt > tuning.PROMPT
    if agent.parallel:
        _weigh_decoys(state)
    free = not (agent.retreat or agent.holding or agent.probing)
    best = _worth(state, STEP, 0.0) if free else -math.inf
    _step(state, BEST, STEP, 0.0)
    for attempt in range(free * (1 + wary)):
        # First with the answer to this split unknown, then with the answer to the first attempt.
        _foresee(state, STEP, 0.0 if attempt else 1.0)
        descend(state)
        for part in tuning.BACKTRACKING:
            worth = _worth(state, STEP, part)
            if worth > best:
                best = worth
                _step(state, BEST, STEP, part)
            if not wary:
                break
    agent.luring = (
        agent.parallel and not agent.retreat and (not free or (wary and agent.follows > 0.5))
    )
    if agent.luring:
        agent.luring = _worth(state, LURE, 1.0) + tuning.DECOY_BONUS * prompt * agent.mark > best
    _step(state, ASKED, HOME if agent.retreat else LURE if agent.luring else BEST, 1.0)
    agent.luring &= agent.budget < 0.95 * agent.capacity
    if agent.blind and agent.parallel:
        share, packets = tuning.SCOUTS
        for path in state.routes:
            scouts = max(share * path.share[HOME], packets * agent.packet / path.demand)
            path.share[ASKED] = max(path.share[ASKED], min(scouts, path.share[HOME]))
    agent.predicted = _foresee(state, ASKED, 0.0)
    for link in state.links:
        link.planned = link.load


@subroutine
def _step(state: State, into: int, towards: int, part: float) -> None:
    """Go a part of the way from the ASKED split to another, within each pair's limit on moves."""
    routes = state.routes
    for pair in state.pairs:
        distance = 1e-12
        for index in range(pair.first, pair.stop):
            distance += abs(routes[index].share[towards] - routes[index].share[ASKED]) / 2
        reach = part * min(state.agent[0].max_move / distance, 1)
        for index in range(pair.first, pair.stop):
            share = routes[index].share
            share[into] = (1 - reach) * share[ASKED] + reach * share[towards]


@subroutine
def _foresee(state: State, column: int, ignorance: float) -> float:
    """Forecast the next sample under a split, the attacker's answer to that split included."""
    agent = state.agent[0]
    spread(state, column)
    show(state, agent.next)
    for link in state.links:
        for kind, gain in enumerate(tuning.AVERAGING):
            answers, now = link.answers[kind], agent.next % tuning.HISTORY
            answers[now] += (
                ignorance * gain * (min(agent.budget / agent.capacity, 1) - answers[now])
            )
    forecast(state, agent.next)
    return goodput(state, column)


@subroutine
def _worth(state: State, towards: int, part: float) -> float:
    """Return the forecast goodput of a step, less the prices of its boldness and disturbance."""
    agent = state.agent[0]
    _step(state, TRIAL, towards, part)
    worth = _foresee(state, TRIAL, 0.0)
    for link in state.links:
        worth -= (
            (towards != LURE) * agent.boldness_price * link.capacity * (link.load - link.home) ** 2
        )
        now, before = agent.next % tuning.HISTORY, (agent.next - 1) % tuning.HISTORY
        stirred = abs(link.answers[0, now] - link.answers[0, before]) * link.capacity * link.home
        worth -= tuning.STIRRING * agent.abrupt * agent.follows * (agent.lag > 0) * stirred
        for n in range(link.outcomes if agent.exposure_price > 0 else 0):
            lost = min(link.load, 1) - delivered(agent, link, link.load, link.outcome[n])
            worth -= agent.exposure_price * link.capacity * link.odds[n] * max(lost - link.lost, 0)
    for path in state.routes:
        worth -= path.detour * path.demand * path.share[TRIAL]
    price = agent.move_price + tuning.DEAD_BAND
    return worth - price * agent.demand * moved(state, TRIAL, ASKED)


@subroutine
def _weigh_decoys(state: State) -> None:
    """Hold the decoys if they promise more than moving freely has really gained, and probe them.

    One sample ahead, leaving a late follower's flood always looks good, even where it does not pay.
    """
    agent, deviation = state.agent[0], 0.0
    unit = agent.capacity if agent.backs_off else agent.demand  # TCP's demand is only a guess
    lead = agent.goodput / unit
    if agent.holding and not agent.retreat:
        shortfall = agent.lure_gain - lead
        agent.lure_shortfall += tuning.RECORD_GAINS[1] * (shortfall - agent.lure_shortfall)
        agent.free_gain *= 1 + tuning.RECORD_FADING[0] / agent.holds
    elif not agent.retreat:
        agent.plays += 1
        agent.free_gain += max(tuning.RECORD_GAINS[0], 1 / agent.plays) * (lead - agent.free_gain)
        agent.lure_shortfall *= tuning.RECORD_FADING[1]
    agent.probing = False
    place_decoys(state)
    agent.lure_gain = steady_goodput(state, LURE, agent.follows) / unit
    needed = agent.free_gain * (1 + tuning.HOLD_MARGIN * (not agent.holding)) + agent.lure_shortfall
    holding = agent.plays > 7 + 4 * agent.late and agent.follows > 0.5 and agent.lure_gain > needed
    agent.holds, agent.holding = agent.holds + (holding and not agent.holding), holding
    for link in state.links:
        deviation += math.sqrt(link.variance) * link.up * link.capacity / agent.capacity
    sure = deviation < tuning.PROBE_DOUBT[1]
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
        place_decoys(state)
        steady_goodput(state, LURE, 1.0)
        for link in state.links:
            link.expected = link.chance
        agent.probed = agent.next + agent.lag
