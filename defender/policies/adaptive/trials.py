"""Two steady splits on parallel links whose worth the model cannot tell, so they are tried.

Stirring is the tie without decoys. The flood then goes round, and TCP that is hit only now and then
catches up on what it missed. Gathering draws attackers that do not act together back to the links
where they once wasted their floods on top of each other.
"""

from defender.learning.compiled import Record, subroutine
from defender.policies.adaptive import tuning
from defender.policies.adaptive.decoys import fill
from defender.policies.adaptive.flow import goodput, set_passed
from defender.policies.adaptive.state import HOME, State


@subroutine
def _note_pile(state: State) -> None:
    """Remember the wasteful flood that did least harm, and would do least to the home split."""
    agent = state.agent[0]
    if agent.waste > tuning.VISIBLE * agent.flood:
        for link in state.links:
            set_passed(agent, link, link.home, link.flood, 1.0)
        worth = min(goodput(state, HOME), agent.goodput) / agent.unit
        if worth > (1 + tuning.QUIET) * agent.pile:
            agent.pile = worth
            for link in state.links:
                link.piled = link.hit


@subroutine
def _begin(agent: Record) -> None:
    """Start a trial if one is due. The more it promises, the more it may lose at first."""
    first, growth = tuning.TRIAL_WAITS
    agent.untried += 1
    gain = max(tuning.RECORD_GAINS[1], 1 / agent.samples)
    agent.flood_before += gain * (agent.flood - agent.flood_before)
    agent.before += gain * (max(agent.goodput / agent.unit, 1e-6) - agent.before)
    due = agent.untried > first * growth ** min(agent.trials, 3)
    hope = agent.pile / agent.before - 1
    agent.gathering = hope > tuning.HOPES[0] and (due or (agent.retreat and not agent.trials))
    follower = agent.follows > 0.5 and agent.noise < tuning.NOISES[1] / 2
    still = agent.samples > tuning.SETTLED and agent.churn < tuning.VISIBLE / 2
    stirring = due and agent.backs_off and follower and still and not agent.retreat
    agent.trying = agent.gathering or stirring
    if agent.trying:
        agent.hope = min(hope, tuning.HOPES[1]) * agent.gathering
        agent.lead = agent.stake = tuning.STAKES[0] + tuning.STAKES[1] * agent.hope
        agent.harm = max(agent.demand / agent.unit - agent.before, 0) / (agent.flood_before + 1)
        agent.trials, agent.untried = agent.trials + 1, 0


@subroutine
def plan_trial(state: State) -> bool:
    """Set the LURE split if a trial is on. It lasts as long as it beats what went before."""
    agent = state.agent[0]
    if agent.onset:
        agent.pile = agent.trials = agent.untried = agent.trying = agent.holding = False
    if agent.trying:
        expected = agent.before - agent.harm * (agent.flood - agent.flood_before)
        gain = (agent.goodput / agent.unit - expected) / agent.before
        agent.lead = min(agent.lead + gain - tuning.TRIAL_RENT * agent.hope, 2 * agent.stake)
        agent.before *= 1 + tuning.TRIAL_FADING
        # The guard's mark may be that of a pile, which only gathering can bring back.
        agent.trying = agent.holding = agent.lead > 0 and (agent.gathering or not agent.retreat)
        agent.pile *= agent.trying or not agent.gathering
    else:
        _note_pile(state)
        _begin(agent)
        for link in state.links:
            link.lean = 0.0
    if not agent.trying:
        return False
    for link in state.links:
        stray = link.hit * (1 - link.piled)
        link.lean += tuning.LEAN_GAIN * (stray - (1 - stray) * link.lean)
        link.lean = min(link.lean, tuning.WEIGHT_RANGE)
        stirred = -link.log_weight - tuning.STIR_GAIN * link.recent[agent.tick % tuning.HISTORY]
        link.tilt = tuning.BAIT * link.piled - link.lean if agent.gathering else stirred
    fill(state)
    agent.holding, agent.probing, agent.retreat = True, False, False
    return True
