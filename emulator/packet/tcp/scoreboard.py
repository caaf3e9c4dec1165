"""What a sender knows of its outstanding segments, from selective acknowledgements (RFC 6675).

Each is acknowledged, in the pipe, or lost and waiting to be sent again.
"""

from emulator.packet.compiled import Record, Table, inline
from emulator.packet.tcp.state import NONE, Pool, release


@inline
def first_unacknowledged(segments: Table, flow: Record) -> int:
    return flow.next_seq if flow.oldest == NONE else segments[flow.oldest].seq


@inline
def append_segment(tcp: Pool, flow: Record, flow_index: int, now_s: float) -> int:
    """Take a segment from the pool for new data."""
    index = tcp.shared.free
    segment = tcp.segments[index]
    tcp.shared.free = segment.next
    segment.seq, segment.flow, segment.first_sent_s = flow.next_seq, flow_index, now_s
    segment.next, segment.previous = NONE, flow.newest
    segment.delivered = segment.acked = False
    if flow.oldest == NONE:
        flow.oldest = index
    else:
        tcp.segments[flow.newest].next = index
    if flow.unjudged == NONE:
        flow.unjudged = index
    flow.newest = index
    flow.next_seq += 1
    return index


@inline
def take_lost(segments: Table, flow: Record) -> int:
    """Return the oldest lost segment, which there must be."""
    while segments[flow.resend].acked or segments[flow.resend].in_pipe:
        flow.resend = segments[flow.resend].next
    flow.lost -= 1
    return flow.resend


@inline
def mark_acknowledged(flow: Record, segment: Record) -> None:
    flow.pipe -= segment.in_pipe
    flow.lost -= not segment.in_pipe
    segment.acked, segment.in_pipe = True, False
    seq = segment.seq
    flow.third = max(flow.third, min(flow.second, seq))
    flow.second = max(flow.second, min(flow.highest, seq))
    flow.highest = max(flow.highest, seq)


@inline
def release_acknowledged(tcp: Pool, flow: Record) -> bool:
    """Advance the cumulative acknowledgement, and say whether it moved."""
    before = flow.oldest
    while flow.oldest != NONE and tcp.segments[flow.oldest].acked:
        index = flow.oldest
        flow.oldest = tcp.segments[index].next
        if flow.unjudged == index:
            flow.unjudged = flow.oldest
        if flow.resend == index:
            flow.resend = flow.oldest
        release(tcp.shared, tcp.segments, index)
    return flow.oldest != before


@inline
def mark_lost_below(segments: Table, flow: Record, seq: int) -> bool:
    """Give up on the unjudged segments before `seq`, and say whether there were any."""
    before = flow.lost
    while flow.unjudged != NONE and segments[flow.unjudged].seq < seq:
        segment = segments[flow.unjudged]
        if segment.in_pipe:
            if flow.lost == 0:
                flow.resend = flow.unjudged
            segment.in_pipe = False
            flow.pipe -= 1
            flow.lost += 1
        flow.unjudged = segment.next
    return flow.lost > before


@inline
def mark_all_lost(segments: Table, flow: Record) -> None:
    flow.unjudged = flow.resend = flow.oldest
    mark_lost_below(segments, flow, flow.next_seq)
