"""TOML tables as validated, frozen models."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from pkgutil import resolve_name
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    ValidationError,
    model_validator,
)
from pydantic_core import ErrorDetails

from defender.config.errors import InputError, suggest
from defender.config.text import read_text
from defender.config.units import counted, duration_text, parse_duration, parse_rate, rate_text

MAX_FILE_BYTES = 1_000_000
MAX_LINKS = 1024
MAX_RATE_BPS = 1e15
MAX_DURATION_S = 1e9

Place = tuple[str | int, ...]


class FieldError(ValueError):
    """Raised by a validator to blame a key below the table that it checks."""

    def __init__(self, place: Place, problem: str) -> None:
        super().__init__(problem)
        self.place = place


def _positive(value: float) -> float:
    if value <= 0:
        raise ValueError("is zero; give a value above zero")
    return value


def _at_most(limit: float, text: str) -> AfterValidator:
    def check(value: float) -> float:
        if value > limit:
            raise ValueError(f"is above the limit; give at most {text}")
        return value

    return AfterValidator(check)


Rate = Annotated[
    float,
    BeforeValidator(parse_rate),
    _at_most(MAX_RATE_BPS, rate_text(MAX_RATE_BPS)),
    PlainSerializer(rate_text),
]
Duration = Annotated[
    float,
    BeforeValidator(parse_duration),
    _at_most(MAX_DURATION_S, duration_text(MAX_DURATION_S)),
    PlainSerializer(duration_text),
]
PositiveRate = Annotated[Rate, AfterValidator(_positive)]
PositiveDuration = Annotated[Duration, AfterValidator(_positive)]
Number = Annotated[float, Field(strict=True, ge=0, le=1e15)]
PositiveNumber = Annotated[Number, Field(gt=0)]
Fraction = Annotated[float, Field(strict=True, ge=0, le=1)]
Count = Annotated[int, Field(strict=True, ge=0)]


class Table(BaseModel):
    """A table that refuses unknown keys, NaN and infinity.

    A field with a unit carries it in its name and has the key as its alias:
    `capacity_bps: Rate = Field(alias="capacity")`.
    """

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)

    @classmethod
    def known_keys(cls) -> list[str]:
        return [field.alias or name for name, field in cls.model_fields.items()]

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        if isinstance(data, Mapping):
            known = cls.known_keys()
            for key in data:
                if key not in known:
                    raise FieldError((str(key),), f"unknown key; {suggest(key, known)}")
        return data


def by_kind(kinds: Mapping[str, str], default: str | None = None) -> BeforeValidator:
    """Validate a table as the class that its `kind` names, importing only that class."""

    def choose(data: Any, info: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        kind = data.get("kind", default)
        if kind is None:
            raise FieldError(("kind",), f"is missing; use one of {', '.join(kinds)}")
        if not isinstance(kind, str) or kind not in kinds:
            raise FieldError(("kind",), f"{kind!r} is unknown; {suggest(kind, kinds)}")
        table = resolve_name(kinds[kind])
        return table.model_validate({**data, "kind": kind}, context=info.context)

    return BeforeValidator(choose)


def require_one_per_link(key: str, values: tuple[object, ...] | None, links: int) -> None:
    if values is not None and len(values) != links:
        given, wanted = counted(len(values), "value"), counted(links, "link")
        raise FieldError((key,), f"has {given} for {wanted}; give one value for each link")


def place_text(place: Place) -> str:
    """Return a place such as `links[0].capacity`."""
    parts = (f"[{part}]" if isinstance(part, int) else f".{part}" for part in place)
    return "".join(parts).removeprefix(".")


_CURES = {
    "tuple_type": "write a list in square brackets",
    "list_type": "write a list in square brackets",
    "model_type": "write a table, with its name in square brackets",
    "int_type": "write a whole number without quotes",
    "float_type": "write a number without quotes",
    "string_type": "write text in quotes",
    "finite_number": "write a finite number",
}


def _describe(error: ErrorDetails) -> str:
    place, cause = error["loc"], error.get("ctx", {}).get("error")
    if cause is not None:
        place, problem = (*place, *getattr(cause, "place", ())), str(cause)
    elif error["type"] == "missing":
        problem = "is missing; add it"
    elif error["type"] == "tuple_type" and isinstance(error["input"], Mapping) and len(place) == 1:
        problem = f"a table does not fit; write [[{place[-1]}]], with double brackets"
    else:
        cure = _CURES.get(error["type"]) or error["msg"].replace("Input should", "it should")
        given = "a table" if isinstance(error["input"], Mapping) else repr(error["input"])[:60]
        problem = f"{given} does not fit; {cure[0].lower()}{cure[1:]}"
    return f"{place_text(place)}: {problem}" if place else problem


T = TypeVar("T", bound=Table)


def validate(table: type[T], data: Mapping[str, Any], origin: str, folder: Path = Path()) -> T:
    """Return `data` as a `table`. Validators find `folder`, for relative paths, in the context."""
    try:
        return table.model_validate(data, context={"folder": folder})
    except ValidationError as error:
        raise InputError(f"{origin}: {_describe(error.errors()[0])}") from None


_BACKSLASH_CURE = "write a path with forward slashes, or in single quotes"


def read_toml(path: Path, max_bytes: int = MAX_FILE_BYTES) -> dict[str, Any]:
    text = read_text(path, max_bytes)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        cure = 'write lines as key = value, with text and units in straight quotes: "10ms"'
        if "hex value" in str(error) or "escape" in str(error).lower():
            cure = _BACKSLASH_CURE
        raise InputError(f"{path}: not valid TOML: {error}; {cure}") from None
