"""From a file, a topohub name or a networkx graph to a network, and to its disjoint paths."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from defender.config.tables import MAX_LINKS
from defender.config.units import counted, show_duration, show_rate
from emulator.topology.network import Network, listing
from emulator.topology.paths import MissingCapacityError, Route, disjoint_routes
from scenarios.inputs.attributes import interpret
from scenarios.inputs.files import locate, open_file
from scenarios.inputs.formats import edgelist
from scenarios.inputs.formats.document import Document
from scenarios.inputs.formats.nodelink import from_networkx
from scenarios.inputs.options import TopologyOptions
from scenarios.inputs.reading import FileError, Reading, blaming

MAX_TOPOLOGY_BYTES = 20_000_000

_CAPACITY_CURE = 'set default_capacity (--default-capacity), like "10Gbit/s"'


@dataclass(frozen=True)
class Topology:
    network: Network
    reading: Reading


@dataclass(frozen=True)
class Paths(Topology):
    routes: list[Route]

    def names(self, route: Route) -> list[str]:
        return [self.network.names[node] for node in route.nodes]


def read_topology(origin: Any, options: TopologyOptions, folder: Path = Path()) -> Topology:
    """Return a whole network, in which every link has a capacity."""
    topology = _read(origin, options, folder)
    names, edges = topology.network.names, topology.network.edges
    lacking = [f"{names[e.source]} - {names[e.target]}" for e in edges if e.capacity_bps is None]
    with blaming(topology.reading.file):
        if lacking:
            raise FileError(
                f"{len(lacking):,} of {len(edges):,} links have no capacity: "
                f"{listing(lacking, 5)}; {_CAPACITY_CURE}"
            )
    return topology


def find_paths(
    origin: Any, source: str, target: str, options: TopologyOptions, folder: Path = Path()
) -> Paths:
    topology = _read(origin, options, folder)
    network, notes = topology.network, [*topology.reading.assumed]
    with blaming(topology.reading.file):
        ends = network.find(source.strip()), network.find(target.strip())
        try:
            routes, complete = disjoint_routes(network, *ends, MAX_LINKS)
        except MissingCapacityError as error:
            raise FileError(f"{error}; {_CAPACITY_CURE}") from None
    if unknown := sum(edge.capacity_bps is None for edge in network.edges):
        notes.append(f"the paths avoid links with no capacity ({unknown:,}); see default_capacity")
    if not complete:
        notes.append("the search was cut short: no more paths exist, but wider or faster ones may")
    return Paths(network, replace(topology.reading, assumed=tuple(notes)), routes)


def _read(origin: Any, options: TopologyOptions, folder: Path) -> Topology:
    is_file = isinstance(origin, str | os.PathLike)
    name, notes = str(origin) if is_file else "the graph", list[str]()
    with blaming(name):
        if is_file:
            path = locate(origin, folder)
            form, text = open_file(path, MAX_TOPOLOGY_BYTES, options.encoding, notes)
            kind = form.name if form.parse else "edge list"
            document = form.parse(text) if form.parse else edgelist.parse(text, options)
            if not isinstance(document, Document):
                raise FileError(f"holds rates over time ({kind}); give the file of a network")
        else:
            kind, document = "networkx graph", from_networkx(origin)
        network = interpret(document, options, notes)
    return Topology(network, Reading(name, (kind, *_facts(network)), tuple(notes)))


def _facts(network: Network) -> list[str]:
    edges = network.edges
    one_way = sum(edge.directed for edge in edges)
    facts = [counted(len(network.nodes), "node")]
    facts += [counted(len(edges) - one_way, "two-way link")] * (one_way < len(edges))
    facts += [counted(one_way, "one-way link")] * (one_way > 0)
    facts += [f"{counted(len(network.hosts), 'host')} merged into switches"] * bool(network.hosts)
    for name, show, values in (
        ("capacity", show_rate, [e.capacity_bps for e in edges if e.capacity_bps]),
        ("delay", show_duration, [e.delay_s for e in edges]),
        ("weight", "{:g}".format, [e.weight for e in edges if e.weight]),
    ):
        if values:
            extremes = dict.fromkeys([show(min(values)), show(max(values))])
            facts.append(f"{name} {' to '.join(extremes)}")
    return facts
