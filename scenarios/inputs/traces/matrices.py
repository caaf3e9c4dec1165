"""A series of demand matrices: one to a line, or one square block after another."""

import math

import numpy as np

from scenarios.inputs.options import TraceOptions
from scenarios.inputs.reading import FileError
from scenarios.inputs.traces.cells import proven_mark, unproven_mark
from scenarios.inputs.traces.headings import Heading
from scenarios.inputs.traces.rates import parse_rates
from scenarios.inputs.traces.rows import Row
from scenarios.inputs.traces.series import Series
from scenarios.inputs.traces.trace import require_room

Ends = tuple[str | int, ...] | None


def read_matrices(rows: list[Row], separator: str | None, options: TraceOptions) -> Series:
    """Return a row for each matrix and a column for each pair of source and target."""
    if options.step_s is None:
        raise FileError('matrices carry no times; set step, like "5min"')
    first = next((index for index, row in enumerate(rows) if row.values()), len(rows))
    rows = rows[first:]
    nodes, in_blocks = _layout(rows)
    starts = [row.line for row in rows[:: nodes if in_blocks else 1]]
    require_room(len(starts), len(options.source or [0]) * len(options.target or [0]))
    pairs = [
        [(i, j) for i in sources for j in targets if i != j or len(sources) == len(targets) == 1]
        for sources in _groups("source", options.source, nodes)
        for targets in _groups("target", options.target, nodes)
    ]
    cells = [(row.line, cell) for row in rows for cell in row.cells]
    mark = options.decimal or proven_mark(cells) or unproven_mark(cells, separator)
    series = {}
    for i, j in sorted({pair for column in pairs for pair in column}):
        lines, place = (rows[i::nodes], j) if in_blocks else (rows, i * nodes + j)
        column = [(row.line, row.cells[place]) for row in lines]
        series[i, j] = np.array(parse_rates(column, Heading(), options.unit, mark))
    rates_bps = np.array([sum(series[pair] for pair in column) for column in pairs]).T
    return Series(starts, None, rates_bps, ("",) * len(pairs))


def _layout(rows: list[Row]) -> tuple[int, bool]:
    """Return the number of nodes, and whether a matrix takes that many lines."""
    if not rows:
        raise FileError("has no rows of numbers; check the export, or set separator")
    width = len(rows[0].cells)
    for row in rows:
        if len(row.cells) != width:
            raise FileError(
                f"has {len(row.cells)} numbers where line {rows[0].line} has {width}; "
                "give every line of the matrices the same number",
                row.line,
            )
    side = math.isqrt(width)
    one_to_a_line = side > 1 and side * side == width
    in_blocks = width > 1 and len(rows) % width == 0
    if one_to_a_line and in_blocks:
        # Blank lines after each block settle it; otherwise a line is a matrix.
        breaks = [i for i in range(1, len(rows)) if rows[i].line > rows[i - 1].line + 1]
        in_blocks = bool(breaks) and breaks == list(range(width, len(rows), width))
    if not (one_to_a_line or in_blocks):
        raise FileError(
            f"{len(rows)} lines of {width} numbers are not square matrices; "
            "write each matrix on one line, row after row, with no names or times"
        )
    return (width, True) if in_blocks else (side, False)


def _groups(key: str, ends: Ends, nodes: int) -> list[range]:
    groups = []
    for end in ends or ("all",):
        if end == "all":
            groups.append(range(nodes))
        elif isinstance(end, int) and end <= nodes:
            groups.append(range(end - 1, end))
        else:
            raise FileError(f'the {key} {end!r} is not a node; give 1 to {nodes}, or "all"')
    return groups
