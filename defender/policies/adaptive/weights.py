"""Estimating how much the attacker cares about each link."""

import math

from defender.learning.compiled import Record, subroutine
from defender.learning.recursive import scalar_step
from defender.policies.adaptive import tuning
from defender.policies.adaptive.model import answer
from defender.policies.adaptive.state import ANSWERS, AVERAGE, LAG, LAST, State
from defender.policies.adaptive.tuning import HISTORY


@subroutine
def set_width(agent: Record, link: Record) -> None:
    """An answer is blurred by our doubt about the weight, and by the attacker's own errors."""
    noise = max(agent.noise, tuning.NOISES[0])
    link.width = tuning.SHARPNESS * math.sqrt(link.variance + noise**2)


@subroutine
def learn_weights(state: State, tick: int) -> None:
    """Raise the weight of a link that was flooded against the odds, and lower one spared so."""
    agent, total, shock, best, top = state.agent[0], 0.0, 0.0, 0, -math.inf
    for j in range(ANSWERS):
        best = j if agent.causes[j] > agent.causes[best] else best
    for link in state.links:
        link.aimed = link.wavering = 0.0
    for j in range(ANSWERS):
        # Even an answer that has no share yet is tried, as it may only lack the right weights.
        share = agent.causes[j] + 1e-6 * (j == best)
        if share > 0.2 * agent.causes[best]:
            total += share
            for link in state.links:
                link.score = link.seen[AVERAGE[j], (tick - LAG[j]) % HISTORY]
            answer(state)
            for link in state.links:
                link.aimed += share * link.chance
                link.wavering += share * link.chance * (1 - link.chance)
    agent.lag = LAG[best]
    # A decoy's miss repeats until the cure shows, and must count as one.
    repeats = 1 + agent.luring * (agent.late + agent.lag)
    wrong = blind = change = blur = 0.0
    for link in state.links:
        if link.up:
            wrong += link.capacity * (link.hit - link.aimed / total) ** 2
            blind += link.capacity * (link.hit - agent.budget / agent.capacity) ** 2
            change += link.capacity * abs(link.hit - link.was_hit)
            widening, blurring = _weigh(agent, link, total, repeats, tick)
            shock, blur = shock + widening * link.capacity / agent.capacity, blur + blurring
        top = max(top, link.log_weight)
    for link in state.links:
        link.log_weight = max(link.log_weight - top, -tuning.WEIGHT_RANGE)
        link.log_weight *= 1 - tuning.SHRINKAGE * agent.noise**2
    agent.shock, blur = shock, min(tuning.NOISE_GAIN * blur / math.sqrt(len(state.links)), 0.7)
    agent.noise *= math.exp(blur - tuning.NOISE_FADING * agent.luring)
    agent.noise = min(max(agent.noise, tuning.NOISES[0]), tuning.NOISES[1])
    if change > 0.4 * agent.budget:  # do the answers foresee where a flood goes, when it moves?
        skill = (blind - wrong) / (agent.budget * max(1 - agent.budget / agent.capacity, 0.1) + 1)
        agent.skill += tuning.DEMAND_GAIN * (max(skill, -1) - agent.skill)


@subroutine
def _weigh(
    agent: Record, link: Record, total: float, repeats: float, tick: int
) -> tuple[float, float]:
    """Take a Kalman step on one weight.

    Misses in a row mean that the weight has changed, and a lone one that the attacker errs. Return
    by how much the first have widened the variance, and the likelihood's slope in the log noise.
    """
    chance = link.aimed / total
    fresh = max(1 - agent.causes[LAST], tuning.LEAST_AIMED) if link.hit == link.was_hit else 1.0
    fresh /= repeats
    sensitivity = link.wavering / total / max(chance * (1 - chance), 1e-13)
    error = fresh * sensitivity * (link.hit - chance)
    if link.unproved and agent.tick < agent.probed <= tick:
        link.unproved = (link.hit > 0.5) == link.decoy
        if link.unproved and abs(link.hit - link.expected) > tuning.SURE:
            growth, least = tuning.PROBE_DOUBT
            link.variance, error = max(growth * link.variance, least**2), link.hit - link.expected
            link.width = tuning.SHARPNESS * min(math.sqrt(link.variance), tuning.DEVIATIONS[1])
    log_odds = min(max(math.log((chance + 1e-9) / (1 - chance + 1e-9)), -5), 5)
    in_a_row = min(abs(link.run), 1) * (link.run * error > 0 > log_odds * error)
    link.run = tuning.RUN_DECAYS[0] ** (1 / repeats) * link.run + error
    link.long_run = tuning.RUN_DECAYS[1] * link.long_run + error
    widening = tuning.INFLATION * abs(error) * min(max(abs(link.run) - 1, 0), 1)
    variance = link.variance * math.exp(widening * (link.run * error > 0) + agent.shock)
    information = fresh * sensitivity**2 * chance * (1 - chance) / link.width**2
    if agent.luring and abs(link.long_run) >= 1 and variance <= tuning.CREEP**2:
        information = 0.0  # the misses that are due do not come, so the tie is further on
    variance = min(max(variance, tuning.DEVIATIONS[0] ** 2), tuning.DEVIATIONS[1] ** 2)
    step, link.variance = scalar_step(variance, error / link.width, information)
    link.log_weight += step
    set_width(agent, link)
    return widening, -error * log_odds * (1 - in_a_row)
