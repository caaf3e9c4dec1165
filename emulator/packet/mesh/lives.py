"""How a TCP flow opens, follows its route's settings, and closes.

A long flow is opened and closed between two calls, with no handshake. A short flow is opened by its
route's source, and closes once all its data is acknowledged.
"""

import math

from emulator.flows import HEADER_BYTES
from emulator.packet.compiled import Record, Table, inline, kernel, routine
from emulator.packet.draws import uniform
from emulator.packet.mesh.state import NONE, Hosts, free_event
from emulator.packet.pools import MAX_RECORDS, NIL
from emulator.packet.sources import draw_size, lane_at, set_rate
from emulator.packet.tcp.sender import reset
from emulator.packet.tcp.state import ENDLESS, Pool, release
from emulator.routes import Indices

START_SPREAD_S = 0.1
MAX_BACKLOG_S = 0.25  # of an application's data may wait for its window; the rest is never sent
MIN_BACKLOG = 4


@inline
def _open(flow: Record, receiver: Record) -> None:
    reset(flow)
    flow.open, flow.next_s, flow.gap_s = True, math.inf, math.inf
    receiver.expected, receiver.end_seq, receiver.latest_s = flow.next_seq, ENDLESS, 0.0


@inline
def _close(flow: Record) -> None:
    """Skip a number, so that even the SYN of a flow that sent nothing else is known to be old."""
    flow.next_seq += 1
    flow.open, flow.first_seq, flow.alarm_s = False, flow.next_seq, math.inf


@inline
def _direct(flow: Record, route: int, source: Record, ways: Table) -> None:
    way = source.first_way
    while flow.way_lot >= ways[way].lots:
        way += 1
    flow.route, flow.place, flow.back = route, source.place, ways[way].place
    flow.lane = lane_at(source, flow.priority_lot)
    flow.bytes, flow.cubic = source.segment_bytes, source.cubic


@inline
def _pace(flow: Record, rate_bps: float, now_s: float) -> None:
    """Set the rate at which a long flow's application writes. An idle bulk flow needs waking."""
    bulk = rate_bps == math.inf
    if bulk and not flow.bulk and flow.oldest == NIL:
        flow.timeout_s = now_s + START_SPREAD_S * uniform(flow)
    flow.bulk, flow.mean_bytes = bulk, flow.bytes
    set_rate(flow, now_s, 0.0 if bulk else rate_bps)
    flow.max_backlog = min(max(MAX_BACKLOG_S / flow.gap_s, MIN_BACKLOG), MAX_RECORDS)


@inline
def _abort(part: Record, events: Table, segments: Table, flow: Record, receiver: Record) -> None:
    while flow.oldest != NIL:
        segment, flow.oldest = flow.oldest, segments[flow.oldest].next
        release(Pool(part, segments), segment)
    while receiver.first_run != NIL:
        run, receiver.first_run = receiver.first_run, events[receiver.first_run].next
        free_event(part, events, run)
    _close(flow)
    receiver.expected = flow.next_seq


@kernel
def arrange(
    parts: Table, events: Table, sources: Table, hosts: Hosts, chosen: Indices, now_s: float
) -> None:
    """Open, close or redirect these flows, to fit `hosts.routes` and those routes' sources."""
    for index in chosen:
        flow, receiver, route = hosts.flows[index], hosts.receivers[index], hosts.routes[index]
        if route == NONE:
            _abort(parts[0], events, hosts.segments, flow, receiver)
            continue
        if not flow.open:
            _open(flow, receiver)
        _direct(flow, route, sources[route], hosts.ways)
        if flow.end_seq == ENDLESS:
            _pace(flow, sources[route].flow_bps, now_s)


@routine
def open_short_flow(
    part: Record, hosts: Hosts, route: int, source: Record, sizes: Table, now_s: float
) -> int:
    """Give an idle record a flow of a random size, which has yet to connect."""
    index = part.idle
    flow, receiver, size = hosts.flows[index], hosts.receivers[index], draw_size(source, sizes)
    part.idle, hosts.routes[index] = flow.next, route
    part.wanting |= part.idle == NONE
    _open(flow, receiver)
    flow.route_lot = uniform(source)
    flow.priority_lot = uniform(source)
    flow.way_lot = uniform(source)
    _direct(flow, route, source, hosts.ways)
    full_segments, rest = divmod(size.bytes - 1, flow.bytes - HEADER_BYTES)
    flow.backlog, flow.last_bytes = full_segments + 1, HEADER_BYTES + rest + 1
    source.opened_bytes += size.bytes + HEADER_BYTES * flow.backlog
    flow.end_seq = receiver.end_seq = flow.next_seq + flow.backlog
    flow.connecting, flow.opened_s, flow.tally = True, now_s, part.first_tally + size.group
    hosts.tallies[part.index, flow.tally].started += 1
    return index


@inline
def close_short_flow(part: Record, hosts: Hosts, index: int) -> None:
    flow = hosts.flows[index]
    _close(flow)
    flow.next, part.idle, hosts.routes[index] = part.idle, index, NONE
