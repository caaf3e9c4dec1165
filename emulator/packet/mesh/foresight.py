"""Starts to load what a source or a host will need, some tens of events before its turn."""

from emulator.packet.compiled import Record, inline
from emulator.packet.intrinsics import prefetch
from emulator.packet.mesh.state import EMIT, SYN, Hosts, Net
from emulator.packet.tcp.state import BUSY_LINES

CACHED_EVENTS = 4096  # so few stay near the processor by themselves, with all that they need


@inline
def prepare_for(net: Net, hosts: Hosts | None, event: Record) -> None:
    """A branch on the event's kind would be mispredicted, so what it does not need is record 0."""
    source = event.place if event.kind == EMIT else 0
    prefetch(net.sources, source, 0)
    prefetch(net.sent, source, 0)
    if hosts is not None:
        receives = event.kind >= SYN
        prefetch(hosts.receivers, event.flow if receives else 0, 0)
        prefetch(net.hops, event.back if receives else 0, 0)
        prefetch(hosts.segments, 0 if receives else event.segment, 0)
        for line in range(BUSY_LINES):
            prefetch(hosts.flows, 0 if receives else event.flow, line)
