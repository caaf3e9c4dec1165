"""Split the traffic in proportion to the room that the flood leaves, with no model of its cause."""

import math

import numpy as np
from pydantic import Field

from defender.config.tables import Duration
from defender.interface import Measurement, Network, Routes, Vector
from defender.policies.settings import PolicySettings
from defender.routing.costs import loss_law
from defender.routing.counters import floods_behind_losses, packet_bps

LEAST_ROOM = 1e-3
"""In capacities. It keeps a trickle on a full route, and a split defined when all are full."""
FADE = 0.9
"""What is left, each sample, of a flood that was inferred from loss and now causes none."""


class FloodGauge:
    """Reads the share of each route's capacity that floods take, at the link where it is largest.

    A router that sees only its own traffic infers that from its losses.
    """

    def __init__(self, network: Network) -> None:
        self.routes = routes = network.routes or Routes.parallel(network.capacity_bps)
        self._link_capacity_bps = network.capacity_bps
        narrowest = [
            min(links, key=lambda link: network.capacity_bps[link])
            for links in np.split(routes.links, routes.first_hop[1:-1])
        ]
        self.capacity_bps: Vector = network.capacity_bps[narrowest]
        self._laws = [loss_law(network.queues[i], network.capacity_bps[i]) for i in narrowest]
        self._inferred = np.zeros(len(narrowest))

    def read(self, measurement: Measurement) -> Vector:
        """Return a share from 0 to 1 for each route; 1 if it is down."""
        other_bps = measurement.other_bps
        taken = np.where(
            measurement.up, 0.0 if other_bps is None else other_bps / self._link_capacity_bps, 1.0
        )
        taken = self.routes.along(np.maximum, taken)
        if other_bps is None:
            taken = np.maximum(taken, self._infer(measurement))
        return np.minimum(taken, 1.0)

    def _infer(self, measurement: Measurement) -> Vector:
        sent_bps, delivered_bps = measurement.sent_bps, measurement.delivered_bps
        floods_bps = floods_behind_losses(
            self._laws,
            (measurement.split * self.routes.pair_totals(sent_bps)).tolist(),
            sent_bps.tolist(),
            delivered_bps.tolist(),
            packet_bps(measurement),
        )
        shown = np.minimum(floods_bps / self.capacity_bps, 1.0)
        self._inferred = np.where(shown > 0, shown, FADE * self._inferred)
        return self._inferred


class SpareRoom:
    """Each route keeps the part of its ordinary share that floods leave; the rest goes by room.

    On parallel links that is a split in proportion to capacity less flood. With `memory_s` the
    flood is a moving average with that time constant.
    """

    def __init__(self, network: Network, memory_s: float) -> None:
        self._gauge = FloodGauge(network)
        self._memory_s = memory_s
        self._flood: Vector | None = None

    def step(self, measurement: Measurement) -> Vector:
        gauge = self._gauge
        flood = gauge.read(measurement)
        if self._memory_s and self._flood is not None:
            flood += math.exp(-measurement.interval_s / self._memory_s) * (self._flood - flood)
        self._flood = flood
        free = np.maximum(1 - flood, LEAST_ROOM)
        kept, room_bps = gauge.routes.home_when(measurement.up) * free, gauge.capacity_bps * free
        moved = np.maximum(1 - gauge.routes.pair_totals(kept), 0.0)
        return kept + moved * room_bps / gauge.routes.pair_totals(room_bps)


class Settings(PolicySettings):
    steers_networks = True

    memory_s: Duration = Field(default=0.0, alias="memory")

    def build(self, network: Network, rng: np.random.Generator) -> SpareRoom:
        return SpareRoom(network, self.memory_s)
