"""What a file of nodes, links and demands says, before its attributes are given a meaning."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from scenarios.inputs.reading import FileError

MAX_NODES = 10_000
MAX_EDGES = 20_000
MAX_DEMANDS = 1_000_000
MAX_DEPTH = 32

Attributes = Mapping[str, Any]


class NodeRecord(NamedTuple):
    id: str
    attributes: Attributes


class EdgeRecord(NamedTuple):
    """`directed` is None in a format that does not say."""

    source: str
    target: str
    directed: bool | None
    attributes: dict[str, Any]
    line: int = 0


class DemandRecord(NamedTuple):
    source: str
    target: str
    rate: str
    line: int = 0


@dataclass(frozen=True)
class Document:
    """`unit` is the file's unit of rate, and `customary_unit` the one that its users assume."""

    nodes: list[NodeRecord]
    edges: list[EdgeRecord]
    demands: list[DemandRecord] = field(default_factory=list)
    unit: str | None = None
    customary_unit: str | None = None
    time: str | None = None
    has_hosts: bool = False
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        require_within_limits(len(self.nodes), len(self.edges), len(self.demands))
        ids = set()
        for node in self.nodes:
            if node.id in ids:
                raise FileError(f"two nodes have the id {node.id!r}; give each its own")
            ids.add(node.id)
        for edge in self.edges:
            for end in {edge.source, edge.target} - ids:
                raise FileError(
                    f"the link from {edge.source!r} to {edge.target!r} ends at {end!r}, "
                    "which is no node's id; add the node or remove the link",
                    edge.line,
                )


def require_within_limits(nodes: int = 0, edges: int = 0, demands: int = 0) -> None:
    if nodes > MAX_NODES or edges > MAX_EDGES or demands > MAX_DEMANDS:
        raise FileError(
            f"is above the limits of {MAX_NODES:,} nodes, {MAX_EDGES:,} links and "
            f"{MAX_DEMANDS:,} demands; keep only the part that matters"
        )


def count_ahead(parts: re.Pattern[str], text: str) -> None:
    """Refuse a large file before it is parsed. Group 1 of `parts` is a node, and 2 a link."""
    counts: Counter[int | None] = Counter()
    for match in parts.finditer(text):
        if match.lastindex:
            counts[match.lastindex] += 1
            require_within_limits(counts[1], counts[2])


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """Yield the lines that are neither blank nor comments."""
    number, counted_to = 1, 0
    for match in re.finditer(r"(?m)^[^\S\n]*+([^#\n].*)", text):
        number += text.count("\n", counted_to, match.start())
        counted_to = match.start()
        yield number, match[1].rstrip()


def lower_keys(pairs: Iterable[tuple[object, Any]]) -> dict[str, Any]:
    """Return attributes by lower-case name, because tools disagree on `Latitude` or `latitude`."""
    return {str(key).strip().lower(): value for key, value in pairs}


def required(attributes: Attributes, key: str, owner: str) -> str:
    """Return an attribute that identifies a node, as text."""
    value = attributes.get(key)
    if value is None:
        raise FileError(f"{owner} has no {key}; add it")
    return str(value).strip()


def ends(attributes: Attributes, owner: str) -> tuple[str, str]:
    return required(attributes, "source", owner), required(attributes, "target", owner)
