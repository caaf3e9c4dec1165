"""The most that a network's routes can deliver under an attack."""

from copy import deepcopy
from functools import partial
from typing import NamedTuple

import numpy as np

from defender.interface import Routes
from emulator.engine import Load, RouteCounter
from emulator.fluid import FluidEngine
from emulator.game.response import checked_weights
from emulator.links import LossLaw, Vector
from emulator.topology.routing import Routing
from emulator.traffic import Flood
from scenarios.schema.attacks import BestResponseAttack
from scenarios.schema.phase import AttackTable
from scenarios.schema.scenario import Scenario

MAX_ROUTES = 15_000
"""With more, the linear program would take longer than a run."""


class Best(NamedTuple):
    optimum_bps: float | None = None
    """No split delivers more."""
    loss_free_bps: float | None = None
    """The most that fits into the room that a steady flood leaves."""


def defenders_routes(routing: Routing) -> Routes:
    given = routing.routes
    return Routes(
        first_route=given.first_route.copy(),
        first_hop=given.first_hop.copy(),
        links=given.links.copy(),
        home=routing.home.copy(),
        standby=deepcopy(routing.standby),
        converged=deepcopy(routing.converged),
    )


def _fitting_bps(
    routing: Routing, law: LossLaw, pairs_bps: Vector, flood_bps: Vector
) -> float | None:
    room_bps = np.maximum(law.capacity_bps - flood_bps, law.floor_bps)
    if (routing.loads_bps(pairs_bps, routing.home) <= room_bps).all():
        return float(pairs_bps.sum())
    if len(routing.routes) > MAX_ROUTES:
        return None
    from emulator.topology.demand import most_that_fits

    return most_that_fits(routing, pairs_bps, room_bps)


def _fluid_goodput_bps(
    scenario: Scenario, routing: Routing, pairs_bps: Vector, split: Vector, flood_bps: Vector
) -> float:
    engine = FluidEngine(scenario.links, scenario.shape, routing.routes)
    up = np.ones(len(flood_bps), dtype=np.bool_)
    engine.advance(8, Load(pairs_bps.sum(), split, Flood(flood_bps), up, pairs_bps))
    engine.collect()
    return float(engine.collect_routes()[RouteCounter.DELIVERED_BYTES].sum())


def best_in_network(scenario: Scenario, attack: AttackTable, pairs_bps: Vector) -> Best:
    """In a shared queue, UDP and real TCP displace part of a flood, so the room bounds neither."""
    routing, tcp = scenario.routing, scenario.shape.kind == "tcp"
    assert routing is not None
    law = LossLaw.of(scenario.links, backs_off=tcp)
    shared = LossLaw.of(scenario.links, backs_off=tcp and scenario.engine == "fluid").proportional
    bulk, demand_bps = np.isinf(pairs_bps), float(pairs_bps.sum())
    if (flood_bps := attack.steady_bps(len(shared))) is not None:
        wanted_bps = np.where(bulk, law.capacity_bps.sum(), pairs_bps)
        fitting_bps = _fitting_bps(routing, law, wanted_bps, flood_bps)
        whole = fitting_bps is not None and fitting_bps >= (1 - 1e-6) * demand_bps
        displaces = (shared & (flood_bps > 0))[routing.routes.links].any()
        return Best(fitting_bps if whole or not displaces else None, fitting_bps)
    if not (isinstance(attack, BestResponseAttack) and attack.is_plain) or bulk.any():
        return Best()
    weights = checked_weights(attack.weights, len(shared))
    safe_bps = _fitting_bps(routing, law, pairs_bps, np.where(weights > 0, attack.budget_bps, 0.0))
    if safe_bps is not None and safe_bps >= (1 - 1e-6) * demand_bps:
        return Best(demand_bps)
    if (shared & (weights > 0))[routing.routes.links].any():
        return Best()
    from emulator.game.network_optimum import network_optimum_bps

    play = partial(_fluid_goodput_bps, scenario, routing, pairs_bps)
    return Best(network_optimum_bps(routing, law, pairs_bps, attack.budget_bps, weights, play))
