"""The records that hold a TCP sender's state. Windows and sequence numbers count segments."""

from typing import NamedTuple

from emulator.packet.compiled import Record, Table, inline, padded, record

FLOW = padded(
    timeout_s="f8",
    alarm_s="f8",  # when it is next woken, which is never later than `timeout_s`
    next_s="f8",  # when its application next writes a segment, and at what gaps
    gap_s="f8",
    cwnd="f8",
    ssthresh="f8",
    srtt_s="f8",
    rttvar_s="f8",
    rto_s="f8",
    first_seq="i8",  # numbers carry on when a record is used again, so older packets are known
    unacknowledged="i8",
    next_seq="i8",
    end_seq="i8",  # the one after a short flow's last, or ENDLESS
    recover="i8",
    highest="i8",  # the three highest sequence numbers acknowledged
    second="i8",
    third="i8",
    # The scoreboard: a list of the segments from the oldest unacknowledged one to the newest.
    oldest="u4",
    newest="u4",
    unjudged="u4",  # the first segment that loss detection has yet to look at
    resend="u4",  # no lost segment comes before this one
    pipe="i4",
    lost="i4",
    backlog="i4",  # segments written by the application and not yet sent
    max_backlog="i4",
    # What its packets are, and where their route and their way back start.
    bytes="i4",
    route="u4",
    place="u4",
    back="u4",
    lane="u1",
    bulk="?",
    cubic="?",
    connecting="?",
    window_limited="?",
    recovering="?",  # in fast recovery, until `recover` is acknowledged
    backed_off="?",
    fast_retransmit="?",  # the next lost segment goes out whatever the window
    # CUBIC. Most packets need nothing from here on.
    epoch_s="f8",  # infinite between epochs
    plateau_s="f8",
    w_max="f8",
    w_reno="f8",
    # The rest of its application, which is paced as a source is.
    paused_gaps="f8",
    mean_bytes="f8",
    seed="u8",
    # Its place, from 0 to 1, among the flows that are shared out by route, priority and way back.
    route_lot="f8",
    priority_lot="f8",
    way_lot="f8",
    # A short flow.
    opened_s="f8",
    last_bytes="i4",
    tally="u4",
    open="?",
    next="i4",  # among the idle records
)
BUSY_LINES = 3  # of the cache, in a FLOW
ENDLESS = -1
SEGMENT = record(
    seq="i8",
    first_sent_s="f8",
    flow="u4",
    next="u4",  # in its flow's scoreboard, or in the pool
    previous="u4",
    in_pipe="?",
    acked="?",
)


class Pool(NamedTuple):
    """The segments, and a record whose `free` is the first that is not in use."""

    owner: Record
    segments: Table


@inline
def release(pool: Pool, index: int) -> None:
    """Return a segment to the pool."""
    pool.segments[index].next, pool.owner.free = pool.owner.free, index
