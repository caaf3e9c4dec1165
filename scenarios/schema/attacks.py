"""The kinds of `[[attacks]]` table."""

import math
from collections.abc import Sequence
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, SerializeAsAny, model_validator

from defender.config.tables import (
    Count,
    FieldError,
    Fraction,
    Number,
    PositiveDuration,
    PositiveRate,
    Rate,
    by_kind,
    require_one_per_link,
)
from emulator.attackers import bandit, feint
from emulator.attackers.best_response import BestResponse, ClearGain
from emulator.attackers.composed import Chooser
from emulator.attackers.constant import Constant
from emulator.attackers.interface import Attacker, Target
from emulator.attackers.random import RandomOrder
from emulator.attackers.team import Team
from emulator.links import LossLaw, Vector
from emulator.traffic import Congestion, Flood
from scenarios.schema.attack_parts import AimedAttack, BudgetedAttack, Period
from scenarios.schema.network import NetworkTable
from scenarios.schema.phase import MAX_FLOWS, AttackTable, PacketBytes, PerLink, placed

MAX_ATTACKERS = 16

BUDGETED_KINDS = {
    "best-response": "scenarios.schema.attacks:BestResponseAttack",
    "random": "scenarios.schema.attacks:RandomAttack",
    "pulsing": "scenarios.schema.attacks:PulsingAttack",
    "feint": "scenarios.schema.attacks:FeintAttack",
    "bandit": "scenarios.schema.attacks:BanditAttack",
    "crossfire": "scenarios.schema.routed_attacks:CrossfireAttack",
    "coremelt": "scenarios.schema.routed_attacks:CoremeltAttack",
}
KINDS = {
    "none": "scenarios.schema.attacks:NoAttack",
    "constant": "scenarios.schema.attacks:ConstantAttack",
    **BUDGETED_KINDS,
    "several": "scenarios.schema.attacks:SeveralAttack",
    "trace": "scenarios.schema.traces:TraceAttack",
}

AnyAttack = Annotated[SerializeAsAny[AttackTable], by_kind(KINDS)]


class NoAttack(AttackTable):
    def build(self, target: Target, rng: np.random.Generator) -> Attacker:
        return Constant(Flood(np.zeros(len(target.links))))

    def steady_bps(self, links: int) -> Vector:
        return np.zeros(links)

    def optimum_bps(self, law: LossLaw, demand_bps: float) -> float:
        return min(demand_bps, float(law.capacity_bps.sum()))


class ConstantAttack(AttackTable):
    rates_bps: PerLink[Rate] | None = Field(default=None, alias="rates")
    arrivals: Literal["poisson", "cbr"] = "poisson"
    packet_bytes: PacketBytes = Field(default=1500, alias="packet_size")
    tcp_flows: PerLink[Count] | None = None
    bot_rate_bps: PositiveRate | None = Field(default=None, alias="bot_rate")
    congestion: Congestion = "newreno"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.rates_bps is None and self.tcp_flows is None:
            raise FieldError(("rates",), "is missing; give rates, tcp_flows or both")
        if sum(self.tcp_flows or ()) > MAX_FLOWS:
            raise FieldError(
                ("tcp_flows",), f"is above the limit; give {MAX_FLOWS:,} in all at most"
            )
        return self

    def check(self, links: int) -> None:
        require_one_per_link("rates", self.rates_bps, links)
        require_one_per_link("tcp_flows", self.tcp_flows, links)

    def build(self, target: Target, rng: np.random.Generator) -> Attacker:
        flood = Flood(
            np.array(self.rates_bps or [0.0] * len(target.links)),
            tcp_flows=None if self.tcp_flows is None else np.array(self.tcp_flows),
            bot_rate_bps=self.bot_rate_bps or math.inf,
            congestion=self.congestion,
            arrivals=self.arrivals,
            packet_bytes=self.packet_bytes,
        )
        return Constant(flood)

    def peak_bps(self) -> float:
        return sum(self.rates_bps or ())

    def steady_bps(self, links: int) -> Vector | None:
        return (
            None
            if self.rates_bps is None or any(self.tcp_flows or ())
            else np.array(self.rates_bps)
        )

    def optimum_bps(self, law: LossLaw, demand_bps: float) -> float | None:
        from emulator.game.optimum import optimum_against

        flood_bps = self.steady_bps(len(law.capacity_bps))
        return (
            None if flood_bps is None else optimum_against(law, demand_bps, flood_bps).goodput_bps
        )


class RandomAttack(BudgetedAttack):
    def chooser(self, target: Target, rng: np.random.Generator) -> Chooser:
        return RandomOrder(target.law, rng)


class BestResponseAttack(AimedAttack):
    noise: Fraction | None = 0.0
    margin: Number | None = None

    def chooser(self, target: Target, rng: np.random.Generator) -> Chooser:
        return ClearGain(target.law, self.margin) if self.margin else BestResponse(target.law)

    @property
    def is_plain(self) -> bool:
        """Whether it answers every split at once and exactly, as the optimum assumes."""
        exact = {"start_s", "kind", "budget_bps", "weights"}
        return self.duty != 0 and not any(value for name, value in self if name not in exact)

    def optimum_bps(self, law: LossLaw, demand_bps: float) -> float | None:
        from emulator.game.optimum import optimum

        if not self.is_plain:
            return None
        best = optimum(law, demand_bps, self.budget_bps, self.weights)
        return None if best is None else best.goodput_bps


class PulsingAttack(BestResponseAttack):
    noise: Fraction | None = None
    period_s: Period = Field(default=2.0, alias="period")
    duty: Fraction = 0.5


class FeintAttack(AimedAttack):
    feign_s: PositiveDuration = Field(default=feint.FEIGN_S, alias="feign")
    strike_s: PositiveDuration = Field(default=feint.STRIKE_S, alias="strike")

    def chooser(self, target: Target, rng: np.random.Generator) -> Chooser:
        return feint.Feint(target, rng, self.feign_s, self.strike_s)


class BanditAttack(AimedAttack):
    explore: Fraction = bandit.EXPLORE
    learning_rate: Fraction = Field(default=bandit.LEARNING_RATE, gt=0)

    def chooser(self, target: Target, rng: np.random.Generator) -> Chooser:
        return bandit.Bandit(target.law, rng, self.explore, self.learning_rate)


class SeveralAttack(AttackTable):
    attackers: tuple[Annotated[SerializeAsAny[BudgetedAttack], by_kind(BUDGETED_KINDS)], ...]

    @property
    def budget_bps(self) -> float:
        return sum(member.budget_bps for member in self.attackers)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not 0 < len(self.attackers) <= MAX_ATTACKERS:
            raise FieldError(
                ("attackers",), f"give from 1 to {MAX_ATTACKERS} [[attacks.attackers]] tables"
            )
        bots = [member for member in self.attackers if member.bot_rate_bps]
        for index, member in enumerate(self.attackers):
            if len({bool(getattr(m, "disguised", None)) for m in (member, self.attackers[0])}) > 1:
                raise FieldError(
                    ("attackers", index), "differs from the first; disguise all of them or none"
                )
            if member.start_s:
                raise FieldError(
                    ("attackers", index, "start"), "belongs to the whole attack; move it there"
                )
            if member.bot_rate_bps and member.bot_rate_bps != bots[0].bot_rate_bps:
                raise FieldError(
                    ("attackers", index, "bot_rate"), "differs from another's; give all the same"
                )
        if (
            sum(member.budget_bps / (member.bot_rate_bps or math.inf) for member in bots)
            > MAX_FLOWS
        ):
            raise FieldError(
                ("attackers",), f"have more than the limit of {MAX_FLOWS:,} bots; raise bot_rate"
            )
        return self

    def on_links(self, names: Sequence[str], network: NetworkTable | None) -> Self:
        attackers = placed("attackers", self.attackers, names, network)
        return self.model_copy(update={"attackers": attackers})

    def build(self, target: Target, rng: np.random.Generator) -> Attacker:
        return Team([member.build(target, rng.spawn(1)[0]) for member in self.attackers])

    def peak_bps(self) -> float:
        return self.budget_bps
