"""Floodway's agent: what a defender is given, what it gives back, and how it explains itself."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from defender.action import Action
    from defender.catalogue import built_in
    from defender.checker import DefenderError, check_defender
    from defender.demotion.policy import Demoting
    from defender.interface import (
        Belief,
        Defender,
        Explains,
        Measurement,
        Network,
        Persists,
        Routes,
        Sources,
    )

__all__ = [
    "Action",
    "Belief",
    "Defender",
    "DefenderError",
    "Demoting",
    "Explains",
    "Measurement",
    "Network",
    "Persists",
    "Routes",
    "Sources",
    "built_in",
    "check_defender",
]
_HOMES = {
    "DefenderError": "checker",
    "Demoting": "demotion.policy",
    "built_in": "catalogue",
    "check_defender": "checker",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that `--help` does not wait for numpy."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return resolve_name(f"defender.{_HOMES.get(name, 'interface')}:{name}")
