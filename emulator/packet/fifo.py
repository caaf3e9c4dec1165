"""A shortcut for a `fifo` queue, which gives the same packets the same fates.

There a packet's departure is known on arrival: d[n] = max(d[n - 1], t) + its sending time
(Lindley, 1952), and it finds room if d[n - 1 - buffer] <= t. So departures need not be merged with
arrivals, in an order that the processor cannot predict.
"""

import numpy as np

from emulator.links import Vector
from emulator.packet.compiled import Record, Table, inline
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
def oldest_place(link: Record, spare: int) -> int:
    """Return the place in the ring of the departure after which an arrival finds room."""
    return spare + 1 if spare < link.final_departure else int(link.first_departure)
