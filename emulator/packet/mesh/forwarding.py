"""What a link does with a packet.

A parallel link is a whole route. Nothing can happen to a packet that has left it, nor to the
answer, so the packet is received at once. The link counts it then, unless it is a duplicate.
"""

from typing import NamedTuple

import numpy as np

from emulator.engine import Counter
from emulator.packet.compiled import Record, inline, routine
from emulator.packet.delays import Histogram, count_delay
from emulator.packet.fifo import forget_outage, oldest_place, takes_shortcut
from emulator.packet.mesh.calendar import schedule, schedule_urgent
from emulator.packet.mesh.mail import post
from emulator.packet.mesh.state import (
    DATAGRAM,
    DEPARTURE,
    NONE,
    UNHINDERED,
    Net,
    free_event,
    take_event,
)
from emulator.packet.pools import NIL
from emulator.packet.port import (
    ATTACK,
    Packet,
    Port,
    count_hop,
    count_offer,
    discard,
    drop,
    finish,
    hold,
    offer,
    priority_of,
    report,
    side_of,
)


class Here(NamedTuple):
    """One part's view."""

    net: Net
    part: Record
    delays: Histogram


@inline
def wake(here: Here, kind: np.uint8, subject: np.int64, time_s: float) -> None:
    """Enter the event of a link, source or flow if it is due in this call; calls start afresh."""
    if time_s < here.part.until_s:
        index = take_event(here.part, here.net.events)
        event = here.net.events[index]
        event.time_s, event.kind, event.place, event.flow = time_s, kind, subject, subject
        event.link = NONE
        schedule(here.part, here.net.events, index)


@inline
def count_bytes(counts: Record, packet: Record) -> None:
    counts.bytes += packet.bytes
    if priority_of(packet.lane) > 0:
        counts.demoted_bytes += packet.bytes


@inline
def count_arrival(here: Here, event: Record) -> None:
    """Count a packet that has crossed the last link of its route, and is no duplicate."""
    net, is_attack = here.net, side_of(event.lane) == ATTACK
    delay_s = event.time_s - event.first_sent_s
    if here.part.is_parallel:
        lane = net.lanes[np.uint32(net.hops[event.place - 1].link), event.lane]
        lane.delivered_packets += 1
        lane.delivered_bytes += event.bytes
        lane.delay_sum_s += delay_s
    else:
        bots = is_attack and event.kind != DATAGRAM
        arrivals = net.arrivals[np.uint32(~net.hops[event.place].link + bots)]
        count_bytes(arrivals, event)
        arrivals.packets += 1
        arrivals.delay_sum_s += delay_s
    if not is_attack:
        count_delay(here.delays, delay_s, 1)


@inline
def _pass_on(here: Here, link: Record, index: int, done_s: float) -> None:
    """Send a packet whose last bit leaves at `done_s` to the link's far end."""
    net, part = here.net, here.part
    event = net.events[index]
    event.time_s = done_s + link.delay_s
    event.place += 1
    event.link = max(net.hops[event.place].link, NONE)
    if event.kind == DATAGRAM and event.link == NONE:
        count_arrival(here, event)
    elif part.is_parallel:
        schedule_urgent(part, net.events, index)
        return
    elif link.next_part == part.index:
        schedule(part, net.events, index)
        return
    else:
        post(net, part, link.next_part, event)
    free_event(part, net.events, index)


@inline
def answer_unhindered(here: Here, index: int) -> None:
    """Bring the answer of a packet that has crossed a parallel link to its sender."""
    answer = here.net.events[index]
    way = here.net.links[np.uint32(here.net.hops[answer.place].link)]
    answer.time_s += answer.bytes * way.byte_s + way.delay_s
    schedule(here.part, here.net.events, index)


@inline
def _finish(here: Here, port: Port) -> None:
    done_s = port.link.done_s
    packet = finish(port)
    if not here.part.is_parallel:
        count_hop(port, packet, done_s - packet.sent_s, 1.0)
    _pass_on(here, port.link, np.uint32(packet.event), done_s)  # type: ignore[arg-type]


@inline
def depart(here: Here, link: int) -> None:
    port = Port(here.net.links[link], here.net.lanes[link], here.net.slots, here.delays)
    _finish(here, port)
    wake(here, DEPARTURE, np.int64(link), port.link.done_s)


@inline
def forward(here: Here, index: int) -> None:
    """Offer a packet to its next link. A `fifo` queue needs no event for the departure."""
    net, event = here.net, here.net.events[index]
    link_index = np.uint32(event.link)
    port = Port(net.links[link_index], net.lanes[link_index], net.slots, here.delays)
    link, packet = port.link, Packet(event.time_s, int(event.bytes), int(event.lane), int(index))
    if takes_shortcut(link):
        count_offer(port, packet)
        oldest = oldest_place(link, int(link.spare_departure))
        if net.departures[oldest] > event.time_s:
            drop(port, packet)
            free_event(here.part, net.events, index)
            return
        start_s = max(link.last_s, event.time_s)
        done_s = start_s + packet.bytes * link.byte_s
        link.last_s = net.departures[link.spare_departure] = done_s
        link.spare_departure = oldest
        if done_s > here.part.until_s:  # by when the link may have failed
            hold(port, packet, start_s)
            return
        if not here.part.is_parallel:
            count_hop(port, packet, done_s - event.time_s, 1.0)
    elif link.discipline == UNHINDERED:
        done_s = event.time_s + event.bytes * link.byte_s
    else:
        idle = not link.busy
        lost = offer(port, packet)
        if lost != NIL:
            free_event(here.part, net.events, lost)
        if idle:
            wake(here, DEPARTURE, np.int64(link_index), link.done_s)
        return
    _pass_on(here, link, index, done_s)


@routine
def start_link(here: Here, index: int, now_s: float) -> None:
    """Begin a call: fail or restore the link, and see to the packets that it holds."""
    port = Port(here.net.links[index], here.net.lanes[index], here.net.slots, here.delays)
    link = port.link
    link.up = link.wanted_up
    while link.busy and not link.up:
        free_event(here.part, here.net.events, discard(port, now_s))
    if takes_shortcut(link):
        forget_outage(link, here.net.departures, now_s)
        while link.done_s <= here.part.until_s:
            _finish(here, port)
    wake(here, DEPARTURE, np.int64(index), link.done_s)


@routine
def report_link(here: Here, index: int) -> None:
    port = Port(here.net.links[index], here.net.lanes[index], here.net.slots, here.delays)
    counts = here.net.counts[:, index]
    link, before = port.link, counts[Counter.PACKETS.value]
    report(port, counts)
    packets = int(counts[Counter.PACKETS.value] - before)
    counts[Counter.FORWARDED_PACKETS.value] += packets - link.started
    here.net.handled[0, index] += packets
    here.net.handled[1, index] += link.started
    link.started = 0
    if here.part.is_parallel:
        counts[Counter.ATTACK_ARRIVED_BYTES.value] = counts[Counter.ATTACK_DELIVERED_BYTES.value]
