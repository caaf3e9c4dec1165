"""A scenario's users, who do the same on one seed whatever attacks or defends."""

from collections.abc import Iterator

import numpy as np

from emulator.clock import instant
from emulator.users.population import USERS, Population
from scenarios.schema.scenario import Scenario
from scenarios.schema.users import SESSION_S, Step

_STREAM = 4  # after those of the engine, the defender, the attackers and the telemetry


def users_of(scenario: Scenario) -> Population | None:
    if (census := scenario.census()) is None:
        return None
    rng = np.random.default_rng(np.random.SeedSequence(scenario.seed, spawn_key=[_STREAM]))
    session_s = scenario.traffic.session_s or SESSION_S
    return Population(census, session_s, scenario.sample_interval_s, rng)


def offered_steps(scenario: Scenario) -> Iterator[Step]:
    """Yield what each pair offers from each time on. No run stores it, so the users play again."""
    steps = scenario.pair_steps()
    if (users := users_of(scenario)) is None:
        yield from steps
        return
    (_, mean_bps), coming = next(steps), next(steps, None)
    for start_s in map(scenario.time_after_s, range(scenario.sample_count)):
        while coming is not None and instant(coming[0]) <= start_s:
            mean_bps, coming = coming[1], next(steps, None)
        yield start_s, users.step(mean_bps).offered_bps[USERS].sum(axis=1)
