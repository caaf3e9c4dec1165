"""The `[network]` table: a whole network, from a file, a bundled backbone or tables of links."""

import os
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PrivateAttr,
    StrictBool,
    ValidationInfo,
    model_validator,
)

from defender.config.errors import InputError
from defender.config.tables import (
    MAX_RATE_BPS,
    Count,
    Duration,
    FieldError,
    Place,
    PositiveNumber,
    PositiveRate,
    Table,
    read_toml,
)
from defender.config.units import show_rate
from emulator.links import Link, Queue
from emulator.topology.graph import Arc, Graph
from emulator.topology.network import Edge, Network, Node, TopologyError
from scenarios.bundled import backbones
from scenarios.inputs.geography import FIBRE_KM_PER_S, great_circle_km
from scenarios.inputs.options import TopologyOptions
from scenarios.inputs.reading import Reading
from scenarios.schema.links import BufferPackets, Ends, NodeName
from scenarios.schema.topology import file_or_graph

MAX_NODES = 1000
MAX_NETWORK_LINKS = 4000
MAX_PATHS = 16
CONVERGENCE_S = 0.2

Degrees = Annotated[float, Field(strict=True, ge=-360, le=360)]


def _on_the_globe(position: tuple[float, float]) -> tuple[float, float]:
    if abs(position[1]) > 90:
        raise ValueError("has a latitude beyond 90 degrees; write [longitude, latitude]")
    return position


Position = Annotated[tuple[Degrees, Degrees], AfterValidator(_on_the_globe)]
# The same network gives the same object, so that its routes are found once for many scenarios.
_graph_of = lru_cache(maxsize=2)(Graph.of)


def at_most(limit: int, noun: str) -> BeforeValidator:
    """Refuse a list that is too long before any of its tables is checked."""

    def check(tables: Any) -> Any:
        if isinstance(tables, list | tuple) and len(tables) > limit:
            raise ValueError(too_many(len(tables), limit, noun))
        return tables

    return BeforeValidator(check)


def too_many(count: int, limit: int, noun: str) -> str:
    return f"has {count:,} {noun}, and the limit is {limit:,}; remove some"


class NodeTable(Table):
    """`position` is longitude and latitude. `id` and `hosts` are other names for the node."""

    name: NodeName
    position: Position | None = None
    id: str | None = None
    hosts: tuple[str, ...] | None = None


class EdgeTable(Table):
    """A queue in each direction or, if `directed`, from the first end to the second only."""

    ends: Ends
    capacity_bps: PositiveRate | None = Field(default=None, alias="capacity")
    delay_s: Duration | None = Field(default=None, alias="delay")
    buffer_packets: BufferPackets | None = Field(default=None, alias="buffer")
    queue: Queue | None = None
    weight: Annotated[float, Field(strict=True, gt=0, le=1e300)] | None = None
    directed: StrictBool | None = None


class NetworkTable(TopologyOptions):
    file: Annotated[Any, AfterValidator(file_or_graph)] = Field(default=None, exclude=True)
    scale: PositiveNumber = 1.0
    metric: Literal["hops", "delay", "capacity", "weight"] | None = None
    paths: Count = Field(default=4, le=MAX_PATHS)
    convergence_s: Duration | None = Field(default=None, alias="convergence")
    queue: Queue = Link.queue
    buffer_packets: BufferPackets = Field(default=Link.buffer_packets, alias="buffer")
    nodes: Annotated[tuple[NodeTable, ...], at_most(MAX_NODES, "nodes")] = Field(
        default=(), exclude=True
    )
    links: Annotated[tuple[EdgeTable, ...], at_most(MAX_NETWORK_LINKS, "links")] = Field(
        default=(), exclude=True
    )

    _topology: Network = PrivateAttr()
    _graph: Graph | None = PrivateAttr(None)
    _own_queues: tuple[EdgeTable, ...] = PrivateAttr(())
    _reading: Reading | None = PrivateAttr(None)

    @property
    def topology(self) -> Network:
        return self._topology

    @property
    def graph(self) -> Graph:
        assert self._graph is not None
        return self._graph

    @property
    def converges_after_s(self) -> float:
        """The default is not in the field, so that the text of a stored scenario stays the same."""
        return CONVERGENCE_S if self.convergence_s is None else self.convergence_s

    @property
    def reading(self) -> Reading | None:
        return self._reading

    def find(self, name: str, place: Place) -> int:
        """Return the node of this name, or blame the key at `place`."""
        return _find(self._topology, name, place)

    def own_names(self, names: tuple[str, ...], place: Place) -> tuple[str, ...]:
        """Return the names that the graph has for these nodes, each once."""
        found = (self.find(name, (*place, at)) for at, name in enumerate(names))
        return tuple(self.graph.nodes[node] for node in dict.fromkeys(found))

    def cautions(self) -> Iterator[str]:
        edges = self._topology.edges
        unweighted = sum(edge.weight is None for edge in edges)
        if self.metric in (None, "weight") and 0 < unweighted < len(edges):
            origin = f"{self._reading.file}: " if self._reading else ""
            yield (
                f"{origin}routing by weight gives 1 to the links that have none "
                f"({unweighted:,}); see metric"
            )

    def resolved(self) -> dict[str, Any]:
        """Return keys that give the same network without any file."""
        options: dict[str, Any] = {"by_alias": True, "exclude_none": True, "mode": "json"}
        topology, nodes, links = self._topology, [], []
        for index, node in enumerate(topology.nodes):
            hosts = tuple(host for host, at in topology.hosts if at == index)
            keys: dict[str, Any] = {"position": node.position, "hosts": hosts or None}
            keys["id"] = None if node.id == node.label else node.id
            nodes.append(NodeTable.model_construct(name=node.label, **keys).model_dump(**options))
        for index, edge in enumerate(topology.edges):
            keys = dict(self._own_queues[index]) if self._own_queues else {}
            keys |= {"capacity_bps": edge.capacity_bps, "delay_s": edge.delay_s}
            keys |= {"weight": edge.weight, "directed": edge.directed or None}
            keys["ends"] = topology.names[edge.source], topology.names[edge.target]
            if edge.source != edge.target:
                links.append(EdgeTable.model_construct(**keys).model_dump(**options))
        own = self.model_dump(exclude=set(TopologyOptions.model_fields), **options)
        return own | {"nodes": nodes, "links": links}

    @model_validator(mode="after")
    def _read(self, info: ValidationInfo) -> Self:
        if self._graph is not None:
            return self
        if self.file is not None and (self.links or self.nodes):
            raise FieldError(("file",), "stands beside [[network.links]]; keep one of the two")
        if self.file is None and not self.links:
            raise FieldError(
                ("file",),
                "is missing; add [[network.links]] tables, or name a file or one of "
                + ", ".join(backbones()),
            )
        if self.file is None:
            self._topology, self._own_queues = self._from_tables(self), self.links
        else:
            self._topology = self._from_file((info.context or {}).get("folder", Path()))
        self._graph = _graph_of(tuple(self._topology.names), self._arcs())
        return self

    def _from_file(self, folder: Path) -> Network:
        """A file of that name wins over a bundled backbone."""
        from scenarios.inputs.topologies import read_topology

        known = {name.casefold(): path for name, path in backbones().items()}
        is_name = isinstance(self.file, str) and not os.path.isfile(folder / self.file)  # noqa: PTH113
        if is_name and self.file.casefold() in known:
            return self._from_tables(_Backbone(**read_toml(known[self.file.casefold()])))
        try:
            read = read_topology(self.file, self, folder)
        except InputError as error:
            if not is_name or not self.file.replace("-", "").isalnum():
                raise
            raise InputError(f"{error}, or use one of {', '.join(backbones())}") from None
        self._reading = read.reading
        return read.network

    def _from_tables(self, tables: "NetworkTable | _Backbone") -> Network:
        ends = dict.fromkeys(end for link in tables.links for end in link.ends)
        listed = tables.nodes or [NodeTable(name=name) for name in ends]
        nodes = tuple(Node(node.id or node.name, node.name, node.position) for node in listed)
        hosts = tuple((host, at) for at, node in enumerate(listed) for host in node.hosts or ())
        named = Network(nodes, (), hosts)
        index = {name: node for node, name in enumerate(named.names)}
        if len(index) < len(nodes):
            twice = next(name for at, name in enumerate(named.names) if index[name] != at)
            raise FieldError(("nodes",), f"{nodes[index[twice]].label!r} is listed twice; keep one")
        edges = []
        for number, link in enumerate(tables.links):
            place = ("links", number, "ends")
            one, other = (index[e] if e in index else _find(named, e, place) for e in link.ends)
            if one == other:
                raise FieldError(place, "are the same node; name two different ones")
            capacity_bps = link.capacity_bps or self.default_capacity_bps
            if capacity_bps is None:
                raise FieldError(
                    ("links", number, "capacity"), "is missing; add it, or a default_capacity"
                )
            delay_s = self._delay_s(link, nodes[one], nodes[other])
            directed = bool(self.directed if link.directed is None else link.directed)
            edges.append(Edge(one, other, capacity_bps, delay_s, directed, weight=link.weight))
        return Network(nodes, tuple(edges), hosts)

    def _delay_s(self, link: EdgeTable, one: Node, other: Node) -> float:
        if link.delay_s is not None:
            return link.delay_s
        if one.position and other.position:
            return round(great_circle_km(one.position, other.position) / FIBRE_KM_PER_S, 9)
        return Link.delay_s if self.default_delay_s is None else self.default_delay_s

    def _arcs(self) -> tuple[Arc, ...]:
        topology, arcs = self._topology, []
        weighted = any(edge.weight for edge in topology.edges)
        if self.metric == "weight" and not weighted:
            raise FieldError(("metric",), 'no link has a weight; give them some, or use "hops"')
        for index, edge in enumerate(topology.edges):
            own = self._own_queues[index] if self._own_queues else self
            buffer = self.buffer_packets if own.buffer_packets is None else own.buffer_packets
            capacity_bps = (edge.capacity_bps or 0) * self.scale
            if not 1 <= capacity_bps <= MAX_RATE_BPS:
                raise FieldError(
                    ("scale",),
                    f"makes a link of {show_rate(capacity_bps)}; "
                    f"keep every capacity between 1 bit/s and {show_rate(MAX_RATE_BPS)}",
                )
            link = Link("", capacity_bps, edge.delay_s, buffer, own.queue or self.queue)
            weights = {"hops": 1, "delay": edge.delay_s, "capacity": 1 / capacity_bps}
            weight = weights.get(self.metric or "weight", edge.weight or 1)
            if edge.source != edge.target:
                arcs.append(Arc(edge.source, edge.target, link, weight))
                arcs += [Arc(edge.target, edge.source, link, weight)] * (not edge.directed)
        for count, limit, noun in (
            (len(topology.nodes), MAX_NODES, "nodes"),
            (len(arcs), MAX_NETWORK_LINKS, "links, counting each direction"),
        ):
            if count > limit:
                raise ValueError(too_many(count, limit, noun))
        if not arcs:
            raise ValueError("has no link between two nodes; check the file")
        return tuple(arcs)


class _Backbone(Table):
    version: Literal[1]
    nodes: tuple[NodeTable, ...]
    links: tuple[EdgeTable, ...]


def _find(topology: Network, name: str, place: Place) -> int:
    try:
        return topology.find(name)
    except TopologyError as error:
        raise FieldError(place, str(error)) from None
