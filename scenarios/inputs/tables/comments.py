"""Lines that start with # and are no comments: a node called #3, or the headings of savetxt."""

import re
from collections.abc import Callable, Collection
from itertools import islice

from scenarios.inputs.tables.cells import Kind, Row, is_unit, kind_of
from scenarios.inputs.tables.headings import Heading, end_columns

_LINES_OF_HEADINGS = 5
# numpy.savetxt writes its header as it was given, whatever separates the numbers below.
_OTHER_SEPARATORS = (r"\s*[,;\t|]\s*", r"\s{2,}", r"\s+(?![(\[])")

Heads = Callable[[list[str]], bool]
"""Says whether these cells can be the headings of the table that is wanted."""


def named_rows(
    comments: list[Row], rows: list[Row], names: Collection[str], notes: list[str]
) -> list[Row]:
    """Return the comments whose first cell is a name: one of `names`, or a cell of another row."""
    close = [row for row in comments if row.values()]
    if not close:
        return []
    known = {cell for row in rows + close for cell in row.cells[1:] if cell.startswith("#")}
    known.update(names)
    for line, (first, *others) in close:
        joins_two = len(others) > 1 and re.match(r"#[^#\s]", first) is not None
        if first not in known and joins_two and _lists_pairs(rows):
            notes.append(
                f"line {line} is skipped as a comment; if {first!r} is a name, put it in quotes"
            )
            break
    return [row for row in close if row.cells[0] in known]


def _lists_pairs(rows: list[Row]) -> bool:
    return any(end_columns(row.cells) for row in rows[:_LINES_OF_HEADINGS])


def heading_rows(
    comments: list[tuple[int, str]], top: list[Row], names: Collection[str], heads: Heads
) -> list[Row]:
    """Return the comments that head a table which has no other headings. `top` is its start."""
    first = next((row for row in top if row.values()), top[0])
    width = max(len(row.cells) for row in top if row.line >= first.line)
    above = [row for row in top if row.line < first.line and not all(map(is_unit, row.cells))]
    # A matrix may have no heading above the names of its rows.
    widths = (width, width - 1) if kind_of(first.cells[0]) is Kind.TEXT else (width,)
    if any(len(row.cells) >= width or heads(row.cells) for row in above) or heads(first.cells):
        return []
    found: list[Row] = []
    before = [comment for comment in comments if comment[0] < first.line]
    for line, text in before[-_LINES_OF_HEADINGS:]:
        text = text.strip().rstrip(",;|")
        if re.split(r"[\s,;|]", text)[0] not in names:
            text = text.lstrip("#").strip()
        splits = ([text], *(re.split(between, text) for between in _OTHER_SEPARATORS))
        rows = (Row(line, [cell.strip('"') for cell in cells]) for cells in splits)
        fitting = (row for row in rows if len(row.cells) in widths and not row.values())
        found += islice((row for row in fitting if heads(row.cells)), 1)
    return found


def heads_list(cells: list[str]) -> bool:
    """The source stands beside the target, unlike in "from A to B"."""
    ends = end_columns(cells)
    return ends is not None and abs(ends[0] - ends[1]) == 1


def heads_series(cells: list[str], names: Collection[str]) -> bool:
    """Headings start with the time, mostly have units, or name a column that is wanted."""
    headings = [Heading.of(cell) for cell in cells]
    if any(heading.text in names or heading.name in names for heading in headings):
        return True
    with_units = sum(bool(heading.unit) for heading in headings)
    is_short = len(cells[0].split()) <= 3
    return is_short and (headings[0].is_time or 2 * with_units >= len(cells))
