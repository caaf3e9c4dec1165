"""The kernel for links that carry only open-loop traffic, and so never affect one another."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emulator.engine import Counter
from emulator.links import Vector
from emulator.packet.compiled import Table, inline, kernel
from emulator.packet.delays import Histogram
from emulator.packet.fifo import forget_outage, oldest_place, takes_shortcut
from emulator.packet.port import (
    Port,
    count_delivery,
    count_offer,
    discard,
    finish,
    hold,
    offer,
    report,
)
from emulator.packet.sources import next_datagram, set_rate


class Network(NamedTuple):
    """The kernel's state. numba takes it fastest unpacked."""

    links: Table
    lanes: Table
    slots: Table
    departures: Vector
    sources: Table  # each link's two, by class
    sizes: Table
    counts: NDArray[np.float64]
    delays: Histogram


@inline
def _deliver_until(port: Port, until_s: float) -> None:
    while port.link.done_s <= until_s:
        done_s = port.link.done_s
        packet = finish(port)
        count_delivery(port, packet, done_s - packet.sent_s, 1.0)


@inline
def _run_link(port: Port, sources: Table, sizes: Table, until_s: float) -> None:
    """A departure goes before an arrival at the same instant."""
    while sources[0].next_s < until_s or sources[1].next_s < until_s:
        packet = next_datagram(sources, sizes, port.link.lowest > 0)
        _deliver_until(port, packet.sent_s)
        offer(port, packet)
    _deliver_until(port, until_s)


@inline
def _run_fifo(port: Port, departures: Vector, sources: Table, sizes: Table, until_s: float) -> None:
    """Under a flood a drop is as likely as not, so none of this branches on it."""
    link = port.link
    spare, last_s = int(link.spare_departure), link.last_s
    _deliver_until(port, until_s)
    while sources[0].next_s < until_s or sources[1].next_s < until_s:
        packet = next_datagram(sources, sizes, False)
        start_s = max(last_s, packet.sent_s)
        oldest = oldest_place(link, spare)
        since_s = packet.sent_s - departures[np.uint64(oldest)]
        admitted = 0.5 + math.copysign(0.5, since_s)  # a comparison would be compiled to a branch
        departures[np.uint64(spare)] = done_s = start_s + packet.bytes * link.byte_s
        spare += (oldest - spare) * (since_s >= 0)
        count_offer(port, packet)
        port.lanes[packet.lane].dropped_bytes += packet.bytes * (since_s < 0)
        if done_s <= until_s:
            count_delivery(port, packet, done_s - packet.sent_s, admitted)
        elif admitted:
            hold(port, packet, start_s)
        last_s = max(last_s, done_s * admitted)
    link.spare_departure, link.last_s = spare, last_s


@kernel
def advance_udp(
    links: Table,
    lanes: Table,
    slots: Table,
    departures: Vector,
    sources: Table,
    sizes: Table,
    counts: NDArray[np.float64],
    delays: Histogram,
    now_s: float,
    until_s: float,
) -> None:
    for index in range(len(links)):
        link, column = links[index], counts[:, index]
        port = Port(link, lanes[index], slots, delays)
        link.up = link.wanted_up
        while link.busy and not link.up:
            discard(port, now_s)
        for source in sources[index]:
            set_rate(source, now_s, source.rate_bps)
        if takes_shortcut(link):
            forget_outage(link, departures, now_s)
            _run_fifo(port, departures, sources[index], sizes, until_s)
        else:
            _run_link(port, sources[index], sizes, until_s)
        report(port, column)
        column[Counter.ATTACK_ARRIVED_BYTES.value] = column[Counter.ATTACK_DELIVERED_BYTES.value]
