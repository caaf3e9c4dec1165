"""The records that hold TCP's state. Windows and sequence numbers count segments."""

from typing import NamedTuple, Protocol

from emulator.packet.compiled import Record, Table, inline, record

NONE = -1  # no segment, flow or link
ACK_BYTES = 54

SENDER = record(
    side="u1",
    window_limited="?",
    recovering="?",  # in fast recovery, until `recover` is acknowledged
    backed_off="?",
    fast_retransmit="?",  # the next lost segment goes out whatever the window
    backlog="i4",  # segments written by the application and not yet sent
    cwnd="f8",
    ssthresh="f8",
    # The scoreboard: a list of the segments from the oldest unacknowledged one to the newest.
    oldest="i4",
    newest="i4",
    unjudged="i4",  # the first segment that loss detection has yet to look at
    resend="i4",  # no lost segment comes before this one
    pipe="i4",
    lost="i4",
    next_seq="i8",
    recover="i8",
    highest="i8",  # the three highest sequence numbers acknowledged
    second="i8",
    third="i8",
    srtt_s="f8",
    rttvar_s="f8",
    rto_s="f8",
    timeout_s="f8",
    alarm_s="f8",  # when it is next woken, which is never later than `timeout_s`
    # CUBIC
    epoch_s="f8",  # infinite between epochs
    plateau_s="f8",
    w_max="f8",
    w_reno="f8",
)
FLOW = record(  # a sender on one of several parallel links
    SENDER,
    link="i4",
    leaf="i4",  # in its link's tree of timers
    moved_seq="i8",  # the first segment sent on its present link
    overtaken_s="f8",  # when the first of those reached the receiver
    straddling="?",  # moved, and not yet acknowledged up to `moved_seq`
)
SEGMENT = record(
    seq="i8",
    first_sent_s="f8",
    echo_s="f8",  # when the copy that arrived was sent
    arrival_s="f8",
    flow="i4",
    next="i4",  # in its flow's scoreboard, or in the pool
    previous="i4",
    next_ack="i4",
    serial="u4",  # changes with each use, which tells a late copy from the present segment
    in_pipe="?",
    delivered="?",
    acked="?",
)
PROFILE = record(  # what the flows of one class have in common
    bytes="i8",
    rate_bps="f8",  # of each application; 0 for bulk
    max_backlog="i8",
    bulk="?",
    cubic="?",
)
GROUP = record(first="i8", count="i8", turn="i8")  # one class's flows on one link, in `members`
PATH = record(  # one link, as TCP sees it
    now_s="f8",
    ack_s="f8",  # when the next acknowledgement reaches its sender
    first_ack="i8",
    last_ack="i8",
    tree="i8",  # where its timers start
    reordered="i8",
)
SHARED = record(free="i8", straddling="i8", end_s="f8", slice_s="f8")


class Pool(Protocol):
    """The segments, and a record whose `free` is the first that is not in use."""

    @property
    def shared(self) -> Record: ...

    @property
    def segments(self) -> Table: ...


class Tcp(NamedTuple):
    shared: Record
    profiles: Table
    flows: Table
    segments: Table
    paths: Table
    timers: Table


@inline
def release(shared: Record, segments: Table, index: int) -> None:
    """Return a segment to the pool."""
    segment = segments[index]
    segment.serial += 1
    segment.next, shared.free = shared.free, index
