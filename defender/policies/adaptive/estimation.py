"""Learning from one sample: the links' weights, the candidates' shares, and the prices of moves."""

import math

from defender.learning.compiled import Record, kernel, subroutine
from defender.learning.recursive import fit_shares, forget, remember, scalar_step
from defender.policies.adaptive import tuning
from defender.policies.adaptive.flow import delivered, goodput, set_passed, spread
from defender.policies.adaptive.model import answer, forecast, list_candidates, recall, show
from defender.policies.adaptive.state import (
    ANSWERS,
    ANYWHERE,
    ASKED,
    AVERAGE,
    CAUSES,
    LAG,
    LAST,
    PLAYED,
    State,
)
from defender.policies.adaptive.tuning import HISTORY


@kernel
def learn(state: State, ticks: int) -> None:
    """Learn from the sample just sensed, which came `ticks` samples after the one before."""
    agent, tick = state.agent[0], state.agent[0].tick + min(ticks, tuning.LATEST)
    agent.samples += 1
    _mark_hits(state)
    for link in state.links:
        link.width = tuning.SHARPNESS * math.sqrt(link.variance + tuning.RESOLUTION**2)
        for missed in range(agent.tick + 1, tick):
            link.floods[missed % HISTORY] = link.floods[agent.tick % HISTORY]
            link.recent[missed % HISTORY] = link.recent[agent.tick % HISTORY]
    for past in range(min(agent.next + 1, tick), tick + 1):
        show(state, past)
    if agent.samples > 1 and not agent.calm:
        recall(state, tick)
        forecast(state, tick)
        _learn_prices(state)
        _learn_shares(state, tick)
    _note_floods(state, tick)
    spread(state, ASKED)
    for unseen in range(max(agent.next, tick) + 1, tick + agent.late + 1):
        show(state, unseen)
    agent.tick, agent.next = tick, tick + agent.late + 1
    recall(state, agent.next)


@subroutine
def _mark_hits(state: State) -> None:
    """Say which links the attacker chose, and from that its budget and the size of its floods."""
    agent, partial, hit, flood = state.agent[0], 0, 0.0, 0.0
    for link in state.links:
        partial += tuning.VISIBLE * link.size < link.flood < tuning.PARTIAL * link.size
    for link in state.links:
        harmful = link.flood > tuning.VISIBLE / 2 and link.flood + max(link.load, link.home) > 1
        link.was_hit, link.hit = link.hit, 1.0 * harmful
        link.moved = abs(link.flood - link.floods[agent.tick % HISTORY]) > tuning.VISIBLE
        if partial > 1 and tuning.VISIBLE * link.size < link.flood < tuning.PARTIAL * link.size:
            link.hit = link.flood / link.size
        hit += link.hit * link.capacity
        flood += link.hit * link.capacity * link.flood
    if hit:
        gain = max(1 / (agent.samples + 1), tuning.DEMAND_GAIN) if agent.budget else 1.0
        agent.budget += gain * (hit - agent.budget)
        agent.size += (gain if agent.size else 1.0) * (flood / hit - agent.size)
    for link in state.links if agent.samples == 1 else state.links[:0]:
        if not link.size:  # else it was restored
            link.size = max(flood / hit, tuning.VISIBLE) if hit else 1.0
            link.usual = flood / agent.capacity
        agent.anywhere, link.was_hit = flood / agent.capacity, link.hit
        for past in range(HISTORY):
            link.floods[past] = link.recent[past] = link.flood
            for kind in range(len(tuning.AVERAGING)):
                link.seen[kind, past], link.answers[kind, past] = link.load, hit / agent.capacity


@subroutine
def _note_floods(state: State, tick: int) -> None:
    agent, now, before = state.agent[0], tick % HISTORY, (tick - 1) % HISTORY
    gain, flips = max(1 / (agent.samples + 1), tuning.USUAL_GAIN), 0.0
    agent.anywhere = largest = 0.0
    for link in state.links:
        change = abs(link.flood - link.floods[before])
        flips += change * link.capacity
        largest = max(largest, change)
        link.floods[now] = link.flood
        link.recent[now] = link.recent[before] + tuning.RECENT_GAIN * (
            link.flood - link.recent[before]
        )
        if link.up:
            link.usual += gain * (link.flood - link.usual)
            agent.anywhere += link.usual * link.capacity / agent.capacity
        if link.hit == 1 or (link.flood > tuning.VISIBLE / 2 and agent.scatter < 0.5):
            link.size += 0.2 * (link.flood - link.size)
        else:
            link.size += tuning.USUAL_GAIN * (agent.size - link.size) * (agent.size > 0)
    agent.still = (
        agent.still + 1 if flips / agent.capacity + agent.moved < tuning.VISIBLE / 2 else 0
    )
    agent.stayed += 1
    if largest > 3 * tuning.VISIBLE and agent.samples > 2:
        agent.dwell = agent.stayed if agent.stayed > 1 else agent.dwell
        agent.flipped, agent.stayed = True, 0
    agent.flipping += tuning.ERROR_GAIN * (min(flips / (2 * agent.budget + 1), 1) - agent.flipping)
    answers = 0.0
    for j in range(ANSWERS):
        answers += agent.causes[j]
    agent.follows = answers / (answers + agent.causes[ANYWHERE] + 0.01)


@subroutine
def _learn_shares(state: State, tick: int) -> None:
    """Fit theta to the floods seen, once with all candidates and once with the causes alone."""
    agent, error, variance = state.agent[0], 0.0, 0.0
    for link in state.links:
        error += link.up * link.capacity / agent.capacity * (link.flood - link.mean) ** 2
        variance += link.up * link.capacity / agent.capacity * link.spread
    agent.error += tuning.ERROR_GAIN * (error - agent.error)
    agent.spread += tuning.ERROR_GAIN * (variance - agent.spread)
    agent.scatter = min(math.sqrt((agent.error + 1e-5) / (agent.spread + 1e-5)), 1.0)
    agent.scatter = max(agent.scatter, agent.abrupt, agent.causes[0])  # one answer is no blend
    _learn_weights(state, tick)
    agent.lately += tuning.UPSET_GAINS[0] * (error - agent.lately)
    agent.normally += max(tuning.UPSET_GAINS[1], 1 / agent.samples) * (error - agent.normally)
    if agent.lately > 4 * agent.normally + 2 * tuning.SURPRISE or agent.disappointed:
        _doubt(state)
    forget(agent.gramian, 1 - tuning.FORGETTING * min(error / tuning.SURPRISE + tuning.DULL, 1))
    agent.surprise = 0.0
    for link in state.links:
        if link.up:
            list_candidates(agent, link, tick)
            remember(agent.gramian, agent.candidates, link.flood, link.capacity / agent.capacity)
            agent.surprise += (link.capacity * (link.flood - link.mean)) ** 2
    ridge = tuning.RIDGE + tuning.NOISE_RIDGE * agent.error
    fit_shares(agent.gramian, agent.shares, agent.prior, ridge, agent.slope)
    fit_shares(agent.gramian, agent.causes, agent.prior, ridge, agent.slope)
    for j in range(CAUSES):
        agent.prior[j] += tuning.PRIOR_GAIN * (agent.causes[j] - agent.prior[j])


@subroutine
def _doubt(state: State) -> None:
    """The attacker has changed: forget its weights, and let new samples outweigh the old."""
    agent = state.agent[0]
    forget(agent.gramian, 0.02)
    agent.changes, agent.normally, agent.disappointed = agent.changes + 1, agent.lately, False
    agent.plays = agent.holds = agent.skill = agent.lure_shortfall = agent.settled = 0
    agent.holding = False
    for link in state.links:
        link.log_weight, link.variance = 0.0, tuning.DEVIATIONS[1] ** 2


@subroutine
def _learn_weights(state: State, tick: int) -> None:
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
    wrong = blind = change = 0.0
    for link in state.links:
        if link.up:
            wrong += link.capacity * (link.hit - link.aimed / total) ** 2
            blind += link.capacity * (link.hit - agent.budget / agent.capacity) ** 2
            change += link.capacity * abs(link.hit - link.was_hit)
            shock += _weigh(agent, link, total, repeats, tick) * link.capacity / agent.capacity
        top = max(top, link.log_weight)
    for link in state.links:
        link.log_weight = max(link.log_weight - top, -tuning.WEIGHT_RANGE)
    agent.shock = shock
    if change > 0.4 * agent.budget:  # do the answers foresee where a flood goes, when it moves?
        skill = (blind - wrong) / (agent.budget * max(1 - agent.budget / agent.capacity, 0.1) + 1)
        agent.skill += tuning.DEMAND_GAIN * (max(skill, -1) - agent.skill)


@subroutine
def _weigh(agent: Record, link: Record, total: float, repeats: float, tick: int) -> float:
    """Take a Kalman step on one weight, and return by how much its misses have widened it."""
    chance = link.aimed / total
    fresh = max(1 - agent.causes[LAST], tuning.LEAST_AIMED) if link.hit == link.was_hit else 1.0
    fresh /= repeats
    sensitivity = link.wavering / total / max(chance * (1 - chance), 1e-13)
    error = fresh * sensitivity * (link.hit - chance)
    if link.unproved and agent.tick < agent.probed <= tick:
        link.unproved = (link.hit > 0.5) == link.decoy
        if link.unproved and abs(link.hit - link.expected) > 0.85:
            growth, least = tuning.PROBE_DOUBT
            link.variance, error = max(growth * link.variance, least**2), link.hit - link.expected
            link.width = tuning.SHARPNESS * min(math.sqrt(link.variance), tuning.DEVIATIONS[1])
    link.run = tuning.RUN_DECAYS[0] ** (1 / repeats) * link.run + error
    link.long_run = tuning.RUN_DECAYS[1] * link.long_run + error
    widening = tuning.INFLATION * abs(error) * min(max(abs(link.run) - 1, 0), 1)
    variance = link.variance * math.exp(widening * (link.run * error > 0) + agent.shock)
    information = fresh * sensitivity**2 * chance * (1 - chance) / link.width**2
    information *= (
        abs(link.long_run) < 1 or not agent.luring or variance > 0.05**2
    )  # while misses that are due fail to come, keep going
    variance = min(max(variance, tuning.DEVIATIONS[0] ** 2), tuning.DEVIATIONS[1] ** 2)
    step, link.variance = scalar_step(variance, error / link.width, information)
    link.log_weight += step
    link.width = tuning.SHARPNESS * math.sqrt(link.variance + tuning.RESOLUTION**2)
    return widening


@subroutine
def _learn_prices(state: State) -> None:
    """Regress two shortfalls: the forecast's on boldness, the loss law's on disturbed flows."""
    agent, boldness, exposed = state.agent[0], 0.0, 0.0
    forecast_bps = goodput(state, PLAYED)
    for link in state.links:
        boldness += link.capacity * (link.load - link.home) ** 2 / agent.demand
        lost = min(link.load, 1) - delivered(agent, link, link.load, link.flood)
        exposed += link.capacity * max(lost - link.lost, 0) / agent.demand
        link.lost, link.hurt = lost, 1.0 * (lost > 0)
        set_passed(agent, link, link.load, link.flood, 1.0)
    law_bps = goodput(state, PLAYED)
    # Counters show a flood that moved within the sample as a blend, but the losses tell.
    for link in state.links:
        peak = max(link.size, link.flood) if link.moved else link.flood
        set_passed(agent, link, link.load, peak, link.flood / max(peak, 1e-12))
    gap = (law_bps - goodput(state, PLAYED)) / agent.demand
    agent.gap_square += tuning.USUAL_GAIN * (gap**2 - agent.gap_square)
    agent.gap_lost += tuning.USUAL_GAIN * (
        gap * (law_bps - agent.goodput) / agent.demand - agent.gap_lost
    )
    agent.abrupt = min(max(agent.gap_lost / (agent.gap_square + 1e-6), 0.0), 1.0)
    law_bps = law_bps if agent.packet else agent.goodput
    gain = tuning.STALL_GAIN if agent.backs_off else 1.0
    agent.churn += gain * (agent.moved * agent.backs_off - agent.churn)
    agent.exposure += gain * (exposed - agent.exposure)
    # UDP gains from a flood that moves, as what waited behind it gets through.
    scale = tuning.STALL_RANGE if agent.backs_off else -1.0
    bold = tuning.BOLDNESS_RANGE * boldness
    free = not agent.luring  # the decoys' misses are the weights' business
    _regress(agent, 0, free * bold, 0.0, free * (forecast_bps - law_bps) / agent.demand)
    churn, exposure = tuning.STALL_RANGE * agent.churn, scale * agent.exposure
    _regress(agent, 1, churn, exposure, (law_bps - agent.goodput) / agent.demand)
    shares, factor = agent.price_shares, tuning.STALL_FACTOR if agent.backs_off else 1.0
    agent.boldness_price = tuning.BOLDNESS_RANGE * shares[0, 3]
    agent.exposure_price = factor * scale * shares[1, 4]
    # A move is paid for once, and gains for as long as the flood then stays.
    agent.move_price = factor * tuning.STALL_RANGE * shares[1, 3] * max(agent.flipping, 0.01)
    agent.move_price += tuning.HESITATION * agent.error


@subroutine
def _regress(agent: Record, row: int, one: float, other: float, shortfall: float) -> None:
    """Fit the shortfall as a mixture of nothing, a constant of either sign, and two terms."""
    terms, gramian, shares = agent.candidates, agent.price_gramians[row], agent.price_shares
    terms[0], terms[1], terms[2], terms[3], terms[4] = 0.0, 2.0, -2.0, one, other
    forget(gramian, 1 - tuning.FORGETTING)
    remember(gramian, terms, shortfall, 1.0)
    fit_shares(gramian, shares[row], shares[2], tuning.PRICE_RIDGE, agent.slope)
