"""A TCP sender: what it does on an acknowledgement and on a timeout, and what it then sends."""

import math
from typing import Any

import numpy as np

from emulator.packet.compiled import Record, Table, inline
from emulator.packet.pools import MAX_RECORDS
from emulator.packet.tcp.congestion import INITIAL_WINDOW, collapse, grow, shrink
from emulator.packet.tcp.scoreboard import (
    append_segment,
    first_unacknowledged,
    mark_all_lost,
    mark_lost_below,
    release_acknowledged,
    take_lost,
)
from emulator.packet.tcp.state import NONE, Pool

INITIAL_RTO_S = 1.0
MIN_RTO_S = 0.2
MAX_RTO_S = 60.0
CLOCK_TICK_S = 0.001
START_SPREAD_S = 0.1
MAX_BACKLOG_S = 0.25  # of an application's data may wait for its window; the rest is never sent
MIN_BACKLOG = 4


def blank_sender(dtype: np.dtype[np.void]) -> Table:
    """Return one record with the SENDER's fields of a new connection."""
    flow = np.zeros(1, dtype)
    flow[["oldest", "newest", "unjudged", "resend", "highest", "second", "third"]] = NONE
    flow[["ssthresh", "timeout_s", "alarm_s", "epoch_s"]] = math.inf
    flow["cwnd"], flow["rto_s"] = INITIAL_WINDOW, INITIAL_RTO_S
    return flow


def max_backlog(rate_bps: Any, size: int) -> Any:
    """Return how many segments an application that writes at `rate_bps` lets wait."""
    return np.minimum(np.maximum(rate_bps * MAX_BACKLOG_S / (8 * size), MIN_BACKLOG), MAX_RECORDS)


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
def on_ack(tcp: Pool, flow: Record, cubic: bool, echo_s: float, now_s: float) -> None:
    """Act on an acknowledgement whose news the scoreboard has been given."""
    _measure_round_trip(flow, now_s - echo_s)
    advanced = release_acknowledged(tcp, flow)
    if advanced:
        flow.timeout_s = math.inf if flow.oldest == NONE else now_s + flow.rto_s
        if not flow.recovering:
            grow(flow, cubic, now_s)
    unacknowledged = first_unacknowledged(tcp.segments, flow)
    flow.recovering &= unacknowledged < flow.recover
    mark_lost_below(tcp.segments, flow, flow.third)
    if flow.lost > 0 and unacknowledged >= flow.recover:
        shrink(flow, cubic)
        flow.recover, flow.recovering, flow.fast_retransmit = flow.next_seq, True, True
        flow.timeout_s = now_s + flow.rto_s


@inline
def on_timeout(tcp: Pool, flow: Record, cubic: bool) -> None:
    if not (flow.backed_off or flow.recovering):
        shrink(flow, cubic)
    collapse(flow)
    mark_all_lost(tcp.segments, flow)
    flow.recover, flow.recovering, flow.backed_off = flow.next_seq, False, True
    flow.rto_s = max(min(2 * flow.rto_s, MAX_RTO_S), flow.rto_s)
    flow.timeout_s = math.inf


@inline
def may_send(flow: Record, bulk: bool) -> bool:
    room = flow.pipe + 1 <= flow.cwnd or flow.fast_retransmit
    return room and (bulk or flow.lost > 0 or flow.backlog > 0)


@inline
def next_segment(tcp: Pool, flow: Record, flow_index: int, now_s: float) -> int:
    """Put a segment in the pipe, a lost one first. The pool must have one for new data."""
    if flow.lost > 0:
        index = take_lost(tcp.segments, flow)
    else:
        index = append_segment(tcp, flow, flow_index, now_s)
        flow.backlog = max(flow.backlog - 1, 0)
    tcp.segments[index].in_pipe = True
    flow.pipe += 1
    flow.fast_retransmit = False
    return index


@inline
def stop_sending(flow: Record, now_s: float) -> None:
    flow.window_limited, flow.fast_retransmit = flow.pipe + 1 > flow.cwnd, False
    if flow.timeout_s == math.inf and flow.oldest != NONE:
        flow.timeout_s = now_s + flow.rto_s
