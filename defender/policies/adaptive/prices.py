"""What moves really cost: the goodput that the forecast promised and did not deliver."""

from defender.learning.compiled import subroutine
from defender.learning.recursive import fit_shares, forget, remember
from defender.policies.adaptive import tuning
from defender.policies.adaptive.flow import delivered, goodput, set_passed
from defender.policies.adaptive.state import PLAYED, State


@subroutine
def learn_prices(state: State) -> None:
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
    gap_lost = gap * (law_bps - agent.goodput) / agent.demand
    agent.gap_lost += tuning.USUAL_GAIN * (gap_lost - agent.gap_lost)
    agent.abrupt = min(max(agent.gap_lost / (agent.gap_square + 1e-6), 0.0), 1.0)
    law_bps = law_bps if agent.packet else agent.goodput
    gain = tuning.STALL_GAIN if agent.backs_off else 1.0
    agent.churn += gain * (agent.moved * agent.backs_off - agent.churn)
    agent.exposure += gain * (exposed - agent.exposure)
    if not agent.luring:  # the decoys' misses are the weights' business
        agent.bold_square += boldness**2
        agent.bold_lost += boldness * (forecast_bps - law_bps) / agent.demand
    kept = 1 - tuning.BOLD_FORGETTING[int(agent.credit > tuning.SPARE_CREDIT)]
    agent.bold_square *= kept
    agent.bold_lost *= kept
    agent.boldness_price = max(agent.bold_lost, 0) / (agent.bold_square + tuning.BOLD_RIDGE)
    # The terms: nothing, a constant of either sign, flows moved, and traffic newly hit. UDP gains
    # from a flood that moves, as what waited behind it gets through.
    terms, shares = agent.candidates, agent.price_shares
    scale = tuning.STALL_RANGE if agent.backs_off else -1.0
    terms[0], terms[1], terms[2] = 0.0, 2.0, -2.0
    terms[3], terms[4] = tuning.STALL_RANGE * agent.churn, scale * agent.exposure
    forget(agent.price_gramian, 1 - tuning.FORGETTING)
    remember(agent.price_gramian, terms, (law_bps - agent.goodput) / agent.demand, 1.0)
    fit_shares(agent.price_gramian, shares, agent.price_prior, tuning.PRICE_RIDGE, agent.slope)
    factor = tuning.STALL_FACTOR if agent.backs_off else 1.0
    agent.exposure_price = factor * scale * shares[4]
    # A move is paid for once, and gains for as long as the flood then stays.
    agent.disturbance = factor * tuning.STALL_RANGE * shares[3] * max(agent.flipping, 0.01)
    guessing = min(agent.error / (agent.blind_error + 1e-9), 1) ** tuning.GUESSING
    agent.disturbance += (tuning.HESITATION[0] + tuning.HESITATION[1] * guessing) * agent.error
