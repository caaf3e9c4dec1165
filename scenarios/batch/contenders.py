"""The defenders that a batch runs, under the names by which they appear in its results."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from defender.config.errors import InputError, suggest
from defender.interface import DefenderFactory
from defender.policies import DEFAULT_KIND, KINDS
from scenarios.batch.own_code import names_code, own
from scenarios.schema.scenario import Scenario
from scenarios.simulation.runner import is_undefended, player_name


@dataclass(frozen=True, eq=False)
class Contender:
    """A built-in defender, as overrides of the scenario, or a user's own `factory`."""

    name: str
    overrides: Mapping[str, Any] = field(default_factory=dict)
    factory: DefenderFactory | None = None
    text: str | None = None
    """What `--defender` takes to give the same, if anything does."""

    def is_undefended(self, loaded: Scenario) -> bool:
        """`loaded` is the scenario with these overrides."""
        return self.factory is None and is_undefended(loaded, loaded.defender.kind)


DefenderLike = str | Mapping[str, Any] | DefenderFactory | Contender
Defenders = Iterable[DefenderLike] | Mapping[str, DefenderLike] | str | DefenderFactory


def _contender(name: str | None, defender: DefenderLike) -> Contender:
    if isinstance(defender, Contender):
        return defender
    if isinstance(defender, str) and not names_code(defender):
        defender = {"kind": defender}
    if isinstance(defender, Mapping):
        kind = defender.get("kind", DEFAULT_KIND)
        if not isinstance(kind, str) or kind not in KINDS:
            raise InputError(f"no defender is named {kind!r}; {suggest(kind, KINDS)}")
        keys = {"kind": kind, **defender}
        text = kind if len(keys) == 1 and name in (None, kind) else None
        return Contender(name or kind, {f"defender.{key}": keys[key] for key in keys}, text=text)
    factory, text = own(defender, "a defender")
    return Contender(name or player_name(factory), factory=factory, text=None if name else text)


def option_text(contenders: Sequence[Contender]) -> str | None:
    """Return the value of `--defender` that gives these, if one does."""
    texts = [contender.text for contender in contenders if contender.text]
    return ",".join(texts) if len(texts) == len(contenders) else None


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
