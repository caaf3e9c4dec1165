"""Floodway's agent: what a defender is given, what it gives back, and how it explains itself."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from defender.checker import DefenderError, check_defender
    from defender.interface import (
        Belief,
        Defender,
        Explains,
        Measurement,
        Network,
        Persists,
        Routes,
    )

__all__ = [
    "Belief",
    "Defender",
    "DefenderError",
    "Explains",
    "Measurement",
    "Network",
    "Persists",
    "Routes",
    "check_defender",
]


def __getattr__(name: str) -> Any:
    """Import on first use, so that `--help` does not wait for numpy."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    home = "checker" if name in ("DefenderError", "check_defender") else "interface"
    return resolve_name(f"defender.{home}:{name}")
