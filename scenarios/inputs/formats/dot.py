"""Graphviz's DOT, as YATES writes it too."""

import re
from itertools import pairwise, product

from scenarios.inputs.formats.document import (
    MAX_DEPTH,
    Document,
    EdgeRecord,
    NodeRecord,
    require_within_limits,
)
from scenarios.inputs.reading import FileError

MAX_WORDS = 300_000

_QUOTED = r'"(?:[^"\\]++|\\.)*+"'
_SKIP = r"(?:[\s;,]++|(?://|#)[^\n]*+|/\*.*?\*/)*+"
_NAME = rf"{_QUOTED}(?:\s*\+\s*{_QUOTED})*+|<(?:[^<>]++|<[^<>]*+>)*+>|-?[\w.\u00a1-\U0010ffff]++"
_TOKEN = re.compile(rf"{_SKIP}(?P<token>(?P<name>{_NAME})|--|->|.|\Z)", re.DOTALL)
_SETTING = re.compile(rf"({_NAME}){_SKIP}={_SKIP}({_NAME}){_SKIP}", re.DOTALL)
_SETTINGS = re.compile(rf"{_SKIP}((?:(?:{_NAME}){_SKIP}={_SKIP}(?:{_NAME}){_SKIP})*+)", re.DOTALL)

Defaults = dict[str, list[str]]


def _unquote(name: str) -> str:
    if not name.startswith('"'):
        return name
    joined = "".join(part[1:-1] for part in re.findall(_QUOTED, name, re.DOTALL))
    return joined.replace('\\"', '"').replace("\\\n", "")


def _attributes(lists: list[str]) -> dict[str, str]:
    settings = (setting for text in lists for setting in _SETTING.findall(text))
    return {_unquote(key).lower(): _unquote(value) for key, value in settings}


class _Parser:
    """Lists of attributes stay text until the whole graph is known to be within the limits."""

    def __init__(self, text: str) -> None:
        self.text, self.start, self.end, self.line = text, 0, 0, 1
        self.words = 0
        self.nodes: dict[str, list[str]] = {}
        self.edges: dict[object, tuple[str, str, int, list[str]]] = {}
        self.advance()
        self.strict = self.accept("strict")
        self.directed = self.token.lower() == "digraph"
        self.advance()

    def advance(self) -> None:
        match = _TOKEN.match(self.text, self.end)
        assert match is not None
        self.words += 1
        if self.words > MAX_WORDS:
            raise FileError(f"is above the limit of {MAX_WORDS:,} words; keep each link once")
        self.line += self.text.count("\n", self.start, match.start("token"))
        self.token, self.is_name = match["token"], match["name"] is not None
        self.start, self.end = match.span("token")

    def accept(self, token: str) -> bool:
        if found := self.token.lower() == token:
            self.advance()
        return found

    def misplaced(self, expected: str) -> FileError:
        found = repr(self.token[:40]) if self.token else "the end of the file"
        return FileError(f"{found} is out of place in DOT; write {expected} here", self.line)

    def name(self) -> str:
        if not self.is_name:
            raise self.misplaced("a name, in straight quotes unless it is one word,")
        name = _unquote(self.token)
        self.advance()
        return name

    def lists(self) -> list[str]:
        found = []
        while self.token == "[":
            match = _SETTINGS.match(self.text, self.end)
            assert match is not None
            found.append(match[1])
            self.end = match.end()
            self.advance()
            if not self.accept("]"):
                raise self.misplaced('key="value" or ]')
        return found

    def block(self, defaults: Defaults, depth: int) -> list[str]:
        """Read a graph or a subgraph, and return its nodes."""
        if self.is_name:
            self.advance()
        if depth > MAX_DEPTH or not self.accept("{"):
            raise self.misplaced("{, with few subgraphs inside one another,")
        defaults, members = dict(defaults), dict[str, None]()
        while not self.accept("}"):
            if (kind := self.token.lower()) in defaults:
                self.advance()
                defaults[kind] = [*defaults[kind], *self.lists()]
            else:
                members |= dict.fromkeys(self.statement(defaults, depth))
        return [*members]

    def statement(self, defaults: Defaults, depth: int) -> list[str]:
        line, groups = self.line, list[list[str]]()
        while not groups or self.accept("->" if self.directed else "--"):
            if self.accept("subgraph") or self.token == "{":
                groups.append(self.block(defaults, depth + 1))
                continue
            name = self.name()
            if self.accept("="):
                self.name()
                return []
            while self.accept(":"):
                self.name()
            self.nodes.setdefault(name, [*defaults["node"]])
            require_within_limits(len(self.nodes), len(groups))
            groups.append([name])
        if self.token in ("--", "->"):
            raise self.misplaced("-> in a digraph and -- in a graph")
        given = self.lists()
        for name in groups[0] if len(groups) == 1 else ():
            self.nodes[name] += given
        for ends in (ends for step in pairwise(groups) for ends in product(*step)):
            # A strict graph has one edge at most between two nodes.
            key = (ends if self.directed else frozenset(ends)) if self.strict else len(self.edges)
            self.edges.setdefault(key, (*ends, line, [*defaults["edge"]]))[3].extend(given)
            require_within_limits(edges=len(self.edges))
        return [name for group in groups for name in group]


def parse(text: str) -> Document:
    parser = _Parser(text)
    parser.block({"graph": [], "node": [], "edge": []}, 0)
    if parser.token:
        raise FileError("goes on after its graph; keep exactly one", parser.line)
    nodes = []
    for name, lists in parser.nodes.items():
        attributes = _attributes(lists)
        label = re.sub(r"\\[nlr]|<[^<>]*>|[<>]", " ", attributes.get("label", ""))
        nodes.append(
            NodeRecord(name, attributes | {"label": label.replace("\\N", name), "pos": None})
        )
    edges = []
    for source, target, line, lists in parser.edges.values():
        attributes = _attributes(lists)
        one_way = parser.directed and attributes.get("dir") not in ("both", "none")
        edges.append(EdgeRecord(source, target, one_way, attributes, line))
    return Document(nodes, edges, has_hosts=True)
