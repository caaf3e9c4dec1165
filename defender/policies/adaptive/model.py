"""The model of the attacker: a(t) = sum_j theta_j phi_j(t), a mixture of candidate floods.

The main candidates are its answers to past splits, in which it floods the links of highest
weight x load. All links share theta, and each has a weight of its own.
"""

import math

from defender.learning.compiled import Record, subroutine
from defender.policies.adaptive import tuning
from defender.policies.adaptive.flow import delivered, goodput, set_passed, spread
from defender.policies.adaptive.state import (
    ANSWERS,
    ANYWHERE,
    AVERAGE,
    CANDIDATES,
    LAG,
    LAST,
    RECALLED,
    RECENT,
    TREND,
    USUAL,
    State,
)
from defender.policies.adaptive.tuning import HISTORY


@subroutine
def answer(state: State) -> None:
    """Turn each link's `score`, the load that the attacker sees, into its `chance` of a flood.

    p = logistic((log weight + log load - threshold) / width), with the threshold at which the
    capacity flooded is the budget. Newton's method finds it, within a bracket.
    """
    agent, low, high = state.agent[0], math.inf, -math.inf
    for link in state.links:
        link.score = link.log_weight + math.log(min(link.score, 1.5) + 0.01 * link.home + 1e-9)
        low, high = min(low, link.score - 8 * link.width), max(high, link.score + 8 * link.width)
    budget = min(max(agent.budget, 1e-3 * agent.capacity), 0.999 * agent.capacity)
    threshold = (low + high) / 2
    for _ in range(40):
        # Newton's method on log(over / under), which is straight where the chances are extreme.
        whole, over, under, rise, fall, doubt = -budget, 1e-200, 1e-200, 0.0, 0.0, 0.0
        for link in state.links:
            odds = math.exp(-min(abs(threshold - link.score) / link.width, 400))
            tail, likely = link.up * odds / (1 + odds), link.up and link.score > threshold
            link.chance = 1 - tail if likely else tail
            part, slope = link.capacity * tail, link.capacity * tail * (1 - tail) / link.width
            doubt += part
            if likely:
                whole, under, fall = whole + link.capacity, under + part, fall + slope
            else:
                over, rise = over + part, rise + slope
        over, under = over + max(whole, 0), under + max(-whole, 0)
        if abs(over - under) < 0.02 * doubt + 1e-7 * budget:
            return
        low, high = (threshold, high) if over > under else (low, threshold)
        threshold += math.log(over / under) / (rise / over + fall / under)
        if not low < threshold < high:
            threshold = (low + high) / 2


@subroutine
def show(state: State, tick: int, kinds: int) -> None:
    """Note what each kind of attacker makes of the links' `load` in a sample, and its answer.

    `kinds` has a bit for each way of averaging that is wanted.
    """
    now, before = tick % HISTORY, (tick - 1) % HISTORY
    for kind, gain in enumerate(tuning.AVERAGING):
        if not kinds >> kind & 1:
            continue
        for link in state.links:
            seen = link.seen[kind]
            link.score = seen[now] = seen[before] + gain * (link.load - seen[before])
        answer(state)
        for link in state.links:
            link.answers[kind, now] = link.chance


@subroutine
def recall(state: State, tick: int) -> None:
    """Find the past sample in which a late attacker saw most nearly what it sees in this one."""
    agent, lag, least = state.agent[0], 1, math.inf
    for other in range(2, tuning.LAGS):
        lag = other if agent.gramian[other, other] < agent.gramian[lag, lag] else lag
    agent.alike = tick - agent.late - 1
    reach = min(agent.samples, HISTORY - tuning.LAGS - agent.late - 2)
    for past in range(agent.alike, tick - reach, -1):
        distance = 0.0
        for link in state.links:
            then, now = link.seen[0, (past - lag) % HISTORY], link.seen[0, (tick - lag) % HISTORY]
            distance += link.capacity * abs(math.sqrt(then) - math.sqrt(now))
            if distance > least:
                break
        if distance < 0.9 * least:  # the later one, unless an earlier is clearly more alike
            least, agent.alike = distance, past


@subroutine
def list_candidates(agent: Record, link: Record, tick: int) -> None:
    """Fill in phi for a link and a sample, from the floods that were known in time for it."""
    phi, known = agent.candidates, tick - agent.late - 1
    for j in range(ANSWERS):
        phi[j] = link.size * link.answers[AVERAGE[j], (tick - LAG[j]) % HISTORY]
    for age in range(tuning.PAST_FLOODS):
        phi[LAST + age] = link.floods[(known - age) % HISTORY]
    phi[TREND] = min(max(2 * phi[LAST] - phi[LAST + 1], 0.0), max(link.size, phi[LAST]))
    phi[RECALLED], phi[RECENT] = link.floods[agent.alike % HISTORY], link.recent[known % HISTORY]
    phi[ANYWHERE], phi[USUAL] = agent.anywhere, link.usual


@subroutine
def forecast(state: State, tick: int) -> None:
    """List the floods that each link may get, with their odds, and its expected `passed`.

    Candidates that are chances stand for a flood of the usual size, or none. An attacker that
    blends the candidates, rather than picks one, has outcomes nearer their mean: `scatter` < 1.
    """
    agent = state.agent[0]
    for link in state.links:
        list_candidates(agent, link, tick)
        link.outcomes, link.mean, link.spread, link.passed = 2, 0.0, 0.0, 0.0
        link.outcome[0], link.outcome[1], link.odds[0], link.odds[1] = 0.0, link.size, 0.0, 0.0
        for j in range(CANDIDATES):
            share = agent.shares[j]
            if share == 0:
                continue
            link.mean += share * agent.candidates[j]
            if j <= ANYWHERE or j == USUAL:
                chance = min(agent.candidates[j] / link.size, 1.0)
                link.odds[1] += share * chance
            else:
                flood = agent.candidates[j]  # perhaps a whole one, for a part of the sample
                peak = flood + agent.abrupt * link.restless * max(link.size - flood, 0)
                chance = flood / max(peak, 1e-12)
                link.outcome[link.outcomes], link.odds[link.outcomes] = peak, share * chance
                link.outcomes += chance > 0
            link.odds[0] += share * (1 - chance)
        load = max(link.skew * link.load, 1e-12)
        for n in range(link.outcomes):
            link.spread += link.odds[n] * (link.outcome[n] - link.mean) ** 2
            link.outcome[n] = link.mean + agent.scatter * (link.outcome[n] - link.mean)
            link.passed += link.odds[n] * delivered(agent, link, load, link.outcome[n]) / load
        link.room = max(1 - link.mean, link.floor, 0.05)


@subroutine
def steady_goodput(state: State, column: int, follows: float) -> float:
    """Return what a split would deliver if it were held until the attacker had answered it."""
    spread(state, column)
    for link in state.links:
        link.score = link.load
    answer(state)
    for link in state.links:
        chance = follows * link.chance + (1 - follows) * min(link.usual / link.size, 1.0)
        set_passed(state.agent[0], link, link.load, link.size, chance)
    return goodput(state, column)
