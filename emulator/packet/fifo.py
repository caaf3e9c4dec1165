"""A shortcut for open-loop traffic in a `fifo` queue, which gives the same packets the same fates.

There a packet's departure is known on arrival: d[n] = max(d[n - 1], t) + its sending time
(Lindley, 1952), and it finds room if d[n - 1 - buffer] <= t. So departures need not be merged with
arrivals, in an order that the processor cannot predict.
"""

import numpy as np

from emulator.links import Vector
from emulator.packet.compiled import Record, Table, inline
from emulator.packet.port import DATAGRAM, Packet, Port, count_delivery, deliver_until, hold
from emulator.packet.sources import earlier_side, emit


def new_departures(links: Table) -> Vector:
    """Give each link a ring for its last `buffer` + 1 departure times, and a spare place."""
    places = links["buffer"] + 2
    links["first_departure"] = links["spare_departure"] = np.cumsum(places) - places
    links["final_departure"] = np.cumsum(places) - 1
    return np.zeros(places.sum())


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
) -> tuple[bool, float, int]:
    """Count an arrival. Return whether it finds room, when it would leave, and the spare place."""
    link = port.link
    oldest = spare + 1 if spare < link.final_departure else link.first_departure
    admitted = departures[np.uint64(oldest)] <= packet.sent_s
    departures[np.uint64(spare)] = done_s = start_s + packet.bytes * link.byte_s
    lane = port.lanes[packet.side]
    lane.sent_packets += 1
    lane.sent_bytes += packet.bytes
    lane.dropped_bytes += packet.bytes * (1 - admitted)
    return admitted, done_s, spare + (oldest - spare) * admitted


@inline
def run_fifo(
    port: Port, departures: Vector, sources: Table, sizes: Table, now_s: float, until_s: float
) -> None:
    link = port.link
    forget_outage(link, departures, now_s)
    spare, last_s = link.spare_departure, link.last_s
    deliver_until(port, until_s)
    while True:
        side = earlier_side(sources)
        arrival_s = sources[side].next_s
        if arrival_s >= until_s:
            break
        packet = Packet(arrival_s, emit(sources[side], sizes), side, DATAGRAM, 0)
        start_s = max(last_s, arrival_s)
        admitted, done_s, spare = admit(port, departures, spare, packet, start_s)
        if done_s <= until_s:
            count_delivery(port, packet, done_s - arrival_s, admitted)
        elif admitted:
            hold(port, packet, start_s)
        last_s = max(last_s, done_s * admitted)
    link.spare_departure, link.last_s = spare, last_s
