"""Matrices whose rows start with a node's name, as a pivot table's do."""

import difflib
from dataclasses import replace
from itertools import product

import numpy as np

from emulator.links import Vector
from emulator.topology.network import listing
from scenarios.inputs.reading import FileError
from scenarios.inputs.tables.cells import Kind, Row, is_gap, kind_of
from scenarios.inputs.tables.headings import Heading, end_columns, names_targets, spelling
from scenarios.inputs.tables.numbering import counts
from scenarios.inputs.tables.rows import SAMPLE_ROWS
from scenarios.inputs.tables.sheet import require_room
from scenarios.inputs.traces.matrices import Expected, Matrices, Pair, Rates, ends_of


def read_labelled(rows: list[Row], rates: Rates, expected: Expected) -> Matrices | None:
    """Return None if the rows are no such matrices."""
    for top, row in enumerate(rows[:SAMPLE_ROWS]):
        if names := _same_names(row, rows[top + 1 : top + 1 + len(row.cells)], expected.size):
            return _matrices(row, names, rows[top + 1 :], rates, expected)
    if kind_of(rows[0].cells[0]) is Kind.TEXT and rows[0].values():
        names = [*dict.fromkeys(row.cells[0] for row in rows)]
        is_square = len(names) + 1 == max(len(row.cells) for row in rows)
        heads_the_others = len(names) > 1 and names[1] in rows[0].cells
        if is_square and not heads_the_others:
            return _matrices(Row(0, names), names, rows, rates, expected)
    return None


def read_pivot(rows: list[Row], rates: Rates, expected: Expected) -> Matrices | None:
    """Read matrices in which some nodes have no row or no column, or return None."""
    for top, row in enumerate(rows[:SAMPLE_ROWS]):
        if names := _some_names(row, rows[top + 1 : top + SAMPLE_ROWS], expected):
            return _matrices(row, names, rows[top + 1 :], rates, expected)
        if row.values():
            break
    return None


def _same_names(top: Row, below: list[Row], size: int | None) -> list[str]:
    """Return the names in a row, if the rows below it start with the same names."""
    if not below or spelling(below[0].cells[0]) not in spelling(" ".join(top.cells)):
        return []  # which is quick to see, even in a wide matrix
    for names in (top.cells[1:], top.cells):
        starts = {spelling(row.cells[0]) for row in below[: len(names)]}
        fits = all(len(row.cells) <= len(names) + 1 for row in below[: len(names)])
        if fits and len(starts) == len(names) > 1 and starts == set(map(spelling, names)):
            # A symmetric matrix also starts its rows with the numbers of its first.
            if kind_of(top.cells[0]) is not Kind.NUMBER or size == len(names):
                return names
            if size is None and counts(names):
                raise FileError(
                    f"may hold the nodes' numbers or rates; set nodes = {len(names)} if numbers, "
                    f"or nodes = {len(names) + 1}",
                    top.line,
                )
    return []


def _some_names(top: Row, below: list[Row], expected: Expected) -> list[str]:
    """Return the names in a row above a matrix in which some nodes have no row, or no column."""
    corner = top.cells[0]
    if not below or kind_of(corner) is Kind.NUMBER or Heading.of(corner).is_time:
        return []
    starts = {spelling(row.cells[0]) for row in below}
    width = max(len(row.cells) for row in below)
    names = top.cells if width > len(top.cells) or spelling(corner) in starts else top.cells[1:]
    if not 1 < width <= len(names) + 1 or len(set(names)) < len(names) or all(map(is_gap, starts)):
        return []
    if any(kind_of(start) is not Kind.NUMBER for start in starts):
        starts |= set(map(spelling, expected.names))
    elif len(names) < 2 or not all(map(str.isdecimal, names)):
        return []  # a bare matrix below a title
    elif corner and is_gap(corner):
        return []  # a bare matrix with gaps on its diagonal
    return [] if starts.isdisjoint(map(spelling, names)) else names


def _blocks(rows: list[Row], width: int) -> list[list[Row]]:
    """Cut the rows into matrices, each with the rows of the first in that order."""
    labels: dict[str, None] = {}
    for row in rows:
        if row.cells[0] in labels:
            break
        labels[row.cells[0]] = None
    blocks = []
    for top in range(0, len(rows), len(labels)):
        block: dict[str, Row] = {}
        for line, (label, *cells) in rows[top : top + len(labels)]:
            if label not in labels or label in block or len(cells) > width:
                raise FileError(
                    f"{label!r} does not fit the matrix; give each node one row of rates", line
                )
            block[label] = Row(line, [cell or "0" for cell in cells] + ["0"] * (width - len(cells)))
        if left := labels.keys() - block.keys():
            raise FileError(f"has no last row for {min(left)!r}; check that the file is complete")
        blocks.append([block[label] for label in labels])
    return blocks


def _matrices(
    top: Row, names: list[str], rows: list[Row], rates: Rates, expected: Expected
) -> Matrices:
    rows = [row for row in rows if row.cells != top.cells]
    require_room(len(rows), len(names))
    blocks = _blocks(rows, len(names))
    labels = {row.cells[0]: row.line for row in rows[: len(blocks[0])]}
    spelt = {spelling(label): label for label in labels}
    names = [name if name in labels else spelt.get(spelling(name), name) for name in names]
    _check_labels(labels, names, expected, rates.notes)
    corner = Heading.of(top.cells[0]) if len(top.cells) > len(names) else Heading()
    way = -1 if names_targets(corner.text) else 1
    if way < 0:
        rates.notes.append("its rows are read as the targets; write from/to in its corner if not")
    first_lines = dict.fromkeys(names, top.line) | {k: labels[k] for k in labels if k not in names}
    nodes = {name: node for node, name in enumerate(first_lines)}
    with_rows = [nodes[label] for label in labels]
    row_of = np.full(len(nodes), -1)
    row_of[with_rows] = np.arange(len(labels))
    ends = (with_rows, range(len(names)))[::way]

    def parse(pairs: list[Pair]) -> tuple[Vector, str]:
        down, across = ends_of(pairs)[::way]
        return replace(rates, heading=corner).in_blocks(blocks, row_of[down], across)

    lines = [min(row.line for row in block) for block in blocks]
    pairs = [*product(ends[0], ends[1])]
    return Matrices(
        "labelled matrices", [*nodes], pairs, lines, parse, grid=True, first_lines=first_lines
    )


def _check_labels(
    labels: dict[str, int], names: list[str], expected: Expected, notes: list[str]
) -> None:
    """Refuse a row's label that looks like a misspelling of a column that has no row."""
    rowless = [name for name in names if name not in labels]
    for label in sorted(labels.keys() - {*names, *expected.names}, key=labels.__getitem__):
        for name in difflib.get_close_matches(label, rowless, 1):
            raise FileError(f"no column is called {label!r}; did you mean {name!r}?", labels[label])
    if rowless:
        notes.append(f"it has no row for {listing([*map(repr, rowless)], 5)}; those rates are 0")


def with_one_corner(rows: list[Row]) -> list[Row]:
    """pandas prints what the columns are in the corner, and what the rows are below it."""
    if (
        len(rows) < 3
        or len(rows[1].cells) > 1
        or not end_columns(rows[1].cells + rows[0].cells[:1])
    ):
        return rows
    return [Row(rows[0].line, rows[1].cells + rows[0].cells[1:]), *rows[2:]]
