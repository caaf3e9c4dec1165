"""The kernel of a mesh.

A part cannot affect another sooner than the delay of the shortest link between them. So the parts
run side by side in rounds of that length, and after each they take in one another's packets.
"""

import numpy as np

from emulator.packet.compiled import Record, inline, kernel, routine
from emulator.packet.intrinsics import observe, prefetch, publish, relax
from emulator.packet.mesh.calendar import rewind, schedule, scout, take_all, take_next
from emulator.packet.mesh.forwarding import (
    MAIL_AHEAD,
    Here,
    depart,
    forward,
    report_link,
    start_link,
    wake,
)
from emulator.packet.mesh.hosts import serve, start_flow
from emulator.packet.mesh.state import (
    DATAGRAM,
    DEPARTURE,
    EMIT,
    NIL,
    Hosts,
    Net,
    Share,
    free_event,
    take_event,
)
from emulator.packet.mesh.threads import await_value
from emulator.packet.sources import emit, set_rate
from emulator.packet.tcp.state import NONE

DONE, SHORT, STALLED, HALTED = range(4)
EVENTS_PER_STEP = 3  # the most that one event adds


@inline
def _emit(here: Here, event: Record) -> None:
    """Turn a source's event into its packet."""
    route, source = event.place, here.net.sources[event.place]
    event.bytes = emit(source, here.net.sizes)
    event.kind, event.place, event.side = DATAGRAM, source.place, source.side
    event.first_sent_s = event.time_s
    here.net.sent_bytes[route] += event.bytes
    wake(here, EMIT, np.int64(route), source.next_s)


@inline
def _run_round(here: Here, hosts: Hosts | None) -> bool:
    """Return False on running short of records. Without `hosts`, numba leaves TCP out."""
    net, part = here.net, here.part
    while part.vacancies >= EVENTS_PER_STEP and not part.mail_full:
        if hosts is not None and part.free == NONE:
            break
        index = take_next(part, net.events)
        if index == NIL:
            return True
        part.steps += 1
        coming = scout(part, net.events)
        prefetch(net.hops[coming.place])
        prefetch(net.sources[coming.place * (coming.kind == EMIT)])
        event = net.events[index]
        if event.kind < DATAGRAM or (hosts is not None and net.hops[event.place].link < 0):
            sends = event.kind == EMIT
            if sends:
                _emit(here, event)
            elif event.kind == DEPARTURE:
                depart(here, event.place)
            elif hosts is not None:
                sends = serve(here, hosts, event)
            if not sends:
                free_event(part, net.events, index)
                continue
            net.links[net.hops[event.place].link].started += 1
        forward(here, index)
    return False


@routine
def _start(here: Here, hosts: Hosts | None, share: Share, now_s: float) -> None:
    for index in share.links:
        start_link(here, index, now_s)
    for index in share.sources:
        source = here.net.sources[index]
        set_rate(source, now_s, source.rate_bps)
        wake(here, EMIT, np.int64(index), source.next_s)
    if hosts is not None:
        for index in share.flows:
            start_flow(here, hosts, index, now_s)


@routine
def _read_mail(net: Net, part: Record, parity: int, sender: int, addressee: int) -> bool:
    letters, box = net.letters[parity, sender, addressee], net.mail[parity, sender, addressee]
    if part.vacancies < letters.value:
        return False
    for place in range(letters.value):
        index = take_event(part, net.events)
        prefetch(box[place + MAIL_AHEAD])
        net.events[index] = box[place]
        schedule(part, net.events, index)
    letters.value = 0
    return True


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
        if not _read_mail(net, part, part.round & 1, other, part.index):
            return SHORT
    return DONE


@routine
def _run_part(net: Net, hosts: Hosts | None, share: Share, now_s: float) -> int:
    part = net.parts[share.part]
    here = Here(net, part, share.delays)
    if not part.armed:
        _start(here, hosts, share, now_s)
        part.armed = True
    while True:
        outcome = _meet(net, part) if _run_round(here, hosts) else SHORT
        if outcome != DONE:
            publish(net.rounds[-1], 1)
            return outcome
        if part.end_s == part.until_s:
            break
        part.round += 1
        part.end_s = min(part.end_s + part.lookahead_s, part.until_s)
    for index in share.links:
        report_link(here, index)
    return DONE


@kernel
def advance_mesh(
    net: Net, hosts: Hosts | None, share: Share, now_s: float, call: int, linger: int
) -> None:
    """Run a part up to its `until_s`. Unless its `outcome` is DONE, the next call resumes.

    A thread that sleeps can take milliseconds to get its core back. So the first part waits here
    for the others to finish, and they `linger` for that many turns or until the next call begins.
    """
    part = net.parts[share.part]
    if share.part == 0:
        publish(net.calls[0], call)
    part.outcome = _run_part(net, hosts, share, now_s)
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
    for sender in range(len(net.parts)):
        for addressee in range(len(net.parts)):
            for parity in range(2):
                _read_mail(net, first, parity, sender, addressee)
