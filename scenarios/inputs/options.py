"""The keys that say how to read an outside file, each needed only where the file leaves doubt."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, PrivateAttr

from defender.config.tables import (
    MAX_LINKS,
    Duration,
    PositiveDuration,
    PositiveNumber,
    PositiveRate,
    Table,
)
from defender.config.units import rate_unit_bps
from scenarios.inputs.tables.cells import seconds_in


def _name_or_number(value: Any) -> str | int:
    if isinstance(value, str) or (type(value) is int and value >= 1):
        return value
    raise ValueError(f"{value!r} does not fit; give a name in quotes, or a number counted from 1")


def _known_unit(unit: str) -> str:
    if rate_unit_bps(unit) is None:
        raise ValueError(f'{unit!r} is not a unit of rate; write it like "Mbit/s" or "B/s"')
    return unit


def _nodes(value: Any) -> int | str | tuple[str, ...] | None:
    if value is None:
        return None
    if isinstance(value, list | tuple) and len(set(map(str, value))) == len(value) > 1:
        return tuple(map(str, value))
    if isinstance(value, str | Path) or (type(value) is int and value > 1):
        return value if isinstance(value, int) else str(value)
    raise ValueError("does not fit; give their number, their different names, or a file of names")


def _counters(value: Any) -> Any:
    if value is None or isinstance(value, bool) or value in (32, 64):
        return value
    raise ValueError(f"{value!r} does not fit; write true, false or their bits, 32 or 64")


def _known_encoding(name: str) -> str:
    try:
        b"0".decode(name, "ignore")
    except (LookupError, ValueError):
        raise ValueError(f'{name!r} is not an encoding; write it like "cp1252"') from None
    return name


def _known_time_format(text: str) -> str:
    if "%" not in text and seconds_in(text) is None:
        raise ValueError(f'{text!r} does not fit; give a unit like "ms", or "%d/%m/%Y %H:%M"')
    return text


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f'{name!r} is not a time zone; write it like "Europe/Berlin"') from None
    return name


RateUnit = Annotated[str, AfterValidator(_known_unit)]
Choice = Annotated[Any, PlainValidator(_name_or_number)]
Choices = Annotated[
    tuple[Choice, ...],
    BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value]),
    Field(min_length=1, max_length=MAX_LINKS),
]


class TableOptions(Table):
    separator: Literal[",", ";", "\t", "|", " "] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None


class TopologyOptions(TableOptions):
    default_capacity_bps: PositiveRate | None = Field(default=None, alias="default_capacity")
    default_delay_s: Duration | None = Field(default=None, alias="default_delay")
    capacity_unit: RateUnit | None = None
    directed: bool | None = None


class DemandOptions(TableOptions):
    unit: RateUnit | None = None
    scale: PositiveNumber = 1.0
    speed: PositiveNumber = 1.0
    gaps: Literal["hold", "zero", "refuse"] | None = None
    step_s: PositiveDuration | None = Field(default=None, alias="step")
    time_column: Choice | None = None
    time_format: Annotated[str, AfterValidator(_known_time_format)] | None = None
    timezone: Annotated[str, AfterValidator(_known_zone)] | None = None
    nodes: Annotated[Any, AfterValidator(_nodes)] = None
    both_ways: bool | None = None
    series_column: Choice | None = None
    counters: Annotated[Any, AfterValidator(_counters)] = None
    m_means: Literal["milli", "mega"] | None = None

    _relative: bool = PrivateAttr(False)

    @property
    def relative(self) -> bool:
        """Whether only the proportions of the rates matter, so that they need no unit."""
        return self._relative

    def in_proportion(self) -> Self:
        copy = self.model_copy()
        copy._relative = True
        return copy


class TraceOptions(DemandOptions):
    file: Path
    columns: Choices | None = None
    source: Choices | None = None
    target: Choices | None = None
