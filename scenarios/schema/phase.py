"""What every `[[attacks]]` table has in common."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Self, TypeVar

import numpy as np
from pydantic import Field, ValidationError, ValidatorFunctionWrapHandler, WrapValidator

from defender.config.errors import suggest
from defender.config.tables import Count, Duration, FieldError, Table
from emulator.attackers.interface import Attacker, Target
from emulator.links import LossLaw, Vector
from scenarios.schema.network import NetworkTable

MAX_FLOWS = 100_000

PacketBytes = Annotated[Count, Field(ge=40, le=65535)]


class _ByName(tuple[Any, ...]):
    """Values that were given for the links in `names`, and are yet to be put in their places."""

    names: tuple[str, ...]


def _list_or_table(given: Any, as_list: ValidatorFunctionWrapHandler) -> Any:
    if not isinstance(given, Mapping):
        return as_list(given)
    try:
        values = _ByName(as_list([*given.values()]))
    except ValidationError as error:
        first = error.errors()[0]
        problem = first.get("ctx", {}).get("error", first["msg"].replace("Input", "it"))
        raise FieldError((str([*given][int(first["loc"][0])]),), str(problem)) from None
    values.names = tuple(given)
    return values


T = TypeVar("T")
PerLink = Annotated[tuple[T, ...], WrapValidator(_list_or_table)]
"""A list with a value for each link, or a table by link name that gives the others zero."""


class AttackTable(Table):
    """One phase of a run, in force until the next starts."""

    start_s: Duration = Field(default=0.0, alias="start")
    kind: str

    def on_links(self, names: Sequence[str], network: NetworkTable | None) -> Self:
        """Return this attack with each table by link name turned into a list."""
        lists = {}
        for field, values in self:
            if isinstance(values, _ByName):
                given = dict(zip(values.names, values, strict=True))
                if unknown := [name for name in given if name not in names]:
                    raise FieldError(
                        (type(self).model_fields[field].alias or field,),
                        f"no link is named {unknown[0]!r}; {suggest(unknown[0], names)}",
                    )
                lists[field] = tuple(given.get(name, 0) for name in names)
        return self.model_copy(update=lists)

    def check(self, links: int) -> None:
        """Raise FieldError if this attack cannot be aimed at that many links."""

    @abstractmethod
    def build(self, target: Target, rng: np.random.Generator) -> Attacker: ...

    def peak_bps(self) -> float:
        """Return the most UDP that the attack sends, to bound the size of a run."""
        return 0.0

    def steady_bps(self, links: int) -> Vector | None:
        """Return the flood on each link, if it is UDP that stays put."""
        return None

    def optimum_bps(self, law: LossLaw, demand_bps: float) -> float | None:
        """Return the best goodput that a defender can hold, or None where that is not known."""
        return None


def placed(
    key: str,
    attacks: Sequence[AttackTable],
    names: Sequence[str],
    network: NetworkTable | None = None,
) -> tuple[AttackTable, ...]:
    """Return the attacks listed under `key`, fitted to these links and checked against them."""
    fitted = []
    for index, attack in enumerate(attacks):
        try:
            fitted.append(attack.on_links(names, network))
            fitted[-1].check(len(names))
            if match_columns := getattr(attack, "column_of_each", None):
                match_columns(list(names))
        except FieldError as error:
            raise FieldError((key, index, *error.place), str(error)) from None
    return tuple(fitted)
