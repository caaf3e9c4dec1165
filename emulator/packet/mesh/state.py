"""The records of a mesh. Its nodes are divided into parts, and one thread runs each part."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emulator.links import Vector
from emulator.packet.compiled import Record, Table, inline, padded, record, with_alias
from emulator.packet.delays import BINS, Histogram
from emulator.routes import Indices

# Events at one instant take their turns in this order, so a departure goes before an arrival.
# For plain integers, numba would compile a function anew for each kind that it is passed.
SEND, DEPARTURE, ALARM, WRITE, EMIT, DATAGRAM = map(np.uint8, range(6))
SYN_ACK, ACK, THIRD_ACK, SYN, DATA = map(np.uint8, range(6, 11))  # the last two get an answer
UNHINDERED = -1  # the discipline of a way back that is no link: a delay, with no queue
NONE = -1  # no link, route or flow
BUCKETS = 2**13
SLOT_BITS = 10
STRANDS = 4  # of a bucket
FORESEEN = 128

_EVENT = padded(
    time_s="f8",
    next="u4",  # in the calendar, or among the vacant records
    place="u4",  # a packet's in `hops`; the link of a departure; the source that emits
    bytes="i4",
    link="i2",  # that a packet is about to enter, or NONE
    lane="u1",
    kind="u1",
    first_sent_s="f8",
    # TCP. An acknowledgement is the packet that it answers, turned round.
    echo_s="f8",
    seq="i8",
    flow="u4",
    segment="u4",
    run="i4",  # how many segments just before `seq` have arrived too
    complete="i4",  # all before `seq` + `complete` have arrived
)
EVENT = with_alias(_EVENT, back="complete")
"""Until it is turned round, a packet holds the place of its way `back`. All fits a cache line."""
HOP = record(link="i4")  # or, where a route ends, ~ the index of its ARRIVALS
WAY = record(place="u4", lots="f8")  # a way back, for the flows with a lower lot than `lots`
SENT = record(bytes="i8", demoted_bytes="i8")
ARRIVALS = record(bytes="i8", demoted_bytes="i8", packets="i8", delay_sum_s="f8")
RECEIVER = padded(
    expected="i8",
    end_seq="i8",
    latest_s="f8",  # arrival so far
    first_run="u4",  # what has arrived beyond a gap, as a list of EVENTs with `seq` and `run`
    last_run="u4",
)
TALLY = padded(started="i8", times=("i8", BINS))  # of the short flows of one phase and size
PART = padded(
    index="i8",
    parts="i8",
    is_parallel="?",
    wanting="?",  # a mailbox is full, or the segments or the idle flows have run out
    round="i8",
    end_s="f8",  # of the round
    lookahead_s="f8",
    until_s="f8",
    steps="i8",  # events that it has handled
    vacant="u4",  # the first unused event
    free="u4",  # the first unused segment
    vacancies="i8",
    # Its calendar.
    ticks_per_s="f8",
    bucket="i8",
    strain="i8",
    loose_ends=("u4", STRANDS),
    scouts=("u4", STRANDS),  # in the next bucket
    foreseen=("u4", FORESEEN),  # the open bucket's events that are not just a hop
    first_urgent="u4",
    last_urgent="u4",
    busy_words="i8",
    busy_slots=("i8", 2**SLOT_BITS // 64),
    slots=("u4", 2**SLOT_BITS),
    buckets=("u4", BUCKETS * STRANDS),
    # Short flows.
    idle="i4",  # the first unused flow
    first_tally="i4",  # of the present phase
    # How its call went.
    patience="i8",  # for how many more turns it will wait for the other parts
    outcome="i8",
)
MAILBOX = padded(letters="u4", room="u4", first="u4")  # a stretch of `mail`
SIGNAL = padded(value="i8")


class Net(NamedTuple):
    """What all parts share. Each record in it is written by one part only."""

    parts: Table
    events: Table
    hops: Table
    links: Table
    lanes: Table
    slots: Table
    departures: Vector
    sources: Table  # one for each route
    sizes: Table
    sent: Table
    arrivals: Table
    counts: NDArray[np.float64]
    handled: Indices  # by each link since the nodes were last divided: all packets, and new ones
    mail: Table
    boxes: Table  # by parity of the round, sender and addressee
    rounds: Table  # how many each part has finished; the last is set to halt them all
    calls: Table  # the last that the first part has begun, and that each other one has finished


class Share(NamedTuple):
    """What one part runs."""

    part: int
    links: Indices
    sources: Indices
    flows: Indices
    delays: Histogram


class Hosts(NamedTuple):
    flows: Table
    receivers: Table
    routes: Indices  # of each flow; NONE where the record is idle
    segments: Table
    ways: Table
    tallies: Table  # a row for each part


@inline
def take_event(part: Record, events: Table) -> int:
    index = part.vacant
    part.vacant = events[index].next
    part.vacancies -= 1
    return index


@inline
def free_event(part: Record, events: Table, index: int) -> None:
    events[index].next, part.vacant = part.vacant, index
    part.vacancies += 1
