"""A part's future events, in a timing wheel of two levels (Varghese and Lauck, 1987).

An event waits unsorted in the bucket of its time. When that bucket is opened, its events go into
slots of one tick, and bitmaps give the earliest slot in use. So an event costs the same however
many are waiting and however short the links are. The tick adapts, and never affects the order.
"""

import numpy as np

from emulator.packet.compiled import Record, Table, inline, routine
from emulator.packet.intrinsics import lowest_bit, prefetch
from emulator.packet.mesh.foresight import CACHED_EVENTS, prepare_for
from emulator.packet.mesh.state import BUCKETS, FORESEEN, NONE, SLOT_BITS, STRANDS, Hosts, Net
from emulator.packet.pools import NIL

# `strain` rises by one for each event that a later one passes in its slot, and falls by this for
# each bucket that is opened. The two balance at about 50 events to a bucket.
OPENING_COST = 1
FEWEST_TICKS_PER_S, MOST_TICKS_PER_S = 2.0**SLOT_BITS, 2.0**40


@inline
def _tick(part: Record, time_s: float) -> int:
    return int(min(time_s * part.ticks_per_s, 2.0**62))


@inline
def _first_strand(bucket: int) -> int:
    return (bucket & (BUCKETS - 1)) * STRANDS


@inline
def _precedes(first: Record, second: Record) -> bool:
    """Ties are broken by what the events are, so that the order is the same on any cores."""
    if first.time_s != second.time_s:
        return first.time_s < second.time_s
    return (first.kind, first.place, first.flow) < (second.kind, second.place, second.flow)


@routine
def _join_slot(part: Record, events: Table, index: int, slot: int) -> None:
    event, before, after = events[index], np.uint32(NIL), part.slots[slot]
    while after != NIL and _precedes(events[after], event):
        before, after = after, events[after].next
        part.strain += 2
    event.next = after
    if before == NIL:
        part.slots[slot] = index
    else:
        events[before].next = index


@inline
def schedule(part: Record, events: Table, index: int) -> None:
    """Enter an event at its `time_s`, which is not before the last one taken."""
    event = events[index]
    tick = _tick(part, event.time_s)
    if tick >> SLOT_BITS > part.bucket:
        strand = _first_strand(tick >> SLOT_BITS) + (index & (STRANDS - 1))
        event.next, part.buckets[strand] = part.buckets[strand], index
        return
    slot = tick & (2**SLOT_BITS - 1)
    if part.slots[slot] != NIL:
        _join_slot(part, events, index, slot)
        return
    event.next, part.slots[slot] = NIL, index
    part.busy_slots[slot >> 6] |= 1 << (slot & 63)
    part.busy_words |= 1 << (slot >> 6)


@inline
def schedule_urgent(part: Record, events: Table, index: int) -> None:
    """Enter an event ahead of all that wait for their times, and behind others like it."""
    if part.first_urgent == NIL:
        part.first_urgent = index
    else:
        events[part.last_urgent].next = index
    events[index].next, part.last_urgent = NIL, index


@inline
def take_urgent(part: Record, events: Table) -> int:
    index, part.first_urgent = part.first_urgent, events[part.first_urgent].next
    return index


@inline
def _open_bucket(net: Net, hosts: Hosts | None, part: Record) -> None:
    """Events of a later turn of the wheel go back into the same bucket.

    A bucket is several lists. They are followed in turn, so that their events load side by side.
    """
    events, ends = net.events, part.loose_ends
    taken = listed = foreseen = 0
    part.bucket += 1
    part.strain -= OPENING_COST
    first, following = _first_strand(part.bucket), _first_strand(part.bucket + 1)
    for strand in range(STRANDS):
        ends[listed], part.buckets[first + strand] = part.buckets[first + strand], NIL
        listed += ends[listed] != NIL
        part.scouts[strand] = part.buckets[following + strand]
        prefetch(events, part.scouts[strand], 0)
    while taken < listed:
        index = ends[taken & (STRANDS - 1)]
        event = events[index]
        ends[listed & (STRANDS - 1)] = event.next
        taken, listed = taken + 1, listed + (event.next != NIL)
        prefetch(net.hops, event.place, 0)
        part.foreseen[foreseen & (FORESEEN - 1)] = index
        foreseen += event.link == NONE
        schedule(part, events, index)
    if len(events) > CACHED_EVENTS:
        for place in range(min(foreseen, FORESEEN)):
            prepare_for(net, hosts, events[part.foreseen[place]])


@routine
def take_all(part: Record, events: Table, taken: int) -> int:
    """Empty the calendar onto the front of the list `taken`, and return the new front."""
    for heads in (part.slots[:], part.buckets[:]):
        for place in range(len(heads)):
            following, heads[place] = heads[place], NIL
            while following != NIL:
                index, following = following, events[following].next
                events[index].next, taken = taken, index
    for word in range(len(part.busy_slots)):
        part.busy_slots[word] = 0
    part.busy_words = part.strain = 0
    return taken


@inline
def rewind(part: Record, time_s: float) -> None:
    """Ready an empty calendar for events from `time_s` on."""
    part.bucket = _tick(part, time_s) >> SLOT_BITS


@routine
def _retune(part: Record, events: Table) -> None:
    ticks_per_s = part.ticks_per_s * (2.0 if part.strain > 0 else 0.5)
    part.ticks_per_s = min(max(ticks_per_s, FEWEST_TICKS_PER_S), MOST_TICKS_PER_S)
    following = index = take_all(part, events, NIL)
    earliest_s = part.end_s
    while index != NIL:
        earliest_s, index = min(earliest_s, events[index].time_s), events[index].next
    rewind(part, earliest_s)
    while following != NIL:
        index, following = following, events[following].next
        schedule(part, events, index)


@inline
def take_next(net: Net, hosts: Hosts | None, part: Record) -> int:
    """Remove and return the earliest event, or NIL if there is none before `end_s`."""
    events = net.events
    limit = len(events) + 2 * BUCKETS  # what it costs to retune
    if part.strain > limit:
        _retune(part, events)
    while part.busy_words == 0:
        if part.bucket >= _tick(part, part.end_s) >> SLOT_BITS:
            return NIL
        if part.strain < -limit:
            _retune(part, events)
        else:
            _open_bucket(net, hosts, part)
    word = lowest_bit(part.busy_words) & 63
    bit = lowest_bit(part.busy_slots[word]) & 63
    index = part.slots[64 * word + bit]
    event = events[index]
    if event.time_s >= part.end_s:
        return NIL
    part.slots[64 * word + bit] = event.next
    part.busy_slots[word] ^= (event.next == NIL) << bit
    part.busy_words ^= (part.busy_slots[word] == 0) << word
    return index


@inline
def scout(part: Record, events: Table) -> None:
    """Start to load one more event of the next bucket, from each of its lists in turn."""
    strand = part.steps & (STRANDS - 1)
    part.scouts[strand] = events[part.scouts[strand]].next
    prefetch(events, part.scouts[strand], 0)
