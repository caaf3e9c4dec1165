"""The guard: whatever the model says, the learner may not fall far behind the home split."""

from defender.learning.compiled import subroutine
from defender.policies.adaptive import tuning
from defender.policies.adaptive.flow import goodput, moved, set_passed
from defender.policies.adaptive.model import steady_goodput
from defender.policies.adaptive.state import HOME, PLAYED, State


@subroutine
def _mark(state: State) -> float:
    """Return what the home split would have delivered in this sample.

    A flood that ignores the traffic would have been the same. One that follows would have done
    the harm that it does at home, as a share of the demand for each bit of flood: as measured
    there, or else as modelled.
    """
    agent = state.agent[0]
    for link in state.links:
        # A flood that moved within the sample was whole for part of it.
        peak = link.flood + link.moved * agent.abrupt * max(link.size - link.flood, 0)
        set_passed(agent, link, link.home, peak, link.flood / max(peak, 1e-12))
    unaimed = goodput(state, HOME)
    modelled = steady_goodput(state, HOME, 1.0)
    modelled_flood = 1e-6 * agent.capacity
    for link in state.links:
        modelled_flood += link.chance * link.size * link.capacity
        set_passed(agent, link, link.home, 0.0, 0.0)
    most = goodput(state, HOME)
    # Bulk TCP shows less demand the worse it is served, which must not lower the mark.
    most = agent.most = max(most, agent.most * tuning.HOME_DECAY * agent.backs_off, 1e-12)
    audited = agent.at_home > tuning.AUDIT[0]
    real = agent.goodput if audited else unaimed
    counts, kept = audited or agent.onset, tuning.HOME_DECAY * (not agent.onset)
    agent.home_loss = kept * agent.home_loss + counts * (1 - real / most)
    agent.home_flood = kept * agent.home_flood + counts * agent.flood
    agent.home_peak = max(agent.home_peak * (not agent.onset), counts * agent.flood)
    agent.home_bias = tuning.HOME_DECAY * agent.home_bias + audited * (real - unaimed)
    agent.home_weight = tuning.HOME_DECAY * agent.home_weight + audited * most
    unaimed += most * agent.home_bias / (agent.home_weight + most + 1e-12)
    weight = 1.0 if agent.backs_off else tuning.MODEL_WEIGHT  # TCP has not settled at the onset
    loss = agent.home_loss + weight * (1 - modelled / most)
    harm = loss / (agent.home_flood + weight * modelled_flood)
    # An attacker may spend more only because the split has moved.
    aimed = most * (1 - harm * min(agent.flood, agent.home_peak or agent.flood))
    return max(unaimed + agent.follows * (aimed - unaimed), 0.02 * agent.demand)


@subroutine
def keep_account(state: State) -> None:
    """Credit the lead over the home split. In debt, the learner must retreat."""
    agent = state.agent[0]
    # The least move can tip a follower, but a router rounds even the home split.
    at_home = moved(state, PLAYED, HOME) < (tuning.KINK if agent.retreat else 1e-9)
    agent.at_home = agent.at_home + 1 if at_home else 0
    mark = _mark(state)
    agent.mark += max(1 / agent.samples, 0.05) * (mark - agent.mark)
    lead = (agent.goodput - mark) / agent.mark
    agent.away *= 1 - tuning.FORGETTING
    if not agent.at_home:
        agent.credit, agent.away, agent.old_mark = agent.credit + lead, agent.away + 1, agent.mark
    elif agent.retreat and agent.at_home == tuning.AUDIT[1]:
        # If home proves worse than was thought, the debt was not real.
        agent.credit += max(agent.old_mark - agent.mark, 0) / agent.mark * agent.away
    agent.credit = min(max(agent.credit + tuning.ALLOWANCE, -tuning.MOST_DEBT), tuning.MOST_CREDIT)
    agent.peak = max(agent.peak, agent.credit)
    if agent.credit < agent.peak - tuning.FIRST_CREDIT:
        agent.peak, agent.disappointed = agent.credit, True
    repaid = agent.credit >= 1 and agent.at_home >= tuning.AUDIT[1]
    agent.retreat = agent.credit < 0 or (agent.retreat and not repaid)
