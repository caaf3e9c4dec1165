"""A link's output port: its buffer and its transmitter, which ask `queues` what to drop and send.

Waiting packets stand in one ring. A queue that ranks the classes keeps a ring for each, and the two
share the buffer.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emulator.engine import Counter
from emulator.links import Link
from emulator.packet import queues
from emulator.packet.compiled import Record, Table, inline, record
from emulator.packet.delays import Histogram, count_delay
from emulator.packet.draws import new_seeds
from emulator.packet.queues import FIRST_RANKING

LEGITIMATE, ATTACK = 0, 1
FIFO = queues.FIFO
DATAGRAM = -1  # in place of a TCP segment

PACKET = record(sent_s="f8", segment="i4", serial="u4", bytes="i4", side="u1")
LINK = record(
    byte_s="f8",
    delay_s="f8",
    last_s="f8",  # fifo: its newest departure
    first_departure="i4",  # fifo: where its ring of departure times starts and ends
    final_departure="i4",
    spare_departure="i4",  # fifo: the place in that ring between the newest and the oldest
    discipline="i1",
    up="?",
    busy="?",
    buffer="i8",
    waiting="i8",
    wire="u8",  # the slot of the packet being sent
    done_s="f8",  # when its last bit leaves; infinite while idle
    idle_since_s="f8",
    **queues.STATE,
    seed="u8",
)
LANE = record(  # one class on one link: its ring of slots, and what it has counted
    first_slot="i4",
    head="i4",
    length="i4",
    sent_packets="i8",
    sent_bytes="i8",
    dropped_bytes="i8",
    delivered_packets="i8",
    delivered_bytes="i8",
    delay_sum_s="f8",
)


class Port(NamedTuple):
    link: Record
    lanes: Table
    slots: Table
    delays: Histogram


class Packet(NamedTuple):
    sent_s: float
    bytes: int
    side: int
    segment: int
    serial: int


def new_ports(links: Sequence[Link], rng: np.random.Generator) -> tuple[Table, Table, Table]:
    """Return the links, their lanes, and the slots that hold their packets."""
    table = np.zeros(len(links), LINK)
    table["byte_s"] = [8 / link.capacity_bps for link in links]
    table["delay_s"] = [link.delay_s for link in links]
    table["buffer"] = [link.buffer_packets for link in links]
    table["discipline"] = [queues.DISCIPLINES[link.queue] for link in links]
    table["up"], table["done_s"], table["seed"] = True, np.inf, new_seeds(rng, len(links))
    slots = 1 + table["buffer"] * np.where(table["discipline"] >= FIRST_RANKING, 2, 1)
    wires = np.cumsum(slots) - slots
    table["wire"] = wires
    lanes = np.zeros((len(links), 2), LANE)
    lanes["first_slot"] = np.column_stack([wires + 1, wires + 1 + table["buffer"]])
    return table, lanes, np.zeros(slots.sum(), PACKET)


@inline
def _read(slot: Record) -> Packet:
    side, segment, serial = np.int64(slot.side), np.int64(slot.segment), np.int64(slot.serial)
    return Packet(slot.sent_s, np.int64(slot.bytes), side, segment, serial)  # type: ignore[arg-type]


@inline
def _write(slot: Record, packet: Packet) -> None:
    slot.sent_s, slot.bytes, slot.side, slot.segment, slot.serial = packet


@inline
def waiting_slot(port: Port, lane: Record, place: int) -> Record:
    index = lane.head + place
    index -= port.link.buffer if index >= port.link.buffer else 0
    return port.slots[np.uint64(lane.first_slot + index)]


@inline
def _transmit(port: Port, packet: Packet, now_s: float) -> None:
    link = port.link
    _write(port.slots[link.wire], packet)
    link.busy = True
    link.done_s = now_s + packet.bytes * link.byte_s
    queues.note_sent(link, packet.bytes, packet.side != LEGITIMATE)


@inline
def _favoured_side(link: Record) -> int:
    return ATTACK if queues.favours_attack(link) else LEGITIMATE


@inline
def _push_out(port: Port, side: int) -> int:
    """Make room for `side` in a full buffer, if it may displace the other's newest packet."""
    link, own, other = port.link, port.lanes[side], port.lanes[1 - side]
    favoured = side == _favoured_side(link)
    if queues.displaces(link, own.length, other.length, favoured) and other.length > 0:
        other.length -= 1
        link.waiting -= 1
        victim = waiting_slot(port, other, other.length)
        other.dropped_bytes += victim.bytes
        return victim.segment
    return DATAGRAM


@inline
def hold(port: Port, packet: Packet, now_s: float) -> None:
    """Send or queue a packet for which there is room."""
    link = port.link
    if not link.busy:
        _transmit(port, packet, now_s)
        return
    ring = port.lanes[packet.side if link.discipline >= FIRST_RANKING else 0]
    _write(waiting_slot(port, ring, ring.length), packet)
    ring.length += 1
    link.waiting += 1


@inline
def offer(port: Port, packet: Packet) -> int:
    """Send, queue or drop a packet at its `sent_s`. Return the `segment` that is lost, if any."""
    link, lane, is_attack = port.link, port.lanes[packet.side], packet.side != LEGITIMATE
    lane.sent_packets += 1
    lane.sent_bytes += packet.bytes
    if not link.up or queues.drops_early(link, packet.sent_s, packet.bytes, is_attack):
        lane.dropped_bytes += packet.bytes
        return packet.segment
    lost = DATAGRAM
    if link.discipline >= FIRST_RANKING and link.waiting == link.buffer:
        lost = _push_out(port, packet.side)
    if link.waiting == link.buffer and link.busy:
        lane.dropped_bytes += packet.bytes
        return packet.segment
    hold(port, packet, packet.sent_s)
    return lost


@inline
def finish(port: Port) -> Packet:
    """Return the packet whose last bit leaves at `done_s`, and start on the next."""
    link = port.link
    packet = _read(port.slots[link.wire])
    if link.waiting == 0:
        link.busy = False
        link.idle_since_s, link.done_s = link.done_s, math.inf
        return packet
    ring = port.lanes[0]
    if link.discipline >= FIRST_RANKING:
        side = _favoured_side(link)
        ring = port.lanes[side if port.lanes[side].length > 0 else 1 - side]
    _transmit(port, _read(waiting_slot(port, ring, 0)), link.done_s)
    ring.head = ring.head + 1 if ring.head + 1 < link.buffer else 0
    ring.length -= 1
    link.waiting -= 1
    return packet


@inline
def count_hop(port: Port, packet: Packet, elapsed_s: float, delivered: float) -> float:
    """`delivered` is 1 or 0: adding zeros is cheaper than an unpredictable branch around them."""
    lane, delay_s = port.lanes[packet.side], elapsed_s + port.link.delay_s
    lane.delivered_packets += int(delivered)
    lane.delivered_bytes += packet.bytes * int(delivered)
    lane.delay_sum_s += delay_s * delivered
    return delay_s


@inline
def count_delivery(port: Port, packet: Packet, elapsed_s: float, delivered: float) -> None:
    """Count a hop that is the packet's whole journey."""
    delay_s = count_hop(port, packet, elapsed_s, delivered)
    count_delay(port.delays, delay_s, (1 - packet.side) * int(delivered))


@inline
def deliver_until(port: Port, until_s: float) -> None:
    """For ports that hold only datagrams."""
    while port.link.done_s <= until_s:
        done_s = port.link.done_s
        packet = finish(port)
        count_delivery(port, packet, done_s - packet.sent_s, 1.0)


@inline
def discard(port: Port, now_s: float) -> Packet:
    """Lose the packet that is being sent, and start on the next."""
    port.link.done_s = now_s
    packet = finish(port)
    port.lanes[packet.side].dropped_bytes += packet.bytes
    return packet


@inline
def set_up(port: Port, now_s: float, up: bool) -> None:
    """A link that goes down loses everything that it holds."""
    link = port.link
    link.up = up
    while link.busy and not up:
        discard(port, now_s)


@inline
def report(port: Port, counts: NDArray[np.float64]) -> None:
    """Move the lanes' counts into the link's column of `Counter` rows."""
    own, attack = port.lanes[LEGITIMATE], port.lanes[ATTACK]
    counts[Counter.SENT_BYTES.value] += own.sent_bytes
    counts[Counter.DELIVERED_BYTES.value] += own.delivered_bytes
    counts[Counter.DROPPED_BYTES.value] += own.dropped_bytes
    counts[Counter.DELIVERED_PACKETS.value] += own.delivered_packets
    counts[Counter.DELAY_SUM_S.value] += own.delay_sum_s
    counts[Counter.ATTACK_SENT_BYTES.value] += attack.sent_bytes
    counts[Counter.ATTACK_DELIVERED_BYTES.value] += attack.delivered_bytes
    counts[Counter.ATTACK_DROPPED_BYTES.value] += attack.dropped_bytes
    counts[Counter.ATTACK_DELIVERED_PACKETS.value] += attack.delivered_packets
    counts[Counter.ATTACK_DELAY_SUM_S.value] += attack.delay_sum_s
    counts[Counter.PACKETS.value] += own.sent_packets + attack.sent_packets
    counts[Counter.QUEUE_PACKETS.value] = port.link.waiting
    for lane in (own, attack):
        lane.sent_packets = lane.sent_bytes = lane.dropped_bytes = 0
        lane.delivered_packets = lane.delivered_bytes = 0
        lane.delay_sum_s = 0.0
