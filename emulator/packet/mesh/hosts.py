"""TCP's two ends in a mesh. They may run on different cores, so they share only their packets.

An acknowledgement can be lost. So each also says what has arrived in order, and which unbroken run
of segments its own one ends, like the first block of a selective acknowledgement (RFC 2018).
"""

import math
from typing import NamedTuple

import numpy as np

from emulator.engine import Counter
from emulator.packet.compiled import Record, Table, inline, routine
from emulator.packet.mesh.forwarding import Here, count_arrival, wake
from emulator.packet.mesh.state import (
    ACK,
    ALARM,
    DATA,
    NIL,
    SEND,
    WRITE,
    Hosts,
    free_event,
    take_event,
)
from emulator.packet.port import LEGITIMATE
from emulator.packet.sources import set_rate
from emulator.packet.tcp.scoreboard import first_unacknowledged, mark_acknowledged
from emulator.packet.tcp.sender import may_send, next_segment, on_ack, on_timeout, stop_sending
from emulator.packet.tcp.state import ACK_BYTES, NONE


class Segments(NamedTuple):
    shared: Record
    segments: Table


@routine
def _take_out_of_order(part: Record, events: Table, receiver: Record, packet: Record) -> bool:
    """Add a segment to the receiver's runs, and say whether it is new."""
    seq, before, after = packet.seq, NIL, int(receiver.first_run)
    if after != NIL and seq > events[receiver.last_run].seq:
        before, after = receiver.last_run, NIL
    while after != NIL and events[after].seq < seq:
        before, after = after, events[after].next
    later = events[after]
    if after != NIL and later.seq - later.run <= seq:
        packet.run = seq - (later.seq - later.run)
        return False
    own = before
    if before != NIL and events[before].seq == seq - 1:
        events[own].run += 1
    else:
        own = take_event(part, events)
        events[own].run, events[own].next, events[own].place = 0, after, packet.place
        if before == NIL:
            receiver.first_run = own
        else:
            events[before].next = own
    run = events[own]
    run.seq, packet.run = seq, run.run
    if after != NIL and later.seq - later.run == seq + 1:
        run.seq, run.run, run.next = later.seq, run.run + 1 + later.run, later.next
        free_event(part, events, after)
    if run.next == NIL:
        receiver.last_run = own
    if run.seq - run.run == receiver.expected:
        receiver.expected, receiver.first_run = run.seq + 1, run.next
        free_event(part, events, own)
    return True


@inline
def _receive(here: Here, receiver: Record, packet: Record) -> None:
    """Count a segment unless it is a duplicate, and turn it into its acknowledgement."""
    new, packet.run = packet.seq >= receiver.expected, 0
    if packet.seq == receiver.expected and receiver.first_run == NIL:
        receiver.expected += 1
    elif new:
        gaps = receiver.first_run != NIL
        overtaken = gaps and packet.seq < here.net.events[receiver.last_run].seq
        if overtaken and packet.echo_s == packet.first_sent_s and packet.side == LEGITIMATE:
            last_link = here.net.hops[packet.place - 1].link
            here.net.counts[Counter.REORDERED_PACKETS.value, last_link] += 1
        new = _take_out_of_order(here.part, here.net.events, receiver, packet)
    if new:
        count_arrival(here, packet)
    packet.kind, packet.bytes, packet.complete = ACK, ACK_BYTES, receiver.expected - packet.seq
    packet.place += 1


@inline
def _acknowledge(pool: Segments, flow: Record, ack: Record) -> None:
    segments, outstanding = pool.segments, flow.pipe + flow.lost
    index = ack.segment  # still this segment's, unless all up to it is acknowledged
    for _ in range(min(ack.run, ack.seq - first_unacknowledged(segments, flow)) + 1):
        if segments[index].acked:
            break
        mark_acknowledged(flow, segments[index])
        index = segments[index].previous
    index = flow.oldest
    while index != NONE and segments[index].seq < ack.seq + ack.complete:
        if not segments[index].acked:
            mark_acknowledged(flow, segments[index])
        index = segments[index].next
    if flow.pipe + flow.lost < outstanding:
        on_ack(pool, flow, flow.cubic, ack.echo_s, ack.time_s)


@inline
def _set_alarm(here: Here, flow: Record, flow_index: int) -> None:
    """An alarm that is brought forward leaves the old one in the calendar, to be ignored."""
    if flow.timeout_s < flow.alarm_s:
        flow.alarm_s = flow.timeout_s
        wake(here, ALARM, np.int64(flow_index), flow.alarm_s)


@inline
def _send(here: Here, pool: Segments, flow: Record, event: Record) -> bool:
    """Turn the event into one segment if the flow may send, and come back at once for the next."""
    now_s, sends = event.time_s, may_send(flow, flow.bulk)
    if sends:
        event.segment = next_segment(pool, flow, event.flow, now_s)
        segment = pool.segments[event.segment]
        event.kind, event.place, event.bytes, event.side = DATA, flow.place, flow.bytes, flow.side
        event.seq, event.first_sent_s, event.echo_s = segment.seq, segment.first_sent_s, now_s
        here.net.sent_bytes[flow.route] += flow.bytes
    if sends and may_send(flow, flow.bulk):
        wake(here, SEND, np.int64(event.flow), now_s)
    else:
        stop_sending(flow, now_s)
        _set_alarm(here, flow, event.flow)
    return sends


@inline
def serve(here: Here, hosts: Hosts, event: Record) -> bool:
    """Handle an event at one end of a flow, and say whether it has become a packet to send."""
    if event.kind == DATA:
        receiver = hosts.receivers[event.flow]
        if event.seq < receiver.first_seq:
            return False
        _receive(here, receiver, event)
        return True
    flow, pool = hosts.flows[event.flow], Segments(here.part, hosts.segments)
    if event.kind == ACK:
        if event.seq < flow.first_seq:
            return False
        _acknowledge(pool, flow, event)
    elif event.kind == WRITE:
        writer = hosts.writers[event.flow]
        writer.next_s += writer.gap_s
        wake(here, WRITE, np.int64(event.flow), writer.next_s)
        flow.backlog = min(flow.backlog + 1, flow.max_backlog)
    elif event.kind == ALARM:
        if event.time_s != flow.alarm_s:
            return False
        flow.alarm_s = math.inf
        if flow.timeout_s <= event.time_s:
            flow.timeout_s = math.inf
            if flow.oldest != NONE:  # otherwise the alarm only starts a bulk flow
                on_timeout(pool, flow, flow.cubic)
    return _send(here, pool, flow, event)


@routine
def start_flow(here: Here, hosts: Hosts, index: int, now_s: float) -> None:
    flow, writer = hosts.flows[index], hosts.writers[index]
    flow.alarm_s = math.inf
    _set_alarm(here, flow, index)
    set_rate(writer, now_s, writer.rate_bps)
    wake(here, WRITE, np.int64(index), writer.next_s)
