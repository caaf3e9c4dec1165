"""GML. networkx's reader refuses most Topology Zoo files, for repeated labels and edges."""

import html
import re
from typing import Any

from scenarios.inputs.formats.document import (
    MAX_DEPTH,
    Document,
    EdgeRecord,
    NodeRecord,
    count_ahead,
    ends,
    lower_keys,
    required,
)
from scenarios.inputs.reading import FileError

_TOKEN = re.compile(r'#[^\n]*|"[^"]*"?|[\[\]]|[^\s\[\]"]+')
_PARTS = re.compile(r'#[^\n]*|"[^"]*"|\b(?:(node)|(edge))\s*\[', re.IGNORECASE)
_KEY = re.compile(r"[^\W\d][\w.-]*")

Block = list[tuple[str, Any]]


def _blocks(text: str) -> Block:
    """Return the nested lists of keys and values. Every plain value stays text."""
    stack: list[Block] = [[]]
    key = None
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token.startswith("#"):
            continue
        if key is None and token == "]" and len(stack) > 1:
            stack.pop()
        elif key is None and _KEY.fullmatch(token):
            key = token.lower()
        elif key is None or token == "]" or (token == "[" and len(stack) > MAX_DEPTH):
            line = text.count("\n", 0, match.start()) + 1
            raise FileError(
                f"line {line}: {token[:40]!r} is out of place in GML; "
                "write a key and then its value, with text in straight quotes"
            )
        elif token == "[":
            block: Block = []
            stack[-1].append((key, block))
            stack.append(block)
            key = None
        else:
            stack[-1].append((key, html.unescape(token.strip('"'))))
            key = None
    if key is not None or len(stack) > 1:
        raise FileError("the GML ends before its last ']'; check that the file is complete")
    return stack[0]


def _children(block: Block, name: str) -> list[Block]:
    return [value for key, value in block if key == name and isinstance(value, list)]


def parse(text: str) -> Document:
    count_ahead(_PARTS, text)
    graphs = _children(_blocks(text), "graph")
    if len(graphs) != 1:
        raise FileError(f"holds {len(graphs)} graphs; keep exactly one")
    graph = graphs[0]
    directed = ("directed", "1") in graph
    nodes = [
        NodeRecord(required(node, "id", f"node {number}"), node)
        for number, node in enumerate(map(lower_keys, _children(graph, "node")), 1)
    ]
    edges = [
        EdgeRecord(*ends(edge, f"edge {number}"), directed, edge)
        for number, edge in enumerate(map(lower_keys, _children(graph, "edge")), 1)
    ]
    return Document(nodes, edges)
