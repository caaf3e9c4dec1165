"""Demands that name their source and target: in a table's rows or headings, or in a document."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from scenarios.inputs.attributes import label_of
from scenarios.inputs.formats.document import MAX_NODES, Document
from scenarios.inputs.options import DemandOptions
from scenarios.inputs.reading import FileError
from scenarios.inputs.tables.cells import Cell, Kind, decimal_marks
from scenarios.inputs.tables.headings import Heading, end_columns
from scenarios.inputs.tables.sheet import Sheet
from scenarios.inputs.tables.times import parse_times
from scenarios.inputs.traces.columns import rate_columns, stamp, time_columns
from scenarios.inputs.traces.matrices import Entry, Matrices, Rates, listed
from scenarios.inputs.traces.series import read_series
from scenarios.inputs.traces.timeline import Series

DEMANDS_VERSION = 1
PAIR = re.compile(r"(.+?) ?(?:-?>|\N{RIGHTWARDS ARROW}) ?(.+)")


def from_document(document: Document, options: DemandOptions, notes: list[str]) -> Matrices:
    unit = document.unit or document.customary_unit or ""
    if unit and not (document.unit or options.unit):
        notes.append(f"its demands have no unit and are read as {unit}; unit sets another")
    labels = {node.id: label_of(node) for node in document.nodes}
    uses = Counter(labels.values())
    names = {key: label if uses[label] == 1 else f"{label}#{key}" for key, label in labels.items()}
    if not names:
        # REPETITA gives only the nodes' places in another file, counted from 0.
        ends = {end for demand in document.demands for end in demand[:2]}
        last = max((int(end) for end in ends if re.fullmatch("[0-9]{1,5}", end)), default=0)
        names = {str(place): str(place) for place in range(min(last + 1, MAX_NODES))}
    entries = []
    for source, target, rate, line in document.demands:
        for end in {source, target} - names.keys():
            raise FileError(f"a demand ends at {end!r}, which is no node; correct it", line)
        entries.append(Entry(0, names[source], names[target], (line, rate)))
    heading = Heading(f"demand ({unit})", unit=unit)
    rates = Rates(options.model_copy(update={"decimal": "."}), notes, heading=heading)
    matrices = listed("a list of demands", entries, rates, names.values(), adds=True)
    return replace(matrices, named=bool(labels), stamp=document.time)


def from_list(sheet: Sheet, options: DemandOptions, notes: list[str]) -> Matrices:
    ends = [*(end_columns([heading.text for heading in sheet.headings]) or ())]
    # An address such as 10.0.0.1 looks like a date.
    sheet.kinds[ends[0]] = sheet.kinds[ends[1]] = Kind.TEXT
    clock = time_columns(sheet, options)
    values = rate_columns(sheet, ends + clock, options)
    if len(values) > 1:
        raise FileError(
            f"has several columns that may be the rate, {sheet.listing(values)}; "
            "keep one, or set time_column"
        )
    stamps: dict[str, Cell] = {}
    for row in sheet.rows:
        stamps.setdefault(text := stamp(row, clock), (row.line, text))
    cells, times_s = [*stamps.values()], np.arange(len(stamps), dtype=float)
    if len(cells) > 1:
        mark = decimal_marks(cells, sheet.separator, options.decimal)(cells)
        unit_s = sheet.headings[clock[0]].unit_s
        times_s[:] = parse_times(cells, unit_s, mark, options, [] if options.step_s else notes)
    times_s, places = np.unique(times_s, return_inverse=True)
    matrix = dict(zip(stamps, places.tolist(), strict=True))
    entries = []
    for row in sheet.rows:
        source, target = map(row.cell, ends)
        cell = row.line, row.cell(values[0])
        entries.append(Entry(matrix[stamp(row, clock)], source, target, cell))
    rates = Rates(options, notes, sheet.separator, sheet.headings[values[0]])
    return replace(listed("a list of demands", entries, rates), times_s=times_s)


def from_columns(sheet: Sheet, options: DemandOptions, notes: list[str]) -> Matrices:
    """Read a table over time that has a column such as "A>B" for each pair."""
    found = {i + 1: PAIR.fullmatch(heading.name) for i, heading in enumerate(sheet.headings)}
    ends = {column: match.groups() for column, match in found.items() if match}
    if not ends:
        raise FileError('holds no demands; head its columns like "A>B", or label source and target')
    taken = {0, *time_columns(sheet, options), *(column - 1 for column in ends)}
    if unread := [
        i for i, kind in enumerate(sheet.kinds) if kind is Kind.NUMBER and i not in taken
    ]:
        notes.append(f"these columns name no pair and are not read: {sheet.listing(unread)}")
    series = read_series(sheet, tuple(ends), options, notes)
    return _by_column([*ends.values()], series)


def from_stored(stored: dict[str, Any]) -> Matrices:
    """Read the copy of the demands that a run's folder holds."""
    if stored.get("version") != DEMANDS_VERSION:
        raise FileError(f"is not of version {DEMANDS_VERSION}; upgrade Floodway if it is newer")
    try:
        pairs = [(str(source), str(target)) for source, target in stored["pairs"]]
        times_s, rates_bps = (np.array(stored[key], float) for key in ("times_s", "rates_bps"))
        whole = rates_bps.shape == (*times_s.shape, len(pairs)) and rates_bps.min() >= 0
        whole = whole and times_s.ndim == 1 and (np.diff(times_s) > 0).all()
    except (LookupError, TypeError, ValueError, OverflowError):
        whole = False
    if not whole:
        raise FileError("is damaged; give the original matrices")
    return _by_column(pairs, Series([0] * len(times_s), times_s, rates_bps, (), (), ["bit/s"], []))


def _by_column(ends: Sequence[tuple[str, ...]], series: Series) -> Matrices:
    nodes = {name: i for i, name in enumerate(dict.fromkeys(end for pair in ends for end in pair))}
    column = {(nodes[a], nodes[b]): i for i, (a, b) in enumerate(ends)}
    if len(column) < len(ends):
        raise FileError("has two columns for one pair; add them up, or remove one")
    padded = np.pad(series.rates_bps, ((0, 0), (0, 1)))
    return Matrices(
        "a column for each pair",
        [*nodes],
        column.keys(),
        series.lines,
        lambda pairs: (padded[:, [column.get(pair, -1) for pair in pairs]], series.units[0]),
        series.times_s,
        ordered=False,
    )
