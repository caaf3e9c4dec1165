"""The keys that every attack with a budget shares, and the part that each key adds.

A new part is a class in `emulator.attackers` and one `Part` below.
"""

import re
from abc import abstractmethod
from collections.abc import Callable, Iterator
from pkgutil import resolve_name
from typing import Annotated, Any, Self, TypeVar

import numpy as np
from pydantic import AfterValidator, Field, StrictBool, create_model, model_validator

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
from emulator.attackers.composed import Chooser, Composed, Goal, Look, Move, Phase, Sender
from emulator.attackers.interface import Attacker, Target
from emulator.attackers.moves import Pulses
from emulator.attackers.timing import Schedule
from emulator.game.response import checked_weights
from scenarios.schema.phase import MAX_FLOWS, AttackTable, PerLink

T = TypeVar("T", bound=AttackTable)


def _long_enough(period_s: float) -> float:
    if period_s < 1e-3:
        raise ValueError("is below the limit; give at least 1ms")
    return period_s


Period = Annotated[Duration, AfterValidator(_long_enough)]


class Part:
    """A class in `emulator.attackers`, and the fields that it is made from after the `Phase`.

    A field's key is its name without the unit. The part plays if the first is set and not zero.
    """

    def __init__(self, where: str, /, **fields: Any) -> None:
        self.where, self.fields = f"emulator.attackers.{where}", fields


# Each group's parts apply in this order. Only attackers that look take the first two groups.
LOOKS = (
    Part("looks:Jitter", jitter_s=Duration),
    Part("looks:Noise", noise=Fraction),
    Part("looks:Average", average_s=Duration),
)
WEIGHT_CHANGES = (
    Part("changes:Redraw", redraw_s=Period),
    Part("changes:Drift", drift=Fraction),
)
BUDGET_CHANGES = (Part("changes:Swing", swing=Fraction, swing_period_s=Period),)
MOVES = (Part("moves:Ramp", ramp_s=Duration),)


def _key(field: str) -> str:
    return re.sub(r"_(s|bps)$", "", field)


def _with_keys_of(*parts: Part) -> Callable[[type[T]], type[T]]:
    fields: dict[str, Any] = {
        field: (kind | None, Field(default=None, alias=_key(field)))
        for part in parts
        for field, kind in part.fields.items()
    }
    return lambda table: create_model(
        table.__name__, __base__=table, __module__=table.__module__, **fields
    )


@_with_keys_of(*BUDGET_CHANGES, *MOVES)
class BudgetedAttack(AttackTable):
    """An attack that chooses where to spend a budget. A kind says how, in `chooser`."""

    budget_bps: Rate = Field(alias="budget")
    bot_rate_bps: PositiveRate | None = Field(default=None, alias="bot_rate")
    period_s: Period | None = Field(default=None, alias="period")
    irregular: StrictBool | None = None
    duty: Fraction | None = None
    pulse_period_s: Period | None = Field(default=None, alias="pulse_period")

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
        rules = [
            ("duty", self.duty is not None and not timed, "period or pulse_period"),
            ("pulse_period", self.pulse_period_s and self.duty is None, "duty"),
        ]
        for part in (*LOOKS, *WEIGHT_CHANGES, *BUDGET_CHANGES, *MOVES):
            (first, switch), *others = self._values(part).items()
            rules += [
                (_key(field), value and switch is None, _key(first)) for field, value in others
            ]
            timed = timed or (switch and Period in part.fields.values())
        for key, idle, needed in (*rules, ("irregular", self.irregular and not timed, "period")):
            if idle:
                raise FieldError((key,), f"does nothing by itself; add {needed}")
        return self

    @abstractmethod
    def chooser(self, target: Target, rng: np.random.Generator) -> Chooser: ...

    def sender(self, chooser: Chooser) -> Sender:
        return Botnet(self.bot_rate_bps)

    def _values(self, part: Part) -> dict[str, Any]:
        return {field: getattr(self, field, None) for field in part.fields}

    def _made(self, phase: Phase, *parts: Part) -> Iterator[Any]:
        for part in parts:
            values = [*self._values(part).values()]
            if values[0]:
                yield resolve_name(part.where)(phase, *values)

    def looks(self, phase: Phase) -> Iterator[Look]:
        return self._made(phase, *LOOKS)

    def _moves(self, phase: Phase, aims: Schedule | None) -> Iterator[Move]:
        """Pulses come last, so that nothing is sent between them."""
        yield from self._made(phase, *MOVES)
        pulses = phase.schedule(self.pulse_period_s) if self.pulse_period_s else aims
        if pulses and self.duty is not None:
            yield Pulses(pulses, self.duty)

    def build(self, target: Target, rng: np.random.Generator) -> Attacker:
        weights = checked_weights(getattr(self, "weights", None), len(target.links))
        phase = Phase(target, rng, bool(self.irregular))
        aims = phase.schedule(self.period_s) if self.period_s else None
        chooser = self.chooser(target, rng)
        return Composed(
            goal=Goal(self.budget_bps, weights),
            chooser=chooser,
            sender=self.sender(chooser),
            reaction_s=getattr(self, "reaction_s", 0.0),
            aims=aims,
            looks=[*self.looks(phase)],
            changes=[*self._made(phase, *WEIGHT_CHANGES, *BUDGET_CHANGES)],
            moves=[*self._moves(phase, aims)],
        )

    def peak_bps(self) -> float:
        return self.budget_bps


@_with_keys_of(*LOOKS, *WEIGHT_CHANGES)
class AimedAttack(BudgetedAttack):
    """An attack that looks at the traffic."""

    weights: PerLink[Number] | None = None
    reaction_s: Duration = Field(default=0.0, alias="reaction")

    def check(self, links: int) -> None:
        require_one_per_link("weights", self.weights, links)
