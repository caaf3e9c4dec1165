"""The kernel for links that carry only open-loop traffic, and so never affect one another."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emulator.engine import Counter
from emulator.links import Vector
from emulator.packet.compiled import Record, Table, inline, kernel, record
from emulator.packet.delays import Histogram
from emulator.packet.fifo import run_fifo
from emulator.packet.port import (
    ATTACK,
    FIFO,
    LEGITIMATE,
    Port,
    deliver_until,
    offer,
    report,
    set_up,
)
from emulator.packet.sources import next_datagram, set_rate

LOAD = record(traffic_bps="f8", flood_bps="f8", up="?")


class Network(NamedTuple):
    """The state that both kernels start their arguments with. numba takes it fastest unpacked."""

    links: Table
    lanes: Table
    slots: Table
    delays: Histogram
    sources: Table
    sizes: Table
    loads: Table
    counts: NDArray[np.float64]


@inline
def _run_link(port: Port, sources: Table, sizes: Table, until_s: float) -> None:
    """A departure goes before an arrival at the same instant."""
    while sources[0].next_s < until_s or sources[1].next_s < until_s:
        packet = next_datagram(sources, sizes)
        deliver_until(port, packet.sent_s)
        offer(port, packet)
    deliver_until(port, until_s)


@inline
def apply_load(port: Port, sources: Table, load: Record, now_s: float) -> None:
    set_up(port, now_s, load.up)
    set_rate(sources[LEGITIMATE], now_s, load.traffic_bps)
    set_rate(sources[ATTACK], now_s, load.flood_bps)


@inline
def report_alone(port: Port, counts: Vector) -> None:
    """Report a link that is the whole of its packets' route."""
    counts[Counter.ATTACK_ARRIVED_BYTES.value] += port.lanes[ATTACK].delivered_bytes
    report(port, counts)


@kernel
def advance_udp(
    links: Table,
    lanes: Table,
    slots: Table,
    delays: Histogram,
    sources: Table,
    sizes: Table,
    loads: Table,
    counts: NDArray[np.float64],
    departures: Vector,
    now_s: float,
    until_s: float,
) -> None:
    for index in range(len(links)):
        link = links[index]
        port = Port(link, lanes[index], slots, delays)
        apply_load(port, sources[index], loads[index], now_s)
        if link.discipline == FIFO and link.up:
            run_fifo(port, departures, sources[index], sizes, now_s, until_s)
        else:
            _run_link(port, sources[index], sizes, until_s)
        report_alone(port, counts[:, index])
