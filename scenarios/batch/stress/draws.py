"""Attack tables drawn at random from all the parts, and small variations on one."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from defender.config.units import duration_text, rate_text
from emulator.attackers.changes import LEAST_DRAWN_WEIGHT
from emulator.game.response import fill_in_order
from emulator.links import Vector

Table = dict[str, Any]
Dice = Mapping[str, float]
"""The number from 0 to 1 behind each choice in a table. Close dice give like attackers."""

KINDS = {"best-response": 0.6, "bandit": 0.1, "feint": 0.1, "random": 0.1, "constant": 0.1}
SEVERAL = 0.12
CHANGES = 3
"""How many choices a variation touches, on average."""
TOGGLE = 0.5
"""The chance that a part which is touched is added or removed."""
NUDGE = 0.15
"""The standard deviation of a small change to a die."""


class _Throw:
    """Makes choices by the dice that it is given, and throws those that it lacks."""

    def __init__(self, dice: Dice, interval_s: float, rng: np.random.Generator) -> None:
        self._given, self._interval_s, self._rng = dice, interval_s, rng
        self.used: dict[str, float] = {}
        self.member = 0

    def die(self, name: str) -> float:
        key = f"{self.member}.{name}"
        self.used[key] = self._given[key] if key in self._given else self._rng.random()
        return self.used[key]

    def has(self, part: str, chance: float) -> bool:
        """Its die is kept as 0 for yes and 1 for no, so that turning it over changes the answer."""
        found = self.die(f"has {part}") < chance
        self.used[f"{self.member}.has {part}"] = float(not found)
        return found

    def one_of(self, name: str, chances: Mapping[str, float]) -> str:
        edges = np.cumsum([*chances.values()])
        return [*chances][int(edges.searchsorted(self.die(name) * edges[-1]))]

    def even(self, name: str, low: float, high: float) -> float:
        return round(low + (high - low) * self.die(name), 2)

    def scale(self, name: str, low: float, high: float) -> float:
        """Return a number of two digits whose logarithm is spread evenly."""
        return float(f"{low * (high / low) ** self.die(name):.2g}")

    def time(self, name: str, fewest_samples: float, most_samples: float) -> str:
        low_s, high_s = fewest_samples * self._interval_s, most_samples * self._interval_s
        return duration_text(max(self.scale(name, low_s, high_s), 1e-3))


def _looks(throw: _Throw) -> Table:
    table: Table = {}
    if throw.has("reaction", 0.45):
        table["reaction"] = throw.time("reaction", 0.3, 50)
    if throw.has("jitter", 0.2):
        table["jitter"] = throw.time("jitter", 1, 20)
    if throw.has("noise", 0.3):
        table["noise"] = throw.scale("noise", 0.01, 0.3)
    if throw.has("average", 0.25):
        table["average"] = throw.time("average", 1, 50)
    return table


def _weights(throw: _Throw, links: int) -> Table:
    table: Table = {}
    if throw.has("weights", 0.75):
        table["weights"] = [throw.even(f"weight#{i}", LEAST_DRAWN_WEIGHT, 1) for i in range(links)]
    return table


def _changes(throw: _Throw) -> Table:
    table: Table = {}
    if throw.has("drift", 0.15):
        table["drift"] = throw.scale("drift", 0.01, 0.1)
    if throw.has("redraw", 0.1):
        table["redraw"] = throw.time("redraw", 100, 400)
    return table


def _choices(throw: _Throw, kind: str) -> Table:
    if kind == "best-response" and throw.has("margin", 0.2):
        return {"margin": throw.scale("margin", 0.02, 0.5)}
    if kind == "feint":
        return {"feign": throw.time("feign", 30, 200), "strike": throw.time("strike", 10, 60)}
    if kind == "bandit":
        return {
            "explore": throw.scale("explore", 0.02, 0.3),
            "learning_rate": throw.scale("learning_rate", 0.05, 1),
        }
    return {}


def _cuts(throw: _Throw) -> Table:
    table = _choices(throw, "best-response")
    if throw.has("overload", 0.5):
        table["overload"] = throw.even("overload", 1, 3)
    if throw.has("links", 0.3):
        table["links"] = round(throw.even("links", 1, 5))
    if throw.has("roll", 0.3):
        table["roll"] = round(throw.even("roll", 1, 3))
    return table


def _bots(throw: _Throw, most_reserve: float) -> Table:
    table: Table = {"reserve": min(throw.scale("reserve", 1, most_reserve), most_reserve)}
    return table | {key: True for key in ("cover", "abrupt") if throw.has(key, 0.5)}


def _moves(
    throw: _Throw, period_chance: float, fewest_samples: float = 2, most_samples: float = 50
) -> Table:
    table: Table = {}
    if throw.has("period", period_chance):
        table["period"] = throw.time("period", fewest_samples, most_samples)
    if throw.has("ramp", 0.25):
        table["ramp"] = throw.time("ramp", 1, 30)
    if throw.has("duty", 0.15):
        table["duty"] = throw.even("duty", 0.2, 0.8)
        if "period" not in table:
            table["pulse_period"] = throw.time("pulse_period", 2, 100)
    if table.keys() & {"period", "pulse_period"} and throw.has("irregular", 0.5):
        table["irregular"] = True
    if throw.has("swing", 0.12):
        table["swing"] = throw.even("swing", 0.2, 0.8)
        table["swing_period"] = throw.time("swing_period", 50, 400)
    return table


def _rate(rate_bps: float) -> str:
    """Round down, so that the parts of a budget never add up to more than it."""
    return rate_text(math.floor(rate_bps))


@dataclass(frozen=True, eq=False)
class AttackSpace:
    """The attacks on some links within a budget. Their times are in proportion to a sample.

    With `routed`, which places bots and their targets in a network, every attack is one of those.
    Where it has a `reserve`, its bots are sources, and that is the largest to try.
    """

    capacity_bps: Vector
    budget_bps: float
    interval_s: float
    routed: Sequence[Table] = ()

    def draw(self, rng: np.random.Generator, dice: Dice | None = None) -> tuple[Table, Dice]:
        """Return an `[[attacks]]` table, and the dice that give it."""
        throw = _Throw(dice or {}, self.interval_s, rng)
        if not throw.has("company", SEVERAL):
            return self._attacker(throw, KINDS, self.budget_bps), throw.used
        share, members = throw.even("share", 0.5, 0.8), []
        kinds = {kind: chance for kind, chance in KINDS.items() if kind != "constant"}
        for throw.member, part in enumerate((share, 1 - share)):
            members.append(self._attacker(throw, kinds, part * self.budget_bps))
        return {"kind": "several", "attackers": members}, throw.used

    def vary(self, dice: Dice, rng: np.random.Generator) -> tuple[Table, Dice]:
        """Return an attack that differs from that of `dice` in a few choices.

        The dice of all the links count as one choice, or on many links little else would change.
        """
        choices = [*dict.fromkeys(name.partition("#")[0] for name in dice)]
        chosen = {choices[i] for i in rng.permutation(len(choices))[: 1 + rng.poisson(CHANGES - 1)]}
        changed = {name: die for name, die in dice.items() if name.partition("#")[0] not in chosen}
        for name, die in dice.items():
            if name in changed or name.endswith(".kind"):
                continue
            if ".has " not in name:
                changed[name] = float(np.clip(die + rng.normal(0, NUDGE), 0, 1))
            elif rng.random() < TOGGLE:
                changed[name] = 1 - die
            else:
                changed[name] = die
        attack, used = self.draw(rng, changed)
        return self.vary(dice, rng) if used == dice else (attack, used)

    def _attacker(self, throw: _Throw, kinds: Mapping[str, float], budget_bps: float) -> Table:
        if self.routed:
            return self._routed_attacker(throw, budget_bps)
        kind, links = throw.one_of("kind", kinds), len(self.capacity_bps)
        if kind == "constant":
            order = np.array([throw.die(f"place#{link}") for link in range(links)])
            room_bps = self.capacity_bps * throw.even("fill", 0.6, 1)
            return {
                "kind": kind,
                "rates": [*map(_rate, fill_in_order(budget_bps, room_bps, order))],
            }
        table = {"kind": kind, "budget": _rate(budget_bps)} | _choices(throw, kind)
        if kind != "random":
            table |= _looks(throw) | _weights(throw, links) | _changes(throw)
        return table | _moves(throw, 0.75 if kind in ("random", "bandit") else 0.35)

    def _routed_attacker(self, throw: _Throw, budget_bps: float) -> Table:
        """Each aim solves an integer program, so these never aim at every sample."""
        table = self.routed[int(throw.die("kind") * len(self.routed))]
        table = table | {"budget": _rate(budget_bps)} | _cuts(throw)
        table |= _looks(throw) | _changes(throw)
        if "reserve" not in table:
            return table | _moves(throw, math.inf, fewest_samples=5)
        # Bots that stay put give less away, so these also try long periods.
        moves = _moves(throw, math.inf, fewest_samples=3, most_samples=200)
        return table | _bots(throw, table["reserve"]) | moves


def draw_attack(
    capacity_bps: Sequence[float] | Vector,
    budget_bps: float,
    interval_s: float,
    rng: np.random.Generator,
) -> Table:
    """Return an `[[attacks]]` table drawn from all the parts."""
    space = AttackSpace(np.array(capacity_bps, dtype=np.float64), budget_bps, interval_s)
    return space.draw(rng)[0]
