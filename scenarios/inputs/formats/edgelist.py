"""A table with one link to a row."""

import re
from itertools import chain

from scenarios.inputs.formats.document import (
    MAX_EDGES,
    Document,
    EdgeRecord,
    NodeRecord,
    require_within_limits,
)
from scenarios.inputs.options import TableOptions
from scenarios.inputs.reading import FileError
from scenarios.inputs.tables.cells import Kind, bps_in, decimal_marks, is_gap, kind_of, parse_number
from scenarios.inputs.tables.comments import heads_list
from scenarios.inputs.tables.headings import Heading, end_columns, spelling
from scenarios.inputs.tables.rows import split_rows
from scenarios.inputs.tables.sheet import find_list

_QUANTITIES = {
    "capacity": r"capacity|cap|bandwidth|bw|speed|rate|",
    "delay": r"delay|latency",
    "length_km": r"(?:length|distance|dist) km(?: km)?|km|dist",
    "weight": r"(?:igp |ospf )?(?:weight|cost|metric)",
}


def _without_unit(heading: Heading) -> tuple[list[str], str]:
    words = re.findall(r"[^\W_]+", heading.name.lower())
    return (words[:-1], words[-1]) if heading.unit_s else (words, heading.unit)


def _attribute(heading: Heading, notes: list[str]) -> tuple[str, str] | None:
    """Return the attribute that a column holds, and the unit that its heading gives.

    A row of units may repeat the unit in a column's name, or overrule it.
    """
    words, unit = _without_unit(heading)
    name = Heading.of(heading.text.rpartition(" (")[0])
    if unit and (name.unit or name.unit_s):
        words, other = _without_unit(name)
        if (bps_in(other), name.unit_s) != (bps_in(unit), heading.unit_s):
            notes.append(f"column {name.text!r} is read in {unit}, against its name")
    for key, names in _QUANTITIES.items():
        if heading.text and re.fullmatch(f"(?:link )?(?:{names})", " ".join(words)):
            return key, "" if heading.doubt else unit
    return None


def parse(text: str, options: TableOptions) -> Document:
    notes: list[str] = []
    sheet = find_list(*split_rows(text, options, notes, max_rows=MAX_EDGES, heads=heads_list))
    if sheet is None:
        raise FileError(
            f"starts with {text.lstrip()[:20]!r}, which is no known format; give GML, GraphML, "
            "SNDlib, REPETITA, DOT, node-link JSON, or a table headed like "
            "source,target,capacity_mbps,delay_ms"
        )
    ends = end_columns([heading.text for heading in sheet.headings]) or ()
    names = dict.fromkeys(row.cell(end) for row in sheet.rows for end in ends)
    require_within_limits(len(names), len(sheet.rows))
    edges = []
    for row in sheet.rows:
        source, target = map(row.cell, ends)
        edges.append(EdgeRecord(source, target, None, {}, row.line))
    others = {
        i: _attribute(h, notes) for i, h in enumerate(sheet.headings) if h.text and i not in ends
    }
    # "capacity_mbps" beats "mbps", which may be the link's traffic.
    ranked = sorted(others, key=lambda i: sheet.headings[i].name.lower() in ("", "rate"))
    chosen = {found[0]: (i, found[1]) for i in reversed(ranked) if (found := others[i])}
    columns = [(key, unit, sheet.column(index)) for key, (index, unit) in chosen.items()]
    mark_of = decimal_marks(chain(*(c for *_, c in columns)), sheet.separator, options.decimal)
    for key, unit, column in columns:
        mark = mark_of(column)
        for edge, cell in zip(edges, column, strict=True):
            if kind_of(cell[1]) is Kind.NUMBER:
                number, own_unit = parse_number(cell, mark)
                edge.attributes[key] = f"{number} {own_unit or unit}"
            elif not is_gap(cell[1]):
                edge.attributes[key] = cell[1]
    unread = sorted(others.keys() - dict(chosen.values()).keys())
    notes += [f"these columns are not read: {sheet.listing(unread)}"] if unread else []
    spelt = {spelling(name): name for name in names}
    if twin := next((name for name in names if spelt[spelling(name)] != name), None):
        notes.append(f"{twin!r} and {spelt[spelling(twin)]!r} are read as two nodes")
    return Document([NodeRecord(name, {}) for name in names], edges, notes=notes)
