"""runs.csv: one row for each phase of each run, and one for a run that failed."""

import csv
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from scenarios.batch.estimates import Estimate, estimate
from scenarios.batch.jobs import Outcome

TABLE = "runs.csv"

Row = dict[str, Any]

_OF_SETTLED = {
    "settled_goodput_bps": "goodput_bps",
    "median_goodput_bps": "median_goodput_bps",
    "optimum_bps": "optimum_bps",
    "optimum_share": "optimum_share",
    "loss": "loss",
    "delay_s": "delay_s",
}
_FIRST = ("goodput_bps", *_OF_SETTLED, "p99_delay_s", "recovery_s", "traffic_moved")
ADDED = ("max_utilisation",)
"""Settled measures that older folders lack. They come last, so that no column changes its place."""
MEASURES = (*_FIRST, *ADDED)
_PHASE = ("attack", "start_s", "end_s")
COLUMNS = ("status", "phase", *_PHASE, *_FIRST, "believed_attacker", "misses", "error", *ADDED)


def measures(phase: Mapping[str, Any]) -> Row:
    """Return the MEASURES of one phase of a summary."""
    return {
        name: phase["settled"][_OF_SETTLED[name]] if name in _OF_SETTLED else phase[name]
        for name in _FIRST
    } | {name: phase["settled"][name] for name in ADDED}


def estimates(rows: Sequence[Row]) -> dict[str, Estimate]:
    """Return the MEASURES over rows that differ only in their seed."""
    return {name: estimate([row[name] for row in rows]) for name in MEASURES}


def rows_of(outcome: Outcome) -> list[Row]:
    """Return the COLUMNS of a run."""
    blank = dict.fromkeys(COLUMNS)
    if outcome.summary is None:
        return [blank | {"status": "failed", "error": outcome.error}]
    rows = []
    for index, phase in enumerate(outcome.summary["phases"]):
        misses = [miss for miss in outcome.summary["misses"] if miss.startswith(f"phase {index} ")]
        rows.append(
            blank
            | {"status": "missed" if misses else "ok", "phase": index}
            | {name: phase[name] for name in _PHASE}
            | measures(phase)
            | {"believed_attacker": phase["belief"].get("attacker")}
            | {"misses": "; ".join(misses) or None}
        )
    return rows


def _inert(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return value


def write_table(path: Path, header: Iterable[str], rows: Iterable[Row]) -> None:
    """Write the file whole or not at all."""
    draft = path.with_name(f".{path.name}.new")
    with draft.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(_inert, header))
        writer.writerows(map(_inert, row.values()) for row in rows)
    draft.replace(path)
