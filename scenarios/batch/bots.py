"""Searching for the fewest bots with which an attacker keeps destroying a tenth of the victims'."""

import math
from collections.abc import Generator, Mapping
from functools import partial
from typing import Any

from defender.config.errors import InputError
from defender.config.units import rate_text
from scenarios.batch.budgets import DESTROYED, Phase, by_defender, least_enough
from scenarios.schema.files import load
from scenarios.schema.scenario import Scenario
from scenarios.schema.users import MAX_SOURCES

RESERVES = (1, 2, 4, 8, 16, 32)
MOST_BOTS = 20  # for each user
FEWEST_BOTS = 10
PRECISION = 0.1

Choice = tuple[float, float]
"""What all of the attacker's bots could send, and its reserve."""


def _is_destroyed(phase: Phase) -> bool:
    """Judge the last quarter, by when a defender has had the time to learn who the bots are."""
    settled = phase["settled"]
    whose = "victim_" if settled["victim_demand_bps"] else ""
    return settled[f"{whose}goodput_bps"] < (1 - DESTROYED) * settled[f"{whose}demand_bps"]


class BotDial:
    """The scenario's largest attack whose bots are sources. Its budget and reserve both vary."""

    key, option, usual_runs = "bots_needed", "--bots-needed", 16

    def __init__(self, scenario: Scenario) -> None:
        census = scenario.census()
        attacks = {
            number: phase.attack
            for number, phase in enumerate(scenario.phases)
            if getattr(phase.attack, "disguised", None) and phase.attack.peak_bps()
        }
        if census is None or not attacks:
            raise InputError(
                f"{scenario._source.origin}: has no bots to count; give [traffic] users, "
                "and a phase whose only attack is a crossfire or coremelt with disguised = true"
            )
        self.phase = max(attacks, key=lambda number: attacks[number].peak_bps())
        attack = attacks[self.phase]
        self._place = f"attacks.{scenario.attacks.index(attack)}"
        others_bps = sum(
            one.owned_bps
            for _, one in scenario.routed_attacks()
            if one.disguised and one is not attack
        )
        room = 0.9 * MAX_SOURCES - census.users - others_bps / census.mean_rate_bps
        self._most = max(round(min(MOST_BOTS * census.users, room)), FEWEST_BOTS)
        self._least_bps = FEWEST_BOTS * census.mean_rate_bps
        self._most_bps = self._most * census.mean_rate_bps
        self._first_bps = min(attack.peak_bps(), self._most_bps)

    def set(self, scenario: Scenario, choice: Choice) -> Scenario:
        owned_bps, reserve = choice
        keys = {"budget": rate_text(owned_bps / reserve), "reserve": reserve}
        return load(scenario, {f"{self._place}.{key}": value for key, value in keys.items()})

    def search(self) -> Generator[Choice, Phase, float]:
        """Bisect for each reserve that can do with fewer bots than the best so far.

        The answer is 0 if that much is lost with no attack, and infinite if no number is enough.
        """
        if _is_destroyed((yield 0.0, 1)):
            return 0
        counts: dict[float, int] = {}

        def is_enough(reserve: float, owned_bps: float) -> Generator[Choice, Phase, bool]:
            phase = yield owned_bps, reserve
            if enough := _is_destroyed(phase):
                counts[owned_bps] = phase["bots_owned"]
            return enough

        first_bps, most_bps = self._first_bps, self._most_bps
        for reserve in RESERVES:
            span = first_bps, self._least_bps, most_bps
            yield from least_enough(partial(is_enough, reserve), *span, PRECISION)
            first_bps = most_bps = min(counts) / (1 + PRECISION) if counts else most_bps
        return counts[min(counts)] if counts else math.inf

    def summary(self, found: Mapping[str, Mapping[int, float]]) -> dict[str, Any]:
        """Return `bots_needed` of comparison.json."""
        return {
            "destroyed": DESTROYED,
            "phase": self.phase,
            "most": self._most,
            "defenders": by_defender(found, "bots", "each"),
        }
