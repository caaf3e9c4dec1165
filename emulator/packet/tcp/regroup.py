"""Kernels that change which flows exist and where they are, between two advances."""

import math

from emulator.packet.compiled import Record, Table, inline, kernel
from emulator.packet.port import DATAGRAM, Port, waiting_slot
from emulator.packet.tcp.state import NONE, release
from emulator.packet.tcp.timers import ROOT, play_matches


@kernel
def move_flows(
    shared: Table, flows: Table, movers: Table, destinations: Table, moved: Table
) -> None:
    for index in movers:
        flow = flows[index]
        moved[destinations[index]] += 1
        flow.link, flow.moved_seq, flow.overtaken_s = destinations[index], flow.next_seq, math.inf
        if flow.oldest != NONE and not flow.straddling:
            flow.straddling = True
            shared[0].straddling += 1


@inline
def _disown(slot: Record, flows: Table, segments: Table) -> None:
    """Let a closed flow's packet finish its journey as a datagram, which nobody acknowledges."""
    if slot.segment == DATAGRAM:
        return
    segment = segments[slot.segment]
    if segment.serial == slot.serial and not segment.delivered and flows[segment.flow].link == NONE:
        slot.segment, slot.sent_s = DATAGRAM, segment.first_sent_s
        segment.serial += 1


@kernel
def close_flows(
    links: Table,
    lanes: Table,
    slots: Table,
    delays: Table,
    shared: Table,
    flows: Table,
    segments: Table,
    closing: Table,
) -> None:
    for flow_index in closing:
        flows[flow_index].link = NONE
    for index in range(len(links)):
        port = Port(links[index], lanes[index], slots, delays)
        if port.link.busy:
            _disown(slots[port.link.wire], flows, segments)
        for lane in port.lanes:
            for place in range(lane.length):
                _disown(waiting_slot(port, lane, place), flows, segments)
    for flow_index in closing:
        following = flows[flow_index].oldest
        while following != NONE:
            index, segment = following, segments[following]
            following, segment.flow = segment.next, NONE
            if segment.acked or not segment.delivered:  # the rest go when their ACKs return
                release(shared[0], segments, index)


@kernel
def regroup(flows: Table, paths: Table, timers: Table, groups: Table, members: Table) -> None:
    """List the flows by link and class, given how many each has, and build the trees of timers."""
    listed = 0
    for index in range(len(paths)):
        paths[index].tree = 2 * (listed + index)
        for group in groups[index]:
            group.first = listed
            listed += group.count
            group.count = 0
    for flow_index in range(len(flows)):
        flow = flows[flow_index]
        if flow.link != NONE:
            group = groups[flow.link, flow.side]
            members[group.first + group.count] = flow_index
            group.count += 1
    for index in range(len(paths)):
        tree, first = paths[index].tree, groups[index, 0].first
        leaves = groups[index, 0].count + groups[index, 1].count
        timers[tree + ROOT].alarm_s = math.inf
        for place in range(leaves):
            flow, leaf = flows[members[first + place]], timers[tree + leaves + place]
            flow.leaf, leaf.alarm_s, leaf.flow = (
                leaves + place,
                flow.alarm_s,
                members[first + place],
            )
        play_matches(timers, tree, leaves)
