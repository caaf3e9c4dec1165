"""A sweep's results: its tidy table, the same averaged over seeds, and its folder."""

import itertools
import os
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from scenarios.batch.journal import JOURNAL, Entry, read_journal
from scenarios.batch.stored import read_summary
from scenarios.batch.table import COLUMNS, TABLE, Row, estimates
from scenarios.batch.values import magnitudes
from scenarios.results import folder as files
from scenarios.schema.files import load
from scenarios.schema.scenario import Scenario

VERSION = 1
SUMMARY = "sweep.json"
FILES = (JOURNAL, SUMMARY, TABLE, *files.RUN_FILES)


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """`summary` is what sweep.json holds, and `rows` what runs.csv does."""

    scenario: Scenario
    summary: dict[str, Any]
    rows: list[Row]
    folder: Path | None = None

    def _values(self, row: Row) -> dict[str, Any]:
        return {key: row[key] for key in self.summary["vary"]}

    @cached_property
    def points(self) -> list[dict[str, Any]]:
        """Means and confidence intervals over the seeds, for each combination and phase."""
        groups: dict[tuple[int, int], list[Row]] = defaultdict(list)
        for row in self.rows:
            if row["status"] != "failed":
                groups[row["run"] // len(self.summary["seeds"]), row["phase"]].append(row)
        return [
            {
                "values": self._values(rows[0]),
                **{key: rows[0][key] for key in ("defender", "phase", "attack")},
                "runs": len(rows),
                "missed": sum(row["status"] == "missed" for row in rows),
                **estimates(rows),
            }
            for rows in groups.values()
        ]

    @cached_property
    def failures(self) -> list[dict[str, Any]]:
        return [
            {key: row[key] for key in ("run", "defender", "seed", "error")}
            | {"values": self._values(row)}
            for row in self.rows
            if row["status"] == "failed"
        ]

    def __repr__(self) -> str:
        summary = self.summary
        return f"<Sweep of {summary['scenario']}, {summary['finished']} of {summary['runs']} runs>"


def _cells(key: str, values: list[Any]) -> list[Row]:
    """A key with a unit gets a second column, which holds the number in bit/s or seconds."""
    suffix, numbers = magnitudes(values) or ("", [])
    if not suffix:
        return [{key: value} for value in values]
    return [{key: v, key + suffix: number} for v, number in zip(values, numbers, strict=True)]


def header(summary: Mapping[str, Any]) -> list[str]:
    varied = (name for key, values in summary["vary"].items() for name in _cells(key, values)[0])
    return ["run", *varied, "defender", "seed", *COLUMNS]


def assemble(
    scenario: Scenario, plan: Mapping[str, Any], entries: Mapping[int, Entry], folder: Path | None
) -> Sweep:
    """Join what was planned to the runs that have ended, in the order of the grid."""
    grid = list(itertools.product(*itertools.starmap(_cells, plan["vary"].items())))
    seeds, rows = plan["seeds"], []
    for run in sorted(entries):
        start: Row = {"run": run}
        for cells in grid[run * len(grid) // plan["runs"]]:
            start |= cells
        start |= {"defender": entries[run].defender, "seed": seeds[run % len(seeds)]}
        rows += [start | row for row in entries[run].rows]
    failed = sum(entry.failed for entry in entries.values())
    state = {
        "finished": len(entries) - failed,
        "failed": failed,
        "complete": len(entries) == plan["runs"],
    }
    return Sweep(scenario, {**plan, **state}, rows, folder)


def read_plan(folder: Path) -> dict[str, Any]:
    keys = {"scenario", "vary", "defenders", "seeds", "runs", "floodway"}
    return read_summary(folder / SUMMARY, VERSION, keys, "sweep")


def open_sweep(folder: str | os.PathLike[str]) -> Sweep:
    """Read a sweep's folder back, even while it runs or after it was killed."""
    folder = Path(folder)
    plan = read_plan(folder)
    entries = read_journal(folder / JOURNAL, plan["runs"])
    return assemble(load(folder / files.SCENARIO), plan, entries, folder)
