"""The keys that every attack with a budget shares, and the part that each key adds."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, Field, StrictBool, model_validator

from defender.config.tables import (
    Duration,
    FieldError,
    Fraction,
    Number,
    PositiveRate,
    Rate,
    require_one_per_link,
)
from defender.config.units import rate_text
from emulator.attackers.bots import Botnet
from emulator.attackers.changes import Drift, Redraw, Swing
from emulator.attackers.composed import Change, Chooser, Composed, Goal, Look, Move, Sender
from emulator.attackers.interface import Attacker, Target
from emulator.attackers.looks import Average, Jitter, Noise
from emulator.attackers.moves import Pulses, Ramp
from emulator.attackers.timing import Irregular, Regular, Schedule
from emulator.game.response import checked_weights
from scenarios.schema.phase import MAX_FLOWS, AttackTable, PerLink

SWING_PERIOD_S = 20.0


def _long_enough(period_s: float) -> float:
    if period_s < 1e-3:
        raise ValueError("is below the limit; give at least 1ms")
    return period_s


Period = Annotated[Duration, AfterValidator(_long_enough)]


def _own(rng: np.random.Generator) -> np.random.Generator:
    """Return a stream for one part, so that what it draws never depends on the defender."""
    return rng.spawn(1)[0]


class BudgetedAttack(AttackTable):
    """An attack that chooses where to spend a budget. A kind says how, in `chooser`."""

    budget_bps: Rate = Field(alias="budget")
    bot_rate_bps: PositiveRate | None = Field(default=None, alias="bot_rate")
    period_s: Period | None = Field(default=None, alias="period")
    irregular: StrictBool | None = None
    ramp_s: Duration | None = Field(default=None, alias="ramp")
    duty: Fraction | None = None
    pulse_period_s: Period | None = Field(default=None, alias="pulse_period")
    swing: Fraction | None = None
    swing_period_s: Period | None = Field(default=None, alias="swing_period")

    @model_validator(mode="after")
    def _check_bots(self) -> Self:
        bots = self.budget_bps / self.bot_rate_bps if self.bot_rate_bps else 0
        if 0 < bots < 1:
            raise FieldError(("bot_rate",), "is above the budget, which buys no bot; lower it")
        if bots > MAX_FLOWS:
            raise FieldError(
                ("bot_rate",),
                f"makes more than the limit of {MAX_FLOWS:,} bots; "
                f"give at least {rate_text(self.budget_bps / MAX_FLOWS)}",
            )
        return self

    @model_validator(mode="after")
    def _check_parts(self) -> Self:
        timed = self.period_s or self.pulse_period_s
        for key, idle, needed in (
            ("duty", self.duty is not None and not timed, "period or pulse_period"),
            ("pulse_period", self.pulse_period_s and self.duty is None, "duty"),
            ("swing_period", self.swing_period_s and self.swing is None, "swing"),
            (
                "irregular",
                self.irregular and not (timed or self.swing or getattr(self, "redraw_s", None)),
                "period",
            ),
        ):
            if idle:
                raise FieldError((key,), f"does nothing by itself; add {needed}")
        return self

    @abstractmethod
    def chooser(self, target: Target, rng: np.random.Generator) -> Chooser: ...

    def sender(self, chooser: Chooser) -> Sender:
        return Botnet(self.bot_rate_bps)

    def looks(self, rng: np.random.Generator) -> Iterator[Look]:
        yield from ()

    def changes(self, target: Target, rng: np.random.Generator) -> Iterator[Change]:
        if self.swing:
            period_s = self.swing_period_s or SWING_PERIOD_S
            yield Swing(self._schedule(period_s, target, rng), self.swing)

    def moves(
        self, target: Target, aims: Schedule | None, rng: np.random.Generator
    ) -> Iterator[Move]:
        if self.ramp_s:
            yield Ramp(self.ramp_s)
        pulses = self._schedule(self.pulse_period_s, target, rng) if self.pulse_period_s else aims
        if pulses and self.duty is not None:
            yield Pulses(pulses, self.duty)

    def _schedule(self, period_s: float, target: Target, rng: np.random.Generator) -> Schedule:
        if self.irregular:
            return Irregular(target.start_s, period_s, _own(rng))
        return Regular(target.start_s, period_s)

    def build(self, target: Target, rng: np.random.Generator) -> Attacker:
        weights = checked_weights(getattr(self, "weights", None), len(target.links))
        aims = self._schedule(self.period_s, target, rng) if self.period_s else None
        chooser = self.chooser(target, rng)
        return Composed(
            goal=Goal(self.budget_bps, weights),
            chooser=chooser,
            sender=self.sender(chooser),
            reaction_s=getattr(self, "reaction_s", 0.0),
            aims=aims,
            looks=[*self.looks(rng)],
            changes=[*self.changes(target, rng)],
            moves=[*self.moves(target, aims, rng)],
        )

    def peak_bps(self) -> float:
        return self.budget_bps


class AimedAttack(BudgetedAttack):
    """An attack that looks at the traffic."""

    weights: PerLink[Number] | None = None
    reaction_s: Duration = Field(default=0.0, alias="reaction")
    jitter_s: Duration | None = Field(default=None, alias="jitter")
    noise: Fraction | None = None
    average_s: Duration | None = Field(default=None, alias="average")
    drift: Fraction | None = None
    redraw_s: Period | None = Field(default=None, alias="redraw")

    def check(self, links: int) -> None:
        require_one_per_link("weights", self.weights, links)

    def looks(self, rng: np.random.Generator) -> Iterator[Look]:
        if self.jitter_s:
            yield Jitter(self.jitter_s, _own(rng))
        if self.noise:
            yield Noise(self.noise, rng)
        if self.average_s:
            yield Average(self.average_s)

    def changes(self, target: Target, rng: np.random.Generator) -> Iterator[Change]:
        if self.redraw_s:
            yield Redraw(self._schedule(self.redraw_s, target, rng), target.start_s, _own(rng))
        if self.drift:
            yield Drift(self.drift, len(target.links), target.start_s, _own(rng))
        yield from super().changes(target, rng)
