"""The records of a mesh. Its nodes are divided into parts, and one thread runs each part."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emulator.links import Vector
from emulator.packet.compiled import Record, Table, inline, padded, record
from emulator.packet.delays import Histogram
from emulator.packet.port import LINK
from emulator.packet.sources import SOURCE
from emulator.packet.tcp.state import SENDER
from emulator.routes import Indices

NIL = 0  # no event; the first record is never used
# Events at one instant take their turns in this order, so a departure goes before an arrival.
# For plain integers, numba would compile a function anew for each kind that it is passed.
SEND, DEPARTURE, ALARM, WRITE, EMIT, DATAGRAM, DATA, ACK = map(np.uint8, range(8))
UNHINDERED = -1  # the discipline of a way back that is no link: a delay, with no queue
BUCKETS = 2**14
SLOT_BITS = 12

EVENT = padded(
    time_s="f8",
    next="u4",  # in the calendar, or among the vacant records
    place="u4",  # a packet's in `hops`; the link of a departure; the source that emits
    bytes="i4",
    side="u1",
    kind="u1",
    first_sent_s="f8",
    # TCP. An acknowledgement is the packet that it answers, turned round.
    echo_s="f8",
    seq="i8",
    flow="u4",
    segment="i4",
    run="i4",  # how many segments just before `seq` have arrived too
    complete="i4",  # all before `seq` + `complete` have arrived
)
HOP = record(link="i4")  # or, where a route ends, ~ the index of its ARRIVALS
ARRIVALS = record(bytes="f8", packets="f8", delay_sum_s="f8")
MESH_LINK = padded(
    LINK,
    started="i8",  # packets whose first hop it is
    part="i2",  # short, so that the record fits in two cache lines
    next_part="i2",  # the one that has its far end
    wanted_up="?",
)
MESH_SOURCE = padded(SOURCE, rate_bps="f8", place="u4", side="u1")
CONNECTION = padded(
    SENDER,
    first_seq="i8",  # numbers carry on when a record is used again, so older packets are known
    route="u4",
    place="u4",
    bytes="i4",
    max_backlog="i4",
    bulk="?",
    cubic="?",
)
RECEIVER = padded(
    first_seq="i8",
    expected="i8",
    first_run="u4",  # what has arrived beyond a gap, as a list of EVENTs with `seq` and `run`
    last_run="u4",
)
PART = padded(
    index="i8",
    parts="i8",
    armed="?",
    mail_full="?",
    round="i8",
    end_s="f8",  # of the round
    lookahead_s="f8",
    until_s="f8",
    steps="i8",  # events that it has handled
    vacant="u4",  # the first unused event
    vacancies="i8",
    free="i8",  # the first unused segment
    # Its calendar.
    ticks_per_s="f8",
    bucket="i8",
    strain="i8",
    scout="u4",
    busy_words="i8",
    busy_slots=("i8", 2**SLOT_BITS // 64),
    slots=("u4", 2**SLOT_BITS),
    buckets=("u4", BUCKETS),
    # How its call went.
    patience="i8",  # for how many more turns it will wait for the other parts
    outcome="i8",
)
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
    sources: Table
    sizes: Table
    sent_bytes: Vector
    arrivals: Table
    counts: NDArray[np.float64]
    handled: Indices  # by each link since the nodes were last divided: all packets, and new ones
    mail: Table  # by parity of the round, sender, addressee and place
    letters: Table  # how many each of those boxes holds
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
    writers: Table
    segments: Table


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
