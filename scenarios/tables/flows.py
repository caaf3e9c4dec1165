"""The tables of short flows' completion times."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from defender.config.units import show_duration, show_size
from scenarios.results.flows import BY_SIZE
from scenarios.results.words import or_dash
from scenarios.tables.table import Table

TITLE = "Short flows: the time from the first SYN to the last byte"
_NOTE = "The times are those of the flows that had finished when the run ended."
_CUT = "Larger flows are too rare for a run, and are left out of the distribution."
_COLUMNS = {
    "flows": ("started_flows", "{:,.0f}".format),
    "median": ("p50_completion_s", show_duration),
    "95%": ("p95_completion_s", show_duration),
    "99%": ("p99_completion_s", show_duration),
    "unfinished": ("unfinished_flows", "{:,.0f}".format),
}


def flow_table(
    rows: Iterable[tuple[Mapping[str, str], Mapping[str, Any]]],
    title: str = TITLE,
    note: str = _NOTE,
) -> Table:
    """Take, for each row, the cells that say what it is about, and its figures."""
    labels, figures = zip(*rows, strict=True)
    cells = [
        {**about, **{name: or_dash(own[key], show) for name, (key, show) in _COLUMNS.items()}}
        for about, own in zip(labels, figures, strict=True)
    ]
    return Table.of(title, cells, words=len(labels[0]), note=note)


def size_tables(phases: Sequence[Mapping[str, Any]], listed: bool) -> list[Table]:
    """`listed` says that each group has one size, and not all up to its largest."""
    rows = [
        (
            {
                "from": show_duration(phase["start_s"]),
                "size" if listed else "up to": show_size(group["largest_bytes"]),
            },
            group,
        )
        for phase in phases
        for group in phase[BY_SIZE] or ()
    ]
    if len(rows) <= len(phases):
        return []
    return [flow_table(rows, TITLE + ", by size", "" if listed else _CUT)]


def apart_from_flows(tables: Sequence[Table]) -> tuple[list[Table], list[Table]]:
    """Return the other tables, and those of short flows."""
    of_flows = [table for table in tables if table.title.startswith(TITLE)]
    return [table for table in tables if table not in of_flows], of_flows
