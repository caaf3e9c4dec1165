"""Interfaces, and the addresses on them."""

import socket
import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from ipaddress import ip_address

from defender.router.kernel import rtnetlink
from defender.router.kernel.rtnetlink import FAMILIES, KernelError, Request

_LINK = struct.Struct("BxHiII")
_ADDRESS = struct.Struct("4BI")
_LIFETIMES = struct.Struct("4I")
_NAME, _CARRIER_CHANGES = 3, 35
_PEER, _LOCAL, _CACHEINFO = 1, 2, 6
_UP, _LOWER_UP, _DORMANT = 0x1, 0x10000, 0x20000


@dataclass(frozen=True)
class Interface:
    """`addresses` come with the time at which each was added, so a brief loss leaves a trace."""

    index: int
    up: bool
    carrier_changes: int
    addresses: frozenset[tuple[str, int]] = frozenset()

    def lost_addresses(self, later: "Interface | None") -> set[str]:
        kept = later.addresses if later else frozenset()
        return {address for address, _ in self.addresses - kept}

    def flapped(self, later: "Interface | None") -> bool:
        """Return whether it was down or lost an address at any time up to `later`."""
        if later is None or not (self.up and later.up) or self.lost_addresses(later):
            return True
        return (self.index, self.carrier_changes) != (later.index, later.carrier_changes)


def read(names: Iterable[str]) -> dict[str, Interface]:
    """Return those that exist. A dump of them all takes a second on a router with many."""
    found = {}
    for name in names:
        request = bytes(_LINK.size) + rtnetlink.pack({_NAME: name.encode() + b"\0"})
        if message := rtnetlink.get(Request.GET_LINK, request):
            _, _, index, flags, _ = _LINK.unpack_from(message)
            up = flags & (_UP | _LOWER_UP | _DORMANT) == _UP | _LOWER_UP
            changes = rtnetlink.number(rtnetlink.unpack(message[_LINK.size :]), _CARRIER_CHANGES)
            addresses = frozenset((address, added) for _, address, added in _addresses(index))
            found[name] = Interface(index, up, changes, addresses)
    return found


def holders(address: str) -> set[str]:
    """Return the names of the interfaces that have this address."""
    return {name_of(index) for index, held, _ in _addresses(0) if held == address}


def _addresses(index: int) -> Iterator[tuple[int, str, int]]:
    for family in FAMILIES.values():
        for message in rtnetlink.dump(Request.GET_ADDRESS, _ADDRESS.pack(family, 0, 0, 0, index)):
            its_family, *_, holder = _ADDRESS.unpack_from(message)
            if its_family == family:  # A kernel without IPv6 answers with every other family.
                attributes = rtnetlink.unpack(message[_ADDRESS.size :])
                address = ip_address(attributes.get(_LOCAL) or attributes[_PEER])
                yield holder, str(address), _LIFETIMES.unpack(attributes[_CACHEINFO])[2]


def name_of(index: int) -> str:
    try:
        return socket.if_indextoname(index)
    except OSError:
        return f"if{index}"


def index_of(name: str) -> int:
    try:
        return socket.if_nametoindex(name)
    except OSError:
        raise KernelError(f"there is no interface {name}") from None
