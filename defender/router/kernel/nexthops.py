"""Nexthop objects and their groups (ip-nexthop(8)), which many routes can share."""

import socket
import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from ipaddress import ip_address
from typing import Self

from defender.router.kernel import interfaces, rtnetlink
from defender.router.kernel.hops import ENCAP, ENCAP_TYPE, ONLINK, Hop, Multipath
from defender.router.kernel.rtnetlink import FAMILIES, NESTED, U32, KernelError, Request, number

_NEXTHOP = struct.Struct("BxBxI")
_MEMBER = struct.Struct("IBB2x")
_U16 = struct.Struct("H")
_RESILIENT = 1
_BUCKETS, _IDLE_TIMER, _UNBALANCED_TIMER = 1, 2, 3


class _Type(IntEnum):
    ID = 1
    GROUP = 2
    GROUP_TYPE = 3
    OIF = 5
    GATEWAY = 6
    ENCAP_TYPE = 7
    ENCAP = 8
    RESILIENCE = 12


_KEPT_AS = {_Type.ENCAP_TYPE: ENCAP_TYPE, _Type.ENCAP: ENCAP}
_WRITTEN_AS = {ENCAP_TYPE: _Type.ENCAP_TYPE, ENCAP: _Type.ENCAP | NESTED}


@dataclass(frozen=True, kw_only=True)
class Group(Multipath):
    """A plain group has no `buckets`. The timers are in the kernel's hundredths of a second."""

    id: int
    buckets: int = 0
    idle_timer: int = 0
    unbalanced_timer: int = 0

    @property
    def resilient(self) -> bool:
        return self.buckets > 0

    def steered(self, hops: Sequence[Hop]) -> Self:
        """A bucket waits out the idle timer before it moves, and a flooded one is never idle."""
        return replace(self, hops=tuple(hops), idle_timer=0)

    def write(self, *, exists: bool) -> None:
        for hop in self.hops:
            self._provide(hop)
        if self.idle_timer:  # Busy buckets would otherwise stay where the agent put them.
            self.steered(self.hops).write(exists=exists)
            exists = True
        members = (_MEMBER.pack(hop.id, *divmod(hop.weight - 1, 256)[::-1]) for hop in self.hops)
        attributes: dict[int, bytes] = {_Type.ID: U32.pack(self.id), _Type.GROUP: b"".join(members)}
        if self.resilient:
            attributes[_Type.GROUP_TYPE] = _U16.pack(_RESILIENT)
            attributes[_Type.RESILIENCE | NESTED] = rtnetlink.pack(
                {
                    _BUCKETS: _U16.pack(self.buckets),
                    _IDLE_TIMER: U32.pack(self.idle_timer),
                    _UNBALANCED_TIMER: U32.pack(self.unbalanced_timer),
                }
            )
        head = _NEXTHOP.pack(socket.AF_UNSPEC, self.protocol, 0)
        rtnetlink.write(Request.NEW_NEXTHOP, head + rtnetlink.pack(attributes), exists=exists)

    def _provide(self, hop: Hop) -> None:
        """The kernel deletes a member whose link goes down, and never makes it again."""
        if there := read(hop.id):
            if [member.path for member in there.hops] != [hop.path]:
                raise KernelError(f"the nexthop id {hop.id} now stands for another next hop")
            return
        attributes: dict[int, bytes] = {
            _Type.ID: U32.pack(hop.id),
            _Type.OIF: U32.pack(interfaces.index_of(hop.interface)),
        }
        version = 4
        if hop.gateway is not None:
            gateway = ip_address(hop.gateway)
            version, attributes[_Type.GATEWAY] = gateway.version, gateway.packed
        kept = tuple((_WRITTEN_AS[kind], text) for kind, text in hop.attributes)
        head = _NEXTHOP.pack(FAMILIES[version], self.protocol, ONLINK * hop.onlink)
        rtnetlink.write(Request.NEW_NEXTHOP, head + rtnetlink.pack(attributes, kept), exists=False)

    def __str__(self) -> str:
        return f"group {self.id} " + ", ".join(map(str, self.hops))


def _hop(flags: int, attributes: Mapping[int, bytes]) -> Hop:
    address = attributes.get(_Type.GATEWAY)
    return Hop(
        interface=interfaces.name_of(number(attributes, _Type.OIF)),
        gateway=str(ip_address(address)) if address else None,
        onlink=bool(flags & ONLINK),
        attributes=tuple(
            (to, attributes[k].hex()) for k, to in _KEPT_AS.items() if k in attributes
        ),
        id=number(attributes, _Type.ID),
    )


def read(identifier: int) -> Group | None:
    """A lone nexthop object is returned as a group of one that cannot be steered."""
    request = bytes(_NEXTHOP.size) + rtnetlink.pack({_Type.ID: U32.pack(identifier)})
    message = rtnetlink.get(Request.GET_NEXTHOP, request)
    if message is None:
        return None
    _, protocol, flags = _NEXTHOP.unpack_from(message)
    attributes = rtnetlink.unpack(message[_NEXTHOP.size :])
    if _Type.GROUP not in attributes:
        obstacle = "it is one next hop; name a group that `ip nexthop show groups` lists"
        hop = _hop(flags, attributes)
        return Group(id=identifier, protocol=protocol, hops=(hop,), obstacle=obstacle)
    hops = tuple(
        replace(member.hops[0], weight=256 * high + low + 1)
        for member_id, low, high in _MEMBER.iter_unpack(attributes[_Type.GROUP])
        if (member := read(member_id))
    )
    resilience = rtnetlink.unpack(attributes.get(_Type.RESILIENCE, b""))
    return Group(
        id=identifier,
        protocol=protocol,
        hops=hops,
        buckets=number(resilience, _BUCKETS),
        idle_timer=number(resilience, _IDLE_TIMER),
        unbalanced_timer=number(resilience, _UNBALANCED_TIMER),
    )
