"""SNDlib's networks and demands, in XML and in its native text.

Only an installed module is capacity: the additional ones are offers to a planner.
"""

import re
from collections.abc import Mapping

from scenarios.inputs.formats.document import (
    MAX_DEMANDS,
    DemandRecord,
    Document,
    EdgeRecord,
    NodeRecord,
    ends,
    numbered_lines,
    require_within_limits,
    required,
)
from scenarios.inputs.formats.syntax import load_xml
from scenarios.inputs.reading import FileError

_SECTION = re.compile(r"([A-Z_]+)\s*\((\s*\))?")
_ENDS = r"[^\s(]+\s*\(\s*([^\s)]+)\s+([^\s)]+)\s*\)\s*"
_RECORDS = {
    "META": (re.compile(r"(\w+)\s*=\s*(.*)"), "unit = MBITPERSEC"),
    "NODES": (re.compile(r"([^\s(]+)\s*(?:\(\s*(\S+)\s+([^\s)]+)\s*\))?"), "A ( 8.0 50.0 )"),
    "LINKS": (re.compile(_ENDS + r"([^\s(]+).*"), "L1 ( A B ) 1000 0 0 0 ( )"),
    "DEMANDS": (re.compile(_ENDS + r"\S+\s+(\S+)\s+\S+"), "D1 ( A B ) 1 12.5 UNLIMITED"),
}


def _document(
    nodes: list[NodeRecord],
    edges: list[EdgeRecord],
    demands: list[DemandRecord],
    meta: Mapping[str, str],
) -> Document:
    # SNDlib spells a unit like MBITPERSEC.
    unit = meta.get("unit", "").lower().replace("persec", "/s").replace("mbit", "Mbit")
    return Document(nodes, edges, demands, unit or None, "Mbit/s", meta.get("time") or None)


def parse_xml(text: str) -> Document:
    root = load_xml(text)
    geographical = root.find("networkStructure/nodes[@coordinatesType='geographical']") is not None
    across, up = ("longitude", "latitude") if geographical else ("x", "y")
    nodes = [
        NodeRecord(
            required(node.attrib, "id", f"node {number}"),
            {across: node.findtext("coordinates/x"), up: node.findtext("coordinates/y")},
        )
        for number, node in enumerate(root.iterfind("networkStructure/nodes/node"), 1)
    ]
    edges = [
        EdgeRecord(
            *ends({child.tag: child.text for child in link}, f"link {number}"),
            None,
            {"capacity": link.findtext("preInstalledModule/capacity")},
        )
        for number, link in enumerate(root.iterfind("networkStructure/links/link"), 1)
    ]
    demands = []
    for number, demand in enumerate(root.iterfind("demands/demand"), 1):
        parts, owner = {child.tag: child.text for child in demand}, f"demand {number}"
        demands.append(DemandRecord(*ends(parts, owner), required(parts, "demandValue", owner)))
    meta = {item.tag: (item.text or "").strip() for item in root.iterfind("meta/*")}
    return _document(nodes, edges, demands, meta)


def parse_native(text: str) -> Document:
    nodes: list[NodeRecord] = []
    edges: list[EdgeRecord] = []
    demands: list[DemandRecord] = []
    meta: dict[str, str] = {}
    section = None
    if text.count("\n") > MAX_DEMANDS:  # refused before any line is parsed
        require_within_limits(demands=sum(1 for _ in numbered_lines(text)))
    for number, line in numbered_lines(text):
        if opening := _SECTION.fullmatch(line):
            section = None if opening[2] else opening[1]
        elif line == ")":
            section = None
        elif section in _RECORDS:
            form, example = _RECORDS[section]
            found = form.fullmatch(line)
            if found is None:
                raise FileError(
                    f"{line[:40]!r} does not fit SNDlib's {section}; write it like {example!r}",
                    number,
                )
            if section == "META":
                meta[found[1]] = found[2]
            elif section == "NODES":
                nodes.append(NodeRecord(found[1], {"pos": found.group(2, 3)}))
            elif section == "LINKS":
                edges.append(EdgeRecord(found[1], found[2], None, {"capacity": found[3]}, number))
            else:
                demands.append(DemandRecord(found[1], found[2], found[3], number))
            require_within_limits(len(nodes), len(edges), len(demands))
    if section is not None:
        raise FileError(f"ends before the ')' of its {section}; check that the file is complete")
    return _document(nodes, edges, demands, meta)
