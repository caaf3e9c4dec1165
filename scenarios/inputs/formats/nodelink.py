"""networkx graphs, and the node-link JSON that networkx, topohub and D3 write."""

from collections.abc import Mapping
from typing import Any

from scenarios.inputs.formats.document import (
    DemandRecord,
    Document,
    EdgeRecord,
    NodeRecord,
    ends,
    lower_keys,
    require_within_limits,
    required,
)
from scenarios.inputs.formats.syntax import load_json
from scenarios.inputs.reading import FileError


def _objects(data: object, *keys: str) -> list[dict[str, Any]]:
    found = [data[key] for key in keys if key in data] if isinstance(data, Mapping) else []
    items = found[0] if found else None
    if not isinstance(items, list) or not all(isinstance(item, Mapping) for item in items):
        raise FileError(
            f"has no list of objects called {' or '.join(map(repr, keys))}; "
            "write it with networkx.node_link_data"
        )
    require_within_limits(**{keys[0]: len(items)})
    return [lower_keys(item.items()) for item in items]


def parse(text: str) -> Document:
    data = load_json(text)
    listed = _objects(data, "nodes")
    if not any("id" in node for node in listed):
        # D3 refers to nodes without ids by their place in the list.
        listed = [{**node, "id": index} for index, node in enumerate(listed)]
    nodes = [
        NodeRecord(required(node, "id", f"nodes[{index}]"), node)
        for index, node in enumerate(listed)
    ]
    directed = str(data.get("directed")).lower() in ("true", "1")
    edges = [
        EdgeRecord(*ends(edge, f"edge {number}"), directed, edge)
        for number, edge in enumerate(_objects(data, "edges", "links"), 1)
    ]
    return Document(nodes, edges, _demands(data.get("graph")))


def _demands(graph: object) -> list[DemandRecord]:
    """topohub keeps them as {source: {target: rate}}."""
    sources = graph.get("demands") if isinstance(graph, Mapping) else None
    given = sources.items() if isinstance(sources, Mapping) else ()
    rows = {source: targets for source, targets in given if isinstance(targets, Mapping)}
    require_within_limits(demands=sum(map(len, rows.values())))
    return [DemandRecord(a, b, str(rate)) for a in rows for b, rate in rows[a].items()]


def from_networkx(graph: Any) -> Document:
    require_within_limits(len(graph), graph.number_of_edges())
    nodes = [NodeRecord(str(node), lower_keys(data.items())) for node, data in graph.nodes.items()]
    edges = [
        EdgeRecord(str(source), str(target), graph.is_directed(), lower_keys(data.items()))
        for source, target, data in graph.edges(data=True)
    ]
    return Document(nodes, edges)
