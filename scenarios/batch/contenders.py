"""The defenders that a batch runs, under the names by which they appear in its results."""

import functools
import inspect
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from defender.config.errors import InputError, suggest
from defender.interface import DefenderFactory
from defender.policies import DEFAULT_KIND, KINDS
from scenarios.simulation.runner import player_name


@dataclass(frozen=True, eq=False)
class Contender:
    """A built-in defender, as overrides of the scenario, or a user's own `factory`."""

    name: str
    overrides: Mapping[str, Any] = field(default_factory=dict)
    factory: DefenderFactory | None = None

    @property
    def is_plain(self) -> bool:
        """Whether `--defender NAME` gives the same."""
        return self.overrides == {"defender.kind": self.name}

    def fingerprint(self) -> str:
        """Return text that changes when the user edits their defender's own source or arguments."""
        return _source(self.factory) if self.factory else ""


DefenderLike = str | Mapping[str, Any] | DefenderFactory | Contender
Defenders = Iterable[DefenderLike] | Mapping[str, DefenderLike] | str | DefenderFactory


def _source(factory: Any) -> str:
    if isinstance(factory, functools.partial):
        arguments = repr((factory.args, sorted(factory.keywords.items())))
        return _source(factory.func) + re.sub(r" at 0x\w+", "", arguments)
    try:
        return inspect.getsource(factory)
    except (OSError, TypeError):
        return player_name(factory)


def _contender(name: str | None, defender: DefenderLike) -> Contender:
    if isinstance(defender, Contender):
        return defender
    if isinstance(defender, str):
        defender = {"kind": defender}
    if isinstance(defender, Mapping):
        kind = defender.get("kind", DEFAULT_KIND)
        if not isinstance(kind, str) or kind not in KINDS:
            raise InputError(f"no defender is named {kind!r}; {suggest(kind, KINDS)}")
        keys = {"kind": kind, **defender}
        return Contender(name or kind, {f"defender.{key}": keys[key] for key in keys})
    if not callable(defender):
        raise InputError(
            f"{defender!r} is not a defender; give a kind, a class, or a function that makes one"
        )
    return Contender(name or player_name(defender), factory=defender)


def contenders_of(defenders: Defenders) -> list[Contender]:
    if isinstance(defenders, Mapping):
        found = [_contender(str(name), defender) for name, defender in defenders.items()]
    elif isinstance(defenders, str) or not isinstance(defenders, Iterable):
        found = [_contender(None, defenders)]
    else:
        found = [_contender(None, defender) for defender in defenders]
    names = [contender.name for contender in found]
    if not names:
        raise InputError(f"no defender is given; name some of {', '.join(KINDS)}")
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(
            f"two defenders are named {twice[0]!r}; list each once, "
            "or from Python pass a dict that names them"
        )
    return found
