"""The paths on which TCP's acknowledgements return. Routers forward them as any other traffic."""

import numpy as np

from emulator.links import Mask
from emulator.routes import NO_ROUTE, WaysBack, offsets, spans
from emulator.topology.routing import Routing, route


def ways_back(routing: Routing, up: Mask | None = None) -> WaysBack:
    """Give each pair the routes of the reverse pair or, if that is no pair, its shortest paths.

    Those avoid the links that are down. Where they cannot, they stay as they were, and so broken.
    """
    graph, sources, targets = routing.graph, routing.sources, routing.targets
    pair_between = np.full((len(graph.nodes),) * 2, -1)
    pair_between[sources, targets] = np.arange(len(sources))
    reverse = pair_between[targets, sources]
    # Each pair takes the routes of one pair in one of these tables, which are laid end to end.
    tables, taken = [routing], reverse.copy()
    for known in [graph] if up is None else [graph, graph.surviving(up)]:
        if (joined := (reverse < 0) & (known.distance[sources, targets] < np.inf)).any():
            taken[joined] = sum(table.routes.pairs for table in tables) + np.arange(joined.sum())
            tables.append(route(known, targets[joined], sources[joined]))
    first_route = offsets(np.concatenate([np.diff(table.routes.first_route) for table in tables]))
    first_hop = offsets(np.concatenate([np.diff(table.routes.first_hop) for table in tables]))
    ways = spans(first_route, taken[taken >= 0])
    return WaysBack(
        first_way=offsets(np.diff(first_route)[taken] * (taken >= 0)),
        first_hop=offsets(np.diff(first_hop)[ways]),
        links=np.concatenate([table.routes.links for table in tables])[spans(first_hop, ways)],
        share=np.concatenate([table.home for table in tables])[ways],
        route=np.where(ways < len(routing.routes), ways, NO_ROUTE),
    )
