"""A link's output port: its buffer and its transmitter, which ask `queues` what to drop and send.

A packet's lane is its priority and its class. The port sends from the highest priority that has a
packet waiting, and a full buffer drops from the lowest. Within a priority, packets wait in one
list or, if the queue ranks the classes, in a list for each.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emulator.engine import Counter
from emulator.links import Link
from emulator.packet import queues
from emulator.packet.compiled import Record, Table, aligned, inline, padded, record
from emulator.packet.delays import Histogram, count_delay
from emulator.packet.draws import new_seeds
from emulator.packet.pools import NIL
from emulator.packet.queues import FIRST_RANKING
from emulator.traffic import PRIORITIES

LEGITIMATE, ATTACK = 0, 1
_LANES = 2 * PRIORITIES + 1  # with an even number, all top lanes would compete for a few cache sets

SLOT = record(
    sent_s="f8",
    bytes="i4",  # 0 while it holds no packet
    lane="u1",
    event="u4",
    next="u4",  # in its lane, or among its link's free slots
    previous="u4",
)
LINK = padded(  # what `fifo`'s shortcut needs is in the first cache line
    byte_s="f8",
    delay_s="f8",
    last_s="f8",  # fifo: its newest departure
    first_departure="u4",  # fifo: where its ring of departure times starts and ends
    final_departure="u4",
    spare_departure="u4",  # fifo: the place in that ring between the newest and the oldest
    started="i4",  # mesh: packets whose first hop it is
    part="u1",  # mesh: the parts that have its near and its far end
    next_part="u1",
    discipline="i1",
    lowest="u1",  # the lowest priority that it has been told to expect
    wanted_up="?",
    up="?",
    busy="?",
    buffer="i4",
    waiting="i4",
    done_s="f8",  # when the last bit of the packet being sent leaves; infinite while idle
    wire="u4",  # that packet's slot
    free="u4",
    idle_since_s="f8",
    seed="u8",
    **queues.STATE,
)
LANE = padded(  # its list of slots, and what it has counted
    first="u4",
    last="u4",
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
    lane: int
    event: int  # that stands for it in a mesh


def new_ports(links: Sequence[Link], rng: np.random.Generator) -> tuple[Table, Table, Table]:
    """Return the links, their lanes, and the slots that hold their packets."""
    table = aligned(LINK, len(links))
    table["byte_s"] = [8 / link.capacity_bps for link in links]
    table["delay_s"] = [link.delay_s for link in links]
    table["buffer"] = [link.buffer_packets for link in links]
    table["discipline"] = [queues.DISCIPLINES[link.queue] for link in links]
    table["up"], table["done_s"], table["seed"] = True, np.inf, new_seeds(rng, len(links))
    slots = table["buffer"] + 1
    table["free"] = 1 + np.cumsum(slots) - slots
    return table, aligned(LANE, len(links), _LANES), aligned(SLOT, 1 + slots.sum())


@inline
def lane_of(priority: int, side: int) -> int:
    return 2 * priority + side


@inline
def priority_of(lane: int) -> int:
    return lane >> 1


@inline
def side_of(lane: int) -> int:
    return lane & 1


@inline
def _waiting_at(port: Port, priority: int) -> int:
    own, attack = port.lanes[lane_of(priority, LEGITIMATE)], port.lanes[lane_of(priority, ATTACK)]
    return own.length + attack.length


@inline
def _queue_of(link: Record, lane: int) -> int:
    """Return the lane in whose list a packet waits."""
    return lane if link.discipline >= FIRST_RANKING else lane - side_of(lane)


@inline
def _take_out(port: Port, index: int) -> Packet:
    slot = port.slots[index]
    packet = Packet(slot.sent_s, np.int64(slot.bytes), np.int64(slot.lane), np.int64(slot.event))  # type: ignore[arg-type]
    slot.bytes, slot.next, port.link.free = 0, port.link.free, index
    return packet


@inline
def _transmit(port: Port, index: int, now_s: float) -> None:
    link, slot = port.link, port.slots[index]
    link.wire, link.busy, link.done_s = index, True, now_s + slot.bytes * link.byte_s
    lane = np.int64(slot.lane)
    queues.note_sent(link, priority_of(lane), slot.bytes, side_of(lane) == ATTACK)  # type: ignore[arg-type]


@inline
def hold(port: Port, packet: Packet, now_s: float) -> None:
    """Send or queue a packet for which there is room."""
    link, index = port.link, port.link.free
    slot = port.slots[index]
    link.free = slot.next if slot.next != NIL else index + 1  # unused slots are not listed
    slot.sent_s, slot.bytes, slot.lane, slot.event = packet
    if not link.busy:
        _transmit(port, index, now_s)
        return
    queue = port.lanes[_queue_of(link, packet.lane)]
    if queue.length == 0:
        queue.first = index
    else:
        port.slots[queue.last].next = index
    slot.previous, queue.last = queue.last, index
    queue.length += 1
    link.waiting += 1


@inline
def _losing_queue(port: Port, arrival: int) -> int:
    """Return the list that loses its newest packet, if one joins `arrival` in a full buffer."""
    priority = int(port.link.lowest)
    while priority > priority_of(arrival) and _waiting_at(port, priority) == 0:
        priority -= 1
    own, attack = lane_of(priority, LEGITIMATE), lane_of(priority, ATTACK)
    own_packets = port.lanes[own].length + (arrival == own)
    attack_packets = port.lanes[attack].length + (arrival == attack)
    if own_packets == 0 or queues.sheds_attack(port.link, priority, own_packets, attack_packets):
        return attack
    return own


@inline
def count_offer(port: Port, packet: Packet) -> None:
    lane = port.lanes[packet.lane]
    lane.sent_packets += 1
    lane.sent_bytes += packet.bytes


@inline
def drop(port: Port, packet: Packet) -> int:
    port.lanes[packet.lane].dropped_bytes += packet.bytes
    return packet.event


@inline
def offer(port: Port, packet: Packet) -> int:
    """Send, queue or drop a packet at its `sent_s`. Return the `event` of one that is lost."""
    link, priority = port.link, priority_of(packet.lane)
    count_offer(port, packet)
    ahead = int(link.waiting)
    for lower in range(priority + 1, link.lowest + 1):
        ahead -= _waiting_at(port, lower)
    if not link.up or queues.drops_early(link, priority, ahead, packet.sent_s, packet.bytes):
        return drop(port, packet)
    lost = NIL
    if link.waiting == link.buffer and link.busy:
        arrival = _queue_of(link, packet.lane)
        loser = _losing_queue(port, arrival)
        if loser == arrival:
            return drop(port, packet)
        queue = port.lanes[loser]
        newest, queue.last = queue.last, port.slots[queue.last].previous
        queue.length -= 1
        link.waiting -= 1
        lost = drop(port, _take_out(port, newest))
    hold(port, packet, packet.sent_s)
    return lost


@inline
def finish(port: Port) -> Packet:
    """Return the packet whose last bit leaves at `done_s`, and start on the next."""
    link = port.link
    packet = _take_out(port, link.wire)
    if link.waiting == 0:
        link.busy = False
        link.idle_since_s, link.done_s = link.done_s, math.inf
        return packet
    priority = np.int64(0)
    while priority < link.lowest and _waiting_at(port, priority) == 0:  # type: ignore[arg-type]
        priority += 1
    side = ATTACK if queues.favours_attack(link, priority) else LEGITIMATE  # type: ignore[arg-type]
    queue = port.lanes[lane_of(priority, side)]  # type: ignore[arg-type]
    if queue.length == 0:
        queue = port.lanes[lane_of(priority, 1 - side)]  # type: ignore[arg-type]
    oldest, queue.first = queue.first, port.slots[queue.first].next
    queue.length -= 1
    link.waiting -= 1
    _transmit(port, oldest, link.done_s)
    return packet


@inline
def count_hop(port: Port, packet: Packet, elapsed_s: float, delivered: float) -> float:
    """`delivered` is 1 or 0: adding zeros is cheaper than an unpredictable branch around them."""
    lane, delay_s = port.lanes[packet.lane], elapsed_s + port.link.delay_s
    lane.delivered_packets += int(delivered)
    lane.delivered_bytes += packet.bytes * int(delivered)
    lane.delay_sum_s += delay_s * delivered
    return delay_s


@inline
def count_delivery(port: Port, packet: Packet, elapsed_s: float, delivered: float) -> None:
    """Count a hop that is the packet's whole journey."""
    delay_s = count_hop(port, packet, elapsed_s, delivered)
    count_delay(port.delays, delay_s, (1 - side_of(packet.lane)) * int(delivered))


@inline
def discard(port: Port, now_s: float) -> int:
    """Lose the packet that is being sent, start on the next, and return the lost `event`."""
    port.link.done_s = now_s
    return drop(port, finish(port))


@inline
def report(port: Port, counts: NDArray[np.float64]) -> None:
    """Move the lanes' counts into the link's column of `Counter` rows."""
    for priority in range(port.link.lowest + 1):
        own = port.lanes[lane_of(priority, LEGITIMATE)]
        attack = port.lanes[lane_of(priority, ATTACK)]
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
        if priority > 0:
            counts[Counter.DEMOTED_SENT_BYTES.value] += own.sent_bytes
            counts[Counter.DEMOTED_DELIVERED_BYTES.value] += own.delivered_bytes
        for lane in (own, attack):
            lane.sent_packets = lane.sent_bytes = lane.dropped_bytes = 0
            lane.delivered_packets = lane.delivered_bytes = 0
            lane.delay_sum_s = 0.0
    counts[Counter.QUEUE_PACKETS.value] = port.link.waiting
