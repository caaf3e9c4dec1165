"""What the results of batches share: a scenario, and a JSON file at the head of their folder."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from defender.config.errors import InputError
from scenarios.results.folder import read_json
from scenarios.schema.scenario import Scenario


@dataclass(frozen=True, eq=False, repr=False)
class Judged:
    """A batch that ends in a verdict: a comparison or a stress test."""

    scenario: Scenario
    summary: dict[str, Any]

    @property
    def verdict(self) -> str:
        return self.summary["verdict"]

    @property
    def failures(self) -> list[dict[str, Any]]:
        return self.summary["failures"]


def read_summary(path: Path, version: int, keys: set[str], command: str) -> dict[str, Any]:
    """Read a file that `floodway command` wrote, and that must have these keys."""
    if not path.is_file():
        raise InputError(
            f"{path.parent}: holds no {path.name}; name a folder that `floodway {command}` wrote"
        )
    summary = read_json(path, version)
    if missing := keys - summary.keys():
        raise InputError(f"{path}: lacks {min(missing)!r}; repeat `floodway {command}`")
    return summary
