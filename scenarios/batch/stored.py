"""Reading the JSON file at the head of a batch's folder."""

from pathlib import Path
from typing import Any

from defender.config.errors import InputError
from scenarios.results.folder import read_json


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
