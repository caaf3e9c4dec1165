"""A TCP sender: what it does on an acknowledgement and on a timeout, and what it then sends."""

import math

from emulator.packet.compiled import Record, inline
from emulator.packet.pools import NIL
from emulator.packet.tcp.congestion import INITIAL_WINDOW, collapse, grow, shrink
from emulator.packet.tcp.scoreboard import (
    append_segment,
    mark_all_lost,
    mark_lost_below,
    release_acknowledged,
    take_lost,
)
from emulator.packet.tcp.state import ENDLESS, Pool

INITIAL_RTO_S = 1.0
MIN_RTO_S = 0.2
MAX_RTO_S = 60.0
LAST_SYN_RTO_S = 64.0  # so a flow gives up after seven SYNs and 127 s
CLOCK_TICK_S = 0.001


@inline
def reset(flow: Record) -> None:
    """Make the record that of a new connection, whose numbers carry on from the last one's."""
    flow.unacknowledged = flow.recover = flow.next_seq
    flow.highest = flow.second = flow.third = flow.next_seq - 1
    flow.oldest = flow.newest = flow.unjudged = flow.resend = NIL
    flow.pipe = flow.lost = flow.backlog = 0
    flow.ssthresh = flow.timeout_s = flow.alarm_s = flow.epoch_s = math.inf
    flow.srtt_s = flow.w_max = 0.0
    flow.cwnd, flow.rto_s, flow.end_seq = INITIAL_WINDOW, INITIAL_RTO_S, ENDLESS
    flow.bulk = flow.connecting = flow.window_limited = False
    flow.recovering = flow.backed_off = flow.fast_retransmit = False


@inline
def _measure_round_trip(flow: Record, rtt_s: float) -> None:
    """RFC 6298. Timestamps make every acknowledgement a sample, even of a segment sent twice."""
    if flow.srtt_s == 0:
        flow.srtt_s, flow.rttvar_s = rtt_s, rtt_s / 2
    else:
        flow.rttvar_s += (abs(flow.srtt_s - rtt_s) - flow.rttvar_s) / 4
        flow.srtt_s += (rtt_s - flow.srtt_s) / 8
    flow.rto_s = max(flow.srtt_s + max(4 * flow.rttvar_s, CLOCK_TICK_S), MIN_RTO_S)
    flow.backed_off = False


@inline
def on_syn_ack(flow: Record, rtt_s: float) -> None:
    _measure_round_trip(flow, rtt_s)
    flow.connecting, flow.timeout_s = False, math.inf


@inline
def on_ack(pool: Pool, flow: Record, echo_s: float, now_s: float) -> None:
    """Act on an acknowledgement whose news the scoreboard has been given."""
    _measure_round_trip(flow, now_s - echo_s)
    advanced = release_acknowledged(pool, flow)
    if advanced:
        flow.timeout_s = math.inf if flow.oldest == NIL else now_s + flow.rto_s
        if not flow.recovering:
            grow(flow, now_s)
    flow.recovering &= flow.unacknowledged < flow.recover
    if flow.third > flow.unacknowledged:
        mark_lost_below(pool.segments, flow, flow.third)
    if flow.lost > 0 and flow.unacknowledged >= flow.recover:
        shrink(flow)
        flow.recover, flow.recovering, flow.fast_retransmit = flow.next_seq, True, True
        flow.timeout_s = now_s + flow.rto_s


@inline
def on_timeout(pool: Pool, flow: Record) -> None:
    if not (flow.backed_off or flow.recovering):
        shrink(flow)
    collapse(flow)
    mark_all_lost(pool.segments, flow)
    flow.recover, flow.recovering, flow.backed_off = flow.next_seq, False, True
    flow.rto_s = max(min(2 * flow.rto_s, MAX_RTO_S), flow.rto_s)
    flow.timeout_s = math.inf


@inline
def may_send(flow: Record) -> bool:
    room = flow.pipe + 1 <= flow.cwnd or flow.fast_retransmit
    return room and (flow.bulk or flow.lost > 0 or flow.backlog > 0)


@inline
def next_segment(pool: Pool, flow: Record, flow_index: int, now_s: float) -> int:
    """Put a segment in the pipe, a lost one first. The pool must have one for new data."""
    if flow.lost > 0:
        index = take_lost(pool.segments, flow)
    else:
        index = append_segment(pool, flow, flow_index, now_s)
        flow.backlog = max(flow.backlog - 1, 0)
    pool.segments[index].in_pipe = True
    flow.pipe += 1
    flow.fast_retransmit = False
    return index


@inline
def stop_sending(flow: Record, now_s: float) -> None:
    flow.window_limited, flow.fast_retransmit = flow.pipe + 1 > flow.cwnd, False
    if flow.timeout_s == math.inf and flow.oldest != NIL:
        flow.timeout_s = now_s + flow.rto_s
