"""The tables of comparisons and sweeps, whose figures are means over seeds."""

from dataclasses import replace
from typing import Any

from defender.config.units import show_duration
from scenarios.batch.comparison import Comparison
from scenarios.batch.estimates import Estimate
from scenarios.batch.sweep_folder import Sweep
from scenarios.batch.table import TABLE
from scenarios.results.measures import attacked
from scenarios.results.words import clipped
from scenarios.tables.measures import (
    has_victims,
    measure_tables,
    rate_cell,
    share_cell,
)
from scenarios.tables.table import Table

MAX_PHASE_ROWS = 400


def _signed(gain: float) -> str:
    return f"{round(gain, 3) + 0.0:+.1%}"


def score(entry: dict[str, Any]) -> Estimate:
    """Return what a comparison ranks a defender by."""
    return entry["victim_share" if has_victims(entry) else "goodput_bps"]


def ranked(comparison: Comparison) -> list[dict[str, Any]]:
    return sorted(comparison.defenders.values(), key=lambda entry: -(score(entry)["mean"] or 0))


def ranking(comparison: Comparison) -> Table:
    baseline, entries, rows = comparison.summary["baseline"], ranked(comparison), []
    victims = has_victims(entries[0])
    for entry in entries:
        won, gain = share_cell(entry["won_back"]), share_cell(entry["gain"], _signed)
        if victims:
            cells = {"delivered": share_cell(entry["victim_share"]), "won back": won}
            cells["all traffic"] = share_cell(entry["delivered_share"])
        else:
            cells = {"goodput": rate_cell(entry["goodput_bps"]), "won back": won}
            cells[f"over {baseline}"] = "" if entry["name"] == baseline else gain
        rows.append({"defender": entry["name"], **cells})
    title = "The victims' traffic under attack" if victims else "The whole run"
    return Table.of(f"{title}, learning included", rows)


def _first(tables: list[Table], shown: int, count: int) -> list[Table]:
    if count <= shown:
        return tables
    note = f"The first {shown:,} of {count:,} rows; {TABLE} holds every run."
    return [replace(table, note=note) for table in tables]


def phase_tables(comparison: Comparison) -> list[Table]:
    """The calm phases come last."""
    defenders = comparison.defenders.values()
    rows = [
        (
            {"from": show_duration(phase["start_s"]), "attack": phase["attack"]}
            | {"defender": entry["name"]},
            phase | {"runs": entry["runs"]},
        )
        for phases in zip(*(entry["phases"] for entry in defenders), strict=True)
        for entry, phase in zip(defenders, phases, strict=True)
    ]
    rows.sort(key=lambda row: row[1]["attack"] == "none")
    tables = measure_tables(rows[:MAX_PHASE_ROWS], comparison.summary["victims"])
    return _first(tables, MAX_PHASE_ROWS, len(rows))


def sweep_tables(sweep: Sweep, most_rows: int) -> list[Table]:
    """Calm phases are left out, unless there is no other."""
    points, keys = attacked(sweep.points), [key for keys in sweep.dimensions for key in keys]
    phases = len({point["phase"] for point in points}) > 1
    rows = []
    for point in points[:most_rows]:
        labels = {key: clipped(str(point["values"][key]), 60) for key in keys}
        labels["defender"] = point["defender"]
        if phases:
            labels["phase"] = f"{point['phase']}: {point['attack']}"
        rows.append((labels, point))
    if not rows:
        return []
    arrived, *others = measure_tables(rows)
    gains = [share_cell(point["gain"], _signed) for _, point in rows]
    arrived = replace(
        arrived,
        header=[*arrived.header, f"over {sweep.baseline}"],
        rows=[[*cells, gain] for cells, gain in zip(arrived.rows, gains, strict=True)],
    )
    return _first([arrived, *others], most_rows, len(points))
