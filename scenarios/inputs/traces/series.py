"""From the chosen series of a table to rates at known times."""

import re
from dataclasses import replace
from datetime import UTC, datetime
from itertools import chain

import numpy as np

from emulator.links import Vector
from scenarios.inputs.options import DemandOptions
from scenarios.inputs.reading import FileError
from scenarios.inputs.tables.cells import Cell, decimal_marks, is_gap
from scenarios.inputs.tables.counters import counter_rates, refuse_counter
from scenarios.inputs.tables.headings import Heading
from scenarios.inputs.tables.rates import parse_rates
from scenarios.inputs.tables.sheet import Sheet, require_room
from scenarios.inputs.tables.times import parse_times
from scenarios.inputs.traces.columns import (
    Strand,
    has_rate_unit,
    rate_columns,
    series_columns,
    stamp,
    strands_by_label,
    time_columns,
)
from scenarios.inputs.traces.timeline import MISSING_ROWS, Series, oldest_first, usual_step_s

Choices = tuple[str | int, ...] | None


def read_series(
    sheet: Sheet, choices: Choices, options: DemandOptions, notes: list[str], single: bool = False
) -> Series:
    """`single` says that one series is wanted, unless several are chosen."""
    notes += sheet.notes
    clock = time_columns(sheet, options) or _unmarked_clock(sheet, choices, options, notes, single)
    if clock:
        sheet = replace(sheet, rows=[row for row in sheet.rows if not all(map(is_gap, row.cells))])
    labels = series_columns(sheet, clock, options)
    chosen = _choose(sheet, clock, labels, choices, options, notes)
    rows = [*{stamp(row, clock): row for row in sheet.rows}.values()] if labels else sheet.rows
    require_room(len(rows), len(chosen))
    stamps = [(row.line, stamp(row, clock)) for row in rows] if options.step_s is None else []
    columns = [strand.cells() if strand else [] for strand in chosen]
    mark_of = decimal_marks(chain(stamps, *columns), sheet.separator, options.decimal)
    times_s = np.arange(len(rows), dtype=np.float64) * (options.step_s or 0.0)
    facts = [f"series from column {sheet.label(index)}" for index in labels]
    if stamps:
        unit_s = sheet.headings[clock[0]].unit_s
        times_s = np.array(parse_times(stamps, unit_s, mark_of(stamps), options, notes))
        facts += [f"times from column {sheet.label(index)}" for index in clock]
        facts += [f"starting at {_readable(stamps[times_s.argmin()][1])}"]
    elif not labels and (np.diff([row.line for row in rows]) > 1).any():
        notes.append("its blank lines are skipped, not counted as steps; write null for a gap")

    place = {stamp(row, clock): index for index, row in enumerate(rows) if labels}
    grid_s, firsts = np.unique(times_s, return_index=True)
    rates_bps, units = np.zeros((len(grid_s), len(chosen))), [""] * len(chosen)
    for number, (strand, cells) in enumerate(zip(chosen, columns, strict=True)):
        if strand is not None:
            own_s = times_s[[place[stamp(r, clock)] for r in strand.rows]] if labels else times_s
            heading, mark = strand.heading, mark_of(cells)
            cells, own_s = oldest_first(cells, own_s)
            own_bps, units[number] = _rates(sheet, heading, cells, own_s, mark, options, notes)
            rates_bps[:, number] = _on_grid(own_s, own_bps, grid_s) if labels else own_bps

    # A counter's last reading only ends the interval before it.
    stop = -1 if options.counters and len(grid_s) > 1 else None
    return Series(
        lines=[rows[first].line for first in firsts[:stop].tolist()],
        times_s=grid_s[:stop],
        rates_bps=rates_bps[:stop],
        names=tuple(strand.heading.name if strand else "" for strand in chosen),
        origins=tuple(map(_origin, chosen)),
        units=units,
        facts=facts,
        staggered=bool(labels) and all(len(cells) < len(grid_s) for cells in columns),
    )


def _readable(stamp: str) -> str:
    if unix := re.fullmatch(r"([12]\d{9})(?:\.\d*|(?:\d{3})*)", stamp):
        return f"{datetime.fromtimestamp(int(unix[1]), UTC):%Y-%m-%d %H:%M:%S} UTC"
    return stamp


def _origin(strand: Strand | None) -> str:
    if strand is None:
        return ""
    return strand.heading.name or strand.heading.text or f"column {strand.column + 1}"


def _unmarked_clock(
    sheet: Sheet, choices: Choices, options: DemandOptions, notes: list[str], single: bool
) -> list[int]:
    """Decide whether a first column that nothing marks as the time is the time."""
    headed = bool(sheet.headings[0].text)
    if options.step_s is None:
        if len(sheet.headings) < 2 or has_rate_unit(sheet, 0):
            raise FileError(
                'has no column of times; set time_column, or the step between rows, like "5min"'
            )
        if headed:
            notes.append(f"column {sheet.label(0)} is read as the time; time_column sets another")
        return [0]
    firsts = [row.cell(0) for row in sheet.rows]
    if headed or choices or len(sheet.headings) < 2 or not all(map(str.isdecimal, firsts)):
        return []
    if set(np.diff([float(first) for first in firsts])) not in ({1}, {options.step_s}):
        return []
    skipped = single and len(sheet.headings) == 2
    outcome = "is not played" if skipped else "is played as rates"
    notes.append(f"column 1 seems to count the rows, and {outcome}; columns chooses others")
    return [0] if skipped else []


def _choose(
    sheet: Sheet,
    clock: list[int],
    labels: list[int],
    choices: Choices,
    options: DemandOptions,
    notes: list[str],
) -> list[Strand | None]:
    """Return the series to play, with None where a link is to be left alone."""
    strands = [Strand(heading, i, sheet.rows) for i, heading in enumerate(sheet.headings)]
    if choices is None or labels:
        values = rate_columns(sheet, clock + labels, options)
        found = strands_by_label(sheet, labels, values) if labels else [strands[i] for i in values]
        if choices is None:
            return [*found]
        strands = [*(strands[index] for index in clock[:1]), *found]
    listed = Sheet([strand.heading for strand in strands], [])
    chosen = [None if choice == "" else strands[listed.find(choice)] for choice in choices]
    texts = [heading.text for heading in listed.headings]
    notes += [
        f'columns takes {choice} for a place; write "{choice}" for the column of that name'
        for choice in choices
        if isinstance(choice, int) and str(choice) in texts and texts[choice - 1] != str(choice)
    ]
    for strand in chosen:
        if strand and strand.column in clock:
            raise FileError(
                f"column {sheet.label(strand.column)} holds the times; "
                "choose other columns, or set step"
            )
    return chosen


def _rates(
    sheet: Sheet,
    heading: Heading,
    cells: list[Cell],
    times_s: Vector,
    mark: str,
    options: DemandOptions,
    notes: list[str],
) -> tuple[Vector, str]:
    if options.counters:
        return counter_rates(cells, times_s, heading, mark, options, notes)
    if options.counters is None and not sheet.holds_rates:
        refuse_counter(cells, heading, notes)
    rates_bps, unit = parse_rates(cells, heading, mark, options, notes, sheet.from_grafana)
    return np.array(rates_bps), unit


def _on_grid(times_s: Vector, rates_bps: Vector, grid_s: Vector) -> Vector:
    """A series holds its rate at the others' times, until its own next row is overdue."""
    latest = times_s.searchsorted(grid_s, "right") - 1
    age_s, step_s = grid_s - times_s[latest], usual_step_s(times_s)
    soon = np.diff(times_s, append=np.inf)[latest] <= MISSING_ROWS * step_s
    fresh = (latest >= 0) & (soon | (age_s < step_s) | (age_s == 0))
    return np.where(fresh, rates_bps[latest], np.nan)
