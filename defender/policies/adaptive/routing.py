"""The routing update: of a few steps from the present split, take the one of best forecast."""

import math

from defender.learning.compiled import kernel, subroutine
from defender.policies.adaptive import tuning
from defender.policies.adaptive.decoys import plan_decoys
from defender.policies.adaptive.descent import descend
from defender.policies.adaptive.flow import delivered, goodput, spread
from defender.policies.adaptive.guard import keep_account
from defender.policies.adaptive.model import forecast, show
from defender.policies.adaptive.state import (
    ANSWERS,
    ASKED,
    AVERAGE,
    BEST,
    DRAFT,
    HOME,
    LAG,
    LURE,
    PLAYED,
    STEP,
    State,
)
from defender.policies.adaptive.trials import plan_trial


@kernel
def route(state: State) -> None:
    """Set the ASKED split for the next sample."""
    agent, prompt = state.agent[0], 0.0
    lingering = not agent.parallel and agent.flipped and agent.stayed < tuning.SETTLED
    agent.move_price = agent.disturbance + tuning.LINGERING * lingering
    keep_account(state)
    for path in state.routes:
        if not agent.late:  # a router may hold a split back, or round it
            path.share[ASKED] = path.share[PLAYED]
        path.share[STEP] = path.share[ASKED]
    agent.kinds = 1
    for j in range(ANSWERS):
        agent.kinds |= (agent.shares[j] > 0 and LAG[j] == 0) << AVERAGE[j]
        prompt += agent.shares[j] * tuning.AVERAGING[AVERAGE[j]] * (LAG[j] == 0)
    wary = prompt > tuning.PROMPT
    if agent.parallel and not plan_trial(state):
        plan_decoys(state)
    free = not (agent.retreat or agent.holding or agent.probing)
    best = _worth(state, STEP, 0.0) if free else -math.inf
    _step(state, BEST, STEP, 0.0)
    for attempt in range(free * (1 + wary)):
        # First with the answer to this split unknown, then with the answer to the first attempt.
        _foresee(state, STEP, 0.0 if attempt else 1.0)
        descend(state)
        longer = -math.inf
        for part in tuning.BACKTRACKING:
            worth = _worth(state, STEP, part)
            if worth > best:
                best = worth
                _step(state, BEST, STEP, part)
            if not wary or worth < longer == best:
                break
            longer = worth
    agent.luring = False
    if agent.parallel and not agent.retreat and (not free or (wary and agent.follows > 0.5)):
        agent.luring = _worth(state, LURE, 1.0) + tuning.DECOY_BONUS * prompt * agent.mark > best
    _step(state, ASKED, HOME if agent.retreat else LURE if agent.luring else BEST, 1.0)
    agent.luring &= agent.budget < 0.95 * agent.capacity  # a flood everywhere leaves no decoy
    if agent.blind and agent.parallel:
        share, packets = tuning.SCOUTS
        for path in state.routes:
            scouts = max(share * path.share[HOME], packets * agent.packet / path.demand)
            path.share[ASKED] = max(path.share[ASKED], min(scouts, path.share[HOME]))
    agent.kinds = -1
    _foresee(state, ASKED, 0.0)
    agent.predicted = goodput(state, ASKED)
    for link in state.links:
        link.planned = link.load


@subroutine
def _step(state: State, into: int, towards: int, part: float) -> float:
    """Go a part of the way from the ASKED split to another, within each pair's limit on moves.

    Return the price of the traffic moved, and of that on detours.
    """
    routes, cost, price = state.routes, 0.0, state.agent[0].move_price + tuning.DEAD_BAND
    for pair in state.pairs:
        distance = 1e-12
        for index in range(pair.first, pair.stop):
            distance += abs(routes[index].share[towards] - routes[index].share[ASKED]) / 2
        reach = part * min(state.agent[0].max_move / distance, 1)
        for index in range(pair.first, pair.stop):
            share = routes[index].share
            share[into] = (1 - reach) * share[ASKED] + reach * share[towards]
            cost += pair.demand * routes[index].detour * share[into]
        cost += pair.demand * price * reach * distance
    return cost


@subroutine
def _foresee(state: State, column: int, ignorance: float) -> None:
    """Forecast the next sample under a split, the attacker's answer to that split included."""
    agent = state.agent[0]
    anywhere = min(agent.budget / agent.capacity, 1)
    spread(state, column)
    show(state, agent.next, agent.kinds)
    for link in state.links:
        for kind, gain in enumerate(tuning.AVERAGING):
            answers, now = link.answers[kind], agent.next % tuning.HISTORY
            answers[now] += ignorance * gain * (anywhere - answers[now])
    forecast(state, agent.next)


@subroutine
def _worth(state: State, towards: int, part: float) -> float:
    """Return the forecast goodput of a step, less the prices of its boldness and disturbance."""
    agent = state.agent[0]
    worth = -_step(state, DRAFT, towards, part)
    _foresee(state, DRAFT, 0.0)
    worth += goodput(state, DRAFT)
    boldness_price = 0.0 if towards == LURE else agent.boldness_price
    now, before = agent.next % tuning.HISTORY, (agent.next - 1) % tuning.HISTORY
    for link in state.links:
        worth -= boldness_price * link.capacity * (link.load - link.home) ** 2
        stirred = abs(link.answers[0, now] - link.answers[0, before]) * link.capacity * link.home
        worth -= tuning.CHASE * agent.abrupt * agent.follows * (agent.lag > 0) * stirred
        for n in range(link.outcomes if agent.exposure_price > 0 else 0):
            lost = min(link.load, 1) - delivered(agent, link, link.load, link.outcome[n])
            worth -= agent.exposure_price * link.capacity * link.odds[n] * max(lost - link.lost, 0)
    return worth
