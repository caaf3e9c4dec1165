"""Choosing a table's columns of time and rate."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from emulator.links import Vector
from scenarios.inputs.options import TraceOptions
from scenarios.inputs.reading import FileError
from scenarios.inputs.traces.cells import (
    Cell,
    Kind,
    bps_in,
    is_gap,
    proven_mark,
    unit_of,
    unproven_mark,
)
from scenarios.inputs.traces.headings import spelling
from scenarios.inputs.traces.rates import parse_rates
from scenarios.inputs.traces.rows import Row
from scenarios.inputs.traces.sheet import Sheet
from scenarios.inputs.traces.times import parse_times
from scenarios.inputs.traces.trace import require_room

_SERIES_HEADINGS = {"series", "metric", "link", "interface", "instance", "path", "name"}


@dataclass(frozen=True, eq=False)
class Series:
    """Rates with NaN for gaps, and no times where the rows are a fixed step apart."""

    lines: list[int]
    times_s: Vector | None
    rates_bps: Vector
    names: tuple[str, ...]


def read_series(
    sheet: Sheet, separator: str | None, options: TraceOptions, notes: list[str]
) -> Series:
    clock = _time_columns(sheet, options, notes)
    if clock:
        sheet = replace(sheet, rows=[row for row in sheet.rows if not all(map(is_gap, row.cells))])
    sheet, clock = _one_column_per_series(sheet, clock, options)
    if options.columns is None:
        chosen: list[int | None] = [*_rate_columns(sheet, clock, options)]
    else:
        chosen = [None if choice == "" else sheet.find(choice) for choice in options.columns]
    require_room(len(sheet.rows), len(chosen))
    cells = {index: sheet.column(index) for index in chosen if index is not None}
    if both := set(clock).intersection(cells):
        raise FileError(
            f"column {sheet.label(min(both))} holds the times; choose other columns, or set step"
        )
    stamps = _stamps(sheet, clock) if options.step_s is None else []
    mark_of = _decimal_marks([stamps, *cells.values()], separator, options)
    rates_bps = np.zeros((len(sheet.rows), len(chosen)))
    for place, index in enumerate(chosen):
        if index is not None:
            _note_unit(sheet, index, options, notes)
            heading = sheet.headings[index]
            rates_bps[:, place] = parse_rates(
                cells[index], heading, options.unit, mark_of(cells[index])
            )
    times_s = None
    if stamps:
        unit_s = sheet.headings[clock[0]].unit_s
        times_s = np.array(parse_times(stamps, unit_s, mark_of(stamps), options, notes))
    names = tuple("" if index is None else sheet.headings[index].name for index in chosen)
    return Series([row.line for row in sheet.rows], times_s, rates_bps, names)


def _decimal_marks(
    columns: list[list[Cell]], separator: str | None, options: TraceOptions
) -> Callable[[list[Cell]], str]:
    """A column that does not prove its own mark takes that of the others' bare numbers.

    A spreadsheet rewrites those in its own way, but leaves "1.5 Mb/s" as it was.
    """
    if (given := options.decimal) is not None:
        return lambda column: given
    shared = proven_mark(cell for cell in chain(*columns) if cell[1][-1:].isdigit())
    return lambda column: proven_mark(column) or shared or unproven_mark(column, separator)


def _note_unit(sheet: Sheet, index: int, options: TraceOptions, notes: list[str]) -> None:
    heading, label = sheet.headings[index], sheet.label(index)
    if heading.unit_bps is None or heading.doubtful:
        return
    if options.unit and bps_in(options.unit) != heading.unit_bps:
        notes.append(f"column {label} is read as {options.unit}, though its heading differs")
    elif not options.unit and "BPS" in heading.text:
        notes.append(f"column {label} is read as bits, not bytes; unit sets another")


def _time_columns(sheet: Sheet, options: TraceOptions, notes: list[str]) -> list[int]:
    """Return the column of times, or one of dates and one of times of day."""
    if options.time_column is not None:
        return [sheet.find(options.time_column)]
    moments = [index for index, kind in enumerate(sheet.kinds) if kind is Kind.MOMENT]
    if len(moments) > 1:
        date, clock = sorted(moments[:2], key=lambda index: ":" in sheet.rows[0].cell(index))
        of_day = sheet.rows[0].cell(clock)
        if ":" not in sheet.rows[0].cell(date) and ":" in of_day[:3]:
            return [date, clock]
    named = [
        i for i, h in enumerate(sheet.headings) if h.is_time and sheet.kinds[i] is not Kind.GAP
    ]
    # "Time" beats "Round-trip time".
    named.sort(key=lambda index: len(sheet.headings[index].text.replace("_", " ").split()))
    if moments or named or options.step_s is not None:
        return (moments or named)[:1]
    if len(sheet.headings) < 2 or _has_rate_unit(sheet, 0):
        raise FileError(
            'has no column of times; set time_column, or the step between rows, like "5min"'
        )
    if sheet.headings[0].text:
        notes.append(f"column {sheet.label(0)} is read as the time; time_column sets another")
    return [0]


def _stamps(sheet: Sheet, clock: list[int]) -> list[Cell]:
    return [(row.line, " ".join(map(row.cell, clock)).strip()) for row in sheet.rows]


def _has_rate_unit(sheet: Sheet, index: int) -> bool:
    cells = (row.cell(index) for row in sheet.rows)
    first = next((cell for cell in cells if not is_gap(cell) and cell != "0"), "")
    return bool(sheet.headings[index].unit_bps or bps_in(unit_of(first)))


def _rate_columns(sheet: Sheet, clock: list[int], options: TraceOptions) -> list[int]:
    """Return the columns of numbers; only those with a unit of rate, if some have one."""
    others = [i for i, h in enumerate(sheet.headings) if i not in clock and not h.is_time]
    with_unit = [index for index in others if _has_rate_unit(sheet, index)]
    numbers = [index for index in others if sheet.kinds[index] is Kind.NUMBER]
    if any(heading.text for heading in sheet.headings):
        # pandas and R write row numbers under an empty heading.
        numbers = [index for index in numbers if index or sheet.headings[0].text]
    found = sorted({*with_unit, *numbers}) if options.unit or not with_unit else with_unit
    if not found:
        raise FileError("has no column of rates; check the export, or set columns")
    return found


def _one_column_per_series(
    sheet: Sheet, clock: list[int], options: TraceOptions
) -> tuple[Sheet, list[int]]:
    """Spread a table of series, time and value into one column for each series."""
    labels = [
        index
        for index, heading in enumerate(sheet.headings)
        if spelling(heading.text) in _SERIES_HEADINGS and sheet.kinds[index] is Kind.TEXT
    ]
    if len(labels) != 1 or not clock:
        return sheet, clock
    stamps = _stamps(sheet, clock)
    names = list(dict.fromkeys(row.cell(labels[0]) for row in sheet.rows))
    distinct = len({stamp for _, stamp in stamps})
    if len(names) == 1 or distinct == len(stamps):
        return sheet, clock
    values = _rate_columns(sheet, clock, options)
    if len(values) > 1:
        raise FileError(f"has several series and several values, {sheet.listing(values)}; keep one")
    require_room(distinct, len(names))
    place = {name: index for index, name in enumerate(names, 1)}
    rows: dict[str, Row] = {}
    for (line, stamp), row in zip(stamps, sheet.rows, strict=True):
        if stamp not in rows:
            rows[stamp] = Row(line, [stamp] + [""] * len(names))
        cells, index = rows[stamp].cells, place[row.cell(labels[0])]
        if cells[index]:
            raise FileError(f"repeats the time {stamp!r} within a series; remove one row", line)
        cells[index] = row.cell(values[0])
    value = sheet.headings[values[0]]
    headings = [replace(value, text=name, name=name) for name in names]
    return Sheet([sheet.headings[clock[0]], *headings], list(rows.values())), [0]
