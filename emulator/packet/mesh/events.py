"""The kernel of a mesh.

A part cannot affect another sooner than the delay of the shortest link between them. So the parts
run side by side in rounds of that length, and after each they take in one another's packets.
"""

import numpy as np

from emulator.packet.compiled import Record, inline, kernel, routine
from emulator.packet.intrinsics import observe, publish, relax
from emulator.packet.mesh.calendar import rewind, schedule, scout, take_all, take_next, take_urgent
from emulator.packet.mesh.forwarding import (
    Here,
    answer_unhindered,
    count_bytes,
    depart,
    forward,
    report_link,
    start_link,
    wake,
)
from emulator.packet.mesh.lives import open_short_flow
from emulator.packet.mesh.mail import read_mail
from emulator.packet.mesh.receiver import receive
from emulator.packet.mesh.senders import serve, start_flow
from emulator.packet.mesh.state import (
    DATAGRAM,
    DEPARTURE,
    EMIT,
    NONE,
    SEND,
    SYN,
    Hosts,
    Net,
    Share,
    free_event,
)
from emulator.packet.mesh.threads import await_value
from emulator.packet.pools import NIL
from emulator.packet.sources import emit, set_rate

DONE, SHORT, STALLED, HALTED = range(4)
EVENTS_PER_STEP = 3  # the most that one event adds


@inline
def _emit(here: Here, hosts: Hosts | None, event: Record) -> None:
    """Turn a source's event into its packet, or into the first event of a new flow."""
    net, route = here.net, event.place
    source = net.sources[route]
    packet = emit(source, net.sizes, source.below[0] > 0)
    wake(here, EMIT, np.int64(route), source.next_s)
    if hosts is not None and source.opens_flows:
        event.kind = SEND
        event.flow = open_short_flow(here.part, hosts, route, source, net.sizes, event.time_s)
        return
    event.kind, event.place, event.first_sent_s = DATAGRAM, source.place, event.time_s
    event.bytes, event.lane = packet.bytes, packet.lane
    count_bytes(net.sent[route], event)


@inline
def _originate(here: Here, hosts: Hosts | None, event: Record) -> bool:
    """Handle an event of a link, source or sender, and say whether it has become a new packet."""
    if event.kind == DEPARTURE:
        depart(here, event.place)
        return False
    if event.kind == EMIT:
        _emit(here, hosts, event)
    if hosts is not None and event.kind != DATAGRAM:
        return serve(here, hosts, event)
    return True


@inline
def _run_round(here: Here, hosts: Hosts | None) -> bool:
    """Return False on running short of records. Without `hosts`, numba leaves TCP out."""
    net, part = here.net, here.part
    while part.vacancies >= EVENTS_PER_STEP and not part.wanting:
        if part.first_urgent != NIL:
            index = take_urgent(part, net.events)
        else:
            index = take_next(net, hosts, part)
            if index == NIL:
                return True
            part.steps += 1
            scout(part, net.events)
        event = net.events[index]
        if event.link == NONE:
            if hosts is not None and event.kind >= SYN:
                receive(here, hosts, event)
                if part.is_parallel:
                    answer_unhindered(here, index)
                    continue
            elif not _originate(here, hosts, event):
                free_event(part, net.events, index)
                continue
            event.link = net.hops[event.place].link
            net.links[np.uint32(event.link)].started += 1
        forward(here, index)
    return False


@routine
def _start(here: Here, hosts: Hosts | None, share: Share, now_s: float) -> None:
    for index in share.links:
        start_link(here, np.uint32(index), now_s)  # type: ignore[arg-type]
    for index in share.sources:
        source = here.net.sources[index]
        set_rate(source, now_s, source.rate_bps)
        wake(here, EMIT, np.int64(index), source.next_s)
    if hosts is not None:
        for index in share.flows:
            start_flow(here, hosts.flows[index], index)


@inline
def _meet(net: Net, part: Record) -> int:
    """Wait for the others to finish the round, and take in what they sent."""
    publish(net.rounds[part.index], part.round + 1)
    for other in range(part.parts):
        while observe(net.rounds[other]) <= part.round:
            relax()
            part.patience -= 1
            if part.patience < 0:
                return STALLED
            if observe(net.rounds[-1]):
                return HALTED
        if not read_mail(net, part, net.boxes[part.round & 1, other, part.index]):
            return SHORT
    return DONE


@kernel
def advance_mesh(
    net: Net,
    hosts: Hosts | None,
    share: Share,
    now_s: float,
    until_s: float,
    resumes: bool,
    call: int,
    linger: int,
) -> None:
    """Run a part up to `until_s`. Unless its `outcome` is DONE, the next call `resumes`.

    A thread that sleeps can take milliseconds to get its core back. So the first part waits here
    for the others to finish, and they `linger` for that many turns or until the next call begins.
    """
    part = net.parts[share.part]
    here = Here(net, part, share.delays)
    if share.part == 0:
        publish(net.calls[0], call)
    if not resumes:
        part.round, part.end_s, part.until_s = 0, min(now_s + part.lookahead_s, until_s), until_s
        _start(here, hosts, share, now_s)
    while True:
        part.outcome = _meet(net, part) if _run_round(here, hosts) else SHORT
        if part.outcome != DONE or part.end_s == part.until_s:
            break
        part.round += 1
        part.end_s = min(part.end_s + part.lookahead_s, part.until_s)
    if part.outcome == DONE:
        for index in share.links:
            report_link(here, np.uint32(index))  # type: ignore[arg-type]
    else:
        publish(net.rounds[-1], 1)
    if share.part == 0:
        for other in range(1, part.parts):
            part.patience = await_value(net.calls[other], call, part.patience)
    else:
        publish(net.calls[share.part], call)
        await_value(net.calls[0], call + 1, linger)


@kernel
def refile(net: Net, now_s: float) -> None:
    """Hand every event to the part that now has its node.

    Between calls there are only packets on their way. Within one, the parts can only be merged.
    """
    first, following = net.parts[0], NIL
    for part in net.parts:
        following = take_all(part, net.events, following)
        part.ticks_per_s = first.ticks_per_s
        rewind(part, now_s)
    while following != NIL:
        index, event = following, net.events[following]
        owner = net.links[net.hops[event.place - 1].link].next_part if first.parts > 1 else 0
        following = event.next
        schedule(net.parts[owner], net.events, index)
    for box in net.boxes.flat:
        read_mail(net, first, box)
