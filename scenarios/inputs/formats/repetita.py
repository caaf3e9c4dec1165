"""REPETITA's graphs and demands: nodes counted from 0, rates in kbit/s, delays in microseconds."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

from scenarios.inputs.formats.document import (
    DemandRecord,
    Document,
    EdgeRecord,
    NodeRecord,
    numbered_lines,
    require_within_limits,
)
from scenarios.inputs.reading import FileError

_COLUMNS = {
    "NODES": "label x y",
    "EDGES": "label src dest weight bw delay",
    "DEMANDS": "label src dest bw",
}
_OPENING = re.compile(r"(NODES|EDGES|DEMANDS)\s+(\d{1,12})")

Record = tuple[int, dict[str, str]]


def parse(text: str) -> Document:
    sections: dict[str, list[Any]] = {name: [] for name in _COLUMNS}
    lines = numbered_lines(text)
    for number, line in lines:
        opening = _OPENING.fullmatch(line.upper())
        if opening is None:
            raise FileError("is one line more than its section declares; correct the count", number)
        name, count = opening[1], int(opening[2])
        require_within_limits(**{name.lower(): len(sections[name]) + count})
        records = _records(name, islice(lines, count + 1))
        found = [*(map(_demand, records) if name == "DEMANDS" else records)]
        if len(found) < count:
            raise FileError(
                f"declares {count:,} {name.lower()}, but {len(found):,} follow; "
                "check that the file is complete",
                number,
            )
        sections[name] += found
    nodes = [
        NodeRecord(str(index), {"label": node["label"], "pos": (node["x"], node["y"])})
        for index, (_, node) in enumerate(sections["NODES"])
    ]
    edges = [
        EdgeRecord(edge["src"], edge["dest"], True, edge | {"delay_us": edge["delay"]}, number)
        for number, edge in sections["EDGES"]
    ]
    return Document(nodes, edges, sections["DEMANDS"], unit="kbit/s")


def _demand(record: Record) -> DemandRecord:
    line, cells = record
    return DemandRecord(cells["src"], cells["dest"], cells["bw"], line)


def _records(name: str, lines: Iterator[tuple[int, str]]) -> Iterator[Record]:
    number, heading = next(lines, (0, ""))
    columns = heading.lower().split()
    if not set(columns) >= set(_COLUMNS[name].split()):
        raise FileError(f"{name} lacks its headings; write {_COLUMNS[name]!r} below it", number)
    for number, line in lines:
        if len(cells := line.split()) != len(columns):
            raise FileError(f"{line[:40]!r} does not fit {heading[:60]!r}; correct it", number)
        yield number, dict(zip(columns, cells, strict=True))
