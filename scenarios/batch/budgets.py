"""Searching for the budget with which a scenario's attacker destroys a tenth of the traffic."""

import math
from collections.abc import Callable, Generator, Mapping
from typing import Any, NamedTuple, Protocol, TypeVar

from defender.config.errors import InputError
from defender.config.tables import MAX_RATE_BPS
from defender.config.units import rate_text
from scenarios.batch.estimates import estimate
from scenarios.batch.jobs import Job, Outcome, Pool
from scenarios.schema.files import load
from scenarios.schema.phase import MAX_FLOWS
from scenarios.schema.scenario import Scenario
from scenarios.simulation.simulation import Players

DESTROYED = 0.1
PRECISION = 0.03
"""The search ends when a budget that is too small is this near to one that is enough."""
RANGE = 1000
"""The smallest budget tried is this many times below the largest."""

Phase = Mapping[str, Any]
T = TypeVar("T")


class Cost(Protocol):
    """Something that an attack needs enough of, and the search for how much."""

    key: str
    """Its place in comparison.json."""
    option: str
    usual_runs: int
    phase: int

    def search(self) -> Generator[Any, Phase, float]:
        """Yield choices, be sent the attacked phase of each one's run, and return the cost."""

    def set(self, scenario: Scenario, choice: Any, /) -> Scenario: ...

    def summary(self, found: Mapping[str, Mapping[int, float]]) -> dict[str, Any]: ...


def least_enough(
    is_enough: Callable[[float], Generator[T, Phase, bool]],
    first: float,
    least: float,
    most: float,
    precision: float,
) -> Generator[T, Phase, float]:
    """Double or halve a value until the answer is enclosed, and then bisect. It may be infinite."""
    low, high, value = 0.0, math.inf, first
    while True:
        low, high = (low, value) if (yield from is_enough(value)) else (value, high)
        if high <= low * (1 + precision) or low >= most or high <= least:
            return high
        if not low:
            value = max(high / 2, least)
        elif high == math.inf:
            value = min(low * max(2, low / first), most)
        else:
            value = math.sqrt(low * high)


def by_defender(found: Mapping[str, Mapping[int, float]], mean: str, each: str) -> list[Any]:
    """Return each defender's costs under these keys. A seed on which none is enough has null."""
    entries = []
    for name, by_seed in found.items():
        values = [None if cost == math.inf else cost for cost in by_seed.values()]
        entries.append({"name": name, mean: estimate(values), "seeds": [*by_seed], each: values})
    return entries


class Player(NamedTuple):
    name: str
    seed: int
    scenario: Scenario
    players: Players


class Dial:
    """The scenario's largest attack that has a budget, and that budget's useful range."""

    key, option, usual_runs = "attack_budget", "--attack-budget", 8

    def __init__(self, scenario: Scenario) -> None:
        budgets_bps = [getattr(phase.attack, "budget_bps", 0.0) for phase in scenario.phases]
        self.given_bps = max(budgets_bps)
        if not self.given_bps:
            raise InputError(
                f"{scenario._source.origin}: has no attack whose budget could be varied; "
                'add one with a budget, such as kind = "best-response"'
            )
        self.phase = budgets_bps.index(self.given_bps)
        attack = scenario.phases[self.phase].attack
        key = f"attacks.{scenario.attacks.index(attack)}"
        members = {
            f"{key}.attackers.{n}": m for n, m in enumerate(getattr(attack, "attackers", ()))
        }
        self._members = members or {key: attack}
        bots = [m.budget_bps / m.bot_rate_bps for m in self._members.values() if m.bot_rate_bps]
        capacity_bps = sum(link.capacity_bps for link in scenario.links)
        self.most_bps = min(max(2 * capacity_bps, self.given_bps), MAX_RATE_BPS)
        self.least_bps = min(self.most_bps / RANGE, self.given_bps / 8)
        if any(bots):  # each attacker needs one bot, and together they have a limit
            fewest, total = min(filter(None, bots)), sum(bots)
            self.most_bps = min(self.most_bps, self.given_bps * max(0.999 * MAX_FLOWS / total, 1))
            self.least_bps = max(self.least_bps, self.given_bps * min(1.001 / fewest, 1))

    def set(self, scenario: Scenario, budget_bps: float) -> Scenario:
        """Several attackers keep their proportions."""
        factor = budget_bps / self.given_bps
        members = self._members.items()
        return load(scenario, {f"{k}.budget": rate_text(m.budget_bps * factor) for k, m in members})

    def search(self) -> Generator[float, Phase, float]:
        """The answer is 0 if that much is lost with no attack, and infinite if none is enough."""
        given = yield self.given_bps
        quiet, wanted_bps = None, given["demand_bps"]
        if wanted_bps is None:  # bulk TCP wants what it gets when it is left alone
            quiet = yield 0.0
            wanted_bps = quiet["goodput_bps"]
        level_bps = (1 - DESTROYED) * wanted_bps

        def is_enough(budget_bps: float) -> Generator[float, Phase, bool]:
            phase = given if budget_bps == self.given_bps else (yield budget_bps)
            return phase["goodput_bps"] < level_bps

        span = self.given_bps, self.least_bps, self.most_bps
        needed_bps = yield from least_enough(is_enough, *span, PRECISION)
        if needed_bps > self.least_bps:
            return needed_bps
        quiet = quiet or (yield 0.0)
        return 0.0 if quiet["goodput_bps"] < level_bps else needed_bps

    def summary(self, found: Mapping[str, Mapping[int, float]]) -> dict[str, Any]:
        """Return `attack_budget` of comparison.json."""
        return {
            "destroyed": DESTROYED,
            "phase": self.phase,
            "most_bps": self.most_bps,
            "defenders": by_defender(found, "budget_bps", "each_bps"),
        }


def search_budgets(
    dial: Cost, players: list[Player], pool: Pool, ended: Callable[[Player, Outcome], None]
) -> dict[str, dict[int, float]]:
    """Return the cost, by defender and seed. A search whose run fails gives none."""
    searches = [dial.search() for _ in players]
    asked = dict(enumerate(map(next, searches)))
    found: dict[int, float] = {}
    while asked:
        jobs = (
            Job(n, dial.set(players[n].scenario, choice), players[n].seed, players[n].players)
            for n, choice in asked.items()
        )
        following = {}
        for outcome in pool(jobs):
            number = outcome.number
            ended(players[number], outcome)
            if outcome.summary is not None:
                try:
                    following[number] = searches[number].send(outcome.summary["phases"][dial.phase])
                except StopIteration as end:
                    found[number] = end.value
        asked = dict(sorted(following.items()))
    budgets: dict[str, dict[int, float]] = {}
    for number in sorted(found):
        budgets.setdefault(players[number].name, {})[players[number].seed] = found[number]
    return budgets
