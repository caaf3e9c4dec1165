"""What moves really cost: the goodput that the forecast promised and did not deliver."""

from defender.learning.compiled import Record, subroutine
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
    forget(gramian, 1 - tuning.FORGETTING * (tuning.DULL if agent.luring and row == 0 else 1))
    remember(gramian, terms, shortfall, 1.0)
    fit_shares(gramian, shares[row], shares[2], tuning.PRICE_RIDGE, agent.slope)
