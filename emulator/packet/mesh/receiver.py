"""A TCP receiver, which turns each packet into its answer.

An acknowledgement can be lost. So each also says what has arrived in order, and which unbroken run
of segments its own one ends, like the first block of a selective acknowledgement (RFC 2018).

On parallel links none is lost, and a packet is received ahead of its time. So there an
acknowledgement tells only of its own segment, and a later packet can have an earlier time.
"""

from emulator.engine import Counter
from emulator.flows import HEADER_BYTES
from emulator.packet.compiled import Record, Table, inline, routine
from emulator.packet.delays import count_delay
from emulator.packet.mesh.forwarding import Here, count_arrival
from emulator.packet.mesh.state import ACK, SYN, SYN_ACK, Hosts, Net, free_event, take_event
from emulator.packet.pools import MAX_RECORDS, NIL
from emulator.packet.port import LEGITIMATE, side_of


@routine
def _take_out_of_order(part: Record, events: Table, receiver: Record, packet: Record) -> bool:
    """Add a segment to the receiver's runs, and say whether it is new."""
    seq, before, after = packet.seq, NIL, int(receiver.first_run)
    if after != NIL and seq > events[receiver.last_run].seq:
        before, after = receiver.last_run, NIL
    while after != NIL and events[after].seq < seq:
        before, after = after, events[after].next
    later = events[after]
    if after != NIL and later.seq - later.run <= seq:
        packet.run = seq - (later.seq - later.run)
        return False
    own = before
    if before != NIL and events[before].seq == seq - 1:
        events[own].run += 1
    else:
        own = take_event(part, events)
        events[own].run, events[own].next, events[own].place = 0, after, packet.place
        if before == NIL:
            receiver.first_run = own
        else:
            events[before].next = own
    run = events[own]
    run.seq, packet.run = seq, run.run
    if after != NIL and later.seq - later.run == seq + 1:
        run.seq, run.run, run.next = later.seq, run.run + 1 + later.run, later.next
        free_event(part, events, after)
    if run.next == NIL:
        receiver.last_run = own
    if run.seq - run.run == receiver.expected:
        receiver.expected, receiver.first_run = run.seq + 1, run.next
        free_event(part, events, own)
    return True


@inline
def _count_reordered(net: Net, packet: Record) -> None:
    if packet.echo_s == packet.first_sent_s and side_of(packet.lane) == LEGITIMATE:
        net.counts[Counter.REORDERED_PACKETS.value, net.hops[packet.place - 1].link] += 1


@inline
def receive(here: Here, hosts: Hosts, packet: Record) -> None:
    """Count a segment unless it is a duplicate, as is every one of a flow that has closed."""
    if packet.kind == SYN:
        packet.kind, packet.place = SYN_ACK, packet.back
        return
    receiver, net = hosts.receivers[packet.flow], here.net
    new, overtaken, packet.run = packet.seq >= receiver.expected, False, 0
    if packet.seq == receiver.expected and receiver.first_run == NIL:
        receiver.expected += 1
    elif new:
        overtaken = receiver.first_run != NIL and packet.seq < net.events[receiver.last_run].seq
        new = _take_out_of_order(here.part, net.events, receiver, packet)
    if new:
        count_arrival(here, packet)
        if overtaken or packet.time_s < receiver.latest_s:
            _count_reordered(net, packet)
        receiver.latest_s = max(receiver.latest_s, packet.time_s)
        if receiver.expected == receiver.end_seq:
            flow = hosts.flows[packet.flow]  # which stays as it is until this is acknowledged
            tally = hosts.tallies[here.part.index, flow.tally]
            count_delay(tally.times, receiver.latest_s - flow.opened_s, 1)
    packet.kind, packet.bytes, packet.place = ACK, HEADER_BYTES, packet.back
    packet.complete = receiver.expected - packet.seq
    if here.part.is_parallel:
        packet.run, packet.complete = 0, -MAX_RECORDS
