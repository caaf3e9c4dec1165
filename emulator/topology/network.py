"""A network of named nodes and the links between them."""

import difflib
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

MAX_LISTED = 60

Point = tuple[float, float]


class TopologyError(ValueError):
    """A topology that cannot be used. The message names the place and the cure."""


@dataclass(frozen=True)
class Node:
    """`position` is longitude and latitude in degrees."""

    id: str
    label: str
    position: Point | None = None


@dataclass(frozen=True)
class Edge:
    """A link between two nodes, which are given by index. Its capacity may be unknown."""

    source: int
    target: int
    capacity_bps: float | None
    delay_s: float
    directed: bool = False
    label: str = ""
    weight: float | None = None


@dataclass(frozen=True)
class Network:
    """`hosts` are other names for nodes: those of the machines that hang on them."""

    nodes: tuple[Node, ...]
    edges: tuple[Edge, ...]
    hosts: tuple[tuple[str, int], ...] = ()

    @cached_property
    def names(self) -> list[str]:
        """Each node's label, or `label#id` where nodes share a label."""
        uses = Counter(node.label for node in self.nodes)
        return [f"{n.label}#{n.id}" if uses[n.label] > 1 else n.label for n in self.nodes]

    def find(self, name: str) -> int:
        """Return the node with this label, else this id, else this label spelt loosely."""
        for host, node in self.hosts:
            if host == name:
                return node
        spellings = (
            lambda node: node.label == name,
            lambda node: name in (node.id, f"#{node.id}", f"{node.label}#{node.id}"),
            lambda node: _loose(node.label) == _loose(name),
        )
        for matches in spellings:
            found = [index for index, node in enumerate(self.nodes) if matches(node)]
            if len(found) == 1:
                return found[0]
            if found:
                choices = listing([self._describe(index) for index in found])
                raise TopologyError(f"{name!r} names {len(found)} nodes; use one of {choices}")
        raise TopologyError(f"no node is called {name!r}; {self._candidates(name)}")

    def _describe(self, index: int) -> str:
        links = sum(index in (edge.source, edge.target) for edge in self.edges)
        return f"{self.names[index]!r} (id {self.nodes[index].id}, degree {links})"

    def _candidates(self, name: str) -> str:
        by_spelling = {_loose(known): known for known in self.names}
        close = [known for known in by_spelling if _loose(name) in known][:3]
        close = close or difflib.get_close_matches(_loose(name), by_spelling)
        guess = " or ".join(repr(by_spelling[known]) for known in close)
        everything = listing(sorted(self.names))
        return f"did you mean {guess}? The nodes are {everything}" if close else f"use {everything}"


def _loose(name: str) -> str:
    """Return a name without case, accents or repeated spaces."""
    letters = unicodedata.normalize("NFKD", " ".join(name.casefold().split()))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def listing(items: Sequence[str], limit: int = MAX_LISTED) -> str:
    more = f" and {len(items) - limit:,} more" if len(items) > limit else ""
    return ", ".join(items[:limit]) + more
