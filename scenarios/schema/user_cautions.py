"""What users, crowds and bots may do in a scenario that it probably does not mean."""

import itertools
from collections.abc import Iterator

from defender.config.tables import place_text
from defender.config.units import show_duration, show_rate
from emulator.users.botnet import BUILD_UP_SESSIONS
from emulator.users.census import USUAL_ACTIVITY, Census
from scenarios.schema.routed_attacks import RoutedAttack
from scenarios.schema.scenario import Scenario
from scenarios.schema.users import SESSION_S

FEW_BOTS = 10
HEAVY_COVER = 0.25  # of the demand


def user_cautions(scenario: Scenario) -> Iterator[str]:
    census = scenario.census()
    for index, crowd in enumerate(scenario.crowds):
        if crowd.start_s >= scenario.duration_s:
            yield f"crowds[{index}] starts at {crowd.start_s:.9g} s, when the run is over"
    if census is not None:
        yield from _timing(scenario)
        if scenario.defender.demote and len(census.origins) == 1:
            yield (
                "defender.demote does nothing with only one pair, since it looks for the pairs "
                "that surge more than others; use a [network] with several"
            )
    starts_s = [*(attack.start_s for attack in scenario.attacks), scenario.duration_s]
    for place, attack in scenario.routed_attacks():
        if attack.may_count_bots and attack.bots:
            yield (
                f"{place_text(place)}.bots puts every bot at the node {attack.bots[0]!r}; for that "
                f'many nodes write bot_nodes, and for that node bots = ["{attack.bots[0]}"]'
            )
        index = int(place[1])
        lasts_s = min(starts_s[index + 1], scenario.duration_s) - starts_s[index]
        if census is not None and attack.disguised and lasts_s > 0:
            for words in _bots(scenario, census, attack, lasts_s):
                yield f"{place_text(place)} {words}"


def _timing(scenario: Scenario) -> Iterator[str]:
    interval_s, session_s = scenario.sample_interval_s, scenario.traffic.session_s or SESSION_S
    if session_s < interval_s:
        yield (
            f"sessions last a whole sample of {show_duration(interval_s)}, not "
            f"{show_duration(session_s)}; shorten sample_interval or lengthen traffic.session"
        )
    times_s = (time_s for time_s, _ in scenario.demand_steps)
    if any(after - before < 0.999 * interval_s for before, after in itertools.pairwise(times_s)):
        yield (
            "the demand changes more often than it is sampled, and users follow only its value "
            "at the start of each sample; shorten sample_interval"
        )


def _bots(
    scenario: Scenario, census: Census, attack: RoutedAttack, lasts_s: float
) -> Iterator[str]:
    assert scenario.routing is not None
    useful = attack.useful_hosts(scenario.routing)
    if len(useful) and not census.counts[useful].any():
        yield "sends nothing, since no users sit at its bots' nodes; give those nodes a demand"
    elif 0 < attack.budget_bps < FEW_BOTS * census.mean_rate_bps:
        yield (
            f"keeps fewer than {FEW_BOTS} bots busy, at the users' mean rate of "
            f"{show_rate(census.mean_rate_bps)}, so its flood is uneven; give more users"
        )
    cover_bps, demand_bps = USUAL_ACTIVITY * attack.owned_bps, census.usual_bps.sum()
    if attack.cover and cover_bps > HEAVY_COVER * demand_bps:
        yield (
            f"sends about {show_rate(cover_bps)} of cover from the start of the run, beside a "
            f"demand of {show_rate(demand_bps)}, which may fill links before the attack"
        )
    build_up_s = BUILD_UP_SESSIONS * (scenario.traffic.session_s or SESSION_S)
    if not attack.abrupt and lasts_s < build_up_s:
        yield (
            f"is over after {show_duration(lasts_s)}, and its flood takes "
            f"{show_duration(build_up_s)} to build up; shorten traffic.session or add abrupt = true"
        )
    if attack.duty is not None and not attack.abrupt:
        yield "lets its sessions run their course, which smooths its pulses; add abrupt = true"
