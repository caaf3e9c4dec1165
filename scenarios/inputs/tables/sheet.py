"""Finding the table in a file: below any title, with its headings, above any totals."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest

from emulator.topology.network import listing
from scenarios.inputs.reading import EmptyError, FileError
from scenarios.inputs.tables.cells import (
    Cell,
    Kind,
    Row,
    bps_in,
    is_gap,
    is_unit,
    kind_of,
    seconds_in,
)
from scenarios.inputs.tables.headings import Heading, end_columns, spelling
from scenarios.inputs.tables.numbering import is_numbered, without_numbering
from scenarios.inputs.tables.rows import MAX_CELLS, MAX_ROWS, SAMPLE_ROWS

_SUMMARY = re.compile(
    r"(?:grand )?(?:totals?|sums?|summe|gesamt|averages?|avg|mean|median|peak|(?:min|max)(?:imum)?"
    r"|(?:\d+\w* )?percentile):?(?: ?\(.*\))?",
    re.IGNORECASE,
)
MAX_COLUMNS = 5000
MAX_RATES = 1_000_000
_MAX_LISTED = 20


@dataclass(frozen=True)
class Sheet:
    """There is a heading for every column, empty where the file has none.

    `holds_rates` says that the format rules out counters, and `notes` what it warns of.
    """

    headings: list[Heading]
    rows: list[Row]
    separator: str | None = None
    holds_rates: bool = False
    from_grafana: bool = False
    notes: tuple[str, ...] = ()

    def column(self, index: int) -> list[Cell]:
        return [(row.line, row.cell(index)) for row in self.rows]

    @cached_property
    def kinds(self) -> list[Kind]:
        """What each column mostly holds, going by its first cells that are not gaps."""
        kinds = []
        for index in range(len(self.headings)):
            seen: Counter[Kind] = Counter()
            for row in self.rows:
                if not is_gap(row.cell(index)):
                    seen[kind_of(row.cell(index))] += 1
                    if seen.total() == 20:
                        break
            kinds.append(max((Kind.GAP, Kind.NUMBER, Kind.MOMENT, Kind.TEXT), key=seen.__getitem__))
        return kinds

    def find(self, choice: str | int) -> int:
        """Return the column that has this heading, or this number counted from 1."""
        everything = range(len(self.headings))
        if isinstance(choice, int):
            found = [choice - 1] if choice - 1 in everything else []
        else:
            found = (
                [i for i in everything if self.headings[i].text == choice]
                or [i for i in everything if spelling(self.headings[i].text) == spelling(choice)]
                or [i for i in everything if spelling(self.headings[i].name) == spelling(choice)]
                or [i for i in everything if choice in self.headings[i].aliases]
            )
        if len(found) > 1:
            numbers = " or ".join(str(index + 1) for index in found[:_MAX_LISTED])
            if len(names := {self.headings[index].name for index in found}) == len(found):
                numbers = f"one of {listing(sorted(map(repr, names)), _MAX_LISTED)}"
            raise FileError(f"{len(found)} columns are called {choice!r}; write {numbers}")
        if not found:
            raise FileError(f"has no column {choice!r}; use one of {self.listing([*everything])}")
        return found[0]

    def label(self, index: int) -> str:
        heading = self.headings[index]
        text = heading.name if heading.aliases else heading.text
        return repr(text[:60]) if text else str(index + 1)

    def listing(self, columns: list[int]) -> str:
        return listing([self.label(index) for index in columns], _MAX_LISTED)


def require_room(rows: int, columns: int) -> None:
    if rows > MAX_ROWS or rows * columns > MAX_RATES:
        raise FileError(
            f"is above the limit of {MAX_ROWS:,} rows or {MAX_RATES:,} rates; "
            "export a shorter time, a longer step or fewer columns"
        )


def find_list(rows: list[Row], separator: str | None) -> Sheet | None:
    """Return the table below headings such as source and target, if there is one."""
    top = next((i for i, row in enumerate(rows[:SAMPLE_ROWS]) if end_columns(row.cells)), None)
    if top is None:
        return None
    body = [row for row in rows[top + 1 :] if row.cells != rows[top].cells]
    ends, units = end_columns(rows[top].cells) or (), []
    while body and _holds_units(body[0], ends):
        units = ["" if i in ends else cell for i, cell in enumerate(body.pop(0).cells)]
    while body and _SUMMARY.fullmatch(body[-1].cells[0]) and not all(map(body[-1].cell, ends)):
        body.pop()
    if not body:
        raise EmptyError("has nothing below its headings; check the export")
    for row in body:
        if not all(map(row.cell, ends)):
            raise FileError("lacks its source or its target; add it, or remove the row", row.line)
    return _headed(rows[top], _with_units(rows[top].cells, units), body, separator)


def _holds_units(row: Row, ends: tuple[int, ...]) -> bool:
    others = (cell for i, cell in enumerate(row.cells) if i not in ends)
    has_unit = any(is_unit(cell) and not is_gap(cell) for cell in others)
    return not row.values() and (has_unit or all(is_gap(row.cell(end)) for end in ends))


def find_table(rows: list[Row], separator: str | None) -> Sheet:
    """The headings are the last row of text above the first typical row of data."""
    width = max(len(row.cells) for row in rows)
    if width > MAX_COLUMNS or width * len(rows) > MAX_CELLS:
        raise FileError(
            f"is above the limit of {MAX_COLUMNS:,} columns or {MAX_CELLS:,} cells; export fewer "
            "columns or, for demand matrices, set source and target"
        )
    shapes = [row.values() for row in rows[:SAMPLE_ROWS]]
    # What stands above the heading of the times is a preamble, however long it is.
    start = next((i for i in range(len(shapes) - 1) if _heads_times(rows[i], shapes[i + 1])), 0)
    counts = Counter(filter(None, shapes[start:]))
    if not counts:
        raise FileError("has no rows of numbers; check the export, or set separator")
    typical = max(counts, key=lambda shape: (counts[shape], len(shape), shapes.index(shape)))
    above = reversed(range(shapes.index(typical, start)))
    top = next((index for index in above if _is_header(rows[index])), None)
    if top is not None:
        # The same headings further up start the table, though only gaps may follow them.
        heading = rows[top].cells
        top = next(index for index, row in enumerate(rows) if row.cells == heading)
    body = rows if top is None else [r for r in rows[top + 1 :] if r.cells != rows[top].cells]
    while len(body) > 1 and _is_summary(body[-1], typical):
        body = body[:-1]
    if top is None:
        return _unheaded(body, separator)
    headings = _headings(rows[top], rows[top - 1] if top else None)
    return _headed(rows[top], headings, body, separator)


def _unheaded(body: list[Row], separator: str | None) -> Sheet:
    """A first row of 0, 1, 2 is no data if the next time is 0 too, or the rest has decimals."""
    notes: list[str] = []
    if is_numbered(body):
        top, below = body[0].cells, body[1].cells
        if not top[0] or not below[0].strip("0.") or all("." in cell for cell in below):
            body = without_numbering(body, notes)
        elif len(top) > 2 or not below[0].isdecimal() or int(below[0]) > 1:
            notes.append(
                f"line {body[0].line} is read as data; remove it if it only numbers the columns"
            )
    headings = [Heading()] * max(len(row.cells) for row in body)
    return Sheet(headings, body, separator, notes=tuple(notes))


def _headed(top: Row, headings: list[Heading], body: list[Row], separator: str | None) -> Sheet:
    for row in body:
        if any(kind_of(cell) is Kind.NUMBER for cell in row.cells[len(headings) :]):
            raise FileError(
                f"has {len(row.cells)} cells under the {len(headings)} on line {top.line}; "
                "give every column a heading, and quote numbers with commas or set decimal",
                row.line,
            )
    return Sheet(headings, body, separator)


def _heads_times(row: Row, below: tuple[tuple[int, Kind], ...]) -> bool:
    firsts = [column for column, kind in below if kind is Kind.MOMENT or column == below[0][0]]
    is_time = (Heading.of(row.cell(column)).is_time for column in firsts)
    return len(row.cells) > 1 and not row.values() and any(is_time)


def _is_header(row: Row) -> bool:
    if row.values():
        # Links may be called 1, 2 and 3.
        return Heading.of(row.cells[0]).is_time and kind_of(row.cells[0]) is Kind.TEXT
    # A spreadsheet's error, such as #DIV/0!, is a bad number.
    return not all(is_gap(cell) or re.fullmatch("#.*[!?]", cell) for cell in row.cells)


def _is_summary(row: Row, typical: tuple[tuple[int, Kind], ...]) -> bool:
    lacks_a_time = typical[0] not in row.values() or any(
        value not in row.values() for value in typical if value[1] is Kind.MOMENT
    )
    labelled = [index for index, cell in enumerate(row.cells) if _SUMMARY.fullmatch(cell)]
    return bool(labelled) and (lacks_a_time or labelled[0] in dict(typical))


def _headings(row: Row, before: Row | None) -> list[Heading]:
    """Return the headings in `row`, or those in the row before if `row` holds their units."""
    units = [cell.strip("()[] ") for cell in row.cells]
    is_units = (
        before is not None
        and len(before.cells) >= max(len(units), 2)
        and not before.values()
        and not any(Heading.of(unit).is_time and not seconds_in(unit) for unit in units)
        and any(
            bps_in(unit) or seconds_in(unit) or cell != unit
            for cell, unit in zip(row.cells, units, strict=True)
        )
    )
    if before is None or not is_units:
        return [Heading.of(cell) for cell in row.cells]
    return _with_units(before.cells, units)


def _with_units(names: list[str], units: list[str]) -> list[Heading]:
    bare = ("" if is_gap(unit) else unit.strip("()[] ") for unit in units)
    pairs = zip_longest(names, bare, fillvalue="")
    return [Heading.of(f"{name} ({unit})" if unit else name) for name, unit in pairs]
