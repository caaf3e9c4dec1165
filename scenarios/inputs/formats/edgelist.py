"""A table with one link to a row."""

import re

from scenarios.inputs.formats.document import (
    MAX_EDGES,
    Document,
    EdgeRecord,
    NodeRecord,
    require_within_limits,
)
from scenarios.inputs.options import TableOptions
from scenarios.inputs.reading import FileError
from scenarios.inputs.traces.cells import (
    Kind,
    is_gap,
    kind_of,
    parse_number,
    proven_mark,
    unproven_mark,
)
from scenarios.inputs.traces.headings import Heading, end_columns
from scenarios.inputs.traces.rows import SAMPLE_ROWS, split_rows

_QUANTITIES = {
    "capacity": r"capacity|cap|bandwidth|bw|speed|rate|",
    "delay": r"delay|latency",
    "length_km": r"(?:length|distance|dist) km|km|dist",
    "weight": r"(?:igp |ospf )?(?:weight|cost|metric)",
}


def _attribute(heading: Heading) -> tuple[str, str] | None:
    """Return the attribute that a column holds, and the unit that its heading gives."""
    words = re.findall(r"[^\W_]+", heading.name.lower())
    unit = words.pop() if heading.unit_s else heading.unit
    for key, names in _QUANTITIES.items():
        if heading.text and re.fullmatch(f"(?:link )?(?:{names})", " ".join(words)):
            return key, "" if heading.doubtful else unit
    return None


def parse(text: str, options: TableOptions) -> Document:
    rows, separator = split_rows(text, options.separator, options.decimal, MAX_EDGES)
    top = next((i for i, row in enumerate(rows[:SAMPLE_ROWS]) if end_columns(row.cells)), None)
    if top is None:
        raise FileError(
            f"starts with {text.lstrip()[:20]!r}, which is no known format; give GML, GraphML, "
            "SNDlib, REPETITA, DOT, node-link JSON, or a table headed like "
            "source,target,capacity_mbps,delay_ms"
        )
    headings = rows[top].cells
    rows = [row for row in rows[top + 1 :] if row.cells != headings]
    ends = end_columns(headings) or ()
    names = dict.fromkeys(row.cell(end) for row in rows for end in ends)
    require_within_limits(len(names), len(rows))
    edges = []
    for row in rows:
        source, target = map(row.cell, ends)
        if not (source and target) or len(row.cells) > len(headings):
            raise FileError("does not fit the headings; give two nodes and a cell each", row.line)
        edges.append(EdgeRecord(source, target, None, {}, row.line))
    columns = {i: _attribute(Heading.of(h)) for i, h in enumerate(headings) if i not in ends}
    cells = {i: [(row.line, row.cell(i)) for row in rows] for i in columns if columns[i]}
    shared = proven_mark(cell for column in cells.values() for cell in column)
    for index, column in reversed(cells.items()):
        key, unit = columns[index] or ("", "")
        mark = options.decimal or proven_mark(column) or shared or unproven_mark(column, separator)
        for edge, cell in zip(edges, column, strict=True):
            if kind_of(cell[1]) is Kind.NUMBER:
                number, own_unit = parse_number(cell, mark)
                edge.attributes[key] = f"{number} {own_unit or unit}"
            elif not is_gap(cell[1]):
                edge.attributes[key] = cell[1]
    unread = [repr(headings[i]) for i in columns if i not in cells and headings[i]]
    notes = [f"the column {name} is not read" for name in unread[:5]]
    return Document([NodeRecord(name, {}) for name in names], edges, notes=notes)
