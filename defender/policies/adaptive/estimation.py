"""Learning from one sample: the history of floods, and the candidates' shares."""

import math

from defender.learning.compiled import kernel, subroutine
from defender.learning.recursive import fit_shares, forget, remember
from defender.policies.adaptive import tuning
from defender.policies.adaptive.flow import spread
from defender.policies.adaptive.model import forecast, list_candidates, recall, show
from defender.policies.adaptive.prices import learn_prices
from defender.policies.adaptive.state import (
    ANSWERS,
    ANYWHERE,
    ASKED,
    CAUSES,
    LAST,
    State,
)
from defender.policies.adaptive.tuning import HISTORY
from defender.policies.adaptive.weights import learn_weights, set_width


@kernel
def learn(state: State, ticks: int) -> None:
    """Learn from the sample just sensed, which came `ticks` samples after the one before."""
    agent, tick = state.agent[0], state.agent[0].tick + min(ticks, tuning.LATEST)
    agent.samples += 1
    agent.unit = agent.capacity if agent.backs_off else agent.demand  # TCP's demand is only a guess
    _mark_hits(state)
    for link in state.links:
        set_width(agent, link)
        for missed in range(agent.tick + 1, tick):
            link.floods[missed % HISTORY] = link.floods[agent.tick % HISTORY]
            link.recent[missed % HISTORY] = link.recent[agent.tick % HISTORY]
    for past in range(min(agent.next + 1, tick), tick + 1):
        show(state, past, -1)
    if agent.samples > 1 and not agent.calm:
        recall(state, tick)
        forecast(state, tick)
        learn_prices(state)
        _learn_shares(state, tick)
    _note_floods(state, tick)
    spread(state, ASKED)
    for unseen in range(max(agent.next, tick) + 1, tick + agent.late + 1):
        show(state, unseen, -1)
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
        link.restless += tuning.SIZE_GAIN * (link.moved - link.restless)
        if partial > 1 and tuning.VISIBLE * link.size < link.flood < tuning.PARTIAL * link.size:
            link.hit = link.flood / link.size
        hit += link.hit * link.capacity
        flood += (link.hit > 0) * link.capacity * link.flood
    if hit:
        gain = max(1 / (agent.samples + 1), tuning.DEMAND_GAIN) if agent.budget else 1.0
        agent.budget += gain * (hit - agent.budget)
        agent.size += (gain if agent.size else 1.0) * (flood / hit - agent.size)
    if agent.samples > 1:
        return
    for link in state.links:  # the first sample stands for all before it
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
    """Add the floods to the history and to their means, and note how often they move."""
    agent, now, before = state.agent[0], tick % HISTORY, (tick - 1) % HISTORY
    gain, flips = max(1 / (agent.samples + 1), tuning.USUAL_GAIN), 0.0
    agent.anywhere = largest = 0.0
    for link in state.links:
        change = abs(link.flood - link.floods[before])
        flips += change * link.capacity
        largest = max(largest, change)
        link.floods[now] = link.flood
        recent = link.recent[before]
        link.recent[now] = recent + tuning.RECENT_GAIN * (link.flood - recent)
        if link.up:
            link.usual += gain * (link.flood - link.usual)
            agent.anywhere += link.usual * link.capacity / agent.capacity
        if link.hit == 1 or (link.flood > tuning.VISIBLE / 2 and agent.scatter < 0.5):
            blurred = agent.abrupt * link.restless * (link.flood < link.size)
            link.size += tuning.SIZE_GAIN * (1 - blurred) * (link.flood - link.size)
        else:
            link.size += tuning.USUAL_GAIN * (agent.size - link.size) * (agent.size > 0)
    still = flips / agent.capacity + agent.moved < tuning.VISIBLE / 2
    agent.still = agent.still + 1 if still else 0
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
    agent, error, blind, variance = state.agent[0], 0.0, 0.0, 0.0
    for link in state.links:
        weight = link.up * link.capacity / agent.capacity
        error += weight * (link.flood - link.mean) ** 2
        blind += weight * (link.flood - agent.anywhere) ** 2
        variance += weight * link.spread
    agent.blind_error += tuning.ERROR_GAIN * (blind - agent.blind_error)
    agent.error += tuning.ERROR_GAIN * (error - agent.error)
    agent.spread += tuning.ERROR_GAIN * (variance - agent.spread)
    agent.scatter = min(math.sqrt((agent.error + 1e-5) / (agent.spread + 1e-5)), 1.0)
    agent.scatter = max(agent.scatter, agent.abrupt, agent.causes[0])  # one answer is no blend
    learn_weights(state, tick)
    agent.lately += tuning.UPSET_GAINS[0] * (error - agent.lately)
    agent.normally += max(tuning.UPSET_GAINS[1], 1 / agent.samples) * (error - agent.normally)
    if agent.lately > tuning.UPSET * agent.normally + 2 * tuning.SURPRISE or agent.disappointed:
        _doubt(state)
    worse = min(max(agent.error / (agent.normally + tuning.SURPRISE / 10), 1), tuning.WORSE) ** 2
    news = min(error / tuning.SURPRISE + tuning.DULL, 1)
    forget(agent.gramian, 1 - tuning.FORGETTING * news * worse)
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
    forget(agent.gramian, tuning.UPSET_KEPT)
    forget(agent.price_gramian, tuning.UPSET_KEPT)
    for j in range(CAUSES):
        agent.prior[j] = 0.0
    agent.prior[ANYWHERE], agent.prior[LAST] = 1 - tuning.PERSISTENCE, tuning.PERSISTENCE
    agent.changes, agent.normally, agent.disappointed = agent.changes + 1, agent.lately, False
    agent.plays = agent.holds = agent.skill = agent.shortfall = agent.settled = 0
    agent.noise = agent.bold_square = agent.bold_lost = agent.holding = False
    for link in state.links:
        link.log_weight, link.variance = 0.0, tuning.DEVIATIONS[1] ** 2
