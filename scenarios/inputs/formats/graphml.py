"""GraphML."""

from xml.etree.ElementTree import Element

from scenarios.inputs.formats.document import (
    Document,
    EdgeRecord,
    NodeRecord,
    ends,
    lower_keys,
    required,
)
from scenarios.inputs.formats.syntax import load_xml
from scenarios.inputs.reading import FileError


def parse(text: str) -> Document:
    root = load_xml(text)
    graphs = root.findall("graph")
    if len(graphs) != 1:
        raise FileError(f"holds {len(graphs)} graphs; keep exactly one")
    graph = graphs[0]
    if graph.find(".//hyperedge") is not None:
        raise FileError("has a <hyperedge>; replace it with a node and one edge for each end")
    keys = root.findall("key")
    names = {key.get("id"): key.get("attr.name", key.get("id")) for key in keys}
    node_defaults, edge_defaults = _defaults(keys, "node"), _defaults(keys, "edge")

    def data(element: Element) -> dict[str, str | None]:
        items = element.iterfind("data")
        return lower_keys(
            (names.get(item.get("key"), item.get("key")), item.text) for item in items
        )

    nodes = [
        NodeRecord(
            required(node.attrib, "id", f"node {number}"),
            # yEd keeps a node's name inside its drawing.
            {"label": node.findtext("data/*/NodeLabel"), **node_defaults, **data(node)},
        )
        for number, node in enumerate(graph.iter("node"), 1)
    ]
    by_default = str(graph.get("edgedefault") == "directed").lower()
    edges = [
        EdgeRecord(
            *ends(edge.attrib, f"edge {number}"),
            edge.get("directed", by_default) in ("true", "1"),
            edge_defaults | data(edge),
        )
        for number, edge in enumerate(graph.iter("edge"), 1)
    ]
    return Document(nodes, edges)


def _defaults(keys: list[Element], owner: str) -> dict[str, str | None]:
    return lower_keys(
        (key.get("attr.name", key.get("id")), key.findtext("default"))
        for key in keys
        if key.get("for", "all") in (owner, "all") and key.find("default") is not None
    )
