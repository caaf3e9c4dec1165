"""What the ordinary routing converges to while links are down."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from emulator.links import Mask, Vector
from emulator.routes import Indices, Route, Routes, flattened, offsets, spans
from emulator.topology.routing import Routing, route


def _listed(routes: Routes, chosen: Indices) -> list[Route]:
    hops = routes.links[spans(routes.first_hop, chosen)].tolist()
    ends = offsets(np.diff(routes.first_hop)[chosen]).tolist()
    return [tuple(hops[first:stop]) for first, stop in pairwise(ends)]


def _rerouted(routing: Routing, up: Mask) -> tuple[Indices, Routing] | None:
    """Return the pairs that lose a shortest path and stay connected, and their new ones."""
    graph, sources, targets = routing.graph.surviving(up), routing.sources, routing.targets
    hit = np.bincount(routing.routes.pair, routing.home * (routing.crossings @ ~up)) > 0
    pairs = np.flatnonzero(hit & (graph.distance[targets, sources] < np.inf))
    return (pairs, route(graph, sources[pairs], targets[pairs])) if len(pairs) else None


def with_faults(routing: Routing, states: Iterable[Mask]) -> Routing:
    """Add the shortest paths that serve in each of these states of the links, and their splits."""
    routes = routing.routes
    number_of: dict[Route, int] = {}
    added: list[Route] = []
    owners: list[int] = []
    changes: dict[bytes, tuple[Indices, Vector]] = {}
    for key, up in {state.tobytes(): state for state in states}.items():
        if (found := _rerouted(routing, up)) is None:
            continue
        pairs, fresh = found
        old = spans(routes.first_route, pairs)
        number_of.update(zip(_listed(routes, old), old.tolist(), strict=True))
        paths = _listed(fresh.routes, np.arange(len(fresh.routes)))
        for path, pair in zip(paths, pairs[fresh.routes.pair].tolist(), strict=True):
            if path not in number_of:
                number_of[path] = len(routes) + len(added)
                added.append(path)
                owners.append(pair)
        shares = dict.fromkeys(old[routing.home[old] > 0].tolist(), 0.0)
        shares.update(zip(map(number_of.__getitem__, paths), fresh.home.tolist(), strict=True))
        changes[key] = np.array([*shares]), np.array([*shares.values()])
    # Each new route goes behind the others of its pair.
    pair_of = np.append(routes.pair, owners).astype(np.int64)
    order = pair_of.argsort(kind="stable")
    first_hop, links = flattened(added)
    first_hop = np.append(routes.first_hop, len(routes.links) + first_hop[1:])
    table = Routes(
        first_route=offsets(np.bincount(pair_of)),
        first_hop=offsets(np.diff(first_hop)[order]),
        links=np.append(routes.links, links)[spans(first_hop, order)],
        reverse=routes.reverse,
    )
    place = order.argsort()
    return replace(
        routing,
        routes=table,
        home=np.append(routing.home, np.zeros(len(added)))[order],
        standby=order >= len(routes),
        converged={key: (place[moved], shares) for key, (moved, shares) in changes.items()},
    )
