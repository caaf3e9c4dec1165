"""The events at a TCP sender. Its receiver may run on another core."""

import math

import numpy as np

from emulator.flows import HEADER_BYTES
from emulator.packet.compiled import Record, Table, inline
from emulator.packet.mesh.forwarding import Here, count_bytes, wake
from emulator.packet.mesh.lives import close_short_flow
from emulator.packet.mesh.state import ACK, ALARM, DATA, SEND, SYN, SYN_ACK, THIRD_ACK, WRITE, Hosts
from emulator.packet.pools import NIL
from emulator.packet.tcp.scoreboard import mark_acknowledged
from emulator.packet.tcp.sender import (
    LAST_SYN_RTO_S,
    may_send,
    next_segment,
    on_ack,
    on_syn_ack,
    on_timeout,
    stop_sending,
)
from emulator.packet.tcp.state import Pool


@inline
def _mark_news(segments: Table, flow: Record, ack: Record) -> bool:
    """Give the scoreboard what an acknowledgement says, and return whether any of it is new."""
    if ack.seq == flow.unacknowledged and ack.complete <= 1:  # as most do, it tells of the oldest
        mark_acknowledged(flow, segments[ack.segment])
        return True
    outstanding = flow.pipe + flow.lost
    index = ack.segment  # still this segment's, unless all up to it is acknowledged
    for _ in range(min(ack.run, ack.seq - flow.unacknowledged) + 1):
        if segments[index].acked:
            break
        mark_acknowledged(flow, segments[index])
        index = segments[index].previous
    index = flow.oldest
    for _ in range(ack.seq + ack.complete - flow.unacknowledged):
        if not segments[index].acked:
            mark_acknowledged(flow, segments[index])
        index = segments[index].next
    return flow.pipe + flow.lost < outstanding


@inline
def _ring(pool: Pool, flow: Record, now_s: float) -> bool:
    """Act on an alarm, and say whether the flow goes on."""
    flow.alarm_s = math.inf
    if flow.timeout_s > now_s:
        return True
    flow.timeout_s = math.inf
    if flow.connecting:
        flow.rto_s *= 2
        return flow.rto_s <= LAST_SYN_RTO_S
    if flow.oldest != NIL:  # otherwise the alarm only starts a bulk flow
        on_timeout(pool, flow)
    return True


@inline
def _set_alarm(here: Here, flow: Record, flow_index: int) -> None:
    """An alarm that is brought forward leaves the old one in the calendar, to be ignored."""
    if flow.timeout_s < flow.alarm_s:
        flow.alarm_s = flow.timeout_s
        wake(here, ALARM, np.int64(flow_index), flow.alarm_s)


@inline
def _send(here: Here, pool: Pool, flow: Record, event: Record) -> bool:
    """Turn the event into one packet if the flow may send, and come back at once for the next."""
    now_s, sends = event.time_s, may_send(flow)
    event.place, event.back, event.lane, event.echo_s = flow.place, flow.back, flow.lane, now_s
    if flow.connecting:
        event.kind, event.seq, event.bytes = SYN, flow.first_seq, HEADER_BYTES
        flow.timeout_s, sends = now_s + flow.rto_s, True
    elif sends:
        event.segment = next_segment(pool, flow, event.flow, now_s)
        segment = pool.segments[event.segment]
        event.kind, event.seq, event.first_sent_s = DATA, segment.seq, segment.first_sent_s
        event.bytes = flow.last_bytes if segment.seq + 1 == flow.end_seq else flow.bytes
        count_bytes(here.net.sent[flow.route], event)
        if may_send(flow):
            wake(here, SEND, np.int64(event.flow), now_s)
            return True
    stop_sending(flow, now_s)
    _set_alarm(here, flow, event.flow)
    return sends


@inline
def serve(here: Here, hosts: Hosts, event: Record) -> bool:
    """Handle an event at a flow's sender, and say whether it has become a packet to send."""
    flow, pool, goes_on = hosts.flows[event.flow], Pool(here.part, hosts.segments), True
    if event.kind == ACK:
        if event.seq < flow.first_seq:
            return False
        if _mark_news(pool.segments, flow, event):
            on_ack(pool, flow, event.echo_s, event.time_s)
        goes_on = flow.unacknowledged != flow.end_seq
    elif event.kind == WRITE:
        flow.next_s += flow.gap_s
        wake(here, WRITE, np.int64(event.flow), flow.next_s)
        flow.backlog = min(flow.backlog + 1, flow.max_backlog)
    elif event.kind == ALARM:
        if event.time_s != flow.alarm_s:
            return False
        goes_on = _ring(pool, flow, event.time_s)
    elif event.kind == SYN_ACK:
        if event.seq < flow.first_seq or not flow.connecting:
            return False
        on_syn_ack(flow, event.time_s - event.echo_s)
        wake(here, SEND, np.int64(event.flow), event.time_s)
        event.kind, event.place, event.lane = THIRD_ACK, flow.place, flow.lane
        return True
    elif event.kind == THIRD_ACK:  # the data that follows it would have said as much
        return False
    if not goes_on:
        close_short_flow(here.part, hosts, event.flow)
        return False
    return _send(here, pool, flow, event)


@inline
def start_flow(here: Here, flow: Record, index: int) -> None:
    flow.alarm_s = math.inf
    _set_alarm(here, flow, np.uint32(index))  # type: ignore[arg-type]
    wake(here, WRITE, np.int64(index), flow.next_s)
