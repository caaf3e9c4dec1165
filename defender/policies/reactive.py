"""Congestion-aware traffic engineering: move traffic away from loss, with no model of its cause."""

import numpy as np
from pydantic import Field

from defender.agent import avoid_down_routes
from defender.config.tables import Fraction, Number
from defender.interface import Mask, Measurement, Network, Routes, Vector
from defender.policies.settings import PolicySettings
from defender.routing.counters import packet_bps

GAIN, RECOVERY = 0.3, 0.03
"""Within 0.1% of the demand of the best that benchmarks/tune_reactive.py finds."""
NOISE_SIGMAS = 2.0


class Reactive:
    """Each route sheds `gain` times what it lost, and its pair's routes with room take that up.

    The split also drifts back to the ordinary routing, by `recovery` of the way each sample.
    """

    def __init__(self, network: Network, gain: float, recovery: float) -> None:
        self._network = network
        self._routes = network.routes or Routes.parallel(network.capacity_bps)
        self._gain, self._recovery = gain, recovery
        self._up = b""

    def _note_faults(self, up: Mask) -> None:
        self._up, self._link_bps = up.tobytes(), self._network.capacity_bps * up
        width_bps = self._routes.along(np.minimum, self._link_bps)
        self._route_bps = np.where(self._routes.pair_totals(width_bps) > 0, width_bps, 1.0)
        self._little_bps = 0.01 * self._routes.pair_totals(self._route_bps)
        self._home = avoid_down_routes(self._routes.home, up, self._routes)

    def step(self, measurement: Measurement) -> Vector:
        if measurement.up.tobytes() != self._up:
            self._note_faults(measurement.up)
        routes, links = self._routes, len(self._link_bps)
        split = measurement.split + self._recovery * (self._home - measurement.split)
        sent, delivered = measurement.sent_bps, measurement.delivered_bps
        carried = routes.per_link(delivered, links)
        loss = _loss_ratio(sent, delivered, measurement)
        if self._network.routes is not None:  # a small pair's packets in flight look like loss
            lossy = _loss_ratio(routes.per_link(sent, links), carried, measurement) > 0
            loss *= routes.along(np.logical_or, lossy)
        if not np.count_nonzero(loss):
            return split
        other = 0.0 if measurement.other_bps is None else measurement.other_bps
        spare = routes.along(np.minimum, np.maximum(self._link_bps - carried - other, 0.0))
        takers = spare * (loss == 0)
        crowded = routes.pair_totals(takers) < self._little_bps
        takers = np.where(crowded, self._route_bps * (1.001 - loss), takers)
        shed = split * np.minimum(self._gain * loss, 1.0)
        return split - shed + routes.pair_totals(shed) * takers / routes.pair_totals(takers)


def _loss_ratio(sent: Vector, delivered: Vector, measurement: Measurement) -> Vector:
    """Return the share of each rate that was lost, or 0 where that could be noise."""
    lost = sent - delivered
    noise = np.minimum(NOISE_SIGMAS * np.sqrt(sent * packet_bps(measurement)), sent / 2)
    return np.divide(lost, sent, out=np.zeros(len(sent)), where=lost > noise + 1e-9 * sent)


class Settings(PolicySettings):
    steers_networks = True

    gain: Number = Field(default=GAIN, gt=0)
    recovery: Fraction = RECOVERY

    def build(self, network: Network, rng: np.random.Generator) -> Reactive:
        return Reactive(network, self.gain, self.recovery)
