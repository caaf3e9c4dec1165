"""The floods behind our own losses, for a router that sees no other traffic."""

import numpy as np

from defender.interface import Measurement, Vector
from defender.policies.adaptive.sensing.demand import Demand
from defender.policies.adaptive.tuning import Tuning
from defender.routing.counters import packet_bps
from defender.routing.fabric import TINY, Fabric


def dropped(fabric: Fabric, measurement: Measurement, sent: Vector) -> Vector:
    """Return what each link dropped, blaming each route's loss on its link that loses most."""
    lost_bps = measurement.sent_bps - measurement.delivered_bps
    lost = fabric.loads(lost_bps)
    if fabric.parallel:
        return lost
    routes, suspicion = fabric.routes, lost / (sent + TINY)
    route_of_hop = np.arange(len(lost_bps)).repeat(np.diff(routes.first_hop))
    worst = suspicion[routes.links] == routes.along(np.maximum, suspicion)[route_of_hop]
    each_bps = lost_bps / np.bincount(route_of_hop, worst)
    blamed_bps = np.bincount(routes.links, worst * each_bps[route_of_hop], len(sent))
    return blamed_bps / fabric.capacity_bps


class Inference:
    def __init__(self, links: int, tuning: Tuning) -> None:
        self._tuning = tuning
        self._flood = np.zeros(links)
        self._has_read = False

    def flood(
        self, fabric: Fabric, measurement: Measurement, sent: Vector, demand: Demand
    ) -> Vector:
        """Return the least floods that explain the losses. One that causes none fades."""
        tuning, packet = self._tuning, packet_bps(measurement) / fabric.capacity_bps
        carried = np.maximum(sent - dropped(fabric, measurement, sent), 0.0)
        # A few packets are always in flight, but scouts of which none arrives have met a flood.
        noise = np.minimum(tuning.sigmas * np.sqrt(sent * packet), sent / 2 + packet)
        lossy = np.minimum(sent, 1) - carried > tuning.quiet * sent + noise
        if measurement.packet_bytes and not self._has_read:  # the first packets fill the queues
            lossy[:] = False
        self._has_read = True
        if demand.backs_off:
            due = fabric.loads(fabric.traffic_bps(demand.pairs_bps, measurement.split))
            due_noise = tuning.sigmas * np.sqrt(due * packet)
            lossy |= carried < tuning.starved * np.minimum(due, 1) - due_noise
        behind = np.where(fabric.shared, sent / (carried + TINY) - sent, 1 - carried)
        behind = np.minimum(behind, tuning.largest_flood)
        if measurement.packet_bytes:  # senders that fill a link lose a few packets by themselves
            behind[behind < tuning.visible] = 0.0
        faded = np.minimum((1 - tuning.fading) * self._flood, np.maximum(1 - sent, 0.0))
        faded[(self._flood >= tuning.crowded) & (carried > 0)] = 0.0  # the scouts got through
        self._flood = np.where(lossy, behind, faded)
        return self._flood
