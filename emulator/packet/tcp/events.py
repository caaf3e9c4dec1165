"""The kernel for links that carry TCP, alone or beside open-loop traffic.

Acknowledgements return in the order in which a link sent their segments, so they wait in a plain
list. Links run one after another; only a flow that has just moved ties two together, and while
there is one they take turns in short slices of time.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emulator.engine import Counter
from emulator.packet.compiled import Record, Table, inline, kernel
from emulator.packet.delays import Histogram
from emulator.packet.intrinsics import prefetch
from emulator.packet.port import (
    ATTACK,
    DATAGRAM,
    LEGITIMATE,
    Packet,
    Port,
    count_delivery,
    finish,
    offer,
    waiting_slot,
)
from emulator.packet.sources import next_datagram, set_rate
from emulator.packet.tcp.scoreboard import first_unacknowledged, mark_acknowledged
from emulator.packet.tcp.sender import may_send, next_segment, on_ack, on_timeout, stop_sending
from emulator.packet.tcp.state import ACK_BYTES, NONE, Tcp, release
from emulator.packet.tcp.timers import ROOT, set_alarm, wake_by
from emulator.packet.udp import apply_load, report_alone

PREFETCH_PLACES = 4


class Senders(NamedTuple):
    """What feeds one link: UDP sources, and applications that write to its flows in turn."""

    sources: Table
    sizes: Table
    writers: Table
    groups: Table
    members: Table


@inline
def _prefetch_for_acks(tcp: Tcp, path: Record, segment: Record) -> None:
    """Each record is fetched one acknowledgement before it is read. NONE indexes the last one."""
    flow, following = tcp.flows[segment.flow], tcp.segments[segment.next_ack]
    prefetch(tcp.segments[flow.oldest])
    prefetch(tcp.segments[flow.newest])
    prefetch(tcp.timers[min(path.tree + flow.leaf, len(tcp.timers) - 1)])
    prefetch(tcp.flows[following.flow])
    prefetch(tcp.segments[following.next])
    prefetch(tcp.segments[following.next_ack])


@inline
def _schedule_ack(tcp: Tcp, path: Record, link: Record) -> None:
    """Time the first acknowledgement in the list, which returns over the same link, unhindered."""
    if path.first_ack == NONE:
        path.ack_s = math.inf
        return
    segment = tcp.segments[path.first_ack]
    path.ack_s = segment.arrival_s + ACK_BYTES * link.byte_s + link.delay_s
    _prefetch_for_acks(tcp, path, segment)


@inline
def _depart(tcp: Tcp, port: Port, path: Record, now_s: float) -> None:
    packet = finish(port)
    first_sent_s = packet.sent_s
    if port.lanes[0].length > PREFETCH_PLACES:
        prefetch(tcp.segments[waiting_slot(port, port.lanes[0], PREFETCH_PLACES).segment])
    if packet.segment != DATAGRAM:
        segment = tcp.segments[packet.segment]
        if segment.serial != packet.serial or segment.delivered:
            return  # a duplicate
        first_sent_s = segment.first_sent_s
        segment.delivered, segment.echo_s, segment.next_ack = True, packet.sent_s, NONE
        segment.arrival_s = now_s + port.link.delay_s
        if tcp.shared.straddling > 0:
            flow = tcp.flows[segment.flow]
            if segment.seq >= flow.moved_seq:
                flow.overtaken_s = min(flow.overtaken_s, segment.arrival_s)
        if path.first_ack == NONE:
            path.first_ack = packet.segment
            _schedule_ack(tcp, path, port.link)
        else:
            tcp.segments[path.last_ack].next_ack = packet.segment
        path.last_ack = packet.segment
    count_delivery(port, packet, now_s - first_sent_s, 1.0)


@inline
def _acknowledge(tcp: Tcp, port: Port, link_index: int, now_s: float) -> int:
    """Return the flow that may now send on this link, if any."""
    path = tcp.paths[link_index]
    index = path.first_ack
    segment = tcp.segments[index]
    path.first_ack = segment.next_ack
    _schedule_ack(tcp, path, port.link)
    if segment.flow == NONE:
        release(tcp.shared, tcp.segments, index)
        return NONE
    flow = tcp.flows[segment.flow]
    if segment.seq < flow.moved_seq and segment.echo_s == segment.first_sent_s:
        path.reordered += segment.arrival_s > flow.overtaken_s
    mark_acknowledged(flow, segment)
    on_ack(tcp, flow, tcp.profiles[flow.side].cubic, segment.echo_s, now_s)
    if flow.straddling and first_unacknowledged(tcp.segments, flow) >= flow.moved_seq:
        flow.straddling = False
        tcp.shared.straddling -= 1
    if flow.link == link_index:
        return segment.flow
    wake_by(tcp, flow, now_s)
    return NONE


@inline
def _ring_alarm(tcp: Tcp, flow_index: int, now_s: float) -> int:
    flow = tcp.flows[flow_index]
    if flow.timeout_s <= now_s:
        on_timeout(tcp, flow, tcp.profiles[flow.side].cubic)
    set_alarm(tcp, flow, flow.timeout_s)
    prefetch(tcp.flows[tcp.timers[tcp.paths[flow.link].tree + ROOT].flow])
    return flow_index


@inline
def _write(tcp: Tcp, group: Record, members: Table) -> int:
    """Hand a segment of application data to the flow whose turn it is."""
    group.turn = group.turn + 1 if group.turn + 1 < group.count else 0
    flow_index = members[group.first + group.turn]
    flow = tcp.flows[flow_index]
    flow.backlog = min(flow.backlog + 1, tcp.profiles[flow.side].max_backlog)
    return flow_index


@inline
def _send(tcp: Tcp, port: Port, flow_index: int, now_s: float) -> None:
    flow = tcp.flows[flow_index]
    profile = tcp.profiles[flow.side]
    while may_send(flow, profile.bulk):
        if tcp.shared.free == NONE and flow.lost == 0:
            wake_by(tcp, flow, now_s)  # to go on once the pool has grown
            break
        index = next_segment(tcp, flow, flow_index, now_s)
        serial = int(tcp.segments[index].serial)
        offer(port, Packet(now_s, profile.bytes, int(flow.side), index, serial))
    stop_sending(flow, now_s)
    wake_by(tcp, flow, flow.timeout_s)


@inline
def _run_link(tcp: Tcp, port: Port, senders: Senders, index: int, until_s: float) -> bool:
    path, sources, writers = tcp.paths[index], senders.sources, senders.writers
    timer = tcp.timers[path.tree + ROOT]
    while tcp.shared.free != NONE:
        datagram_s = min(sources[0].next_s, sources[1].next_s)
        rare_s = min(timer.alarm_s, writers[0].next_s, writers[1].next_s, until_s)
        event_s = min(datagram_s, path.ack_s, rare_s)
        if port.link.done_s <= event_s:
            path.now_s = port.link.done_s
            _depart(tcp, port, path, path.now_s)
            continue
        path.now_s = now_s = max(event_s, path.now_s)  # another link may set an alarm in our past
        if event_s == until_s:
            return True
        if event_s == datagram_s:
            offer(port, next_datagram(sources, senders.sizes))
            continue
        if event_s == path.ack_s:
            flow_index = _acknowledge(tcp, port, index, now_s)
        elif event_s == timer.alarm_s:
            flow_index = _ring_alarm(tcp, timer.flow, now_s)
        else:
            writer = int(writers[1].next_s < writers[0].next_s)
            writers[writer].next_s += writers[writer].gap_s
            flow_index = _write(tcp, senders.groups[writer], senders.members)
        if flow_index != NONE:
            _send(tcp, port, flow_index, now_s)
    return False


@kernel
def advance_tcp(
    links: Table,
    lanes: Table,
    slots: Table,
    delays: Histogram,
    sources: Table,
    sizes: Table,
    loads: Table,
    counts: NDArray[np.float64],
    shared: Table,
    profiles: Table,
    flows: Table,
    segments: Table,
    paths: Table,
    timers: Table,
    writers: Table,
    groups: Table,
    members: Table,
    until_s: float,
) -> bool:
    """Return False on running out of segments; a second call then goes on from there."""
    tcp = Tcp(shared[0], profiles, flows, segments, paths, timers)
    while True:
        if paths[-1].now_s == tcp.shared.end_s:  # otherwise a slice was left unfinished
            step_s = tcp.shared.slice_s if tcp.shared.straddling > 0 else math.inf
            tcp.shared.end_s = min(tcp.shared.end_s + step_s, until_s)
        end_s = tcp.shared.end_s
        for index in range(len(links)):
            port, path = Port(links[index], lanes[index], slots, delays), paths[index]
            apply_load(port, sources[index], loads[index], path.now_s)
            for side in (LEGITIMATE, ATTACK):
                rate_bps = groups[index, side].count * profiles[side].rate_bps
                set_rate(writers[index, side], path.now_s, rate_bps)
            senders = Senders(sources[index], sizes, writers[index], groups[index], members)
            if not _run_link(tcp, port, senders, index, end_s):
                return False
            if end_s == until_s:
                report_alone(port, counts[:, index])
                counts[Counter.REORDERED_PACKETS.value, index] += path.reordered
                path.reordered = 0
        if end_s == until_s:
            return True
