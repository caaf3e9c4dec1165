"""What a sender knows of its outstanding segments, from selective acknowledgements (RFC 6675).

Each is acknowledged, in the pipe, or lost and waiting to be sent again. A segment that was sent a
round trip ago has left the processor's cache, so the flow's own numbers are asked first.
"""

from emulator.packet.compiled import Record, Table, inline
from emulator.packet.pools import NIL
from emulator.packet.tcp.state import Pool, release


@inline
def append_segment(pool: Pool, flow: Record, flow_index: int, now_s: float) -> int:
    """Take a segment from the pool for new data."""
    index = pool.owner.free
    segment = pool.segments[index]
    pool.owner.free = segment.next
    pool.owner.wanting |= segment.next == NIL
    segment.seq, segment.flow, segment.first_sent_s = flow.next_seq, flow_index, now_s
    segment.next, segment.previous = NIL, flow.newest
    segment.acked = False
    if flow.oldest == NIL:
        flow.oldest = index
    else:
        pool.segments[flow.newest].next = index
    if flow.unjudged == NIL:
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
def release_acknowledged(pool: Pool, flow: Record) -> bool:
    """Advance the cumulative acknowledgement, and say whether it moved."""
    before = flow.unacknowledged
    while flow.unacknowledged <= flow.highest and pool.segments[flow.oldest].acked:
        index = flow.oldest
        flow.oldest = pool.segments[index].next
        flow.unacknowledged += 1
        if flow.unjudged == index:
            flow.unjudged = flow.oldest
        if flow.resend == index:
            flow.resend = flow.oldest
        release(pool, index)
    return flow.unacknowledged > before


@inline
def mark_lost_below(segments: Table, flow: Record, seq: int) -> None:
    """Give up on the unjudged segments before `seq`."""
    while flow.unjudged != NIL and segments[flow.unjudged].seq < seq:
        segment = segments[flow.unjudged]
        if segment.in_pipe:
            if flow.lost == 0:
                flow.resend = flow.unjudged
            segment.in_pipe = False
            flow.pipe -= 1
            flow.lost += 1
        flow.unjudged = segment.next


@inline
def mark_all_lost(segments: Table, flow: Record) -> None:
    flow.unjudged = flow.resend = flow.oldest
    mark_lost_below(segments, flow, flow.next_seq)
