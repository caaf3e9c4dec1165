"""The link-disjoint paths between two nodes, each of which becomes one bottleneck link."""

import math
from collections import Counter
from dataclasses import dataclass

from emulator.topology.network import Edge, Network, TopologyError, listing


class MissingCapacityError(TopologyError):
    """The paths need links whose capacity the topology does not give."""


@dataclass(frozen=True)
class Route:
    """A path through `nodes`, with the capacity of its narrowest link and the delay of all."""

    name: str
    nodes: tuple[int, ...]
    capacity_bps: float
    delay_s: float


def disjoint_routes(
    network: Network, source: int, target: int, max_routes: int
) -> tuple[list[Route], bool]:
    """Return as many link-disjoint paths as there are, the widest and then the fastest first.

    The flag says whether no other such set has more capacity, or as much and less delay.
    """
    from emulator.topology.flows import Arcs, best_paths

    between = f"from {network.names[source]!r} to {network.names[target]!r}"
    if source == target:
        raise TopologyError(f"the path {between} ends where it starts; name two different nodes")
    arcs = Arcs.of(network, source, target)
    count = arcs.count_paths()
    if count == 0:
        one_way = ", in the direction of its links" * any(e.directed for e in network.edges)
        raise TopologyError(f"no path leads {between}{one_way}; name two connected nodes")
    if count > max_routes:
        raise TopologyError(
            f"{count:,} disjoint paths lead {between}, and the limit is {max_routes:,}; "
            "remove some links"
        )
    paths, complete = best_paths(arcs, count)
    crossed = [[network.edges[hop.edge] for hop in path] for path in paths]
    _require_capacities(network, [edge for edges in crossed for edge in edges], between)
    measured = [
        (
            (source, *(hop.head for hop in path)),
            min(edge.capacity_bps or 0.0 for edge in edges),
            round(math.fsum(edge.delay_s for edge in edges), 9),
        )
        for path, edges in zip(paths, crossed, strict=True)
    ]
    measured.sort(key=lambda route: (-route[1], route[2], route[0]))
    names = _names([network.names[nodes[1]] if nodes[2:] else None for nodes, *_ in measured])
    return [Route(name, *route) for name, route in zip(names, measured, strict=True)], complete


def _require_capacities(network: Network, used: list[Edge], between: str) -> None:
    lacking = [
        f"{network.names[edge.source]} - {network.names[edge.target]}"
        + (f" ({edge.label!r})" if edge.label else "")
        for edge in used
        if edge.capacity_bps is None
    ]
    if lacking:
        unknown = sum(edge.capacity_bps is None for edge in network.edges)
        raise MissingCapacityError(
            f"{unknown:,} of {len(network.edges):,} links have no capacity, and the paths "
            f"{between} cross {len(lacking)} of them: {listing(lacking, 20)}"
        )


def _names(first_hops: list[str | None]) -> list[str]:
    """Name each path after its first hop, numbering those that share one."""
    names: list[str] = []
    repeats: Counter[str] = Counter()
    for hop in first_hops:
        name = stem = "direct" if hop is None else "-".join(["via", *hop[:40].split()])
        while name in names:
            repeats[stem] += 1
            name = f"{stem}-{repeats[stem] + 1}"
        names.append(name)
    return names
