"""Lines that start with # and are no comments: a node called #3, or the headings of savetxt."""

import re
from collections.abc import Collection

from scenarios.inputs.tables.cells import Kind, Row, is_unit, kind_of
from scenarios.inputs.tables.headings import Heading, end_columns

_LINES_OF_HEADINGS = 5
# numpy.savetxt writes its header as it was given, whatever separates the numbers below.
_OTHER_SEPARATORS = (r"\s*[,;\t|]\s*", r"\s{2,}", r"\s+(?![(\[])")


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
    comments: list[tuple[int, str]], top: list[Row], names: Collection[str]
) -> list[Row]:
    """Return the comments that head a table which has no other headings. `top` is its start.

    Such a comment has a cell for each column, and one of them is a time, a unit, the end of a pair
    or one of `names`. Prose seldom does.
    """
    first = next((row for row in top if row.values()), top[0])
    width = max(len(row.cells) for row in top if row.line >= first.line)
    above = [row for row in top if row.line < first.line and not all(map(is_unit, row.cells))]
    if any(len(row.cells) >= width for row in above) or end_columns(first.cells):
        return []
    # A matrix may have no heading above the names of its rows.
    widths = (width, width - 1) if kind_of(first.cells[0]) is Kind.TEXT else (width,)
    found = []
    for line, text in [comment for comment in comments if comment[0] < first.line][
        -_LINES_OF_HEADINGS:
    ]:
        text = text.strip()
        if re.split(r"[\s,;|]", text)[0] not in names:
            text = text.lstrip("#").strip()
        for parts in (
            [text],
            *(re.split(between, text.rstrip(",;|")) for between in _OTHER_SEPARATORS),
        ):
            row = Row(line, [part.strip('"') for part in parts])
            if len(row.cells) in widths and _says_what_columns_hold(row, names):
                found.append(row)
                break
    return found


def _says_what_columns_hold(row: Row, names: Collection[str]) -> bool:
    if row.values():
        return False
    headings = map(Heading.of, row.cells)
    if end_columns(row.cells):
        return True
    if len(row.cells) == 1 and len(row.cells[0].split()) > 3:
        return False
    return any(h.is_time or h.unit or h.text in names or h.name in names for h in headings)
