"""The links of a network on which a flood destroys the most traffic for each bit that it sends."""

from typing import Any

import numpy as np

from emulator.attackers.best_response import destroyed_bps
from emulator.links import LossLaw
from scenarios.schema.scenario import Scenario

MAX_LISTED = 10
_LEAST_FLOOD = 0.05  # of its capacity, for a link that its own traffic already fills


def cheapest_links(scenario: Scenario) -> list[dict[str, Any]]:
    """Rank links by the loss law, each flooded alone, with the first matrix at home.

    Where both classes lose alike, r (1 - c / (r + a)) / a is largest at a = s + sqrt(s c), for the
    spare capacity s = c - r. Elsewhere it is largest when the flood takes all that it can.
    """
    routing, links = scenario.routing, scenario.links
    assert routing is not None
    law = LossLaw.of(links, backs_off=scenario.shape.kind == "tcp")
    steps = (rates for _, rates in scenario.pair_steps() if rates.any())
    rates_bps = routing.rates_bps(next(steps, np.zeros(routing.routes.pairs)), routing.home)
    load_bps, capacity_bps = rates_bps @ routing.crossings, law.capacity_bps
    spare_bps = np.maximum(capacity_bps - load_bps, 0)
    shared_bps = np.maximum(
        spare_bps + np.sqrt(spare_bps * capacity_bps), _LEAST_FLOOD * capacity_bps
    )
    flood_bps = np.where(law.proportional, shared_bps, capacity_bps - law.floor_bps)
    lost_bps = destroyed_bps(law, load_bps, flood_bps)
    yields = lost_bps / np.maximum(flood_bps, 1e-9)
    ranked = np.argsort(-yields.round(9), kind="stable")[:MAX_LISTED]
    ranked = ranked[lost_bps[ranked] > 0]
    firsts = routing.routes.first_route[:-1]
    captive = np.minimum.reduceat(routing.crossings[:, ranked].toarray(), firsts)
    columns = {
        "capacity_bps": capacity_bps[ranked],
        "traffic_bps": load_bps[ranked],
        "flood_bps": flood_bps[ranked],
        "destroyed_bps": lost_bps[ranked],
        "no_detour_bps": np.add.reduceat(rates_bps, firsts) @ captive,
    }
    return [
        {"link": links[link].name} | {key: float(values[rank]) for key, values in columns.items()}
        for rank, link in enumerate(ranked.tolist())
    ]
