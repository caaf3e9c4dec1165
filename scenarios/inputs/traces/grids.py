"""Matrices that are written out in full, with or without their nodes' names."""

import math
import re
from itertools import dropwhile, pairwise

import numpy as np

from scenarios.inputs.reading import FileError
from scenarios.inputs.tables.cells import Kind, Row, is_gap, kind_of
from scenarios.inputs.tables.headings import Heading
from scenarios.inputs.tables.numbering import counts, is_numbered, without_numbering
from scenarios.inputs.tables.rows import SAMPLE_ROWS
from scenarios.inputs.traces.labelled import read_labelled, read_pivot, with_one_corner
from scenarios.inputs.traces.matrices import (
    MAX_NODES,
    Expected,
    Matrices,
    Rates,
    ends_of,
    every_pair,
)

_TOTAL = re.compile(r"(?:grand )?(?:totals?|sums?|summe|gesamt|all)", re.IGNORECASE)
_HEADINGS = "head a list of demands like source,target,mbps"


def read_grids(rows: list[Row], rates: Rates, expected: Expected) -> Matrices:
    rows = _without_totals(with_one_corner(rows))
    untitled = [*dropwhile(lambda row: not _has_number(row), rows)]
    if untitled and _are_numbered_lines(untitled, expected):
        rows = without_numbering(untitled, rates.notes)
    if labelled := read_labelled(rows, rates, expected):
        return labelled
    try:
        return _bare(rows, rates, expected)
    except FileError:
        if pivot := read_pivot(rows, rates, expected):
            return pivot
        raise


def _bare(rows: list[Row], rates: Rates, expected: Expected) -> Matrices:
    first = next((index for index, row in enumerate(rows) if _has_number(row)), None)
    if first is None:
        raise FileError("has no rows of numbers; check the export, or set separator")
    if kind_of(rows[first].cells[0]) is Kind.TEXT:
        raise FileError(
            f"does not fit a matrix; give its rows and columns the same names, or {_HEADINGS}",
            rows[first].line,
        )
    return _plain(rows[first - 1].cells if first else [], rows[first:], rates, expected)


def _are_numbered_lines(rows: list[Row], expected: Expected) -> bool:
    """Say whether the first row only numbers the columns, above one matrix to a line."""
    if not is_numbered(rows):
        return False
    body = without_numbering(rows, [])
    width = len(body[0].cells)
    side, given = math.isqrt(width), expected.size or expected.likely
    if side < 2 or side * side != width or any(len(row.cells) != width for row in body):
        return False
    if given or len(body) == width:  # which may also be one matrix, below its nodes' numbers
        return given == side
    is_one_block = len(rows) % width == 0 and _hollow(rows, width)
    return not is_one_block and (side > 2 or _hollow(body, side))


def _without_totals(rows: list[Row]) -> list[Row]:
    """Drop the last row and column of a pivot table, which add up the others."""
    if len(rows) > 2 and _TOTAL.fullmatch(rows[-1].cells[0]):
        rows = rows[:-1]
    for top, (row, first) in enumerate(pairwise(rows[:SAMPLE_ROWS])):
        is_labelled = first.cells[0] in row.cells or kind_of(first.cells[0]) is Kind.TEXT
        if _TOTAL.fullmatch(row.cells[-1]) and len(row.cells) > 1 and is_labelled:
            last = max(len(each.cells) for each in rows[top:]) - 1
            below = (Row(line, cells[:last]) for line, cells in rows[top + 1 :])
            return [Row(row.line, row.cells[:-1]), *below]
    return rows


def _has_number(row: Row) -> bool:
    return any(kind_of(cell) is Kind.NUMBER for cell in row.cells)


def _plain(header: list[str], rows: list[Row], rates: Rates, expected: Expected) -> Matrices:
    width = len(rows[0].cells)
    one_too_many = len(rows) > width > 1 and len(rows) % width == 1
    if one_too_many and counts(rows[0].cells):
        is_size = width == (expected.size or expected.likely)
        if is_size or _hollow(rows[1:], width):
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
    nodes = _size(rows, bool(header), expected.size, expected.likely)
    height = nodes if nodes == width else 1
    named = height > 1 and len(set(header)) == nodes
    blocks = [rows[top : top + height] for top in range(0, len(rows), height)]
    return Matrices(
        f"{nodes} x {nodes} matrices, " + ("in blocks" if height > 1 else "one to a line"),
        header if named else [str(node + 1) for node in range(nodes)],
        every_pair(nodes),
        [block[0].line for block in blocks],
        lambda pairs: rates.in_blocks(blocks, *np.divmod([nodes, 1] @ ends_of(pairs), width)),
        named=named,
        grid=True,
    )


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
