"""From counters to the game's quantities: each pair's demand and each link's flood."""

import math

from defender.interface import Mask, Vector
from defender.learning.compiled import kernel, subroutine
from defender.policies.adaptive import tuning
from defender.policies.adaptive.flow import moved, spread
from defender.policies.adaptive.state import ASKED, DRAFT, HOME, PLAYED, State
from defender.routing import costs

_flood_behind = subroutine(costs.flood_behind)


@kernel
def sense(
    state: State, split: Vector, sent: Vector, delivered: Vector, other: Vector, up: Mask
) -> bool:
    """Take in a measurement, and return whether it calls for learning and routing."""
    agent, links = state.agent[0], state.links
    agent.readings += 1
    agent.moved = agent.goodput = agent.flood = agent.waste = 0.0
    for index, link in enumerate(links):
        link.up, state.scratch[index] = up[index], 0.0
    for index, route in enumerate(state.routes):
        route.share[DRAFT], route.share[PLAYED] = route.share[PLAYED], split[index]
        agent.goodput += delivered[index]
        for hop in state.hops[route.first : route.stop if sent[index] else 0]:
            state.scratch[hop] += sent[index]
    for index, link in enumerate(links):
        link.sent = state.scratch[index] / link.capacity
    if agent.blind:
        _infer_floods(state, sent, delivered)
    for index, link in enumerate(links):
        flood = link.flood if agent.blind else other[index] / link.capacity
        agent.flood += flood * link.capacity * link.up
        agent.waste += max(flood - 1, 0) * link.capacity * (link.up and not link.shared)
        link.flood = min(flood, tuning.LARGEST_FLOOD if link.shared else 1.0) * link.up
    _read_demand(state, sent, delivered)
    agent.moved = moved(state, PLAYED, DRAFT)
    spread(state, HOME)
    least, most = math.inf, 0.0
    for link in links:
        link.home = link.load
        if link.up:
            least, most = min(least, link.home), max(most, link.home)
    spread(state, PLAYED)
    return _has_news(state, most > max(1.0, least) + 1e-9)


@subroutine
def _has_news(state: State, congested: bool) -> bool:
    """The estimator's switch: off without an attack, and mostly off once all stands still."""
    agent = state.agent[0]
    loud, steady, agent.capacity = congested, True, 0.0
    for link in state.links:
        packet = agent.packet / link.capacity
        noise = tuning.SIGMAS * math.sqrt((link.flood + 2 * packet) * packet) + tuning.QUIET
        loud |= link.flood > tuning.QUIET
        steady &= abs(link.flood - link.recent[agent.tick % tuning.HISTORY]) < noise
        steady &= abs(link.load - link.planned) < noise
        agent.capacity += link.up * link.capacity
        if link.load > tuning.VISIBLE and not agent.backs_off:
            link.excess += (link.sent / link.load - 1 - link.excess) * tuning.DEMAND_GAIN
        # Hashing may give a link more than its share, but noise only seems to.
        link.skew = 1 + link.excess * (abs(link.excess) > tuning.KINK and not agent.backs_off)
    if loud and agent.samples:
        agent.pause = min(max(agent.pause, agent.calm), tuning.HISTORY // 2)
    agent.calm = 0 if loud else agent.calm + 1
    was_attacked = agent.attacked
    agent.attacked = loud or (was_attacked and agent.calm < 3 + 2 * agent.pause)
    agent.changes += was_attacked and not agent.attacked
    agent.onset = not was_attacked
    agent.steady = agent.steady + 1 if steady else 0
    if not agent.attacked or not agent.capacity:
        for route in state.routes:
            route.share[ASKED] = route.share[HOME]
        return False
    busy = agent.luring or agent.retreat or (agent.flipped and agent.follows > 0.5)
    busy |= agent.steady < tuning.SETTLED
    return busy or agent.steady % tuning.NAP == 0


@subroutine
def _read_demand(state: State, sent: Vector, delivered: Vector) -> None:
    """Senders that back off show their demand only on clear routes, and betray themselves so."""
    agent, routes = state.agent[0], state.routes
    due = offered = carried = agent.demand = 0.0
    for index, link in enumerate(state.links):  # 1 where it is crowded, and 2 where by a flood
        full = link.sent + link.flood >= tuning.CROWDED
        state.scratch[index] = full * (1 + (link.flood > tuning.VISIBLE))
    for pair in state.pairs:
        total = highest = clear = clear_share = hit_share = 0.0
        for index in range(pair.first, pair.stop):
            route, worst = routes[index], 0.0
            share = route.share[PLAYED]
            for hop in state.hops[route.first : route.stop if share else 0]:
                worst = max(worst, float(state.scratch[hop]))
            crowded, flooded = worst > 0, worst > 1
            total += sent[index]
            clear, clear_share = (
                clear + sent[index] * (not crowded),
                clear_share + share * (not crowded),
            )
            if share > max(route.share[HOME], tuning.VISIBLE / (pair.stop - pair.first)) / 2:
                highest = max(highest, crowded * sent[index] / share)
            if flooded:
                hit_share += share
                offered, carried = offered + sent[index], carried + delivered[index]
        has_clear = clear_share > tuning.VISIBLE
        shown = max(clear / clear_share if has_clear else 0.0, highest, total)
        due += hit_share * shown
        if agent.backs_off:
            shown = min(shown if has_clear else shown / tuning.CROWDED, pair.capacity)
            gain = tuning.HIDDEN_DEMAND_GAINS[0 if agent.still > 5 else 1 + (shown < pair.demand)]
        else:
            noise = math.sqrt((max(total, pair.demand) + agent.packet) * agent.packet)
            jumped = abs(total - pair.demand) > tuning.SIGMAS * noise
            shown, gain = total, 1.0 if jumped else max(tuning.DEMAND_GAIN, 1 / agent.readings)
        pair.demand = max(pair.demand + gain * (shown - pair.demand), 1e-12 * pair.capacity, 1e-12)
        agent.demand += pair.demand
        for index in range(pair.first, pair.stop):
            routes[index].demand = pair.demand
    # A vote for outweighs several against, as TCP sends on for a round trip.
    if offered < tuning.STARVED * due - 2 * math.sqrt(due * agent.packet) - tuning.QUIET * due:
        agent.votes += tuning.STALL_GAIN * (1 - agent.votes) * (due > 25 * agent.packet)
    elif carried < tuning.STARVED * offered and offered > tuning.CROWDED * due:
        agent.votes *= 1 - tuning.ERROR_GAIN * (agent.goodput > agent.demand / 4)
    agent.pile *= agent.backs_off == (agent.votes > tuning.QUORUM)  # it was in another unit
    agent.backs_off = agent.votes > tuning.QUORUM


@subroutine
def _infer_floods(state: State, sent: Vector, delivered: Vector) -> None:
    """Blame each route's loss on its link that loses most, and invert the loss law there."""
    agent, links = state.agent[0], state.links
    for blaming in (False, True):
        for link in links:
            link.passed, link.carried = link.carried / max(link.sent, 1e-12), link.sent
        for index, route in enumerate(state.routes):
            worst = links[state.hops[route.first]]
            for hop in range(route.first, route.stop):
                link = links[state.hops[hop]]
                worst = link if link.passed < worst.passed else worst
                link.carried -= (not blaming) * (sent[index] - delivered[index]) / link.capacity
            worst.carried -= blaming * (sent[index] - delivered[index]) / worst.capacity
    spread(state, PLAYED)
    for link in links:
        packet, carried, due = agent.packet / link.capacity, max(link.carried, 0.0), link.load
        noise = min(2 * math.sqrt(link.sent * packet), max(link.sent / 2, 2 * packet))
        starved = carried < tuning.STARVED * min(due, 1) - tuning.SIGMAS * math.sqrt(due * packet)
        if agent.backs_off and starved:
            link.flood = 1 - carried
        elif min(link.sent, 1) - carried > tuning.QUIET * link.sent + noise:
            shared = link.shared and not agent.backs_off
            link.flood = _flood_behind(1.0, shared, link.sent, carried)
            # Empty queues take packets in, and senders that fill a link lose a few by themselves.
            link.flood *= not packet or (
                link.flood > tuning.VISIBLE and agent.calm + agent.samples > 0
            )
        elif link.flood >= tuning.CROWDED and link.sent > tuning.SCOUTS[0] / 2:
            link.flood = 0.0
        else:
            link.flood = min(link.flood * tuning.FADING, max(1 - link.sent, 0.0))
