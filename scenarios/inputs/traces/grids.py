"""Matrices that are written out in full, with or without their nodes' names."""

import math
import re
from dataclasses import replace
from itertools import pairwise, product

from emulator.links import Vector
from scenarios.inputs.reading import FileError
from scenarios.inputs.tables.cells import Kind, is_gap, kind_of
from scenarios.inputs.tables.headings import Heading, names_targets, spelling
from scenarios.inputs.tables.rows import SAMPLE_ROWS, Row
from scenarios.inputs.tables.sheet import require_room
from scenarios.inputs.traces.matrices import Entry, Matrices, Pair, Rates, listed

MAX_NODES = 1000

_TOTAL = re.compile(r"(?:grand )?(?:totals?|sums?|summe|gesamt)", re.IGNORECASE)
_HEADINGS = "head a list of demands like source,target,mbps"


def read_grids(rows: list[Row], rates: Rates, size: int | None, likely: int | None) -> Matrices:
    """`size` is the number of nodes that the user gives, and `likely` that of the network."""
    rows = _without_totals(rows)
    for top, row in enumerate(rows[:SAMPLE_ROWS]):
        if names := _column_names(row, rows[top + 1 : top + 1 + len(row.cells)], size):
            return _labelled(row, names, rows[top + 1 :], rates)
    first = next((index for index, row in enumerate(rows) if _has_number(row)), None)
    if first is None:
        raise FileError("has no rows of numbers; check the export, or set separator")
    if kind_of(rows[first].cells[0]) is Kind.TEXT:
        names = [*dict.fromkeys(row.cells[0] for row in rows[first:])]
        if first or len(names) + 1 != max(len(row.cells) for row in rows):
            raise FileError(
                f"does not fit a matrix; give its rows and columns the same names, or {_HEADINGS}",
                rows[first].line,
            )
        return _labelled(Row(0, names), names, rows, rates)
    return _plain(rows[first - 1].cells if first else [], rows[first:], rates, size, likely)


def _without_totals(rows: list[Row]) -> list[Row]:
    """Drop the last row and column of a pivot table, which add up the others."""
    if len(rows) > 2 and _TOTAL.fullmatch(rows[-1].cells[0]):
        rows = rows[:-1]
    for top, (row, first) in enumerate(pairwise(rows[:SAMPLE_ROWS])):
        if _TOTAL.fullmatch(row.cells[-1]) and first.cells[0] in row.cells:
            last = max(len(each.cells) for each in rows[top:]) - 1
            below = (Row(line, cells[:last]) for line, cells in rows[top + 1 :])
            return [Row(row.line, row.cells[:-1]), *below]
    return rows


def _has_number(row: Row) -> bool:
    return any(kind_of(cell) is Kind.NUMBER for cell in row.cells)


def _column_names(top: Row, below: list[Row], size: int | None) -> list[str]:
    """Return the names in a row, if the rows below it start with the same names."""
    for names in (top.cells[1:], top.cells):
        starts = {spelling(row.cells[0]) for row in below[: len(names)]}
        fits = all(len(row.cells) <= len(names) + 1 for row in below[: len(names)])
        if fits and len(starts) == len(names) > 1 and starts == set(map(spelling, names)):
            # A symmetric matrix also starts its rows with the numbers of its first.
            if kind_of(top.cells[0]) is not Kind.NUMBER or size == len(names):
                return names
            if size is None and _counts(names):
                raise FileError(
                    f"may hold the nodes' numbers or rates; set nodes = {len(names)} if numbers, "
                    f"or nodes = {len(names) + 1}",
                    top.line,
                )
    return []


def _counts(cells: list[str]) -> bool:
    return any(cells == [str(start + i) for i in range(len(cells))] for start in (0, 1))


def _labelled(top: Row, names: list[str], rows: list[Row], rates: Rates) -> Matrices:
    rows = [row for row in rows if row.cells != top.cells]
    require_room(len(rows), len(names))
    spelt = {spelling(row.cells[0]): row.cells[0] for row in rows[: len(names)]}
    names = [name if name in spelt.values() else spelt.get(spelling(name), name) for name in names]
    corner = Heading.of(top.cells[0]) if len(top.cells) > len(names) else Heading()
    way = -1 if names_targets(corner.text) else 1
    if way < 0:
        rates.notes.append("its rows are read as the targets; write from/to in its corner if not")
    entries, left = [], set[str]()
    for number, row in enumerate(rows):
        left = left or set(names)
        if row.cells[0] not in left or len(row.cells) > len(names) + 1:
            raise FileError("does not fit the matrix; give each node one row of rates", row.line)
        left.remove(row.cells[0])
        for column, name in enumerate(names, 1):
            cell = row.line, row.cell(column) or "0"
            source, target = (row.cells[0], name)[::way]
            entries.append(Entry(number // len(names), source, target, cell))
    if left:
        raise FileError(f"has no last row for {min(left)!r}; check that the file is complete")
    return listed("labelled matrices", entries, replace(rates, heading=corner), names)


def _plain(
    header: list[str], rows: list[Row], rates: Rates, size: int | None, likely: int | None
) -> Matrices:
    width = len(rows[0].cells)
    if len(rows) == width + 1 and _counts(rows[0].cells) and _hollow(rows[1:], width):
        header, rows = rows[0].cells, rows[1:]
    for row in rows:
        if len(row.cells) != width:
            raise FileError(
                f"has {len(row.cells)} numbers where line {rows[0].line} has {width}; "
                "give every line of the matrices the same number",
                row.line,
            )
    if len(header) == width and Heading.of(header[0]).is_time:
        raise FileError(f"has times but no pairs; head its columns like A>B, or {_HEADINGS}")
    header = header if len(header) == width else []
    nodes = _size(rows, bool(header), size, likely)
    height = nodes if nodes == width else 1
    named = height > 1 and len(set(header)) == nodes

    def parse(pairs: list[Pair]) -> tuple[Vector, str]:
        everything = ((row.line, cell) for row in rows for cell in row.cells)
        places = [divmod(i * nodes + j, width) for i, j in pairs]
        cells = [
            (rows[top + down].line, rows[top + down].cells[across])
            for top in range(0, len(rows), height)
            for down, across in places
        ]
        rates_bps, unit = rates.parse(cells, everything)
        return rates_bps.reshape(len(rows) // height, len(pairs)), unit

    names = header if named else [str(node + 1) for node in range(nodes)]
    layout = f"{nodes} x {nodes} matrices, " + ("in blocks" if height > 1 else "one to a line")
    pairs = [*product(range(nodes), range(nodes))]
    lines = [row.line for row in rows[::height]]
    return Matrices(layout, names, pairs, lines, parse, named=named)


def _size(rows: list[Row], headed: bool, size: int | None, likely: int | None) -> int:
    """Return the number of nodes: the root of a line's length, or the length itself."""
    width = len(rows[0].cells)
    side = math.isqrt(width)
    fits = [side] * (side * side == width) + [width] * (len(rows) % width == 0)
    fits = [nodes for nodes in fits if 1 < nodes <= MAX_NODES and size in (None, nodes)]
    if not fits:
        raise FileError(
            f"{len(rows)} lines of {width} numbers are not square matrices of "
            f"{size or f'up to {MAX_NODES:,}'} nodes; write a matrix on a line or in a block, "
            f"with no times, or {_HEADINGS}"
        )
    breaks = [i for i in range(1, len(rows)) if rows[i].line > rows[i - 1].line + 1]
    hollow = [nodes for nodes in fits if _hollow(rows, nodes)]
    if size or (width in fits and breaks and breaks == [*range(width, len(rows), width)]):
        return fits[-1]
    if len(hollow) == 1:
        return hollow[0]
    doubtful = not hollow and (_could_be_other_data(rows) or (headed and width not in fits))
    if not doubtful and (likely in fits or len(fits) == 1):
        return likely if likely and likely in fits else fits[0]
    if likely and likely not in fits:
        sizes = " or ".join(map(str, fits))
        raise FileError(f"fits {sizes} nodes, and the network has {likely}; check the two files")
    choices = " or ".join(f"nodes = {nodes}" for nodes in fits)
    raise FileError(
        f"does not show the shape of its matrices; set {choices}, remove any times, or {_HEADINGS}"
    )


def _hollow(rows: list[Row], nodes: int) -> bool:
    """Say whether no node sends to itself, if the matrices have this size."""
    in_blocks = nodes == len(rows[0].cells)
    return all(
        is_gap(cell) or not cell.lower().partition("e")[0].strip("0.,")
        for number, row in enumerate(rows)
        for cell in ([row.cell(number % nodes)] if in_blocks else row.cells[:: nodes + 1])
    )


def _could_be_other_data(rows: list[Row]) -> bool:
    """The rows may start with times, or end with a source, a target and a rate."""
    firsts = [row.cells[0] for row in rows]
    if len(rows) > 2 and all(first.isdecimal() and len(first) < 20 for first in firsts):
        steps = {int(after) - int(before) for before, after in pairwise(firsts)}
        if len(steps) == 1 and steps != {0}:
            return True
    if len(rows[0].cells) not in (3, 4):
        return False
    sources, targets = ({row.cells[column] for row in rows} for column in (-3, -2))
    return all(map(str.isdecimal, sources | targets)) and bool(sources & targets)
