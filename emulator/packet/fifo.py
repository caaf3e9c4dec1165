"""A shortcut for a `fifo` queue, which gives the same packets the same fates.

There a packet's departure is known on arrival: d[n] = max(d[n - 1], t) + its sending time
(Lindley, 1952), and it finds room if d[n - 1 - buffer] <= t. So departures need not be merged with
arrivals, in an order that the processor cannot predict.
"""

import math

import numpy as np

from emulator.links import Vector
from emulator.packet.compiled import Record, Table, inline
from emulator.packet.port import Packet, Port
from emulator.packet.queues import FIFO


def new_departures(links: Table) -> Vector:
    """Give each link a ring for its last `buffer` + 1 departure times, and a spare place."""
    places = links["buffer"] + 2
    links["first_departure"] = links["spare_departure"] = np.cumsum(places) - places
    links["final_departure"] = np.cumsum(places) - 1
    return np.zeros(places.sum())


@inline
def takes_shortcut(link: Record) -> bool:
    """Once there are priorities, a later packet can overtake an earlier one or push it out."""
    return link.discipline == FIFO and link.up and link.lowest == 0


@inline
def forget_outage(link: Record, departures: Vector, now_s: float) -> None:
    """Clear the ring if an outage dropped what was still to depart."""
    if link.last_s > now_s and not link.busy:
        link.last_s = 0.0
        for place in range(link.first_departure, link.final_departure + 1):
            departures[place] = 0.0


@inline
def admit(
    port: Port, departures: Vector, spare: int, packet: Packet, start_s: float
) -> tuple[float, float, int]:
    """Count an arrival. Return 1 if it finds room or else 0, when it would leave, and `spare`."""
    link = port.link
    oldest = spare + 1 if spare < link.final_departure else int(link.first_departure)
    since_s = packet.sent_s - departures[np.uint64(oldest)]
    admitted = 0.5 + math.copysign(0.5, since_s)  # a comparison would be compiled to a branch
    departures[np.uint64(spare)] = done_s = start_s + packet.bytes * link.byte_s
    lane = port.lanes[packet.lane]
    lane.sent_packets += 1
    lane.sent_bytes += packet.bytes
    lane.dropped_bytes += packet.bytes * (since_s < 0)
    return admitted, done_s, spare + (oldest - spare) * (since_s >= 0)
