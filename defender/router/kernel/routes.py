"""A route as a value, and its form in a netlink message (rtnetlink(7)).

Attributes that the agent has no business with stay the bytes that the kernel sent, so that a
source address, an MTU or an encapsulation survives a replace even if no library can decode it.
"""

import struct
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from ipaddress import IPv4Network, IPv6Network, ip_address
from typing import Self

from defender.router.kernel import interfaces, nexthops, rtnetlink
from defender.router.kernel.hops import DEAD, ENCAP, ENCAP_TYPE, ONLINK, Hop, Multipath
from defender.router.kernel.rtnetlink import (
    FAMILIES,
    U32,
    Attributes,
    KernelError,
    Request,
    number,
)

Prefix = IPv4Network | IPv6Network

_ROUTE = struct.Struct("8BI")
_HOP = struct.Struct("HBBi")
_UNICAST = 1
_SOURCE_ADDRESS = 7
_WHOLE_ENTRY = {4: 0x3000, 6: 0x2000}
"""RTM_F_FIB_MATCH, with RTM_F_LOOKUP_TABLE on IPv4: answer a lookup with the table's own entry."""


class _Type(IntEnum):
    DST = 1
    OIF = 4
    GATEWAY = 5
    PRIORITY = 6
    MULTIPATH = 9
    FLOW = 11
    CACHEINFO = 12
    TABLE = 15
    VIA = 18
    NH_ID = 30


_KEPT_WITH_A_HOP = (_Type.FLOW, ENCAP_TYPE, ENCAP)
_DECODED = {*_Type, *_KEPT_WITH_A_HOP}


@dataclass(frozen=True, kw_only=True)
class Route(Multipath):
    """With a `nexthop` id, as routing daemons install routes, the hops are that object's."""

    destination: Prefix
    table: int
    metric: int
    scope: int
    attributes: Attributes
    nexthop: int = 0

    @property
    def source(self) -> str | None:
        text = dict(self.attributes).get(_SOURCE_ADDRESS)
        return str(ip_address(bytes.fromhex(text))) if text else None

    def with_hops(self, hops: Sequence[Hop]) -> Self:
        """The kernel reports no weight for a lone next hop, so it gets 1."""
        return super().with_hops([replace(hops[0], weight=1)] if len(hops) == 1 else hops)

    def steered(self, hops: Sequence[Hop]) -> Self:
        """The route gets next hops of its own, since other routes may share the object."""
        return replace(self, nexthop=0).with_hops([replace(hop, id=0) for hop in hops])

    def resolved(self) -> Self:
        """Return it with the hops that its nexthop object has now, or its last ones if none."""
        if not self.nexthop:
            return self
        group = nexthops.read(self.nexthop)
        if group is None:
            return self.steered(self.hops)
        obstacle = self.obstacle
        if group.resilient and not obstacle:
            obstacle = (
                f"it uses a resilient group; steer that, with `group = {group.id}` in [route]"
            )
        return replace(self, obstacle=obstacle).with_hops(group.hops)

    def write(self, *, exists: bool) -> None:
        prefix = self.destination
        attributes: dict[int, bytes] = {
            _Type.DST: prefix.network_address.packed,
            _Type.TABLE: U32.pack(self.table),
            _Type.PRIORITY: U32.pack(self.metric),
        }
        if self.nexthop:
            attributes[_Type.NH_ID] = U32.pack(self.nexthop)
        else:
            attributes[_Type.MULTIPATH] = b"".join(_encode(hop, prefix) for hop in self.hops)
        family = FAMILIES[prefix.version]
        head = _ROUTE.pack(
            family, prefix.prefixlen, 0, 0, 0, self.protocol, self.scope, _UNICAST, 0
        )
        body = head + rtnetlink.pack(attributes, self.attributes)
        rtnetlink.write(Request.NEW_ROUTE, body, exists=exists)

    def __str__(self) -> str:
        return f"{self.destination} " + ", ".join(map(str, self.hops))


def read(destination: Prefix, table: int, protocol: int = 0) -> list[Route]:
    """Naming the protocol spares the agent a full BGP table beside a static route."""
    head = _ROUTE.pack(FAMILIES[destination.version], 0, 0, 0, 0, protocol, 0, 0, 0)
    messages = rtnetlink.dump(
        Request.GET_ROUTE, head + rtnetlink.pack({_Type.TABLE: U32.pack(table)})
    )
    return [route for message in messages if (route := _decode(message, destination))]


def look_up(destination: Prefix) -> Route | None:
    """Return the route that an address in the prefix takes, if it is one to that prefix.

    Unlike `read`, this costs the same however many routes there are.
    """
    flags = _WHOLE_ENTRY[destination.version]
    head = _ROUTE.pack(FAMILIES[destination.version], destination.max_prefixlen, *bytes(6), flags)
    # The first address of a default route would be looked up as this machine.
    address = rtnetlink.pack({_Type.DST: destination[min(1, destination.num_addresses - 1)].packed})
    try:
        message = rtnetlink.get(Request.GET_ROUTE, head + address)
    except KernelError:
        return None
    return _decode(message, destination) if message else None


def _hop(index: int, weight: int, flags: int, attributes: Mapping[int, bytes]) -> Hop:
    address = attributes.get(_Type.GATEWAY) or attributes.get(_Type.VIA, b"")[2:]
    kept = tuple((k, data.hex()) for k, data in attributes.items() if k in _KEPT_WITH_A_HOP)
    gateway = str(ip_address(address)) if address else None
    interface = interfaces.name_of(index)
    return Hop(interface, gateway, weight, bool(flags & ONLINK), kept, bool(flags & DEAD))


def _hops(flags: int, attributes: Mapping[int, bytes]) -> Iterator[Hop]:
    if _Type.OIF in attributes:
        yield _hop(number(attributes, _Type.OIF), 1, flags, attributes)
    data = attributes.get(_Type.MULTIPATH, b"")
    while data:
        length, flags, extra_weight, index = _HOP.unpack_from(data)
        yield _hop(index, extra_weight + 1, flags, rtnetlink.unpack(data[_HOP.size : length]))
        data = data[rtnetlink.aligned(length) :]


def _obstacle(kind: int, attributes: Mapping[int, bytes]) -> str:
    cure = "add it anew with `nexthop via ... dev ...` for each link"
    if kind != _UNICAST:
        return f"it is not a unicast route; {cure}"
    if any(attributes.get(_Type.CACHEINFO, b"")[8:12]):
        return f"it has an expiry time; {cure}"
    return ""


def _decode(message: bytes, destination: Prefix) -> Route | None:
    """Return the route in `message`, or None if it is not a plain route to `destination`."""
    _, length, source_length, tos, _, protocol, scope, kind, flags = _ROUTE.unpack_from(message)
    if length != destination.prefixlen or source_length or tos:
        return None
    if length and destination.network_address.packed not in message:  # Spares most the unpacking.
        return None
    attributes = rtnetlink.unpack(message[_ROUTE.size :])
    if length and attributes[_Type.DST] != destination.network_address.packed:
        return None
    return Route(
        destination=destination,
        table=number(attributes, _Type.TABLE),
        metric=number(attributes, _Type.PRIORITY),
        protocol=protocol,
        scope=scope,
        attributes=tuple((k, data.hex()) for k, data in attributes.items() if k not in _DECODED),
        hops=tuple(_hops(flags, attributes)),
        obstacle=_obstacle(kind, attributes),
        nexthop=number(attributes, _Type.NH_ID),
    ).resolved()


def _encode(hop: Hop, prefix: Prefix) -> bytes:
    attributes: dict[int, bytes] = {}
    if hop.gateway is not None:
        gateway = ip_address(hop.gateway)
        if gateway.version == prefix.version:
            attributes[_Type.GATEWAY] = gateway.packed
        else:
            attributes[_Type.VIA] = struct.pack("H", FAMILIES[gateway.version]) + gateway.packed
    body, index = rtnetlink.pack(attributes, hop.attributes), interfaces.index_of(hop.interface)
    return _HOP.pack(_HOP.size + len(body), ONLINK * hop.onlink, hop.weight - 1, index) + body
